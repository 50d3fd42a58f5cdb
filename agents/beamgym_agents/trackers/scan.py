"""`scan`: a periodic sweep of all narrow pairs, as a standard prescribes."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Ints
from beamgym_agents.trackers.pilots import is_table, noise_power
from beamgym_agents.trackers.ranking import best_pair, best_pairs
from beamgym_agents.trackers.sweep import Sweep


class Scan:
    """Serves the best recent pair. Each block of age costs a measurement `fade_db`."""

    RANGES: ClassVar[dict[str, Any]] = {"fade_db": (0.01, 10.0)}

    def __init__(self, radio: Radio, fade_db: float = 0.0705) -> None:
        self._radio = radio
        self._keep = 10 ** (-fade_db / 10)
        self._sweep = Sweep(radio)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._powers = np.zeros((self._radio.rx.narrow, self._radio.tx.narrow))
        self._sweep.restart()
        if start is not None and noise_power(self._radio):
            self._powers[start] = self._radio.aligned_snr

    def probe(self) -> Ints:
        return self._sweep.take(self._radio.pilots)

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._powers *= self._keep
        self._powers[pairs[:, 0], pairs[:, 1]] = self._radio.power(samples)

    def serve(self) -> Ints:
        return best_pair(self._powers)

    def rank(self) -> Ints | None:
        return best_pairs(self._powers) if is_table(self._radio) else None
