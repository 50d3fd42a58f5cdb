"""From a block's posterior weights to the next block's prior, in place.

No pair falls below `FLOOR` times the likeliest, so none underflows to a certain zero, and a lost
path is found again as soon as a pilot meets it.
"""

import numpy as np

from beamgym.radio.chain import fill_row
from beamgym.receiver.motion_model import AxisModel
from beamgym.support.compiled import kernel, larger
from beamgym.support.typing import Floats, Ints

FLOOR = 1e-200


@kernel
def _normalise(w: Floats, estimate: Ints) -> None:
    flat, unit = w.reshape(-1), 1 / w[estimate[0], estimate[1]]
    total = 0.0
    for n in range(flat.size):
        flat[n] = larger(flat[n] * unit, FLOOR)
        total += flat[n]
    for n in range(flat.size):
        flat[n] *= 1 / total


@kernel
def _matrix(given: Floats, beta: float, grid: int) -> Floats:
    if given.size:
        return given
    matrix = np.empty((grid, grid))
    for beam in range(grid):
        fill_row(beam, beta, matrix[beam])
    return matrix


@kernel
def predict_matrices(
    rows: Ints, betas: Floats, aoa: Floats, aod: Floats, weights: Floats, estimates: Ints
) -> None:
    """Any transition matrices. An empty one stands for the paper's chain."""
    for row in rows:
        rx = _matrix(aoa, betas[row, 0], weights.shape[2])
        tx = _matrix(aod, betas[row, 1], weights.shape[3])
        for path in range(weights.shape[1]):
            w = weights[row, path]
            _normalise(w, estimates[row, path])
            np.dot(np.dot(rx.T, w), tx, w)


@kernel
def advance_axis(axis: AxisModel, jump: float, marginal: Floats, states: Floats) -> Floats:
    """One axis of a `MotionModel`: its transition matrix, given P(state | beam) in `states`.

    `states` (grid, S) is moved on to the next block in place. Moves stop at the grid's edges.
    """
    start, switch, moves = axis
    grid, reach = marginal.size, moves.shape[1] // 2
    switched = np.dot(states, switch)
    chances, matrix = np.dot(switched, moves), np.zeros((grid, grid))
    for beam in range(grid):
        for move in range(2 * reach + 1):
            matrix[beam, min(max(beam + move - reach, 0), grid - 1)] += chances[beam, move]
    leaving, arriving = np.empty(grid), np.empty(grid + 2 * reach)
    for state in range(start.size):
        for beam in range(grid):
            leaving[beam] = (1 - jump) * marginal[beam] * switched[beam, state]
        arriving[:] = 0.0
        for move in range(2 * reach + 1):
            own, chance = arriving[move:], moves[state, move]
            for beam in range(grid):
                own[beam] += chance * leaving[beam]
        for beyond in range(reach):
            arriving[reach] += arriving[beyond]
            arriving[reach + grid - 1] += arriving[reach + grid + beyond]
        for beam in range(grid):
            states[beam, state] = arriving[reach + beam] + max(jump / grid, 1e-250) * start[state]
    for beam in range(grid):
        total = 0.0
        for state in range(start.size):
            total += states[beam, state]
        for state in range(start.size):
            states[beam, state] /= total
    return matrix


@kernel
def predict_velocity(
    rows: Ints,
    aoa: AxisModel,
    aod: AxisModel,
    jump: float,
    aoa_states: Floats,  # (rows, paths, grid_rx, S)
    aod_states: Floats,
    weights: Floats,
    estimates: Ints,
) -> None:
    """A belief over pairs, and for each axis one over its velocity state given its beam.

    That factoring is exact for a one-sided link, and whenever the previous pairs are certain.
    """
    for row in rows:
        for path in range(weights.shape[1]):
            w = weights[row, path]
            _normalise(w, estimates[row, path])
            at_rx, at_tx = np.zeros(w.shape[0]), np.zeros(w.shape[1])
            for k in range(w.shape[0]):
                total = 0.0
                for i in range(w.shape[1]):
                    at_tx[i] += w[k, i]
                    total += w[k, i]
                at_rx[k] = total
            rx = advance_axis(aoa, jump, at_rx, aoa_states[row, path])
            tx = advance_axis(aod, jump, at_tx, aod_states[row, path])
            np.dot(np.dot(rx.T, w), tx, w)
            flat = w.reshape(-1)
            for n in range(flat.size):
                flat[n] = (1 - jump) * flat[n] + jump / flat.size
