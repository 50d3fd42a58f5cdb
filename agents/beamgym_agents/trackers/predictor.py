"""Beam prediction as 3GPP studies it: measure a fixed set of pairs, and guess the best of all."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamgym import Radio
from beamgym.errors import AgentError
from beamgym.support import checks
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.ranking import best_pairs

SILENT_DB = -300.0  # the reading of a pair with no power at all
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
        if (
            not self._probes.size
            or self._probes.shape[1:] not in ((), (2,))
            or not self._probes.ndim
        ):
            raise AgentError(
                "probes must be pairs (rx, tx) of shape (n, 2), or their numbers of shape (n,); "
                f"not of shape {self._probes.shape}."
            )
        if not callable(predict):
            raise AgentError("predict must be a function from the readings to each pair's score.")
        self._predict, self._history = predict, checks.whole("history", history, 1, 10**4)

    def __call__(self, radio: Radio) -> "Predicting":
        probes, rx, tx = self._probes, radio.rx.narrow, radio.tx.narrow
        pairs = probes if probes.ndim == 2 else np.column_stack(np.divmod(probes, tx))
        if (pairs >= (rx, tx)).any():
            raise AgentError(f"its probes are not all among this link's {rx} by {tx} narrow beams.")
        if len(pairs) > radio.pilots:
            raise AgentError(f"it has {len(pairs)} probes, but pilots={radio.pilots}. Raise that.")
        return Predicting(radio, pairs, self._predict, self._history)


class Predicting:
    def __init__(self, radio: Radio, pairs: Ints, predict: Predict, history: int) -> None:
        self._radio, self._pairs, self._predict, self._history = radio, pairs, predict, history
        self._shape = radio.rx.narrow, radio.tx.narrow

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._readings, self._measured = np.empty((0, len(self._pairs))), False

    def probe(self) -> Ints:
        return self._pairs[:0] if self._measured else self._pairs

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        if self._radio.measurement != "rsrp":
            samples = 10 * np.log10(np.maximum(self._radio.power(samples), 10 ** (SILENT_DB / 10)))
        earlier = self._readings if len(self._readings) else np.tile(samples, (self._history, 1))
        self._readings, self._measured = np.vstack([earlier[1:], samples]), True

    def serve(self) -> Ints:
        self._ranked, self._measured = best_pairs(self._scores()), False
        return self._ranked[0]  # type: ignore[no-any-return]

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
