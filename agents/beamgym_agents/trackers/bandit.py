"""`bandit`: discounted Thompson sampling, in which neighbouring beams share what they learn."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.acquisition import Acquisition, TrackingLoop
from beamgym_agents.trackers.patterns import diffusion, squared_distances
from beamgym_agents.trackers.pilots import effective_powers, mean_by_pair, repeated
from beamgym_agents.trackers.ranking import best, best_first, best_pairs

PULLS = 24  # arms that it pulls in a block, at most. Further pilots repeat them
PRIOR = 0.5  # an arm's prior counts as so many pulls
FAR_DB = -20.0  # the prior reward of an arm that is far from the leader
FAR_PULLS = 0.3  # on a table that is fitted to the rewards, and counts as so many far pulls
LEAST_DB = -25.0  # of a reward


@dataclass(eq=False, kw_only=True)
class Bandit(TrackingLoop):
    """The arms are the narrow pairs. A pilot's reward is its level in dB under the block's
    strongest, so that fades do not count against an arm. Each arm's mean reward has a Gaussian
    posterior, whose prior falls with the distance from the leader. It pulls the leader, and the
    arms whose draws are highest. While it hears the path, those draws are all its exploration.

    Args:
        memory: a reward's weight falls to 1 / e after so many further pilots, or after two for
            each arm if that is sooner. With few arms, stale rewards would else hide a move.
        sharing: the share of an arm's rewards and pulls that spreads to its neighbours in a block.
        arms: how many around the leader it considers.
        daring: the standard deviation in dB of the draw for an arm that has not been tried.
    """

    RANGES: ClassVar[dict[str, Any]] = Acquisition.RANGES | {
        "patience": (1, 5),
        "memory": (20.0, 300.0),
        "sharing": (0.1, 0.8),
        "daring": (2.5, 6.0),  # with less, no far arm's draw would ever be among the highest
    }

    threshold: float = 4.25
    path_drop: float = 0.0171
    table_drop: float = 0.169
    least_snr: float = 1.83
    spare: int = 2
    patience: int = 4
    explore: float = 0.0
    path_fewest: int = 3
    memory: float = 36.6
    sharing: float = 0.218
    arms: int = 256
    daring: float = 3.32

    def __post_init__(self) -> None:
        super().__post_init__()
        ends = self.radio.rx, self.radio.tx
        self._moves = [diffusion(end, 1.2) for end in ends]
        self._distances = [squared_distances(end) for end in ends]
        memory = min(self.memory, 2 * self.radio.narrow_pairs)
        self._discount = np.exp(-self.radio.pilots / max(memory, 1e-9))

    def begin(self, place: Floats, spread: float) -> None:
        self._sums = np.zeros((2, self.radio.rx.narrow, self.radio.tx.narrow))  # rewards, pulls
        self._sums[1, self.pair[0], self.pair[1]] = 1.0

    def probe_path(self, count: int) -> Ints:
        rx, tx = self._moves
        self._sums += self.sharing * (rx @ self._sums @ tx.T - self._sums)
        self._sums *= self._discount
        self._sums[np.abs(self._sums) < 1e-30] = 0.0
        rx, tx = self._distances
        arms = best_pairs(-np.add.outer(rx[self.pair[0]], tx[self.pair[1]]), self.arms)
        rewards, pulls = self._sums[:, arms[:, 0], arms[:, 1]]
        farness = np.arange(len(arms)) / (np.arange(len(arms)) + count)
        far_db = FAR_DB
        if self.table:  # on a floor or a broad lobe all arms are alike, and it must look further
            fitted = (rewards @ farness + FAR_PULLS * FAR_DB) / (pulls @ farness**2 + FAR_PULLS)
            far_db = max(fitted, FAR_DB)
        means = (rewards + PRIOR * far_db * farness) / (pulls + PRIOR)
        draws = self.rng.normal(means, self.daring / np.sqrt(1 + pulls / PRIOR))
        draws[0] = np.inf  # the leader is the yardstick of the others
        return repeated(arms[best_first(draws, PULLS)], count)

    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        if not heard:
            return self.pair
        arms, powers, _ = mean_by_pair(pairs, effective_powers(self.radio, samples))
        shares = np.maximum(powers / powers.max(), 10 ** (LEAST_DB / 10))
        self._sums[0, arms[:, 0], arms[:, 1]] += 10 * np.log10(shares)
        self._sums[1, arms[:, 0], arms[:, 1]] += 1
        return np.asarray(arms[best(powers)])
