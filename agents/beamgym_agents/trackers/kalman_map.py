"""`map`: a Kalman filter on the level of every narrow pair. It assumes no paths at all."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import BeamGymError, Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.covariance import Covariance
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.patterns import pair_likeness
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.sweeping import Sweep

MOST_PAIRS = 1024
UNKNOWN_DB = 100.0  # the standard deviation of the level that all pairs share, at first
START_DB = 10.0  # by so much a known start is taken to stand out


@tuned("map")
class KalmanMap:
    """The levels in dB are one Gaussian, in which beams that overlap move together. Three filters
    forget at different rates, and the one that has lately predicted best decides.

    Args:
        spread_db: the standard deviation of a pair's level around the mean of all.
        pace: the share of its knowledge that the middle filter forgets in a block,
        paces: and the factor by which the other two are slower and faster.
        daring: it probes the highest mean plus so many standard deviations.
        error_db: of a strong pair's sample, besides the radio's `rsrp_error_db`.
        reach: on a table, the width in beams of the bell by which neighbours are alike.
        forget: the weight of the newest block in each filter's record.
        ends: the share of a level's variance that each end has alone,
        own: and that which a pair has alone. The rest is shared by pairs that overlap.
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "spread_db": (3.0, 12.0),
        "pace": (0.003, 0.2),
        "paces": (2.0, 8.0),
        "daring": (1.0, 5.0),
        "error_db": (0.3, 4.0),
        "reach": (0.5, 3.0),
        "forget": (0.01, 0.3),
        "ends": (0.05, 0.35),
        "own": (0.01, 0.25),
    }

    def __init__(
        self,
        radio: Radio,
        spread_db: float = 5.0,
        pace: float = 0.01,
        paces: float = 5.0,
        daring: float = 3.5,
        error_db: float = 1.0,
        reach: float = 1.0,
        forget: float = 0.1,
        ends: float = 0.27,
        own: float = 0.1,
    ) -> None:
        self._radio, self._shape = radio, (radio.rx.narrow, radio.tx.narrow)
        if np.prod(self._shape) > MOST_PAIRS:
            raise BeamGymError(f"its cost is the square of the pairs, so it takes {MOST_PAIRS:,}.")
        self._prior = spread_db**2 * pair_likeness(radio, reach, ends, own)
        self._paces = np.minimum(pace * max(paces, 1) ** np.arange(-1.0, 2), 0.99)
        self._daring, self._forget = daring, forget
        self._error = max(error_db**2 + radio.rsrp_error_db**2, 1e-3)
        self._sweep = Sweep(radio)
        self._noise = float(np.isfinite(radio.aligned_snr))

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._means = np.tile(lifted_at(start, self._prior, self._shape), (len(self._paces), 1))
        self._covariances = [
            Covariance(self._prior, UNKNOWN_DB**2, self._radio.pilots) for _ in self._paces
        ]
        self._record, self._left = np.zeros(len(self._paces)), self._radio.pilots
        self._rounds, self._weakest, self._deaf = self._radio.rounds, np.inf, False
        self._sweep.restart()

    def probe(self) -> Ints:
        """One pilot after another, each time as if the earlier ones had been heard."""
        best, count = self._record.argmax(), -(-self._left // self._rounds)
        means, covariance = self._means[best], self._covariances[best]
        variances = covariance.diagonal.copy()
        if self._deaf:  # no beam of a table has had any power yet
            return self._sweep.take(count)
        chosen, lines = np.empty(count, np.int64), np.empty((count, len(means)))
        for n in range(count):
            chosen[n] = pair = (means + self._daring * np.sqrt(np.maximum(variances, 0))).argmax()
            line = covariance.rows(pair) - lines[:n, pair] @ lines[:n]
            lines[n] = line / np.sqrt(max(line[pair], 0) + self._error)
            variances -= lines[n] ** 2
        return np.column_stack(np.divmod(chosen, self._shape[1]))

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._left, self._rounds = self._left - len(pairs), self._rounds - 1
        powers = self._radio.power(samples) + 2 * self._noise
        at: Ints = pairs[:, 0] * self._shape[1] + pairs[:, 1]
        self._weakest = powers[powers > 0].min(initial=self._weakest)
        self._deaf = not np.isfinite(self._weakest)
        if self._deaf:
            return
        powers = np.where(powers > 0, powers, self._weakest / 2)  # a log leaves weak beams out
        shared = np.array([covariance.rows(at) for covariance in self._covariances])
        lower = np.linalg.cholesky(
            shared[..., at] + np.diag(self._error + 30 * self._noise / powers)
        )
        surprise = 10 * np.log10(powers) - self._means[:, at]
        solved = np.linalg.inv(lower) @ np.concatenate([surprise[..., None], shared], axis=2)
        surprise, lines = solved[..., 0], solved[..., 1:]
        self._means += np.einsum("fn,fnp->fp", surprise, lines)
        for covariance, own in zip(self._covariances, lines, strict=True):
            covariance.add(-own, own)
        sizes = np.log(lower.diagonal(axis1=1, axis2=2))
        self._record -= (surprise**2 / 2 + sizes).sum(axis=1)

    def serve(self) -> Ints:
        self._ranked = best_pairs(self._means[self._record.argmax()].reshape(self._shape))
        paces, level = self._paces[:, None], self._means.mean(axis=1, keepdims=True)
        self._means = level + np.sqrt(1 - paces) * (self._means - level)
        for covariance, pace in zip(self._covariances, self._paces, strict=True):
            covariance.forget(0.0 if self._deaf else pace)
        self._record *= 1 - self._forget
        self._left, self._rounds = self._radio.pilots, self._radio.rounds
        return self._ranked[0]  # type: ignore[no-any-return]

    def rank(self) -> Ints:
        return self._ranked


def lifted_at(start: tuple[int, int] | None, prior: Floats, shape: tuple[int, int]) -> Floats:
    """The first levels, in which a known start and the pairs like it stand out."""
    if start is None:
        return np.zeros(len(prior))
    line = prior[start[0] * shape[1] + start[1]]
    return np.asarray(START_DB * line / max(line.max(), 1e-9))
