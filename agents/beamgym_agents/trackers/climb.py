"""`climb`: hill-climbing on the measured power."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.aiming import repeated
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.finding import by_pair
from beamgym_agents.trackers.locking import Locking


@tuned("climb")
class Climb(Locking):
    """Probes the serving pair and its neighbours, and moves to the strongest.

    Args:
        reach: how many pairs it probes, at most. Further pilots repeat them.
        momentum: how much of its recent moves it remembers; the neighbours lie that way. By
            default 0.85, but 0.7 for a table of powers.
        stride: where the pilots are too few to surround the pair, it tries neighbours about this
            many beams away, on one side and then on the other. By default 1, but up to 3 for
            measured powers, whose beams overlap much.
        options: those of `Locking`.
    """

    RANGES: ClassVar[dict[str, Any]] = Locking.RANGES | {"reach": (5, 40)}

    def __init__(
        self,
        radio: Radio,
        reach: int = 21,
        momentum: float | None = None,
        stride: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(radio, **options)
        usual = 0.7 if radio.tx.weights is None else 0.85
        self._reach, self._momentum = reach, usual if momentum is None else momentum
        self._stride = max(1.0, 3 * self.overlap) if stride is None else stride

    def begin(self, place: Floats, spread: float) -> None:
        self._velocity, self._side, self._last, self._new = np.zeros(4), 1.0, 0.0, spread > 0.5

    def aimed(self, count: int) -> Ints:
        ahead = self.aim.place(self.pair) + self._velocity
        if count >= self.aim.cross + 2 * (self._stride > 2):
            reach = count if self._new else min(count, self._reach)
            return repeated(self.aim.around(ahead, reach), count)
        self._side = -self._side
        ahead = ahead + self._side * self._stride * self.aim.active * self.rng.uniform(0, 1, 4)
        others = self.aim.around(self.aim.inside(ahead), count)
        others = others[(others != self.pair).any(axis=1)]
        if count == 1 and self._side > 0 and len(others):  # one pilot takes turns
            return np.asarray(others[:1])
        return repeated(np.vstack([self.pair, others]), count)

    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        distinct, powers, _ = by_pair(pairs, self.radio.power(samples))
        if len(pairs) == 1:  # compare with the block before
            heard = heard and powers[0] > self._last
        self._last = powers.max()
        if not heard:
            return self.pair
        best: Ints = distinct[powers.argmax()]
        move = self.aim.apart(self.aim.place(best), self.aim.place(self.pair)) * (not self._new)
        self._velocity += (1 - self._momentum) * (move - self._velocity)
        self._new = False
        return best
