"""`scan`: a periodic sweep of all narrow pairs, as a standard prescribes."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Ints
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.sweeping import Sweep


@tuned("scan")
class Scan:
    """Serves the best recent pair. Each block of age costs a measurement `fade_db`."""

    RANGES: ClassVar[dict[str, Any]] = {"fade_db": (0.01, 10.0)}

    def __init__(self, radio: Radio, fade_db: float = 0.3) -> None:
        self._radio, self._keep, self._sweep = radio, 10 ** (-fade_db / 10), Sweep(radio)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._powers = np.zeros((self._radio.rx.narrow, self._radio.tx.narrow))
        self._sweep.restart()
        if start is not None and np.isfinite(self._radio.aligned_snr):
            self._powers[start] = self._radio.aligned_snr

    def probe(self) -> Ints:
        return self._sweep.take(self._radio.pilots)

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._powers *= self._keep
        self._powers[pairs[:, 0], pairs[:, 1]] = self._radio.power(samples)

    def serve(self) -> tuple[int, int]:
        return divmod(int(self._powers.argmax()), self._powers.shape[1])

    def rank(self) -> Ints | None:
        return best_pairs(self._powers) if self._radio.tx.weights is None else None
