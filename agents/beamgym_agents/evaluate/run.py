"""What is played, and the sums that come of it. Test, tuning and training frames come from streams
that never meet, whatever the seeds."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from beamgym import LinkConfig
from beamgym.link import scoring
from beamgym.support import checks
from beamgym.support.typing import Floats

PURPOSES = ("test", "tuning", "training")


def stream_seed(purpose: str, seed: int, part: int = 0) -> int:
    """The environment seed behind an evaluation's or a training run's seed.

    Frame n of `compare --seed S` is `env.reset(seed=stream_seed("test", S), options={"frame": n})`.
    """
    place = PURPOSES.index(checks.choice("purpose", purpose, PURPOSES))
    sequence = np.random.SeedSequence(checks.whole("seed", seed, 0, 2**64), spawn_key=(place, part))
    return int(sequence.generate_state(1, np.uint64)[0] >> np.uint64(2))


WORST = 10  # frames that a result names
Progress = Callable[[float, int], None]  # done, total


@dataclass(frozen=True, eq=False)
class Run:
    """One agent on the frames 0 to `frames - 1` of a seed."""

    agent: str  # its name in the results
    source: Any  # from `registry.resolve`
    env: str
    config: Any  # a `Config` or a `LinkConfig`
    frames: int
    seed: int = 0
    purpose: str = "test"
    block_symbols: int = scoring.BLOCK_SYMBOLS
    score: str = "outage"  # that ranks its result
    setting: str = ""  # the runs of one setting play the same frames, and are paired
    facts: dict[str, Any] = field(default_factory=dict)  # for its result
    # It lets a worker keep its player. Each copy of a run gets another.
    token: str = field(default_factory=lambda: uuid.uuid4().hex, init=False)

    @property
    def on_link(self) -> bool:
        return isinstance(self.config, LinkConfig)

    @property
    def track(self) -> str:
        return "link" if self.on_link else str(self.config.observation)


def frame_blocks(config: Any) -> int:
    """The blocks in a frame; for whole traces, on average."""
    return int(config.blocks or np.ceil(config.frame_lengths.mean()))


@dataclass
class Tally:
    """Sums by name. Those of `block_scores` have an entry for each independent group of blocks.
    The players add histograms, sums by block and by frame, and the agent's "seconds"."""

    sums: dict[str, Floats] = field(default_factory=dict)
    worst: Floats = field(default_factory=lambda: np.zeros((0, 2)))  # score and number of frames

    def __getitem__(self, name: str) -> Floats:
        return self.sums[name]

    def scored(self, name: str) -> Floats:
        """The sums of the groups that have a scored block."""
        return np.asarray(self[name][self["scored"] > 0])

    def add(self, name: str, values: Any) -> None:
        """A sum grows to hold longer values."""
        before, values = self.sums.get(name), np.array(values, np.float64, ndmin=1)
        if before is None:
            self.sums[name] = values
            return
        if len(values) > len(before):
            before, values = values, before
        before[: len(values)] += values
        self.sums[name] = before

    def add_frames(self, scores_and_numbers: Floats) -> None:
        frames = np.vstack([self.worst, scores_and_numbers])
        self.worst = frames[np.lexsort((frames[:, 1], -frames[:, 0]))[:WORST]]

    def add_tally(self, other: "Tally") -> None:
        for name, values in other.sums.items():
            self.add(name, values)
        self.add_frames(other.worst)


def block_scores(served: Floats) -> dict[str, Any]:
    """Of some blocks, from their rows of `Scorer.scores`. "scored" are those with a path."""
    scored, loss = served[:, scoring.SCORED], served[:, scoring.LOSS_DB]
    return {
        "played": np.ones(loss.size),
        "scored": scored,
        "error": scored - served[:, scoring.TOP1],
        "gain": scored * 10 ** (-loss / 10),
        "loss_db": loss,
        "outage": loss > scoring.OUTAGE_DB,
        "efficiency": served[:, scoring.RATE],
        "sweep_efficiency": served[:, scoring.SWEEP_RATE],
        "best_rate": served[:, scoring.BEST_RATE],
        "lost_rate": np.maximum(served[:, scoring.BEST_RATE] - served[:, scoring.RATE], 0),
        "within_1db": scored * (loss <= 1),
        "pilots": served[:, scoring.PILOTS],
    }
