"""Beam prediction as 3GPP studies it: measure a fixed set of pairs, and guess the best of all."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamgym import BeamGymError, Radio, load_recording
from beamgym.errors import AgentError
from beamgym.support import checks
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.ranking import best_pairs

SILENT_DB = -300.0  # the reading of a pair with no power at all
GOLDEN = (5**0.5 - 1) / 2
MACRO_TRAINING = {"file": "macro", "split": "train"}
Predict = Callable[[Floats], ArrayLike]


class Predictor:
    """Makes a tracker of a fixed set of probes and a function. Pass it to `compare`.

    Args:
        probes: narrow pairs (n, 2), or their numbers `rx * radio.tx.narrow + tx` (n,). With one
            receive beam, those are the transmit beams.
        predict: from the probes' last readings in dB, (history, n) with the newest last, to a score
            for each narrow pair, flat or as (rx, tx). The highest is served.
        history: how many blocks it is shown. Before a frame's start, its first block is repeated.
    """

    def __init__(self, probes: ArrayLike, predict: Predict, history: int = 1) -> None:
        self._probes = checks.indices("probes", probes, 2**31, AgentError)
        shape = self._probes.shape
        if not (shape and self._probes.size) or shape[1:] not in ((), (2,)):
            raise AgentError(
                "probes must be pairs (rx, tx) of shape (n, 2), or their numbers of shape (n,); "
                f"not of shape {shape}."
            )
        if not callable(predict):
            raise AgentError("predict must be a function from the readings to each pair's score.")
        self._predict = predict
        self._history = checks.whole("history", history, 1, 10**4)

    def __call__(self, radio: Radio) -> "FixedSetTracker":
        probes = self._probes
        rx, tx = radio.rx.narrow, radio.tx.narrow
        pairs = probes if probes.ndim == 2 else np.column_stack(np.divmod(probes, tx))
        if (pairs >= (rx, tx)).any():
            raise AgentError(f"its probes are not all among this link's {rx} by {tx} narrow beams.")
        if len(pairs) > radio.pilots:
            raise AgentError(f"it has {len(pairs)} probes, but pilots={radio.pilots}. Raise that.")
        return FixedSetTracker(radio, pairs, self._predict, self._history)


class FixedSetTracker:
    fitted_to: dict[str, str] | None = None  # the keys of a trace whose steps it has learnt from

    def __init__(self, radio: Radio, pairs: Ints, predict: Predict, history: int) -> None:
        self._radio = radio
        self._pairs = pairs
        self._predict = predict
        self._history = history
        self._shape = radio.rx.narrow, radio.tx.narrow

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._readings = np.empty((0, len(self._pairs)))
        self._measured = False

    def probe(self) -> Ints:
        return self._pairs[:0] if self._measured else self._pairs

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        if self._radio.measurement != "rsrp":
            samples = 10 * np.log10(np.maximum(self._radio.power(samples), 10 ** (SILENT_DB / 10)))
        earlier = self._readings if len(self._readings) else np.tile(samples, (self._history, 1))
        self._readings = np.vstack([earlier[1:], samples])
        self._measured = True

    def serve(self) -> Ints:
        self._ranked = best_pairs(self._scores())
        self._measured = False
        return np.asarray(self._ranked[0])

    def rank(self) -> Ints:
        return self._ranked

    def _scores(self) -> Floats:
        answer: Any = self._predict(self._readings.copy())
        scores = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
        shapes = [(np.prod(self._shape),), np.empty(self._shape).squeeze().shape]
        if scores.squeeze().shape not in shapes or scores.dtype.kind not in "biuf":
            raise AgentError(
                f"predict returned {scores.dtype} of shape {scores.shape}. It must return a score "
                f"for each of the {self._shape[0]} by {self._shape[1]} narrow pairs."
            )
        if np.isnan(scores).any():
            raise AgentError("predict returned NaN. It must return a score for each narrow pair.")
        return scores.reshape(self._shape).astype(np.float64)


class Fixed(FixedSetTracker):
    """`fixed`: 3GPP's baseline, which measures an evenly spread set and serves its best pair.

    Args:
        fitted: with 1, the set is the beams most often best on the macro cell's training tracks.
    """

    def __init__(self, radio: Radio, fitted: bool = False) -> None:
        if fitted and not has_the_macro_panel(radio):
            raise BeamGymError("its fitted set needs a table of 8 by 4 beams at one end.")
        probes = _most_often_best()[: radio.pilots] if fitted else spread(radio, radio.pilots)
        super().__init__(radio, probes, self._as_read, 1)
        if fitted:
            self.fitted_to = dict(MACRO_TRAINING)

    def _as_read(self, readings: Floats) -> Floats:
        scores = np.full(self._shape, -np.inf)
        scores[self._pairs[:, 0], self._pairs[:, 1]] = readings[-1]
        return scores


def has_the_macro_panel(radio: Radio) -> bool:
    layout = radio.rx.narrow, radio.tx.narrow, radio.tx.shape
    return radio.tx.weights is None and layout == (1, 32, (8, 4))


@cache
def _most_often_best() -> Ints:
    powers = load_recording(MACRO_TRAINING).powers
    assert powers is not None
    beams = np.argsort(-np.bincount(powers.argmax(axis=1), minlength=32), kind="stable")
    return np.column_stack([np.zeros_like(beams), beams])


def spread(radio: Radio, count: int) -> Ints:
    """So many narrow pairs, or all. They are evenly spaced along the transmitter's columns, and
    step by the golden ratio through its rows and the receive beams."""
    tx = radio.tx
    pairs = radio.narrow_pairs
    columns = tx.shape[0] if tx.narrow == np.prod(tx.shape) else tx.narrow
    count = min(count, pairs)
    rows = pairs // columns
    column, row = np.divmod((2 * np.arange(count) + 1) * pairs // (2 * count), rows)
    row = (row + (column * GOLDEN % 1 * rows).astype(np.int64)) % rows
    return np.column_stack(np.divmod(row * columns + column, tx.narrow))
