"""Every setting of a BeamLink id, checked once. docs/link.md explains each keyword."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

from beamgym.channel.motion import motion_settings
from beamgym.channel.traces import Traces, load_recording, trace_settings
from beamgym.channel.traces.recording import on_grid_of
from beamgym.config import RANGES, check_keywords, vary_settings
from beamgym.errors import ConfigError
from beamgym.link.batch import Links, Truth
from beamgym.link.service import BLOCK_SYMBOLS, Service
from beamgym.radio import design
from beamgym.radio.codebook import Codebook, measured_codebook
from beamgym.radio.limits import MAX_BEAMS, MAX_BLOCKS, MAX_PATHS, MAX_PILOTS
from beamgym.radio.tracker import MEASUREMENTS, Radio
from beamgym.receiver.motion_model import MotionModel, load_model, model_setting
from beamgym.support import checks

OBSERVATIONS = ("belief", "samples")
REWARDS = ("gain", "success", "rate", "expected")
SIZES = ("n_rx", "n_tx", "grid_rx", "grid_tx")
MAX_DELAY = 1000


@dataclass(frozen=True, kw_only=True)
class LinkConfig:
    """The keywords of a link. None stands for the default that suits the others and the trace, and
    is filled in here. Only `blocks` may stay None, for whole traces; and `snr_db`, for no noise."""

    n_tx: int | None = None
    n_rx: int | None = None
    grid_tx: int | None = None
    grid_rx: int | None = None
    array_tx: Any = None
    array_rx: Any = None
    codebook_tx: Any = None
    codebook_rx: Any = None
    widths: Sequence[int] = (1, 2, 4)
    pilots: int = 40
    rounds: int = 1
    delay: int = 0
    measurement: str | None = None
    start: str = "unknown"
    blocks: int | None = None
    block_symbols: int = BLOCK_SYMBOLS
    snr_db: float | None = None
    motion: str | Mapping[str, Any] | None = None
    beta_aoa: float | None = None
    beta_aod: float | None = None
    paths: int = 1
    vary: Mapping[str, Any] | None = None
    trace: str | os.PathLike[str] | Mapping[str, Any] | None = None
    motion_model: str | os.PathLike[str] | Mapping[str, Any] | MotionModel | None = None
    observation: str = "belief"
    action: str | None = None
    candidates: int | None = None
    reward: str = "gain"

    def __post_init__(self) -> None:
        self._check_given()
        self._fill_radio()
        self._fill_channel()
        self._fill_spaces()

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "LinkConfig":
        """Like `LinkConfig(**keywords)`, with a helpful error for an unknown keyword."""
        check_keywords(keywords, LINK_KEYWORDS)
        return cls(**keywords)

    def to_dict(self) -> dict[str, Any]:
        """Every keyword, ready for JSON and for `gymnasium.make`."""
        return asdict(self) | {"widths": list(self.widths)}

    @cached_property
    def recording(self) -> Traces | None:
        """The trace, with its positions in units of the largest grid."""
        return None if self.trace is None else load_recording(self.trace, MAX_BEAMS, MAX_BEAMS)

    @property
    def measured(self) -> bool:
        """Whether the channel is a table of powers."""
        return self.recording is not None and self.recording.powers is not None

    @property
    def channel_kind(self) -> str:
        """What the truth is: "markov", "drift" or "trace"."""
        if self.motion is None:
            return "trace"
        return self.motion if isinstance(self.motion, str) else str(self.motion["kind"])

    @cached_property
    def radio(self) -> Radio:
        rx, tx = self._codebooks
        snr = float("inf") if self.snr_db is None else 10 ** (self.snr_db / 10)
        aligned = snr * rx.antennas * tx.antennas
        return Radio(rx, tx, self.pilots, self.rounds, self.delay, str(self.measurement), aligned)

    @property
    def grid(self) -> tuple[int, int]:
        """How many beams span each end from side to side: the unit of the paths' speed."""
        return self._codebooks[0].shape[0], self._codebooks[1].shape[0]

    def model(self) -> MotionModel | None:
        """What `motion_model` names. It may have to read a file."""
        return load_model(self.motion_model, self.grid)

    def make_links(self, size: int) -> tuple[Links, Service]:
        motion = self.motion or on_grid_of(self.recording, self.grid)  # type: ignore[arg-type]
        betas = self.beta_aoa or 0.0, self.beta_aod or 0.0
        links = Links(self.radio, Truth(motion, self.blocks, self.paths, betas, self.vary), size)
        return links, Service(links, self.start == "known", self.block_symbols)

    @cached_property
    def _codebooks(self) -> tuple[Codebook, Codebook]:
        traces = self.recording
        if traces is not None and traces.powers is not None:
            return measured_codebook(1), measured_codebook(traces.powers.shape[1])
        alone = 1 if traces is not None and traces.one_sided else None
        n_rx, grid_rx = self.n_rx or alone, self.grid_rx or alone
        return (
            design.design("rx", n_rx, grid_rx, self.array_rx, self.codebook_rx, self.widths),
            design.design(
                "tx", self.n_tx, self.grid_tx, self.array_tx, self.codebook_tx, self.widths
            ),
        )

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _fill(self, name: str, default: object) -> Any:
        if getattr(self, name) is None:
            self._set(name, default)
        return getattr(self, name)

    def _check_given(self) -> None:
        optional = dict.fromkeys(SIZES, MAX_BEAMS) | {"blocks": MAX_BLOCKS}
        limits = {"pilots": MAX_PILOTS, "rounds": MAX_PILOTS, "paths": MAX_PATHS}
        for name, most in (optional | limits | {"block_symbols": 10**12}).items():
            if getattr(self, name) is not None or name not in optional:
                self._set(name, checks.whole(name, getattr(self, name), 1, most))
        self._set("delay", checks.whole("delay", self.delay, 0, MAX_DELAY))
        for name, bounds in RANGES.items():
            if getattr(self, name) is not None:
                self._set(name, checks.number(name, getattr(self, name), *bounds))
        checks.choice("start", self.start, ("unknown", "known"))
        self._set("widths", design.widths_setting(self.widths))
        for name in ("array_rx", "array_tx"):
            self._set(name, design.array_setting(name, getattr(self, name)))
        for name in ("codebook_rx", "codebook_tx"):
            self._set(name, design.codebook_setting(name, getattr(self, name)))
        self._set("vary", vary_settings(self.vary))
        self._set("motion_model", model_setting(self.motion_model))
        if self.trace is not None:
            if self.motion is not None:
                raise ConfigError("trace and motion both give the true channel; drop one of them.")
            self._set("trace", trace_settings(self.trace))

    def _fill_radio(self) -> None:
        measurement = self._fill("measurement", "power" if self.measured else "complex")
        checks.choice("measurement", measurement, MEASUREMENTS)
        if self.measured:
            self._check_table()
        else:
            self._fill("snr_db", -16.0)
        for end, codebook in zip(("rx", "tx"), self._codebooks, strict=True):
            self._set(f"n_{end}", codebook.narrow if self.measured else codebook.antennas)
            self._set(f"grid_{end}", codebook.narrow)

    def _check_table(self) -> None:
        beams = len(self._codebooks[1])
        allowed: dict[str, tuple[Any, ...]] = {
            **dict.fromkeys(("n_rx", "grid_rx"), (None, 1)),
            **dict.fromkeys(("n_tx", "grid_tx"), (None, beams)),
            **dict.fromkeys(("array_rx", "array_tx", "codebook_rx", "codebook_tx"), (None,)),
            "measurement": ("power", "rsrp"),
            "widths": ((1,), LinkConfig.widths),
            "vary": (None,),
        }
        for name, values in allowed.items():
            if getattr(self, name) not in values:
                raise ConfigError(
                    f"{name}={getattr(self, name)!r} does not go with a table of powers, which has "
                    f"{beams} narrow beams at one end and no phases. Drop it, or change the id."
                )
        self._set("widths", (1,))

    def _fill_channel(self) -> None:
        if self.trace is None:
            self._set("motion", motion_settings(self._fill("motion", "drift"), self.grid))
            self._fill("blocks", 300)
        for name in ("beta_aoa", "beta_aod"):  # off the chain, only the paper's receivers use them
            self._fill(name, 0.1 if self.channel_kind == "markov" else 0.35)

    def _fill_spaces(self) -> None:
        belief = checks.choice("observation", self.observation, OBSERVATIONS) == "belief"
        actions = ("shares", "tilts", "menu") if belief else ("pairs",)
        name = f"With observation={self.observation!r}, "
        checks.choice(name + "action", self._fill("action", actions[0]), actions)
        checks.choice(name + "reward", self.reward, REWARDS if belief else REWARDS[:-1])
        if self.reward == "rate" and self.snr_db is None:
            raise ConfigError(
                "reward='rate' needs an SNR, and a table of powers has none of its own. "
                "Give snr_db, or use reward='gain'."
            )
        candidates = self._fill("candidates", max(2 * self.pilots, 16))
        self._set("candidates", checks.whole("candidates", candidates, self.pilots, 4 * MAX_PILOTS))


LINK_KEYWORDS = tuple(field.name for field in fields(LinkConfig))
