"""What a world says of itself before it is loaded: its splits, its defaults and its rivals.

A *purpose* is "test", "tuning" or "training". Methods that choose frames return keywords, in which
one such as "trace.split" sets a key.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from beamgym.errors import ConfigError
from beamgym.io import MACRO, SHIPPED, Traces

Keywords = dict[str, Any]
MANY_TRACES = 10  # from which training holds whole traces back


class HoldOut(NamedTuple):
    """A way to score a training run on frames that it does not learn from."""

    training: Keywords
    scoring: Keywords
    note: str


class Scenario:
    """A simulated world. Each purpose has its own random numbers, so it needs no split."""

    independent = "frames"  # what its intervals are taken over
    trackers: tuple[str, ...] = (  # that a comparison plays, unless others are named
        *("search", "ppo", "scan", "climb", "hierarchy", "ekf", "particles", "bandit"),
        *("kkt", "bayes", "oracle", "flow", "neural"),
    )
    not_in_brief: tuple[str, ...] = ("kkt", "bayes", "oracle")  # they teach little, or are slow
    defaults: ClassVar[Keywords] = {}  # of a link's keywords that have no default of their own
    rules: ClassVar[Keywords] = {}  # the keywords that it plays with one value alone
    rsrp_error_db = 0.0  # by default
    power_dbm: float | None = None  # by default, if that sets the SNR
    score = "outage"  # that ranks its results
    has_sensors = False
    has_numeric_keys = True  # so that a list of numbers under a key can only be several settings
    is_users = False  # whether it is a recording that the user brought
    knows_causes = False  # of outages, so that tables show them unasked
    policy_id: str | None = None  # the id whose shipped policy on the map was trained here
    recipe = "ppo-map"  # for training on the map

    def __init__(self, name: str, keys: Keywords) -> None:
        self.name = name
        self.keys = keys  # of `motion` or `trace`

    @property
    def place(self) -> str:
        """What follows the id in a title."""
        return f" in {self.name}"

    @property
    def named_split(self) -> str | None:
        """The split that the keywords ask for themselves."""
        return None

    @property
    def can_tune(self) -> bool:
        """Whether its frames can be told apart from those of a test."""
        return self.named_split != "test"

    def split(self, purpose: str) -> Keywords:
        """The keywords that choose the frames for this purpose, unless the user has chosen."""
        return {}

    def split_to_export(self, split: str) -> Keywords:
        """The same for a split that was asked for by its name."""
        return self.split("training" if split == "train" else split)

    def unsplit(self) -> Keywords:
        """The keywords that undo `split("training")`."""
        return {}

    def hold_outs(self, traces: Traces | None) -> list[HoldOut]:
        """The best first. `traces` is the recording that the keywords give, if there is one."""
        return [HoldOut(self.split("training"), {}, "The scores are from tuning frames.")]

    def check(self, block_ms: float | None) -> None:
        """Refuse a keyword that would change nothing."""


class ImportedWorld(Scenario):
    """One that is not built in. Nothing is known of its options."""

    has_numeric_keys = False


class DriftScenario(Scenario):
    place = ""


class ChainScenario(DriftScenario):
    has_numeric_keys = False  # they are matrices


class Recording(Scenario):
    """A user's trace, which the user must split."""

    independent = "traces"
    is_users = True
    has_numeric_keys = False
    trackers: tuple[str, ...] = ()  # those of the id's own world

    @property
    def place(self) -> str:
        file = self.keys.get("file")
        return f" on {Path(file).name if isinstance(file, str | os.PathLike) else 'arrays'}"

    @property
    def named_split(self) -> str | None:
        return None if self.keys.get("split") == "all" else self.keys.get("split")

    @property
    def can_tune(self) -> bool:
        if self.named_split:
            return self.named_split != "test"
        return "names" in self.keys or list(self.keys.get("part", [0, 1])) != [0, 1]

    def split(self, purpose: str) -> Keywords:
        if purpose == "tuning" and not self.can_tune:
            raise ConfigError(
                "Tuning on this trace would play the steps that a test plays. Split it: tune on "
                '{"file": ..., "split": "train"} and test on "split": "test"; or, for few traces, '
                'on "part": [0, 0.75] and [0.75, 1]. As a flag, that is --trace.part 0,0.75.'
            )
        return {}

    def split_to_export(self, split: str) -> Keywords:
        if split == "tuning":
            raise ConfigError("Your own trace splits only into train and test. Give one of those.")
        return {"trace.split": split}

    def hold_outs(self, traces: Traces | None) -> list[HoldOut]:
        """A fifth of what the keywords give."""
        assert traces is not None
        begin, end = self.keys.get("part", (0, 1))
        cut = round(end - (end - begin) / 5, 12)
        note = f"The part from {cut:g} to {end:g} of each trace was held back for the scores."
        by_time = HoldOut({"trace.part": [begin, cut]}, {"trace.part": [cut, end]}, note)
        names = [traces.names[trace] for trace in traces.chosen]
        if len(names) < MANY_TRACES:
            return [by_time]
        held = names[4::5]
        rest = [name for place, name in enumerate(names) if place % 5 != 4]
        note = f"Every fifth trace, {len(held)} of {len(names)}, was held back for the scores."
        return [HoldOut({"trace.names": rest}, {"trace.names": held}, note), by_time]


class Drives(Recording):
    """Shipped traces with two splits. Tuning takes the training routes."""

    is_users = False
    trackers = Scenario.trackers
    tuning_split = "train"

    @property
    def place(self) -> str:
        return ""

    @property
    def can_tune(self) -> bool:
        return "split" not in self.keys or super().can_tune

    def split(self, purpose: str) -> Keywords:
        if self.keys.keys() & {"split", "names"}:
            return super().split(purpose)
        splits = {"test": "test", "tuning": self.tuning_split, "training": "train"}
        return {"trace.split": splits[purpose]}

    def split_to_export(self, split: str) -> Keywords:
        return {"trace.split": self.tuning_split if split == "tuning" else split}

    def unsplit(self) -> Keywords:
        if self.named_split != "train":
            return {}
        return {"trace": {key: value for key, value in self.keys.items() if key != "split"}}


class MacroCell(Drives):
    BLOCK_MS = 80.0
    trackers = (
        *("fixed", "mlp", "scan", "climb", "hierarchy", "bandit", "map", "search", "flow", "ppo"),
        "neural",
    )
    tuning_split = "tuning"
    policy_id = "BeamLinkMacro-v0"
    recipe = "ppo-macro"

    def hold_outs(self, traces: Traces | None) -> list[HoldOut]:
        if "names" in self.keys or self.keys.get("split", "train") != "train":
            return super().hold_outs(traces)
        return [HoldOut({}, self.unsplit(), "The scores are from the tuning tracks.")]

    def check(self, block_ms: float | None) -> None:
        if block_ms not in (None, self.BLOCK_MS):
            raise ConfigError(
                f"The macro cell's tracks have a step every {self.BLOCK_MS:g} ms, so "
                f"block_ms={block_ms:g} would not change its channel. Drop it, or make other "
                "tracks, as docs/worlds.md shows."
            )


def recorded_scenario(trace: Any) -> Scenario:
    keys = dict(trace) if isinstance(trace, Mapping) else {"file": trace}
    file = keys.get("file")
    if not isinstance(file, str) or file not in SHIPPED:
        return Recording("a trace of your own", keys)
    return MacroCell(file, keys) if file == MACRO else Drives(file, keys)
