"""`hierarchy`: a search from wide beams to narrow ones, and then refinement."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym.support.typing import Ints
from beamgym_agents.trackers.acquisition import Acquisition
from beamgym_agents.trackers.pilots import (
    PilotBudget,
    effective_powers,
    mean_by_pair,
    repeated,
)

SWEPT = 0.125  # on a table, the share of the pilots that always sweep


@dataclass(eq=False, kw_only=True)
class Hierarchy(Acquisition):
    """Sweeps the widest beams. Where it hears the path it goes one level narrower around the best
    pair, and where it does not, one level wider. Each round takes one such step.

    The channel holds still within a block. So rounds at one level probe pairs that the block has
    not yet tried, and are judged together.

    A table of powers has no wide beams, so there a level is every 4th, 2nd and single beam. Its
    floor and its side lobes would pass for the path, so a share of the pilots always sweep.

    Args:
        reach: how many pairs a step probes, at most. Further pilots repeat them.
        enough: with rounds, the block ends once a narrow pair has heard this much energy and its
            neighbours have been tried. A lower value saves pilots. On a table, all are used.
        patience: blocks in a row without the path, after which it goes wider. On a table it
            does so at once.
        jitter: a step aims up to this many beams aside, so that few pilots try either side.
        steps: it uses at most so many rounds of a block. By default all, but 1 on a table of
            powers. There a few pilots cannot rank the beams of a level, and measured beams have
            side peaks, around which later rounds would spend the rest.
        span: on a table, every other step spans so many beams. By default 14 of 64 or more.
    """

    RANGES: ClassVar[dict[str, Any]] = Acquisition.RANGES | {
        "reach": (5, 40),
        "patience": (1, 5),
        "jitter": (0.0, 0.6),
    }

    threshold: float = 3.74
    path_drop: float = 0.0308
    table_drop: float = 0.166
    least_snr: float = 0.506
    reach: int = 30
    enough: float = 30.0
    patience: int = 1
    jitter: float = 0.0931
    steps: int | None = None
    span: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.table:  # a level has a width of beam, and a spacing
            self._levels = [(1, 1), (1, 2), (1, 4)]
        else:
            self._levels = [(width, width) for width in self.grid.widths if width <= self._widest]
        self._span = 14 * self.overlap if self.span is None else self.span
        self._sweep_level = len(self._levels)
        steps = self.steps or (1 if self.table else self.radio.rounds)
        self._rounds = min(max(int(steps), 1), self.radio.rounds)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        self._place = self.grid.place(self.pair)
        self._tracking = start is not None
        self._spread_out = False
        self._sparse = False  # a log of the strongest beams, in which the others are silent
        self._budget = PilotBudget(self.radio.pilots, self._rounds)
        self._go(0 if self._tracking else self._sweep_level)

    def _go(self, level: int) -> None:
        """Begin a level, with no samples."""
        self._level = level
        self._pairs, self._powers = np.empty((0, 2), np.int64), np.empty(0)
        self._power = self._energy = 0.0  # of the best narrow pair

    def _untried(self, pairs: Ints) -> Ints:
        return np.asarray(pairs[~(pairs[:, None] == self._pairs).all(axis=2).any(axis=1)])

    def probe_step(self) -> Ints:
        count = self._budget.this_round
        if self._level == self._sweep_level:
            return self._sweep(count)
        width, spacing = self._levels[self._level]
        self._spread_out = self.table and not (self._spread_out or self._sparse)
        if self._spread_out:  # a table's lobes may be broad or sharp
            spacing = max(spacing, round(self._span / self.radio.pilots))
        if self._energy > self.enough and not self.table:  # but a flank may be that strong too
            return self._untried(self.grid.around(self._place, self.grid.cross, 1, spacing))[:count]
        jitter = self.rng.uniform(-self.jitter, self.jitter, 4) * self.grid.active
        reach = min(len(self._pairs) + count, self.reach)
        pairs = self.grid.around(self._place + jitter, reach, width, spacing)
        untried = self._untried(pairs)
        pairs = repeated(untried if len(untried) else pairs, count)
        return self._sweeps[0].mixed_into(pairs, SWEPT, self.rng) if self.table else pairs

    def observe_step(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._budget.spend(len(pairs))
        powers = effective_powers(self.radio, samples)
        self._sparse |= not powers.all()
        swept = self._level == self._sweep_level
        if swept and self.table:
            self._go(1 if self._look(pairs, powers) else self._sweep_level)
            self._place = self.grid.place(self.pair)
            return
        pairs = self._pairs = np.vstack([self._pairs, pairs])
        powers = self._powers = np.concatenate([self._powers, powers])
        best, power, heard = self._detect(pairs, powers, 0.0 if self._level else self._path_power)
        if not heard:
            self._miss()
            return
        self._place = self.grid.place(best)
        self._misses = 0
        self._tracking = not swept
        if self._level == 0:
            self._power = power
            self._energy = power * (pairs == best).all(axis=1).sum()
        elif swept:  # that was the step of the level with such beams
            self._go(max(self.grid.widths.index(self.grid.width(best)) - 1, 0))
        else:  # the centre of the strong pairs beside it is a finer guess
            distinct, means, _ = mean_by_pair(pairs, powers - self.noise)
            offsets = self.grid.offsets(self.grid.place(distinct), self._place)
            beside = np.abs(offsets).max(axis=1) <= 1.1 * self._levels[self._level][1]
            weights = (means / power).clip(0, 1) ** 2 * beside
            self._place = self._place + weights @ offsets / max(weights.sum(), 1)
            self._go(self._level - 1)

    def _miss(self) -> None:
        """A path that it was following is missed only when the whole block has not heard it."""
        refining = not (self.table or self._tracking) and self._level < self._sweep_level
        if refining and len(self._pairs) < min(self.radio.pilots, self.grid.area(self._widest) + 1):
            return  # the pairs under the sweep's hit have not all been tried
        if not self._tracking or (self.table and not self._budget.left):
            self._go(self._sweep_level)
        elif not self._budget.left:
            self._misses += 1
            self._go(min(self._level + (self._misses >= self.patience), self._sweep_level))
        if self._level == self._sweep_level:
            self._path_power = 0.0  # the next path may be much weaker

    def serve_step(self) -> Ints:
        if self._power:
            self._note_power(self._power)
        self._budget = PilotBudget(self.radio.pilots, self._rounds)
        self._go(self._level)
        return self.grid.nearest(self._place)
