"""`hierarchy`: a search from wide beams to narrow ones, and then refinement."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Ints
from beamgym_agents.trackers.aiming import repeated
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.finding import Finding, by_pair


@tuned("hierarchy")
class Hierarchy(Finding):
    """Sweeps the widest beams. Where it hears the path it goes one level narrower around the best
    pair, and where it does not, one level wider. Each round takes one such step.

    The channel holds still within a block. So rounds at one level probe pairs that the block has
    not yet tried, and are judged together.

    A table of powers has no wide beams, so there a level is every 4th, 2nd and single beam.

    Args:
        reach: how many pairs a step probes, at most. Further pilots repeat them.
        enough: with rounds, the block ends once a narrow pair has heard this much energy and its
            neighbours have been tried. A lower value saves pilots. On a table, all are used.
        patience: blocks in a row without the path, after which it goes wider. On a table it
            does so at once.
        span: with measured powers, the pilots of a block span at least so many beams. By
            default 14, and in proportion for under 64 beams.
        jitter: a step aims up to this many beams aside, so that few pilots try either side.
        steps: it uses at most so many rounds of a block. By default all, but 1 on a table of
            powers. There a few pilots cannot rank the beams of a level, and measured beams have
            side peaks, around which later rounds would spend the rest.
        threshold, drop, looks, options: those of `Finding`.
    """

    RANGES: ClassVar[dict[str, Any]] = Finding.RANGES | {
        "reach": (5, 40),
        "patience": (1, 5),
        "jitter": (0.0, 0.6),
    }

    def __init__(
        self,
        radio: Radio,
        threshold: float = 4.5,
        reach: int = 40,
        enough: float = 30.0,
        patience: int = 2,
        drop: float | None = None,
        looks: int = 12,
        span: float | None = None,
        jitter: float = 0.1,
        steps: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__(radio, threshold, drop, looks, **options)
        self._reach, self._patience = reach, patience
        self._span = 14 * self.overlap if span is None else span
        self._enough, self._jitter = np.inf if self.measured else enough, jitter
        self._levels = [(width, width) for width in self.aim.widths if width <= self._widest]
        if self.measured:
            self._levels, steps = [(1, 1), (1, 2), (1, 4)], steps or 1
        self._steps = min(max(int(steps or radio.rounds), 1), self.radio.rounds)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        self._place, self._tracked = self.aim.place(self.pair), start is not None
        self._level = len(self._levels) if start is None else 0  # one above the levels: the sweep
        self._sparse = False  # a log of the strongest beams, in which the others are silent
        self._next_block()

    def _next_block(self) -> None:
        self._left, self._rounds = self.radio.pilots, self._steps
        self._go(self._level)

    def _go(self, level: int) -> None:
        """Begin a level, with no samples."""
        self._level, self._pairs, self._powers = level, np.empty((0, 2), np.int64), np.empty(0)
        self._power = self._energy = 0.0  # of the best narrow pair

    def _untried(self, pairs: Ints) -> Ints:
        return np.asarray(pairs[~(pairs[:, None] == self._pairs).all(axis=2).any(axis=1)])

    def plan(self) -> Ints:
        count = -(-self._left // self._rounds)
        if self._level == len(self._levels):
            return self._swept(count)
        width, spacing = self._levels[self._level]
        if self.measured and not self._sparse:  # its beams overlap much, so pilots stand apart
            spacing = max(spacing, round(self._span / self.radio.pilots))
        if self._energy > self._enough:  # but a flank of the peak may be that strong too
            return self._untried(self.aim.around(self._place, self.aim.cross, 1, spacing))[:count]
        jitter = self.rng.uniform(-self._jitter, self._jitter, 4) * self.aim.active
        reach = min(len(self._pairs) + count, self._reach)
        pairs = self.aim.around(self._place + jitter, reach, width, spacing)
        untried = self._untried(pairs)
        return repeated(untried if len(untried) else pairs, count)

    def take(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._left, self._rounds = self._left - len(pairs), self._rounds - 1
        powers, sweeping = self.radio.power(samples), self._level == len(self._levels)
        self._last_round = pairs, powers
        self._sparse |= not powers.all()
        if sweeping and self.measured:
            self._go(self._level - 2 * self._look(pairs, powers))
            self._place = self.aim.place(self.pair)
            return
        pairs = self._pairs = np.vstack([self._pairs, pairs])
        powers = self._powers = np.concatenate([self._powers, powers])
        best, power, heard = self._strongest(pairs, powers, self._usual * (self._level == 0))
        if not heard:
            self._miss()
            return
        self._place, self._misses, self._tracked = self.aim.place(best), 0, not sweeping
        if self._level == 0:
            self._power, self._energy = power, power * (pairs == best).all(axis=1).sum()
            return
        level = self._level
        if sweeping:  # that was the step of the widest level with such beams
            level = sum(width <= self.aim.width(best) for width, _ in self._levels) - 1
        else:  # the centre of the strong pairs beside it is a finer guess
            distinct, means, _ = by_pair(pairs, powers - self.noise)
            offsets = self.aim.apart(self.aim.place(distinct), self._place)
            beside = np.abs(offsets).max(axis=1) <= 1.1 * self._levels[level][1]
            weights = (means / power).clip(0, 1) ** 2 * beside
            self._place = self._place + weights @ offsets / max(weights.sum(), 1)
        self._go(max(level - 1, 0))

    def _miss(self) -> None:
        """A path that it was following is missed only when the whole block has not heard it."""
        top, enough = len(self._levels), min(self.radio.pilots, self.aim.area(self._widest) + 1)
        if not (self.measured or self._tracked) and self._level < top and len(self._pairs) < enough:
            return  # the pairs under the sweep's hit have not all been tried
        if not self._tracked or (self.measured and not self._left):
            self._go(top)
        elif not self._left:
            self._misses += 1
            self._go(min(self._level + (self._misses >= self._patience), top))
        if self._level == top:
            self._usual = 0.0  # the next path may be much weaker

    def choose(self) -> Ints:
        if self._power:
            self._note_power(self._power)
        self._next_block()
        return self.aim.pairs(self._place[None])[0]  # type: ignore[no-any-return]
