"""`action="weights"`: a few numbers share out the pilots, and say what counts in serving."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from beamgym.envs.inputs import checked_shares
from beamgym.envs.link.map import LEVEL_DB, MapView
from beamgym.radio.codebook import Codebook
from beamgym.radio.tracker import Radio
from beamgym.support.typing import Floats32, Ints

WEIGHTS, QUEUES = 7, 5
USUAL = np.array([1.0, 0.5, 0.5, 0.5, 0.5])  # each queue's weight at an action of 0
FRESH_DB, HALVING_DB = 10.0, 4.0  # what freshness is worth; what halves a pair's strength
HYSTERESIS_DB = 2.0


class WeighedMapView(MapView):
    """The manual of `BeamLinkEnv` has the meaning of each weight."""

    def __init__(self, radio: Radio, size: int) -> None:
        super().__init__(radio, size)
        self.action_space = spaces.Box(-1.0, 1.0, (WEIGHTS,), np.float32)
        self._bells = bell(radio.rx), bell(radio.tx)

    def checked_action(self, action: object, shape: tuple[int, ...]) -> NDArray[Any]:
        what = "five weights for probing and two for serving (or use action='scores')"
        return checked_shares(action, shape, what).clip(-1, 1)

    def to_serve(self, rows: Ints, actions: NDArray[Any]) -> Ints:
        pairs, seen, (rx, tx) = self._pairs, self.observation[rows], self.served[rows].T
        by_level, by_freshness = actions[rows, QUEUES:].T[..., None]
        held = np.arange(pairs) == (rx * self.radio.tx.narrow + tx)[:, None]
        scores = HYSTERESIS_DB * held + LEVEL_DB * by_level * seen[:, :pairs]
        scores += FRESH_DB * by_freshness * seen[:, pairs : 2 * pairs]
        return np.column_stack(np.divmod(scores.argmax(axis=1), self.radio.tx.narrow))

    def choose(self, rows: Ints, actions: NDArray[Any]) -> None:
        """Five queues of pairs share the pilots, as parties share seats by Sainte-Lague's rule.
        The sweep keeps a weight, lest a policy cling to a weak path for good."""
        fresh, strength, around = self._maps(rows)
        by_rx, by_tx = (strength.max(axis=axis, keepdims=True) for axis in (2, 1))
        stale = 1.1 - fresh
        queues = np.stack([stale, strength, *(own * stale for own in (around, by_rx, by_tx))], 1)
        order = np.argsort(-queues.reshape(len(rows), QUEUES, self._pairs), kind="stable")
        places = np.argsort(order) + 0.5
        weights = USUAL * 2.0 ** actions[rows, :QUEUES]
        scores = np.zeros((len(actions), self._pairs), np.float32)
        scores[rows] = (weights[..., None] / places).max(axis=1)
        super().choose(rows, scores)

    def _maps(self, rows: Ints) -> tuple[Floats32, Floats32, Floats32]:
        """Freshness, strength and surroundings, each (rows, rx, tx)."""
        (rx, tx), seen = self._bells, self.observation[rows, : 2 * self._pairs]
        levels, fresh = seen.reshape(len(rows), 2, len(rx), len(tx)).swapaxes(0, 1)
        worth = LEVEL_DB * levels + FRESH_DB * fresh
        strength = np.exp2((worth - worth.max(axis=(1, 2), keepdims=True)) / HALVING_DB)
        return fresh, strength, rx @ strength @ tx


def bell(end: Codebook, deviation: float = 1.0) -> Floats32:
    """How near each two narrow beams are, from 0 to 1. The deviation is in beam widths."""
    exponents = (end.apart**2).sum(axis=2) / (2 * deviation**2)
    return np.asarray(np.exp(-exponents) * (exponents < 20), np.float32)  # tiny numbers are slow
