"""`procedure`: beam management in the manner of 5G. It models no signalling."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Ints
from beamgym_agents.trackers.aiming import repeated
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.finding import Finding, by_pair


@tuned("procedure")
class Procedure(Finding):
    """A periodic sweep of wide beams (5G's P1), and between its bursts a refinement of the base
    station's beam (P2) and of the device's (P3), each with the other end held. Where the pilots
    suffice, both ends are refined in one block; otherwise in turn.

    A pair of the sweep that promises more than the served one is refined too, and then takes over
    if it is stronger. After a failure, all pilots sweep until such a pair is found.

    Args:
        period: one block in so many is a burst of the sweep.
        hysteresis_db: another beam must be stronger by this much to take over.
        patience: so many refinements in a row without the path are a failure.
        reach: an end tries so many beams for each of its axes, besides its own.
        promise: a wide pair promises its power times this share of the narrow pairs that it covers.
        threshold, drop, looks, options: those of `Finding`.
    """

    RANGES: ClassVar[dict[str, Any]] = Finding.RANGES | {
        "period": (2, 30),
        "hysteresis_db": (0.0, 3.0),
        "patience": (1, 5),
        "reach": (2, 8),
        "promise": (0.1, 2.0),
    }

    def __init__(
        self,
        radio: Radio,
        period: int = 8,
        hysteresis_db: float = 1.0,
        patience: int = 2,
        reach: int = 4,
        promise: float = 0.5,
        threshold: float = 4.5,
        drop: float | None = None,
        looks: int = 12,
        **options: Any,
    ) -> None:
        super().__init__(radio, threshold, drop, looks, **options)
        self._period, self._margin = max(period, 2), 10 ** (hysteresis_db / 10)
        self._patience, self._reach, self._promise = patience, reach, promise
        self._ends = [n for n, end in ((1, radio.tx), (0, radio.rx)) if end.narrow > 1] or [1]

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        self._trying = None if start is None else self.pair  # the pair being refined
        self._steps, self._waiting, self._rival = 0, list(self._ends), False

    def plan(self) -> Ints:
        self._steps += not self._rival
        pilots, self._lines = self.radio.pilots, dict[int, Ints]()
        if self._trying is None or not (self._rival or self._steps % self._period):
            return self._swept(pilots)
        for end in self._waiting:
            line = self._line(self._trying, end, pilots)
            if sum(map(len, self._lines.values())) + len(line) <= pilots:
                self._lines[end] = line
        return repeated(np.vstack(list(self._lines.values())), pilots)

    def _line(self, pair: Ints, side: int, most: int) -> Ints:
        """The pairs that refine one end. If they are too many, a random choice of the nearest."""
        end = (self.radio.rx, self.radio.tx)[side]
        axes = sum(size > 1 for size in end.shape)
        count = max(1 + self._reach * axes, int(end.widths[pair[side]] + 1) ** axes)
        apart = end.offsets_from(end.places[pair[side]])
        order = np.argsort(np.hypot(*apart.T) + self.rng.uniform(0, 0.9, end.narrow))
        beams = order[: min(count, most)]
        return np.where(np.arange(2) == side, beams[:, None], pair)

    def take(self, pairs: Ints, samples: NDArray[Any]) -> None:
        powers = self.radio.power(samples)
        self._last_round = pairs, powers
        if self._trying is not None and self._lines:
            self._refine(self._trying, pairs, powers)
            return
        best, power, heard = self._strongest(pairs, powers, 0.0)
        if self.measured and self._trying is None:
            self._trying = self.pair if self._look(pairs, powers) else None
            return
        area = self.aim.area(width := self.aim.width(best))
        apart = np.abs(self.aim.apart(self.aim.place(best), self.aim.place(self.pair))).max()
        promising = power * max(self._promise * area, 1) > self._margin * self._usual
        if heard and promising and (self._trying is None or apart > width / 2):
            self._trying, self._rival, self._waiting = best, True, list(self._ends)

    def _refine(self, old: Ints, pairs: Ints, powers: NDArray[Any]) -> None:
        distinct, means, _ = by_pair(pairs, powers)
        held = (distinct == old).all(axis=1)
        means = means * np.where(held, self._margin, 1)
        new = old.copy()
        for end in self._lines:
            own = np.flatnonzero(distinct[:, 1 - end] == old[1 - end])
            new[end] = distinct[own[means[own].argmax()], end]
        self._waiting = [end for end in self._waiting if end not in self._lines]
        best, power, heard = self._strongest(pairs, powers, self._usual * (not self._rival))
        if not self._rival:
            self._serve_on(new, power, heard)
        elif heard and self._waiting:
            self._trying = new
        else:
            power *= self.aim.area(self.aim.width(best)) ** (1 / len(self._ends))
            self._rival, self._waiting = False, []
            if heard and power > self._margin * self._usual:
                self.pair, self._usual, self._misses = new, power, 0
            self._trying = self.pair if self._usual else None
        self._waiting = self._waiting or list(self._ends)

    def _serve_on(self, new: Ints, power: float, heard: bool) -> None:
        self._misses = 0 if heard else self._misses + 1
        if heard:
            self.pair = self._trying = new
            self._note_power(power)
        elif self._misses >= self._patience:
            self._trying, self._usual, self._misses = None, 0.0, 0
