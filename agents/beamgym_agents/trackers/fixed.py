"""`fixed`: 3GPP's baseline, which measures one set of pairs in every block and holds its best."""

from functools import cache

import numpy as np

from beamgym import BeamGymError, Radio, load_recording
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.predictor import Predicting

GOLDEN = (5**0.5 - 1) / 2


class Fixed(Predicting):
    """The set is evenly spread.

    Args:
        fitted: with 1, it is the beams most often best on the macro cell's training tracks.
    """

    def __init__(self, radio: Radio, fitted: bool = False) -> None:
        if fitted and not has_the_macro_panel(radio):
            raise BeamGymError("its fitted set needs a table of 8 by 4 beams at one end.")
        probes = _most_often_best()[: radio.pilots] if fitted else spread(radio, radio.pilots)
        super().__init__(radio, probes, self._as_read, 1)

    def _as_read(self, readings: Floats) -> Floats:
        scores = np.full(self._shape, -np.inf)
        scores[self._pairs[:, 0], self._pairs[:, 1]] = readings[-1]
        return scores


def has_the_macro_panel(radio: Radio) -> bool:
    layout = radio.rx.narrow, radio.tx.narrow, radio.tx.shape
    return radio.tx.weights is None and layout == (1, 32, (8, 4))


@cache
def _most_often_best() -> Ints:
    powers = load_recording({"file": "macro", "split": "train"}).powers
    assert powers is not None
    beams = np.argsort(-np.bincount(powers.argmax(axis=1), minlength=32), kind="stable")
    return np.column_stack([0 * beams, beams])


def spread(radio: Radio, count: int) -> Ints:
    """So many narrow pairs, or all. They are evenly spaced along the transmitter's columns, and
    step by the golden ratio through its rows and the receive beams."""
    tx, pairs = radio.tx, radio.rx.narrow * radio.tx.narrow
    columns = tx.shape[0] if tx.narrow == np.prod(tx.shape) else tx.narrow
    count, rows = min(count, pairs), pairs // columns
    column, row = np.divmod((2 * np.arange(count) + 1) * pairs // (2 * count), rows)
    row = (row + (column * GOLDEN % 1 * rows).astype(np.int64)) % rows
    return np.column_stack(np.divmod(row * columns + column, tx.narrow))
