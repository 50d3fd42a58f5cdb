"""The half of `flow` for steady channels: a map of levels that moves."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym.receiver.measured import log_student
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.defaults import with_defaults
from beamgym_agents.trackers.kalman_map import LazyCovariance, first_levels
from beamgym_agents.trackers.patterns import level_covariance
from beamgym_agents.trackers.pilots import (
    LOUD,
    SILENT,
    PilotBudget,
    effective_powers,
    mean_by_pair,
    noise_power,
)
from beamgym_agents.trackers.ranking import best, best_pair, exceeds
from beamgym_agents.trackers.sweep import Sweep, sweep_widths

FASTEST, FASTEST_A_PILOT = 0.3, 0.03  # of the paces. Few pilots cannot renew what is forgotten
SWIFTEST = 0.5  # of the velocities, in beam widths a block
ERROR_DB = 1.0  # of the best pair's sample, besides the radio's `rsrp_error_db`
SWELL_DB = 0.3  # all levels may change together by so much in a block, at a pace of 0.01
DEEPEST_DB = 30.0  # a pair that is further under the best counts as being this far
ADAPT = 0.05  # how fast the pace follows the squared innovations,
WILDEST = 6.0  # each of which counts as at most this,
FOCUS_DB = 10.0  # and 1 / e as much for a pair that is so far under the best
TILES = 32  # the sweep's beams are no wider than it takes to face all directions with so many
LEAST_SNR = 4.0  # and no wider than gives a pilot this
NEW_PATH = 5.0  # a wide pair with so many times the power that the map explains shows a new path
NEAR_DB = 6.0  # that is worth finding if it may be this near the best, and is lifted so far
SURE_DB = 2.0  # a pair with this deviation is lifted half of the way


class MovingMap:
    """A Kalman filter on every narrow pair's level in dB, and on one velocity for each axis. The
    whole map slides at that velocity, as it does when a device turns.

    Args:
        pace: it forgets at least this share a block, times the square of the pilots; and more
            when the samples surprise it.
        speed: the usual velocity, in beam widths a block,
        persistence: and its correlation from block to block.
        daring: it probes the highest mean plus so many deviations of the lead over it.
        clear_db: it dares less while the best level is lower than this. The noise then hides how
            far the others lie under it, so they would all seem worth a pilot.
        scout: the share of the pilots that sweep, with wide beams if there are many pairs. A
            Gaussian map takes a strong path in a quiet place to be all but impossible.
        rough: a sample's error grows by this for each dB under the best: side lobes change faster.
        spread_db, ends, own, reach: as for `KalmanMap`.

    Attributes:
        levels: (pairs,), in dB.
        predicted: (rx, tx): the levels when the pair that was just served takes effect.
        velocity: on each axis that has several beams, the receiver's first.
        evidence: the log of the density that it gave the last round's samples, in dB.
    """

    PASSED_ON: ClassVar = {"spread_db": 4.67, "ends": 0.121, "own": 0.0142, "reach": 1.35}

    def __init__(
        self,
        radio: Radio,
        pace: float = 0.00314,
        speed: float = 0.0404,
        persistence: float = 0.98,
        daring: float = 4.37,
        clear_db: float = 22.4,
        scout: float = 0.0211,
        rough: float = 0.153,
        **prior: float,
    ) -> None:
        self._radio = radio
        self._shape = radio.rx.narrow, radio.tx.narrow
        self._prior = level_covariance(radio, with_defaults(self.PASSED_ON, prior))
        self._slopes = _slopes(radio.rx), _slopes(radio.tx)
        self._slowest = min(max(pace * radio.pilots**2, 1e-6), FASTEST)
        self._fastest = max(min(FASTEST, FASTEST_A_PILOT * radio.pilots), self._slowest)
        self._speed = speed
        self._persistence = persistence
        self._daring = daring
        self._clear_db = max(clear_db, 0.1)
        self._sweep_share = scout
        self._rough = rough
        self._error = ERROR_DB**2 + radio.rsrp_error_db**2
        self._noise = noise_power(radio)
        width = sweep_widths(radio, LEAST_SNR, quick=TILES / radio.pilots)[0]
        self._sweep = Sweep(radio, width)
        self._wide_gains = [_gains(radio.rx), _gains(radio.tx)] if width > 1 else []

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        axes = sum(map(len, self._slopes))
        self.levels = first_levels(start, self._prior, self._shape)
        self.velocity = np.zeros(axes)
        self.pace = max(self._slowest, 0.01)
        self.heard = False
        self.evidence = 0.0
        self._covariance = LazyCovariance(self._prior, self._radio.pilots + 2 * axes)
        self._velocity_covariance = self._speed**2 * np.eye(axes)
        self._cross_covariance = np.zeros((axes, len(self.levels)))
        self._budget = PilotBudget(self._radio.pilots, self._radio.rounds)
        self._weakest = np.inf  # of the powers that were heard
        self._owed = 0.0  # pilots, to the sweep
        self._sweep.restart()

    def probe(self) -> Ints:
        return self._probes(self._budget.this_round)

    def _probes(self, count: int) -> Ints:
        swept, self._owed = divmod(self._owed + count * self._sweep_share, 1)
        return np.vstack([self._comparisons(count - int(swept)), self._sweep.take(int(swept))])

    def _comparisons(self, count: int) -> Ints:
        """For each pilot, find the pair that is likeliest to beat the leading one. Probe whichever
        of the two says more about their difference, and go on as if that had been heard."""
        lead = best(self.levels)
        daring = self._daring
        if self._noise and self.knows_a_path():
            daring *= min(self.levels[lead] / self._clear_db, 1)
        variances, with_lead = self._covariance.diagonal, self._covariance.rows(lead)
        chosen, factors = np.empty(count, np.int64), np.empty((count, len(variances)))
        for n in range(count):
            deviations = np.sqrt(np.maximum(variances + with_lead[lead] - 2 * with_lead, 0))
            bounds = self.levels + daring * deviations
            bounds[lead] = -np.inf
            rival = best(bounds)
            of_lead, of_rival = (
                (variances[pair] - with_lead[rival]) ** 2 / (variances[pair] + self._error)
                for pair in (lead, rival)
            )
            chosen[n] = pair = lead if exceeds(of_lead, of_rival) else rival
            if n < count - 1:
                factors[n] = factor = self._covariance.factor(pair, factors[:n], self._error)
                variances = variances - factor**2
                with_lead = with_lead - factor[lead] * factor
        return np.column_stack(np.divmod(chosen, self._shape[1]))

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._budget.spend(len(pairs))
        narrow = (pairs < self._shape).all(axis=1)
        powers = effective_powers(self._radio, samples)
        self._weakest = powers[powers > 0].min(initial=self._weakest)
        if narrow.any() and np.isfinite(self._weakest):
            self._hear(pairs[narrow], np.where(powers > 0, powers, SILENT * self._weakest)[narrow])
        if self.heard and self._wide_gains:
            for n in np.flatnonzero(~narrow & (powers > LOUD)):
                self._hear_wide(pairs[n], powers[n])

    def _hear(self, pairs: Ints, powers: Floats) -> None:
        pairs, powers, counts = mean_by_pair(pairs, powers + 2 * self._noise)
        at = pairs[:, 0] * self._shape[1] + pairs[:, 1]
        heard = 10 * np.log10(powers)
        known = self.levels if self.heard else np.full(len(self.levels), -np.inf)
        depths = max(known.max(), heard.max()) - np.maximum(heard, known[at])
        depths = np.minimum(depths, DEEPEST_DB)
        errors = (self._error + 30 * self._noise / powers + (self._rough * depths) ** 2) / counts
        innovations = self._update(at, heard, errors)
        if self.heard:
            excess = np.exp(-depths / FOCUS_DB) @ (np.minimum(innovations**2, WILDEST) - 1)
            growth = np.exp(min(ADAPT * excess / len(at) ** 0.5, 10))
            self.pace = min(max(self.pace * growth, self._slowest), self._fastest)
        self.heard = True

    def _hear_wide(self, pair: Ints, power: float) -> None:
        """If it has heard a new path, raise the levels under it so that they are tried."""
        rx, tx = self._wide_gains
        gains = np.outer(rx[pair[0]], tx[pair[1]]).ravel()
        promised = 10 * np.log10(power / gains.max())
        explained = (gains * 10 ** (self.levels / 10)).max()
        if power > NEW_PATH * explained and promised > self.levels.max() - NEAR_DB:
            under = exceeds(gains, gains.max() / 2)
            gaps = np.maximum(min(promised, self.levels.max()) - NEAR_DB - self.levels[under], 0)
            variances = self._covariance.diagonal[under]
            self.levels[under] += gaps * variances / (variances + SURE_DB**2)

    def _update(self, at: Ints, heard: Floats, errors: Floats) -> Floats:
        """Kalman's step. Returns the innovations, made independent and of unit variance."""
        rows = self._covariance.rows(at)
        whiten = np.linalg.inv(np.linalg.cholesky(rows[:, at] + np.diag(errors)))
        innovations = whiten @ (heard - self.levels[at])
        level_gains = whiten @ rows
        velocity_gains = whiten @ self._cross_covariance[:, at].T
        self.levels += innovations @ level_gains
        self.velocity += innovations @ velocity_gains
        self._covariance.add(-level_gains, level_gains)
        self._velocity_covariance -= velocity_gains.T @ velocity_gains
        self._cross_covariance -= velocity_gains.T @ level_gains
        log_determinant = -2 * np.log(whiten.diagonal()).sum()
        self.evidence = float(log_student(innovations @ innovations, log_determinant, len(at)))
        return np.asarray(innovations)

    def knows_a_path(self) -> bool:
        return self.heard and (not self._noise or self.levels.max() > 10 * np.log10(LOUD + 2))

    def serve(self) -> Ints:
        rx, tx = self._slopes
        levels = self.levels.reshape(self._shape)
        slopes = np.concatenate([rx @ levels, levels @ tx.swapaxes(1, 2)]).reshape(-1, levels.size)
        self.predicted = levels + (self._radio.delay * self.velocity @ slopes).reshape(self._shape)
        self._move_on(slopes)
        self._budget = PilotBudget(self._radio.pilots, self._radio.rounds)
        return best_pair(self.predicted)

    def _move_on(self, slopes: Floats) -> None:
        """The levels fade towards their mean, and then gain the velocity times their slopes."""
        kept = (1 - self.pace) ** 0.5
        mean = self.levels.mean()
        self.levels = mean + kept * (self.levels - mean) + self.velocity @ slopes
        self._covariance.forget(self.pace)
        cross = kept * self._cross_covariance
        slid = self._velocity_covariance @ slopes
        swell = np.full((1, len(self.levels)), SWELL_DB * (self.pace / 0.01) ** 0.5)
        half = cross + slid / 2
        self._covariance.add(np.vstack([slopes, half, swell]), np.vstack([half, slopes, swell]))
        lasts = self._persistence
        self._cross_covariance = lasts * (cross + slid)
        self._velocity_covariance *= lasts**2
        self._velocity_covariance += (1 - lasts**2) * self._speed**2 * np.eye(len(slid))
        self.velocity = np.clip(lasts * self.velocity, -SWIFTEST, SWIFTEST)


def _gains(end: Codebook) -> Floats:
    """Of each beam towards each narrow one, against that one's: (beams, narrow)."""
    gains = np.abs(end.response(end.places[: end.narrow]).T) ** 2
    return np.asarray(gains / np.maximum(gains.diagonal(), 1e-9))


def _slopes(end: Codebook) -> Floats:
    """For each axis that has several beams, the matrix from the beams' levels to their slope over
    one beam's width: (axes, narrow, narrow)."""
    offsets = end.offsets_from(end.places[: end.narrow])
    beside = np.abs(offsets).sum(axis=2) <= 1.01
    matrices = []
    for axis in np.flatnonzero(np.minimum(end.shape, end.narrow) > 1):
        steps = beside * offsets[..., axis]
        matrix = steps / np.maximum((steps**2).sum(axis=1, keepdims=True), 1e-9)
        matrix -= np.diag(matrix.sum(axis=1))
        matrices.append(matrix * end.shape[axis] / end.resolution[axis])
    return np.array(matrices).reshape(-1, end.narrow, end.narrow)
