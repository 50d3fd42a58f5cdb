"""The keywords of a BeamTrack id, checked together. docs/reference.md lists them."""

from collections.abc import Mapping

import numpy as np

from beamgym.errors import ConfigError
from beamgym.io import Traces, load_traces
from beamgym.radio.arrays import Link
from beamgym.radio.limits import MAX_BLOCKS, MAX_CANDIDATES
from beamgym.receiver.frame.prediction import Assumption, assume_chain, assume_model
from beamgym.receiver.motion_model import load_model
from beamgym.settings import RadioSettings, SpaceSettings, WorldSettings, configuration
from beamgym.support import checks
from beamgym.support.seen import Seen
from beamgym.support.typing import Ints
from beamgym.worlds.catalog import load_world, motion_settings, seen_in

OBSERVATIONS = ("belief", "estimate", "detection")
ESTIMATORS = ("map", "power", "omp", "ml")
REWARDS = ("success", "gain", "expected", "expected-linear")
FALSE_ALARM = 0.001  # the best of the rates that `beamgym reproduce` tries at the defaults


@configuration("frame")
class Config(RadioSettings, WorldSettings, SpaceSettings):
    """The keywords of an environment.

    An empty `estimator` or `action`, `candidates=0` and `false_alarm=None` stand for the default
    that suits the other keywords (None is taken for all four), and are filled in here.
    """

    USUAL_MOTION = "markov"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_sizes()
        self._check_receiver()
        self._check_spaces()
        self._check_world()

    @property
    def link(self) -> Link:
        return Link(self.n_rx, self.n_tx, self.grid_rx, self.grid_tx)

    @property
    def grid(self) -> tuple[int, int]:
        return self.grid_rx, self.grid_tx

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
        if model := load_model(self.motion_model, self.grid):
            return assume_model(model)
        return assume_chain(self.motion if isinstance(self.motion, Mapping) else {})

    @property
    def recording(self) -> Traces | None:
        """The trace, as it is played. It is read anew."""
        return None if self.trace is None else load_traces(self.trace, *self.grid)

    def seen(self) -> Seen:
        """The recorded steps that it can play."""
        return seen_in(self.recording)

    def _check_sizes(self) -> None:
        checks.whole("blocks", self.blocks, 2, MAX_BLOCKS)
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
        self._fill("estimator", "map" if posterior else "power" if self.link.orthogonal else "omp")
        if (checks.choice("estimator", self.estimator, ESTIMATORS) == "map") != posterior:
            raise ConfigError(
                f"estimator={self.estimator!r} does not go with observation={self.observation!r}. "
                "Use 'map' with 'belief' or 'detection'; 'power', 'omp' or 'ml' with 'estimate'."
            )
        if self.likelihood is not None and self.observation != "belief":
            raise ConfigError("likelihood needs observation='belief'; set that, or drop it.")
        if self.observation == "detection":
            self._fill("false_alarm", FALSE_ALARM)
        elif self.false_alarm is not None:
            raise ConfigError("false_alarm needs observation='detection'; set that, or drop it.")

    def _check_spaces(self) -> None:
        action = self._fill("action", "pairs" if self.layout == "grid" else "shares")
        checks.choice("action", action, ("shares", "pairs", "menu"))
        if action != "pairs" and self.layout == "grid":
            raise ConfigError("layout='grid' has no candidates to share among; use action='pairs'.")
        most = min(self.link.pairs, MAX_CANDIDATES)
        candidates = self._fill("candidates", min(max(64, self.budgets[0]), most))
        self._set("candidates", checks.whole("candidates", candidates, 1, most))

    def _check_world(self) -> None:
        if load_world(self.motion) is not None:
            raise ConfigError("This world plays on a link alone. Use BeamLink-v0.")
        self._set("motion", motion_settings(self.motion, self.grid))
        if self.trace is not None and self.motion != "markov":
            raise ConfigError("trace and motion both give the true channel; drop one of them.")
        self._check_varied()


KEYWORDS = tuple(Config.__annotations__)
