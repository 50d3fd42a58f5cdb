"""`bandit`: discounted Thompson sampling, in which neighbouring beams share what they learn."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.aiming import repeated
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.finding import by_pair
from beamgym_agents.trackers.locking import Locking
from beamgym_agents.trackers.patterns import spreading


@tuned("bandit")
class Bandit(Locking):
    """The arms are the narrow pairs. A pilot's reward is its power over the block's strongest, so
    that fades do not count against an arm. As the power has one peak, only arms near the leader
    are tried. Between blocks the counts are discounted, and spread to each arm's neighbours.

    Args:
        discount: of the counts, in each block.
        spread: how far they spread, in beams. By default 1.2, but up to 2 for measured powers.
        arms: how many around the leader it considers.
        pulls: how many of them it pulls in a block, at most. Further pilots repeat them.
        daring: the standard deviation of the draw for an arm that has not been tried.
        sharpness: the power that rewards are raised to, for beams that overlap much. By default 1,
            but up to 10 for measured powers.
        trust: each count adds this much to the precision of an arm's draw, which begins at 1.
        prior: every arm begins with this count, and no reward.
        options: those of `Locking`.
    """

    RANGES: ClassVar[dict[str, Any]] = Locking.RANGES | {
        "discount": (0.1, 0.95),
        "daring": (0.01, 1.0),
        "arms": (9, 49),
    }

    def __init__(
        self,
        radio: Radio,
        discount: float = 0.3,
        spread: float | None = None,
        arms: int = 25,
        pulls: int = 24,
        daring: float = 0.03,
        sharpness: float | None = None,
        trust: float = 10.0,
        prior: float = 0.01,
        **options: Any,
    ) -> None:
        super().__init__(radio, **options)
        self._discount, self._arms, self._pulls = discount, arms, pulls
        self._trust, self._prior = trust, max(prior, 1e-30)
        usual = max(1.2, 2 * self.overlap), max(1.0, 10 * self.overlap)
        spread = usual[0] if spread is None else spread
        self._daring, self._sharpness = daring, usual[1] if sharpness is None else sharpness
        self._rx, self._tx = spreading(radio.rx, spread), spreading(radio.tx, spread)

    def begin(self, place: Floats, spread: float) -> None:
        self._sums = np.zeros((2, len(self._rx), len(self._tx)))  # of the rewards, and of 1
        self._sums[:, self.pair[0], self.pair[1]] = 1.0

    def aimed(self, count: int) -> Ints:
        self._sums = self._discount * self._rx @ self._sums @ self._tx.T
        self._sums[self._sums < 1e-30] = 0.0
        arms = self.aim.around(self.aim.place(self.pair), self._arms)
        rewards, counts = self._sums[:, arms[:, 0], arms[:, 1]]
        doubt = self._daring / np.sqrt(1 + self._trust * counts)
        draws = rewards / (counts + self._prior) + doubt * self.rng.standard_normal(len(arms))
        # The leader is the yardstick of the others, and its neighbours show which way the peak is.
        surround = count >= self.aim.cross and self.radio.tx.weights is not None
        draws[: self.aim.cross if surround else int(count > 1)] = np.inf
        return repeated(arms[np.argsort(-draws, kind="stable")[: self._pulls]], count)

    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        if not heard:
            return self.pair
        arms, powers, _ = by_pair(pairs, self.radio.power(samples))
        self._sums[0, arms[:, 0], arms[:, 1]] += (
            powers / (powers.max() + 1e-300)
        ) ** self._sharpness
        self._sums[1, arms[:, 0], arms[:, 1]] += 1
        rewards, counts = self._sums[:, arms[:, 0], arms[:, 1]]
        return arms[(rewards / counts).argmax()]  # type: ignore[no-any-return]
