"""The recurrent policy's forward pass in NumPy: fixed features, an LSTM, and a small head."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym.envs.link.samples import CONTEXT, FIELDS
from beamgym.support.typing import Floats

BUMPS = 32  # that spell out a beam's number
LEVEL_GAIN = 10.0  # levels use only the middle of [-1, 1]
LstmState = tuple[Floats, Floats]


def features(observations: Floats) -> Floats:
    """The observation, and each end's beams as bumps over their numbers: once for where the pilots
    went, and once each weighed by their level and by their lead. A network learns from these far
    sooner than from the numbers themselves."""
    fields = observations[:, :-CONTEXT].reshape(len(observations), FIELDS, -1)
    numbers = fields[:, [1, 3]]
    centres = np.linspace(-1, 1, BUMPS)
    bumps = np.exp(-0.5 * ((numbers[..., None] - centres) * (BUMPS - 1) / 2) ** 2)
    level = LEVEL_GAIN * fields[:, 5]
    weights = np.stack([fields[:, 0], level, 3 * fields[:, 6]], axis=1)
    spelled = np.einsum("nwp,nepb->nweb", weights, bumps).reshape(len(observations), -1)
    return np.hstack([observations, level, spelled])


def reset_rows(state: LstmState | None, rows: Any) -> LstmState | None:
    """The state in which those rows are blank that the mask `rows` marks."""
    kept = ~np.reshape(rows, (-1, 1)).astype(bool)
    return state and (state[0] * kept, state[1] * kept)


def lstm_forward(
    weights: dict[str, NDArray[Any]], inputs: NDArray[Any], state: LstmState | None
) -> tuple[Floats, LstmState]:
    """The outputs, and the next state. The gates are in torch's order."""
    blank = np.zeros((len(inputs), weights["lstm.weight_hh_l0"].shape[1]))
    hidden, cell = state or (blank, blank)
    gates = inputs @ weights["lstm.weight_ih_l0"].T + weights["lstm.bias_ih_l0"]
    gates += hidden @ weights["lstm.weight_hh_l0"].T + weights["lstm.bias_hh_l0"]
    gates = gates.reshape(len(inputs), 4, -1).swapaxes(0, 1)
    enter, forget, _, leave = (1 + np.tanh(gates / 2)) / 2
    cell = forget * cell + enter * np.tanh(gates[2])
    values = hidden = leave * np.tanh(cell)
    for layer in range((len(weights) - 4) // 2):
        values = np.maximum(values, 0) if layer else values
        values = values @ weights[f"{layer}.weight"].T + weights[f"{layer}.bias"]
    return values, (hidden, cell)
