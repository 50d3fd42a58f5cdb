"""Every setting of an environment, checked once. docs/environment.md explains each keyword."""

import os
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from beamgym.channel.motion import motion_settings
from beamgym.channel.traces import trace_settings
from beamgym.errors import ConfigError, KeywordError
from beamgym.radio.arrays import Link
from beamgym.radio.limits import MAX_BEAMS, MAX_BLOCKS, MAX_CANDIDATES, MAX_PATHS, MAX_PILOTS
from beamgym.receiver.frame.assumption import Assumption, assume_chain, assume_model
from beamgym.receiver.motion_model import MotionModel, load_model, model_setting
from beamgym.support import checks
from beamgym.support.typing import Ints

RANGES = {"snr_db": (-100.0, 100.0), "beta_aoa": (0.0, 1.0), "beta_aod": (0.0, 1.0)}
LIKELIHOODS = ("on-grid", "off-grid")
OBSERVATIONS = ("belief", "estimate", "detection")
ESTIMATORS = ("map", "power", "omp", "ml")
REWARDS = ("success", "gain", "expected", "expected-linear")
FALSE_ALARM = 0.001  # the best of the rates that `beamgym reproduce` tries at the defaults


@dataclass(frozen=True, kw_only=True)
class Config:
    """The keywords of an environment.

    An empty `estimator` or `action`, `candidates=0` and `false_alarm=None` stand for the default
    that suits the other keywords (None is taken for all four), and are filled in here.
    """

    n_tx: int = 64
    n_rx: int = 64
    grid_tx: int = 64
    grid_rx: int = 64
    pilots: int = 40
    blocks: int = 10
    snr_db: float = -16.0
    beta_aoa: float = 0.1
    beta_aod: float = 0.1
    paths: int = 1
    observation: str = "belief"
    false_alarm: float | None = None
    estimator: str = ""
    layout: str = "ranked"
    action: str = ""
    vary: Mapping[str, Any] | None = None
    candidates: int = 0
    reward: str = "success"
    motion: str | Mapping[str, Any] = "markov"
    trace: str | os.PathLike[str] | Mapping[str, Any] | None = None
    motion_model: str | os.PathLike[str] | Mapping[str, Any] | MotionModel | None = None
    likelihood: str | None = None

    def __post_init__(self) -> None:
        self._check_numbers()
        self._check_receiver()
        self._check_spaces()
        self._check_channel()

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Config":
        """Like `Config(**keywords)`, with a helpful error for an unknown keyword."""
        check_keywords(keywords, KEYWORDS)
        return cls(**keywords)

    def to_dict(self) -> dict[str, Any]:
        """Every keyword, ready for JSON and for `gymnasium.make`."""
        return asdict(self)

    @property
    def link(self) -> Link:
        return Link(self.n_rx, self.n_tx, self.grid_rx, self.grid_tx)

    @property
    def grid(self) -> tuple[int, int]:
        return self.grid_rx, self.grid_tx

    @property
    def channel_kind(self) -> str:
        """What the truth is: "markov", "drift" or "trace"."""
        if self.trace is not None:
            return "trace"
        return self.motion if isinstance(self.motion, str) else str(self.motion["kind"])

    @property
    def budgets(self) -> tuple[int, ...]:
        """Each path's pilots. The first paths take what does not divide evenly."""
        share, rest = divmod(self.pilots, self.paths)
        return tuple(share + (path < rest) for path in range(self.paths))

    @property
    def edges(self) -> Ints:
        """Path l owns the pilots `edges[l]` to `edges[l + 1] - 1`."""
        return np.cumsum([0, *self.budgets], dtype=np.int64)

    def assumption(self) -> Assumption:
        """What the receiver assumes of the motion. It may have to read a file."""
        if model := load_model(self.motion_model, self.link[2:]):
            return assume_model(model)
        return assume_chain(self.motion if isinstance(self.motion, Mapping) else {})

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _unset(self, name: str) -> bool:
        value = getattr(self, name)
        return value is None or (type(value) in (str, int) and not value)

    def _check_numbers(self) -> None:
        limits = dict.fromkeys(("n_tx", "n_rx", "grid_tx", "grid_rx"), MAX_BEAMS)
        for name, most in (limits | {"pilots": MAX_PILOTS, "paths": MAX_PATHS}).items():
            self._set(name, checks.whole(name, getattr(self, name), 1, most))
        self._set("blocks", checks.whole("blocks", self.blocks, 2, MAX_BLOCKS))
        for name, bounds in RANGES.items():
            self._set(name, checks.number(name, getattr(self, name), *bounds))
        for small, large in (("n_tx", "grid_tx"), ("n_rx", "grid_rx"), ("paths", "pilots")):
            if getattr(self, small) > getattr(self, large):
                raise ConfigError(
                    f"{large}={getattr(self, large)} is less than {small}={getattr(self, small)}. "
                    f"Raise {large} or lower {small}."
                )

    def _check_receiver(self) -> None:
        checks.choice("observation", self.observation, OBSERVATIONS)
        checks.choice("reward", self.reward, REWARDS)
        posterior = self.observation != "estimate"
        if self._unset("estimator"):
            self._set(
                "estimator", "map" if posterior else "power" if self.link.orthogonal else "omp"
            )
        if (checks.choice("estimator", self.estimator, ESTIMATORS) == "map") != posterior:
            raise ConfigError(
                f"estimator={self.estimator!r} does not go with observation={self.observation!r}. "
                "Use 'map' with 'belief' or 'detection'; 'power', 'omp' or 'ml' with 'estimate'."
            )
        if self.likelihood is not None:
            checks.choice("likelihood", self.likelihood, LIKELIHOODS)
            if self.observation != "belief":
                raise ConfigError("likelihood needs observation='belief'; set that, or drop it.")
        if self.observation == "detection":
            rate = FALSE_ALARM if self.false_alarm is None else self.false_alarm
            self._set("false_alarm", checks.number("false_alarm", rate, 1e-12, 0.999))
        elif self.false_alarm is not None:
            raise ConfigError("false_alarm needs observation='detection'; set that, or drop it.")

    def _check_spaces(self) -> None:
        grid = checks.choice("layout", self.layout, ("ranked", "grid")) == "grid"
        if self._unset("action"):
            self._set("action", "pairs" if grid else "shares")
        if checks.choice("action", self.action, ("shares", "pairs", "menu")) != "pairs" and grid:
            raise ConfigError("layout='grid' has no candidates to share among; use action='pairs'.")
        most = min(self.link.pairs, MAX_CANDIDATES)
        if self._unset("candidates"):
            self._set("candidates", min(max(64, self.budgets[0]), most))
        self._set("candidates", checks.whole("candidates", self.candidates, 1, most))

    def _check_channel(self) -> None:
        self._set("vary", vary_settings(self.vary))
        self._set("motion", motion_settings(self.motion, self.link[2:]))
        if self.trace is not None:
            if self.motion != "markov":
                raise ConfigError("trace and motion both give the true channel; drop one of them.")
            self._set("trace", trace_settings(self.trace))
        self._set("motion_model", model_setting(self.motion_model))


KEYWORDS = tuple(field.name for field in fields(Config))


def check_keywords(given: Collection[str], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            remedy = checks.suggestion(key, known)
            raise KeywordError(f"Got an unexpected keyword argument {key!r}. {remedy}")


def vary_settings(vary: object) -> dict[str, list[float]] | None:
    ranges = checks.mapping("vary", {} if vary is None else vary, RANGES)
    return {name: _range(name, ends) for name, ends in ranges.items()} or None


def _range(name: str, ends: object) -> list[float]:
    array = checks.reals(f"vary[{name!r}]", ends)
    if array.shape != (2,) or array[0] > array[1]:
        raise ConfigError(f"vary[{name!r}] must be a range (low, high), not {ends!r}.")
    return [checks.number(f"vary[{name!r}]", float(end), *RANGES[name]) for end in array]
