"""The half of `flow` for steady channels: a map of levels that moves. See docs/flow.md."""

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym.receiver.measured import log_student
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.covariance import Covariance
from beamgym_agents.trackers.finding import by_pair
from beamgym_agents.trackers.kalman_map import UNKNOWN_DB, lifted_at
from beamgym_agents.trackers.patterns import pair_likeness
from beamgym_agents.trackers.scouting import Scout
from beamgym_agents.trackers.search import SILENT
from beamgym_agents.trackers.steadiness import LOUD

FASTEST, FASTEST_A_PILOT = 0.3, 0.03  # of the paces. Few pilots cannot renew what is forgotten
SWIFTEST = 0.5  # of the velocities, in beam widths a block
DEEPEST_DB = 30.0  # a pair that is further under the best counts as being this far
WILDEST = 6.0  # of a sample's squared surprise, for learning the pace


class MovingMap:
    """A Kalman filter on every narrow pair's level in dB, and on one velocity for each axis. The
    whole map slides at that velocity, as it does when a device turns.

    Args:
        spread_db: the standard deviation of a pair's level around the mean of all.
        ends: the share of that variance which each end has alone,
        own: and that which a pair has alone. The rest is shared by pairs that overlap.
        reach: on a table, the width in beams of the bell by which neighbours are alike.
        pace: it forgets at least this share a block, times the square of the pilots.
        adapt: how fast it forgets more, when the samples surprise it.
        focus_db: pairs so far under the best count 1 / e as much for that.
        swell_db: all levels may change together by so much in a block, at a pace of 0.01.
        speed: the usual velocity, in beam widths a block,
        persistence: and its correlation from block to block.
        daring: it probes the highest mean plus so many deviations of the lead over it.
        clear_db: it dares less while the best level is lower than this. The noise then hides how
            far the others lie under it, so they would all seem worth a pilot.
        scout: the share of the pilots that sweep.
        error_db: of the best pair's sample, besides the radio's `rsrp_error_db`,
        rough: and so much more for each dB under it, since side lobes change faster.

    Attributes:
        levels: (pairs,), in dB.
        velocity: on each axis that has several beams, the receiver's first.
        evidence: the log of the density that it gave the last round's samples, in dB.
    """

    def __init__(
        self,
        radio: Radio,
        spread_db: float = 5.0,
        ends: float = 0.2,
        own: float = 0.05,
        reach: float = 1.0,
        pace: float = 0.002,
        adapt: float = 0.05,
        focus_db: float = 10.0,
        swell_db: float = 0.3,
        speed: float = 0.03,
        persistence: float = 0.98,
        daring: float = 3.5,
        clear_db: float = 22.0,
        scout: float = 0.12,
        error_db: float = 1.0,
        rough: float = 0.15,
    ) -> None:
        self._radio, self._shape = radio, (radio.rx.narrow, radio.tx.narrow)
        self._prior = spread_db**2 * pair_likeness(radio, reach, ends, own)
        self._slopes = _slopes(radio.rx), _slopes(radio.tx)
        self._slowest = min(max(pace * radio.pilots**2, 1e-6), FASTEST)
        self._adapt, self._focus, self._swell = adapt, max(focus_db, 0.1), swell_db
        self._speed, self._persistence = speed, persistence
        self._daring, self._clear, self._rough = daring, max(clear_db, 0.1), rough
        self._error = max(error_db**2 + radio.rsrp_error_db**2, 1e-3)
        self._scout, self._share = Scout(radio), scout
        self._fastest = max(min(FASTEST, FASTEST_A_PILOT * radio.pilots), self._slowest)
        self._noise = float(np.isfinite(radio.aligned_snr))

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        pairs, axes = len(self._prior), sum(map(len, self._slopes))
        self.levels, self.velocity = lifted_at(start, self._prior, self._shape), np.zeros(axes)
        self._covariance = Covariance(self._prior, UNKNOWN_DB**2, self._radio.pilots + 2 * axes)
        # The velocity's covariance with itself, and with the levels.
        self._doubt, self._coupling = self._speed**2 * np.eye(axes), np.zeros((axes, pairs))
        self.pace, self.heard, self.evidence = max(self._slowest, 0.01), False, 0.0
        self._left, self._rounds = self._radio.pilots, self._radio.rounds
        self._weakest, self._owed = np.inf, 0.0  # a power that was heard; pilots for the scout
        self._scout.sweep.restart()

    def probe(self) -> Ints:
        return self._probes(-(-self._left // self._rounds))

    def _probes(self, count: int) -> Ints:
        self._owed += count * self._share
        sweeping, self._owed = int(self._owed), self._owed % 1
        return np.vstack([self._compared(count - sweeping), self._scout.sweep.take(sweeping)])

    def _compared(self, count: int) -> Ints:
        """For each pilot, find the pair that is likeliest to beat the leading one. Probe whichever
        of the two says more about their difference, and go on as if that had been heard."""
        lead = int(self.levels.argmax())
        variances, with_lead = self._covariance.diagonal, self._covariance.rows(lead)
        chosen, lines = np.empty(count, np.int64), np.empty((count, len(variances)))
        clear = self.levels[lead] / self._clear if self._noise and self.knows_a_path() else 1.0
        for n in range(count):
            apart = np.maximum(variances + with_lead[lead] - 2 * with_lead, 0)
            hopes = self.levels + self._daring * min(clear, 1) * np.sqrt(apart)
            hopes[lead] = -np.inf
            rival = int(hopes.argmax())
            own, other = variances[lead], variances[rival]
            says = [(one - with_lead[rival]) ** 2 / (one + self._error) for one in (own, other)]
            chosen[n] = pair = lead if says[0] > says[1] else rival
            if n < count - 1:
                line = self._covariance.rows(pair) - lines[:n, pair] @ lines[:n]
                lines[n] = line = line / np.sqrt(max(line[pair], 0) + self._error)
                variances, with_lead = variances - line**2, with_lead - line[lead] * line
        return np.column_stack(np.divmod(chosen, self._shape[1]))

    def observe(self, pairs: Ints, samples: NDArray[np.generic]) -> None:
        self._left, self._rounds = self._left - len(pairs), self._rounds - 1
        narrow, powers = (pairs < self._shape).all(axis=1), self._radio.power(samples)
        self._weakest = powers[powers > 0].min(initial=self._weakest)
        if narrow.any() and np.isfinite(self._weakest):  # a log leaves weak beams out
            self._hear(pairs[narrow], np.where(powers > 0, powers, SILENT * self._weakest)[narrow])
        for n in np.flatnonzero(~narrow & self.heard):
            self._scout.lift(self.levels, self._covariance.diagonal, pairs[n], powers[n])

    def _hear(self, pairs: Ints, powers: Floats) -> None:
        pairs, powers, counts = by_pair(pairs, powers + 2 * self._noise)
        at, heard = pairs[:, 0] * self._shape[1] + pairs[:, 1], 10 * np.log10(powers)
        known = self.levels if self.heard else np.full(len(self.levels), -np.inf)
        depths = max(known.max(), heard.max()) - np.maximum(heard, known[at])
        depths = np.minimum(depths, DEEPEST_DB)
        errors = (self._error + 30 * self._noise / powers + (self._rough * depths) ** 2) / counts
        surprises = self._update(at, heard, errors)
        if self.heard:
            excess = np.exp(-depths / self._focus) @ (np.minimum(surprises**2, WILDEST) - 1)
            factor = np.exp(min(self._adapt * excess / len(at) ** 0.5, 10))
            self.pace = min(max(self.pace * factor, self._slowest), self._fastest)
        self.heard = True

    def _update(self, at: Ints, heard: Floats, errors: Floats) -> Floats:
        """Kalman's step. Returns the surprises, made independent and of unit variance."""
        rows = self._covariance.rows(at)
        whiten = np.linalg.inv(np.linalg.cholesky(rows[:, at] + np.diag(errors)))
        surprises, lines = whiten @ (heard - self.levels[at]), whiten @ rows
        turns = whiten @ self._coupling[:, at].T
        self.levels += surprises @ lines
        self.velocity += surprises @ turns
        self._covariance.add(-lines, lines)
        self._doubt -= turns.T @ turns
        self._coupling -= turns.T @ lines
        size = -2 * np.log(whiten.diagonal()).sum()
        self.evidence = float(log_student(surprises @ surprises, size, len(at)))
        return np.asarray(surprises)

    def knows_a_path(self) -> bool:
        return self.heard and (not self._noise or self.levels.max() > 10 * np.log10(LOUD + 2))

    def serve(self) -> Ints:
        grid, (rx, tx) = self.levels.reshape(self._shape), self._slopes
        slopes = np.concatenate([rx @ grid, grid @ tx.swapaxes(1, 2)]).reshape(-1, grid.size)
        self.ahead = self.levels + self._radio.delay * self.velocity @ slopes
        self._move_on(slopes)
        self._left, self._rounds = self._radio.pilots, self._radio.rounds
        return np.array(divmod(self.ahead.argmax(), self._shape[1]))

    def _move_on(self, slopes: Floats) -> None:
        """The levels fade towards their mean, and then gain the velocity times their slopes."""
        kept, mean, lasts = (1 - self.pace) ** 0.5, self.levels.mean(), self._persistence
        self.levels = mean + kept * (self.levels - mean) + self.velocity @ slopes
        self._covariance.forget(self.pace)
        coupling, slid = kept * self._coupling, self._doubt @ slopes
        swell = np.full((1, len(self.levels)), self._swell * (self.pace / 0.01) ** 0.5)
        half = coupling + slid / 2
        self._covariance.add(np.vstack([slopes, half, swell]), np.vstack([half, slopes, swell]))
        self._coupling = lasts * (coupling + slid)
        self._doubt = lasts**2 * self._doubt + (1 - lasts**2) * self._speed**2 * np.eye(len(slid))
        self.velocity = np.clip(lasts * self.velocity, -SWIFTEST, SWIFTEST)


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
