"""`procedure` in the network: a sweep of the receive beams, the filter and the A3 event.

It is after 5G's rules, with the settings that TR 38.744 evaluates, and claims no compliance.
"""

from typing import Any, ClassVar

import numpy as np

from beamgym import Radio
from beamgym.support.typing import Floats, Ints


class A3Procedure:
    """Serves the strongest pair that it last read of its cell.

    Args:
        every: one burst in so many is heard with the next beam of the sweep.
        period_ms: how often each cell's strongest reading is given to the filter.
        coefficient: the filter's k. A new sample has the weight 2^(-k / 4).
        offset_db, trigger_ms: it goes to a cell that has been stronger by so much for so long.
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "every": (1, 6),
        "period_ms": (20.0, 160.0),
        "coefficient": (0.0, 12.0),
        "offset_db": (0.0, 10.0),
        "trigger_ms": (0.0, 640.0),
    }

    def __init__(
        self,
        radio: Radio,
        every: int = 2,
        period_ms: float = 80.0,
        coefficient: float = 4.0,
        offset_db: float = 2.0,
        trigger_ms: float = 320.0,
    ) -> None:
        assert radio.block_ms
        self._radio = radio
        self._every = every
        self._period = max(round(period_ms / radio.block_ms), 1)  # blocks
        self._weight = 2 ** (-coefficient / 4)
        self._offset_db = offset_db
        self._trigger = round(trigger_ms / radio.block_ms)  # blocks

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        assert start is not None
        self._pair = start
        self._block = 0
        self._swept = start[0]
        self._held = np.zeros(self._radio.tx.cell_count)  # for how many blocks each has been ahead

    def attach(self, readings: Floats) -> None:
        self._readings = readings.reshape(len(readings), self._radio.tx.cell_count, -1)
        self._filtered = self._readings.max(axis=(0, 2))

    def probe(self) -> Ints:
        self._block += 1
        beam = self._pair[0]
        if self._block % self._every == 0:
            self._swept = beam = (self._swept + 1) % len(self._radio.rx)
        burst = np.arange(len(self._radio.tx))
        return np.column_stack([np.full_like(burst, beam), burst])

    def observe(self, pairs: Ints, samples: Floats) -> None:
        self._readings[pairs[0, 0]] = samples.reshape(self._readings.shape[1:])
        if self._block % self._period == 0:
            self._filtered += self._weight * (self._readings.max(axis=(0, 2)) - self._filtered)

    def serve(self) -> tuple[int, int]:
        cell = int(self._radio.tx.cells[self._pair[1]])
        ahead = self._filtered > self._filtered[cell] + self._offset_db
        self._held = (self._held + 1) * ahead
        if (self._held > self._trigger).any():
            cell = int(np.where(self._held > self._trigger, self._filtered, -np.inf).argmax())
            self._held[:] = 0
        beams = self._readings.shape[2]
        rx, tx = divmod(int(self._readings[:, cell].argmax()), beams)
        self._pair = rx, cell * beams + tx
        return self._pair
