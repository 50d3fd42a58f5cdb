"""`climb`: hill-climbing on the measured power."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.acquisition import TrackingLoop
from beamgym_agents.trackers.pilots import (
    effective_powers,
    mean_by_pair,
    repeated,
)
from beamgym_agents.trackers.ranking import best, exceeds


@dataclass(eq=False, kw_only=True)
class Climb(TrackingLoop):
    """Probes the serving pair and its neighbours in the direction of its recent moves, and goes to
    the strongest. Where the pilots are too few to surround it, they try each side in turn.

    Args:
        reach: how many pairs it probes, at most. Further pilots repeat them.
        momentum: how much of its recent moves it remembers. By default 0.85, and 0.7 on a table.
        stride: how many beams aside too few pilots try. By default 1, and up to 3 on a table.
    """

    RANGES: ClassVar[dict[str, Any]] = TrackingLoop.RANGES | {"reach": (5, 40)}

    threshold: float = 5.2
    path_drop: float = 0.00917
    table_drop: float = 0.207
    least_snr: float = 1.17
    patience: int = 2
    explore: float = 0.0311
    path_fewest: int = 7
    reach: int = 26
    momentum: float | None = None
    stride: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        usual = 0.7 if self.table else 0.85
        self._momentum = usual if self.momentum is None else self.momentum
        self._stride = max(1.0, 3 * self.overlap) if self.stride is None else self.stride

    def begin(self, place: Floats, spread: float) -> None:
        self._velocity = np.zeros(4)
        self._side = 1.0
        self._last_power = 0.0
        self._new = spread > 0.5

    def probe_path(self, count: int) -> Ints:
        ahead = self.grid.place(self.pair) + self._velocity
        surrounding = self.grid.cross + 2 if self._stride > 2 else self.grid.cross
        if count >= surrounding:
            reach = count if self._new else min(count, self.reach)
            return repeated(self.grid.around(ahead, reach), count)
        self._side = -self._side
        ahead = ahead + self._side * self._stride * self.grid.active * self.rng.uniform(0, 1, 4)
        others = self.grid.around(self.grid.reflected(ahead), count)
        others = others[(others != self.pair).any(axis=1)]
        if count == 1 and self._side > 0 and len(others):  # one pilot takes turns
            return np.asarray(others[:1])
        return repeated(np.vstack([self.pair, others]), count)

    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        distinct, powers, _ = mean_by_pair(pairs, effective_powers(self.radio, samples))
        if len(pairs) == 1:  # compare with the block before
            heard = heard and exceeds(powers[0], self._last_power)
        self._last_power = powers.max()
        if not heard:
            return self.pair
        strongest: Ints = distinct[best(powers)]
        if not self._new:
            move = self.grid.offsets(self.grid.place(strongest), self.grid.place(self.pair))
            self._velocity += (1 - self._momentum) * (move - self._velocity)
        self._new = False
        return strongest
