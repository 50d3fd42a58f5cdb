"""`map`: a Kalman filter on the level of every narrow pair. It assumes no paths at all."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import BeamGymError, Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.defaults import with_defaults
from beamgym_agents.trackers.patterns import level_covariance
from beamgym_agents.trackers.pilots import (
    SILENT,
    PilotBudget,
    effective_powers,
    noise_power,
)
from beamgym_agents.trackers.ranking import best, best_pairs
from beamgym_agents.trackers.sweep import Sweep

MOST_PAIRS = 1024
UNKNOWN_DB = 100.0  # the standard deviation of the level that all pairs share, at first
START_DB = 10.0  # by so much a known start is taken to stand out
PENDING = 80  # changes of rank one that a `LazyCovariance` makes at once


class KalmanMap:
    """The levels in dB are one Gaussian, in which beams that overlap move together. Three filters
    forget at different rates, and the one that has lately predicted best decides.

    Args:
        pace: the share of its knowledge that the middle filter forgets in a block,
        paces: and the factor by which the other two are slower and faster.
        daring: it probes the highest mean plus so many standard deviations.
        error_db: of a strong pair's sample, besides the radio's `rsrp_error_db`.
        forget: the weight of the newest block in each filter's record.
        spread_db: the standard deviation of a pair's level around the mean of all.
        ends: the share of that variance which each end has alone,
        own: and that which a pair has alone. The rest is shared by pairs that overlap.
        reach: on a table, the width in beams of the bell by which neighbours are alike.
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
    PASSED_ON: ClassVar = {"spread_db": 4.86, "ends": 0.254, "own": 0.0101, "reach": 1.43}

    def __init__(
        self,
        radio: Radio,
        pace: float = 0.187,
        paces: float = 2.11,
        daring: float = 4.93,
        error_db: float = 0.396,
        forget: float = 0.155,
        **prior: float,
    ) -> None:
        self._radio = radio
        self._shape = radio.rx.narrow, radio.tx.narrow
        if np.prod(self._shape) > MOST_PAIRS:
            raise BeamGymError(f"its cost is the square of the pairs, so it takes {MOST_PAIRS:,}.")
        self._prior = level_covariance(radio, with_defaults(self.PASSED_ON, prior))
        self._paces = np.minimum(pace * max(paces, 1) ** np.arange(-1.0, 2), 0.99)
        self._daring = daring
        self._forget = forget
        self._error = max(error_db**2 + radio.rsrp_error_db**2, 1e-3)
        self._sweep = Sweep(radio)
        self._noise = noise_power(radio)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._means = np.tile(first_levels(start, self._prior, self._shape), (len(self._paces), 1))
        self._covariances = [LazyCovariance(self._prior, self._radio.pilots) for _ in self._paces]
        self._record = np.zeros(len(self._paces))
        self._budget = PilotBudget(self._radio.pilots, self._radio.rounds)
        self._weakest = np.inf
        self._deaf = False  # no beam of a table has had any power yet
        self._sweep.restart()

    def probe(self) -> Ints:
        """One pilot after another, each time as if the earlier ones had been heard."""
        count = self._budget.this_round
        if self._deaf:
            return self._sweep.take(count)
        leader = best(self._record)
        means, covariance = self._means[leader], self._covariances[leader]
        variances = covariance.diagonal.copy()
        chosen, factors = np.empty(count, np.int64), np.empty((count, len(means)))
        for n in range(count):
            chosen[n] = pair = best(means + self._daring * np.sqrt(np.maximum(variances, 0)))
            factors[n] = covariance.factor(pair, factors[:n], self._error)
            variances -= factors[n] ** 2
        return np.column_stack(np.divmod(chosen, self._shape[1]))

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._budget.spend(len(pairs))
        powers = effective_powers(self._radio, samples) + 2 * self._noise
        self._weakest = powers[powers > 0].min(initial=self._weakest)
        self._deaf = not np.isfinite(self._weakest)
        if self._deaf:
            return
        powers = np.where(powers > 0, powers, SILENT * self._weakest)
        at: Ints = pairs[:, 0] * self._shape[1] + pairs[:, 1]
        rows = np.array([covariance.rows(at) for covariance in self._covariances])
        lower = np.linalg.cholesky(rows[..., at] + np.diag(self._error + 30 * self._noise / powers))
        innovations = 10 * np.log10(powers) - self._means[:, at]
        whitened = np.linalg.inv(lower) @ np.concatenate([innovations[..., None], rows], axis=2)
        innovations, factors = whitened[..., 0], whitened[..., 1:]
        self._means += np.einsum("fn,fnp->fp", innovations, factors)
        for covariance, factor in zip(self._covariances, factors, strict=True):
            covariance.add(-factor, factor)
        log_deviations = np.log(lower.diagonal(axis1=1, axis2=2))
        self._record -= (innovations**2 / 2 + log_deviations).sum(axis=1)

    def serve(self) -> Ints:
        self._ranked = best_pairs(self._means[best(self._record)].reshape(self._shape))
        level = self._means.mean(axis=1, keepdims=True)
        self._means = level + np.sqrt(1 - self._paces[:, None]) * (self._means - level)
        for covariance, pace in zip(self._covariances, self._paces, strict=True):
            covariance.forget(0.0 if self._deaf else pace)
        self._record *= 1 - self._forget
        self._budget = PilotBudget(self._radio.pilots, self._radio.rounds)
        return np.asarray(self._ranked[0])

    def rank(self) -> Ints:
        return self._ranked


def first_levels(start: tuple[int, int] | None, prior: Floats, shape: tuple[int, int]) -> Floats:
    """A known start and the pairs like it stand out."""
    if start is None:
        return np.zeros(len(prior))
    row = prior[start[0] * shape[1] + start[1]]
    return np.asarray(START_DB * row / max(row.max(), 1e-9))


class LazyCovariance:
    """Of the levels: the prior, plus `kept` times the changes since. Touching every entry is slow,
    so the latest changes wait as factors, and only the rows that are asked for are worked out."""

    def __init__(self, prior: Floats, largest_rank: int) -> None:
        self._prior = prior
        self._changes = np.full(prior.shape, UNKNOWN_DB**2)
        self._left, self._right = np.zeros((2, PENDING + largest_rank, len(prior)))
        self._kept = 1.0
        self._pending = 0
        self.diagonal = prior.diagonal() + UNKNOWN_DB**2

    def rows(self, at: Ints | int) -> Floats:
        pending = self._left[: self._pending, at].T @ self._right[: self._pending]
        return np.asarray(self._prior[at] + self._kept * (self._changes[at] + pending))

    def factor(self, pair: int, earlier: Floats, error: float) -> Floats:
        """A sample of this pair, after those with the `earlier` factors, would take the outer
        product of this with itself from the covariance."""
        row = self.rows(pair) - earlier[:, pair] @ earlier
        return np.asarray(row / np.sqrt(max(row[pair], 0) + error))

    def add(self, left: Floats, right: Floats) -> None:
        """Add `left.T @ right`, which must be symmetric."""
        from scipy.linalg.blas import dgemm

        if self._pending + len(left) > len(self._left):
            factors = self._right[: self._pending].T, self._left[: self._pending].T
            dgemm(self._kept, *factors, self._kept, self._changes.T, trans_b=True, overwrite_c=True)
            self._kept = 1.0
            self._pending = 0
        new = slice(self._pending, self._pending + len(left))
        self._left[new], self._right[new] = left / self._kept, right
        self._pending = new.stop
        self.diagonal += np.einsum("kp,kp->p", left, right)

    def forget(self, share: float) -> None:
        """Move this share of the way back to the prior. It must be less than 1."""
        self._kept *= 1 - share
        self.diagonal += share * (self._prior.diagonal() - self.diagonal)
