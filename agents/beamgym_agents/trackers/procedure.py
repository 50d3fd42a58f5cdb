"""`procedure`: a periodic sweep, and a refinement of each end in turn."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.acquisition import Acquisition
from beamgym_agents.trackers.pilots import (
    effective_powers,
    mean_by_pair,
    repeated,
)
from beamgym_agents.trackers.ranking import best, exceeds

RX, TX = 0, 1


@dataclass(eq=False, kw_only=True)
class Procedure(Acquisition):
    """A periodic sweep of wide beams, and between its bursts a refinement of the base station's
    beam and of the device's, each with the other end held. Where the pilots suffice, both ends are
    refined in one block; otherwise in turn.

    A pair of the sweep that promises more than the served one is refined too, and then takes over
    if it is stronger. After a failure, all pilots sweep until such a pair is found.

    Args:
        period: one block in so many is a burst of the sweep.
        hysteresis_db: another beam must be stronger by this much to take over.
        patience: so many refinements in a row without the path are a failure.
        reach: an end tries so many beams for each of its axes, besides its own. On a table it
            tries as many as the pilots allow.
        promise: a wide pair promises its power times this share of the narrow pairs that it covers.
    """

    RANGES: ClassVar[dict[str, Any]] = Acquisition.RANGES | {
        "period": (2, 30),
        "hysteresis_db": (0.0, 3.0),
        "patience": (1, 5),
        "reach": (2, 8),
        "promise": (0.1, 2.0),
    }

    threshold: float = 3.33
    path_drop: float = 0.0122
    table_drop: float = 0.214
    least_snr: float = 1.83
    period: int = 7
    hysteresis_db: float = 0.0982
    patience: int = 2
    reach: int = 6
    promise: float = 0.348

    def __post_init__(self) -> None:
        super().__post_init__()
        self._hysteresis = 10 ** (self.hysteresis_db / 10)
        self._ends = self.radio.rx, self.radio.tx
        self._sides = [side for side in (TX, RX) if self._ends[side].narrow > 1] or [TX]

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        self._refined = None if start is None else self.pair
        self._candidate = False  # whether that pair came from the sweep, and is not yet served
        self._waiting = self._sides  # that have yet to be refined
        self._steps = 0

    def probe_step(self) -> Ints:
        pilots = self.radio.pilots
        self._trials: dict[int, Ints] = {}  # for each side that this step refines
        if not self._candidate:
            self._steps += 1
        burst = not self._candidate and self._steps % max(self.period, 2) == 0
        if self._refined is None or burst:
            return self._sweep(pilots)
        for side in self._waiting:
            pairs = self._neighbours(self._refined, side)[:pilots]
            if sum(map(len, self._trials.values())) + len(pairs) <= pilots:
                self._trials[side] = pairs
        return repeated(np.vstack(list(self._trials.values())), pilots)

    def _neighbours(self, pair: Ints, side: int) -> Ints:
        """The pairs that refine one end, nearest first, and those about as near at random."""
        end = self._ends[side]
        axes = sum(size > 1 for size in end.shape)
        count = max(1 + self.reach * axes, int(end.widths[pair[side]] + 1) ** axes)
        if self.table:  # whose lobes may be broad, and where a repeated pilot tells little
            count = max(count, self.radio.pilots // len(self._sides))
        distances = np.hypot(*end.offsets_from(end.places[pair[side]]).T)
        beams = np.argsort(distances + self.rng.uniform(0, 0.9, end.narrow))[:count]
        return np.where(np.arange(2) == side, beams[:, None], pair)

    def observe_step(self, pairs: Ints, samples: NDArray[Any]) -> None:
        powers = effective_powers(self.radio, samples)
        if self._refined is not None and self._trials:
            self._refine(self._refined, pairs, powers)
        elif self.table and self._refined is None:
            self._refined = self.pair if self._look(pairs, powers) else None
        else:
            strongest, power, heard = self._detect(pairs, powers, 0.0)
            width = self.grid.width(strongest)
            apart = np.abs(
                self.grid.offsets(self.grid.place(strongest), self.grid.place(self.pair))
            )
            elsewhere = self._refined is None or apart.max() > width / 2
            promised = power * max(self.promise * self.grid.area(width), 1)
            if heard and elsewhere and exceeds(promised, self._hysteresis * self._path_power):
                self._refined = strongest
                self._candidate = True
                self._waiting = self._sides

    def _refine(self, old: Ints, pairs: Ints, powers: Floats) -> None:
        distinct, means, _ = mean_by_pair(pairs, powers)
        means[(distinct == old).all(axis=1)] *= self._hysteresis
        new = old.copy()
        for side in self._trials:
            tried = distinct[:, 1 - side] == old[1 - side]
            new[side] = distinct[tried][best(means[tried]), side]
        waiting = [side for side in self._waiting if side not in self._trials]
        self._waiting = waiting or self._sides
        strongest, power, heard = self._detect(
            pairs, powers, 0 if self._candidate else self._path_power
        )
        if not self._candidate:
            self._follow(new, power, heard)
        elif heard and waiting:
            self._refined = new
        else:
            power *= self.grid.area(self.grid.width(strongest)) ** (1 / len(self._sides))
            if heard and exceeds(power, self._hysteresis * self._path_power):
                self.pair = new
                self._path_power = power
                self._misses = 0
            self._refined = self.pair if self._path_power else None
            self._candidate = False
            self._waiting = self._sides

    def _follow(self, new: Ints, power: float, heard: bool) -> None:
        self._misses = 0 if heard else self._misses + 1
        if heard:
            self.pair = self._refined = new
            self._note_power(power)
        elif self._misses >= self.patience:
            self._refined = None
            self._path_power = 0.0
            self._misses = 0
