"""`compressive`: matches a few powers against the beams' patterns, with no phases."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.grid import PairGrid
from beamgym_agents.trackers.patterns import amplitudes
from beamgym_agents.trackers.pilots import (
    effective_powers,
    is_table,
    noise_power,
)
from beamgym_agents.trackers.ranking import best_pair, best_pairs
from beamgym_agents.trackers.sweep import Sweep, sweep_widths, table_sweep_share

BROAD_LOBES = (2.5, 7.5)  # on a table it also tries bells with these deviations, in beams


@dataclass(eq=False)
class Compressive:
    """For each pair of directions, one path's gain is fitted to the recent amplitudes by least
    squares. It serves the direction whose fit explains the most power.

    A table's patterns are not known, so there it tries bells of three widths. One sample counts
    for little in a fit, so if one that explores is the strongest, the next block aims beside it.

    Args:
        memory: a sample's weight falls to 1 / e after so many further pilots.
        explore: the share of the pilots that are spread over all directions. The others aim
        scatter: about this many beams beside the served pair.
        ridge: counts against a direction that no beam has faced, where any gain would fit.
        threshold: while the fit explains less power than this, over the noise, it keeps its pair
            and all pilots explore.
        least_snr: it explores with no beams so wide that a pilot's mean SNR is less than this.
        reach: on a table, the deviation in beams of the sharpest bell.
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "memory": (3.0, 100.0),
        "explore": (0.0, 0.95),
        "scatter": (0.3, 2.0),
        "ridge": (1e-4, 0.1),
        "threshold": (1.0, 10.0),
        "least_snr": (0.3, 10.0),
        "reach": (0.4, 3.0),
    }

    radio: Radio
    memory: float = 13.6
    explore: float = 0.135
    scatter: float = 1.04
    ridge: float = 0.00789
    threshold: float = 4.97
    least_snr: float = 0.382
    reach: float = 0.828

    def __post_init__(self) -> None:
        radio = self.radio
        self._grid = PairGrid(radio)
        self._keep = np.exp(-radio.pilots / max(self.memory, 1e-9))
        self._noise = noise_power(radio)
        self._sweep = Sweep(radio, sweep_widths(radio, self.least_snr, quick=2)[0])
        rx, tx = self._patterns(radio.rx), self._patterns(radio.tx)
        self._rx, self._tx = rx.reshape(len(rx), -1), tx.reshape(len(tx), -1)
        self._shape = (*rx.shape[1:], *tx.shape[1:])

    def _patterns(self, end: Codebook) -> Floats:
        """(beams, narrow, the directions or lobes that are tried in each narrow beam)."""
        broad = BROAD_LOBES if end.weights is None and end.narrow > 1 else ()
        return np.dstack([amplitudes(end, 2, reach) for reach in (self.reach, *broad)])

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._rng = rng
        self._pair = self._aim = np.array(start or (0, 0))
        self._found = start is not None
        # For each pair of directions: the sums of amplitude times pattern, and of pattern squared.
        self._matched, self._energy = np.zeros((2, self._rx.shape[1], self._tx.shape[1]))
        self._floor = self._noise or np.inf
        self._sweep.restart()

    def probe(self) -> Ints:
        pilots, grid = self.radio.pilots, self._grid
        share = max(self.explore, table_sweep_share(self.radio) if is_table(self.radio) else 0)
        swept = int(share * pilots + self._rng.random()) if self._found else pilots
        self._aimed = pilots - swept
        aside = self.scatter * grid.active * self._rng.standard_normal((self._aimed, 4))
        places = grid.reflected(grid.wrapped(grid.place(self._aim) + aside))
        return np.vstack([grid.nearest(places), self._sweep.take(swept)])

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        powers = effective_powers(self.radio, samples)
        if not self._noise:  # a table's floor is taken to be the weakest power so far
            self._floor = powers.min(initial=self._floor)
        heard = np.sqrt(np.maximum(powers - self._floor, 0))
        rx, tx = self._rx[pairs[:, 0]], self._tx[pairs[:, 1]]
        self._matched = self._keep * self._matched + (rx.T * heard) @ tx
        self._energy = self._keep * self._energy + rx.T**2 @ tx**2
        explained = self._matched**2 / (self._energy + (self.ridge + 1e-9))
        self._explained = explained.reshape(self._shape).max(axis=(1, 3))
        self._found = self._explained.max() > self.threshold * self._noise
        if self._found:
            self._pair = self._aim = best_pair(self._explained)
        if is_table(self.radio) and powers.argmax() >= self._aimed > 0:
            self._aim = pairs[powers.argmax()]

    def serve(self) -> Ints:
        return self._pair

    def rank(self) -> Ints | None:
        return best_pairs(self._explained) if is_table(self.radio) else None
