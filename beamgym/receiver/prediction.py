"""From a block's posterior weights to the next block's prior, in place.

No pair falls below `FLOOR` times the likeliest, so none underflows to a certain zero, and a lost
path is found again as soon as a pilot meets it.
"""

import numpy as np

from beamgym.channel.chain import fill_row
from beamgym.compiled import inline, kernel
from beamgym.typing import Floats, Ints

FLOOR = 1e-200


@inline
def _row_scales(beta: float, out: Floats) -> None:
    """1 over the sum of each row of beta^|d|."""
    run = 0.0
    for n in range(out.size):
        out[n] = run = 1 + beta * run
    for n in range((out.size + 1) // 2):
        out[n] = out[-1 - n] = 1 / (out[n] + out[-1 - n] - 1)


@inline
def _smooth_lines(w: Floats, beta: float, last: float) -> None:
    """The recursion along each line, eight lines abreast to hide the latency of a multiply-add."""
    lines, size = w.shape
    for k0 in range(0, lines, 8):
        k1, k2, k3 = min(k0 + 1, lines - 1), min(k0 + 2, lines - 1), min(k0 + 3, lines - 1)
        k4, k5 = min(k0 + 4, lines - 1), min(k0 + 5, lines - 1)
        k6, k7 = min(k0 + 6, lines - 1), min(k0 + 7, lines - 1)
        a = b = c = d = e = f = g = h = 0.0
        for i in range(size):
            a, b, c = w[k0, i] + beta * a, w[k1, i] + beta * b, w[k2, i] + beta * c
            d, e, f = w[k3, i] + beta * d, w[k4, i] + beta * e, w[k5, i] + beta * f
            g, h = w[k6, i] + beta * g, w[k7, i] + beta * h
            w[k0, i], w[k1, i], w[k2, i], w[k3, i] = a, b, c, d
            w[k4, i], w[k5, i], w[k6, i], w[k7, i] = e, f, g, h
        a, b, c, d = a * last, b * last, c * last, d * last
        e, f, g, h = e * last, f * last, g * last, h * last
        for back in range(size):
            i = np.uint64(size - 1 - back)
            a, b, c = w[k0, i] + beta * a, w[k1, i] + beta * b, w[k2, i] + beta * c
            d, e, f = w[k3, i] + beta * d, w[k4, i] + beta * e, w[k5, i] + beta * f
            g, h = w[k6, i] + beta * g, w[k7, i] + beta * h
            w[k0, i], w[k1, i], w[k2, i], w[k3, i] = a, b, c, d
            w[k4, i], w[k5, i], w[k6, i], w[k7, i] = e, f, g, h


@kernel
def predict_chain(rows: Ints, betas: Floats, weights: Floats, estimates: Ints) -> None:
    """The paper's chain in time linear in the pairs.

    Along an axis, filtering by beta^|d| is y[n] = x[n] + beta y[n-1] forwards, then
    z[n] = (1 - beta^2) y[n] + beta z[n+1] backwards from z[last] = y[last]. Every term is
    positive, so the far tails keep their relative accuracy.
    """
    lines, size = weights.shape[2:]
    scale_rx, scale_tx = np.empty(lines), np.empty(size)
    carry, totals = np.empty(size), np.empty(size)
    beta_rx = beta_tx = -1.0
    for row in rows:
        if betas[row, 0] != beta_rx or betas[row, 1] != beta_tx:
            beta_rx, beta_tx = betas[row, 0], betas[row, 1]
            _row_scales(beta_rx, scale_rx)
            _row_scales(beta_tx, scale_tx)
        keep_tx = max(1 - beta_tx * beta_tx, 1e-30)
        for path in range(weights.shape[1]):
            w = weights[row, path]
            top = w[estimates[row, path, 0], estimates[row, path, 1]]
            least, unit = max(FLOOR * top, 1e-300), 1 / top
            carry[:] = totals[:] = 0.0
            for k in range(lines):
                scale = scale_rx[k]
                for i in range(size):
                    x = max(w[k, i], least) * unit
                    totals[i] += x
                    w[k, i] = carry[i] = x * scale + beta_rx * carry[i]
            unit = keep_tx / totals.sum()
            for i in range(size):
                totals[i] = unit * scale_tx[i]
            keep = 1 - beta_rx * beta_rx
            for i in range(size):
                w[lines - 1, i] = carry[i] * totals[i]
            for k in range(lines - 2, -1, -1):
                for i in range(size):
                    carry[i] = keep * w[k, i] + beta_rx * carry[i]
                    w[k, i] = carry[i] * totals[i]
            _smooth_lines(w, beta_tx, beta_tx / keep_tx)


@kernel
def _normalise(w: Floats, estimate: Ints) -> None:
    flat, unit = w.reshape(-1), 1 / w[estimate[0], estimate[1]]
    total = 0.0
    for n in range(flat.size):
        flat[n] = max(flat[n] * unit, FLOOR)
        total += flat[n]
    for n in range(flat.size):
        flat[n] /= total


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
        rx, tx = _matrix(aoa, betas[row, 0], weights.shape[2]), _matrix(aod, betas[row, 1], weights.shape[3])
        for path in range(weights.shape[1]):
            w = weights[row, path]
            _normalise(w, estimates[row, path])
            np.dot(np.dot(rx.T, w), tx, w)


@kernel
def advance_axis(
    axis: tuple[Floats, Floats, Floats], jump: float, marginal: Floats, states: Floats
) -> Floats:
    """One axis of a `MotionModel`: its transition matrix, given P(state | beam) in `states`.

    `states` (grid, S) is moved on to the next block in place. Moves stop at the grid's edges.
    """
    start, switch, moves = axis
    grid, reach = marginal.size, moves.shape[1] // 2
    switched, by_move = np.dot(states, switch), moves.T.copy()
    chances, matrix = np.dot(switched, moves), np.zeros((grid, grid))
    states[:] = 0.0
    for beam in range(grid):
        mass = (1 - jump) * marginal[beam]
        for move in range(2 * reach + 1):
            target = min(max(beam + move - reach, 0), grid - 1)
            matrix[beam, target] += chances[beam, move]
            for state in range(start.size):
                states[target, state] += mass * switched[beam, state] * by_move[move, state]
    for beam in range(grid):
        total = 0.0
        for state in range(start.size):
            states[beam, state] += max(jump / grid, 1e-250) * start[state]
            total += states[beam, state]
        for state in range(start.size):
            states[beam, state] /= total
    return matrix


@kernel
def predict_velocity(
    rows: Ints,
    aoa: tuple[Floats, Floats, Floats],
    aod: tuple[Floats, Floats, Floats],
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
                for i in range(w.shape[1]):
                    at_tx[i] += w[k, i]
                at_rx[k] = w[k].sum()
            rx = advance_axis(aoa, jump, at_rx, aoa_states[row, path])
            tx = advance_axis(aod, jump, at_tx, aod_states[row, path])
            np.dot(np.dot(rx.T, w), tx, w)
            flat = w.reshape(-1)
            for n in range(flat.size):
                flat[n] = (1 - jump) * flat[n] + jump / flat.size
