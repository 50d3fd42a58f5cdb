"""`fixed`: 3GPP's baseline, which measures one set of pairs in every block and holds its best."""

import numpy as np

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.predictor import Predicting

GOLDEN = (5**0.5 - 1) / 2


class Fixed(Predicting):
    def __init__(self, radio: Radio) -> None:
        super().__init__(radio, spread(radio, radio.pilots), self._as_read, 1)

    def _as_read(self, readings: Floats) -> Floats:
        scores = np.full(self._shape, -np.inf)
        scores[self._pairs[:, 0], self._pairs[:, 1]] = readings[-1]
        return scores


def spread(radio: Radio, count: int) -> Ints:
    """So many narrow pairs, or all. They are evenly spaced along the transmitter's columns, and
    step by the golden ratio through its rows and the receive beams."""
    tx, pairs = radio.tx, radio.rx.narrow * radio.tx.narrow
    columns = tx.shape[0] if tx.narrow == np.prod(tx.shape) else tx.narrow
    count, rows = min(count, pairs), pairs // columns
    column, row = np.divmod((2 * np.arange(count) + 1) * pairs // (2 * count), rows)
    row = (row + (column * GOLDEN % 1 * rows).astype(np.int64)) % rows
    return np.column_stack(np.divmod(row * columns + column, tx.narrow))
