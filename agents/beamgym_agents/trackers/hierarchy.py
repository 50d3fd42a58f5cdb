"""`hierarchy`: a search from wide beams to narrow ones, and then refinement."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Ints
from beamgym_agents.trackers.aiming import Aim, repeated
from beamgym_agents.trackers.locking import DROP, LEAST_SNR, MEASURED_DROP, by_pair
from beamgym_agents.trackers.sweeping import Sweep, search_width


class Hierarchy:
    """Sweeps the widest beams. Where it hears the path it goes one level narrower around the best
    pair, and where it does not, one level wider. Each round takes one such step.

    A table of powers has no wide beams, so there a level is every 4th, 2nd and single beam.

    Args:
        threshold: the power over the noise that counts as a path.
        reach: how many pairs a step probes, at most. Further pilots repeat them.
        enough: with rounds, the block ends once narrow beams have heard this much energy. A lower
            value saves pilots.
        patience: blocks in a row without the path, after which it goes wider.
        drop: the path also counts as missed when its power falls to this share of its mean.
        looks: with measured powers, the sweep takes the best of so many beams.
        span: with measured powers, the pilots of a step span at least so many beams.
    """

    def __init__(
        self,
        radio: Radio,
        threshold: float = 4.5,
        reach: int = 40,
        enough: float = 30.0,
        patience: int = 2,
        drop: float | None = None,
        looks: int = 12,
        span: float = 14.0,
    ) -> None:
        self._radio, self._aim, self._reach, self._patience = radio, Aim(radio), reach, patience
        self._noise, widest = float(np.isfinite(radio.aligned_snr)), search_width(radio, LEAST_SNR)
        self._span = span
        self._drop = (DROP if self._noise else MEASURED_DROP) if drop is None else drop
        self._threshold, self._enough = threshold * self._noise, enough * self._noise
        self._looks, self._sweep = 0 if self._noise else looks, Sweep(radio, widest)
        self._levels = [(width, width) for width in self._aim.widths if width <= widest]
        if radio.tx.weights is None:
            self._levels = [(1, 1), (1, 2), (1, 4)]

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._place = self._aim.place(np.array(start or (0, 0)))
        self._level = len(self._levels) if start is None else 0  # one above the levels: the sweep
        self._mean, self._looked, self._rng = 0.0, 0, rng
        self._misses, self._tracked = 0, start is not None
        self._sweep.restart()
        self._next_block()

    def _next_block(self) -> None:
        self._left, self._rounds, self._energy = self._radio.pilots, self._radio.rounds, 0.0
        self._missed = False

    def probe(self) -> Ints:
        if self._energy > self._enough:
            return np.empty((0, 2), np.int64)
        count = -(-self._left // self._rounds)
        if self._level == len(self._levels):
            return self._sweep.take(count)
        width, spacing = self._levels[self._level]
        if not self._noise:  # measured beams overlap much, so a few pilots stand further apart
            spacing = max(spacing, round(self._span / count))
        jitter = self._rng.uniform(-0.3, 0.3, 4) * self._aim.active  # few pilots try either side
        pairs = self._aim.around(self._place + jitter, min(count, self._reach), width, spacing)
        return repeated(pairs, count)

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._left, self._rounds = self._left - len(pairs), self._rounds - 1
        distinct, means, counts = by_pair(pairs, self._radio.power(samples) - self._noise)
        best, sweeping = (means * counts**0.7).argmax(), self._level == len(self._levels)
        if sweeping and self._looks:
            if self._looked == 0 or means[best] > self._mean:
                self._place, self._mean = self._aim.place(distinct[best]), means[best]
            self._looked = (self._looked + len(pairs)) * (self._looked + len(pairs) < self._looks)
            self._level -= 2 * (self._looked == 0)
            return
        faint = self._level == 0 and means[best] < self._drop * self._mean
        if faint or means[best] * counts[best] ** 0.7 < self._threshold:
            self._miss()
            return
        if self._level == 0:
            self._mean += 0.3 * (means[best] - self._mean)
            self._energy += means[best] * counts[best]
        self._place, self._misses, self._tracked = self._aim.place(distinct[best]), 0, not sweeping
        if not sweeping:  # the centre of the strong pairs beside it is a finer guess
            offsets = self._aim.apart(self._aim.place(distinct), self._place)
            beside = np.abs(offsets).max(axis=1) <= 1.1 * self._levels[self._level][1]
            weights = (means / means[best]).clip(0, 1) ** 2 * beside * (self._level > 0)
            self._place = self._place + weights @ offsets / max(weights.sum(), 1)
        self._level = max(self._level - 1 - sweeping, 0)  # the sweep is the widest level's step

    def _miss(self) -> None:
        """A fade lasts the whole block, so one that has missed counts only once."""
        top = len(self._levels)
        if not self._tracked or not self._noise:
            self._level = top
        elif not self._missed:
            self._misses, self._missed = self._misses + 1, True
            self._level = min(self._level + (self._misses >= self._patience), top)

    def serve(self) -> Ints:
        self._next_block()
        return self._aim.pairs(self._place[None])[0]  # type: ignore[no-any-return]
