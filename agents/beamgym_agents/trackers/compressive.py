"""`compressive`: matches a few powers against the beams' patterns, with no phases."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Ints
from beamgym_agents.trackers.aiming import Aim
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.patterns import amplitudes
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.sweeping import Sweep, sweep_widths


@tuned("compressive")
class Compressive:
    """For each pair of directions, one path's gain is fitted to the recent amplitudes by least
    squares. It serves the direction whose fit explains the most power.

    Args:
        memory: a sample's weight falls to 1 / e after so many further pilots.
        explore: the share of the pilots that are spread over all directions. The others aim
        scatter: about this many beams beside the served pair.
        ridge: counts against a direction that no beam has faced, where any gain would fit.
        threshold: while the fit explains less power than this, over the noise, it keeps its pair
            and all pilots explore.
        least_snr: it explores with no beams so wide that a pilot's mean SNR is less than this.
        reach: on a table, the deviation in beams of the bell that a beam's power follows.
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

    def __init__(
        self,
        radio: Radio,
        memory: float = 20.0,
        explore: float = 0.25,
        scatter: float = 1.0,
        ridge: float = 0.03,
        threshold: float = 4.0,
        least_snr: float = 2.0,
        reach: float = 1.0,
    ) -> None:
        self._radio, self._aim = radio, Aim(radio)
        self._keep = np.exp(-radio.pilots / max(memory, 1e-9))
        self._noise = float(np.isfinite(radio.aligned_snr))
        self._explore, self._scatter, self._ridge = explore, scatter, ridge + 1e-9
        self._threshold = threshold * self._noise
        self._sweep = Sweep(radio, sweep_widths(radio, least_snr, 0, 2)[0])
        sizes = [amplitudes(end, 2, reach) for end in (radio.rx, radio.tx)]
        self._rx, self._tx = (own.reshape(len(own), -1) for own in sizes)
        self._shape = (*sizes[0].shape[1:], *sizes[1].shape[1:])

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._rng, self._pair, self._found = rng, np.array(start or (0, 0)), start is not None
        # For each pair of directions: the sums of amplitude times pattern, and of pattern squared.
        self._matched, self._energy = np.zeros((2, self._rx.shape[1], self._tx.shape[1]))
        self._floor = self._noise or np.inf
        self._sweep.restart()

    def probe(self) -> Ints:
        pilots = self._radio.pilots
        near = self._found * (pilots - int(pilots * self._explore + self._rng.random()))
        aside = self._scatter * self._aim.active * self._rng.standard_normal((near, 4))
        places = self._aim.inside(self._aim.wrapped(self._aim.place(self._pair) + aside))
        return np.vstack([self._aim.pairs(places), self._sweep.take(pilots - near)])

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        powers = self._radio.power(samples)
        if not self._noise:  # a table's floor is taken to be the weakest power so far
            self._floor = powers.min(initial=self._floor)
        heard = np.sqrt(np.maximum(powers - self._floor, 0))
        rx, tx = self._rx[pairs[:, 0]], self._tx[pairs[:, 1]]
        self._matched = self._keep * self._matched + (rx.T * heard) @ tx
        self._energy = self._keep * self._energy + rx.T**2 @ tx**2

    def serve(self) -> Ints:
        self._explained = (self._matched**2 / (self._energy + self._ridge)).reshape(self._shape)
        best = np.unravel_index(self._explained.argmax(), self._shape)
        self._found = bool(self._explained[best] > self._threshold)
        if self._found:
            self._pair = np.array(best[::2])
        return self._pair

    def rank(self) -> Ints | None:
        measured = self._radio.tx.weights is None
        return best_pairs(self._explained.max(axis=(1, 3))) if measured else None
