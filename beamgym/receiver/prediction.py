"""From a block's posterior weights to the next block's prior, in place.

No pair falls below `FLOOR` times the likeliest, so none underflows to a certain zero, and a lost
path is found again as soon as a pilot meets it.
"""

from typing import Any

import numpy as np

from beamgym.channel.chain import fill_row
from beamgym.compiled import inline, kernel
from beamgym.receiver.ranking import SPARE_KEYS, rank
from beamgym.simd import larger, load, madd, plus, prefetch, splat, store, times, transpose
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
def _run(beta: Any, square: Any, carry: Any, x0: Any, x1: Any, x2: Any, x3: Any) -> Any:
    """Four steps of y = x + beta y, two at a time so that the next call need not wait for all."""
    y1 = madd(square, carry, madd(beta, x0, x1))
    return madd(beta, carry, x0), y1, madd(beta, y1, x2), madd(square, y1, madd(beta, x2, x3))


@kernel
def _smooth(
    w: Floats, top: float, beta_rx: float, beta_tx: float, scales: Floats, work: Floats
) -> None:
    """Normalise `w` and apply the chain to both axes, four lines at a time.

    Along an axis, filtering by beta^|d| is y[n] = x[n] + beta y[n-1] forwards, then
    z[n] = (1 - beta^2) y[n] + beta z[n+1] backwards from z[last] = y[last]. Every term is
    positive, so the far tails keep their relative accuracy. The factor 1 - beta^2 is put off to
    the end, where the sum of the weights is known as well.
    """
    lines, size = w.shape
    keep_rx, keep_tx = max(1 - beta_rx**2, 1e-30), max(1 - beta_tx**2, 1e-30)
    down, along, square = splat(beta_rx), splat(beta_tx), splat(beta_tx**2)
    least, zero, unit, ending = (
        splat(max(FLOOR * top, 1e-300)),
        splat(0.0),
        splat(1 / top),
        splat(beta_tx / keep_tx),
    )
    above, total = 4 * size, zero  # `work` holds four lines transposed, then the line above them
    ahead = 4 * size
    for i in range(0, size, 4):
        store(work, above + i, zero)
    for k in range(0, lines, 4):
        at, y3, mass = k * size, zero, zero
        for i in range(0, size, 4):
            x0, x1 = larger(load(w, at + i), least), larger(load(w, at + i + size), least)
            x2, x3 = (
                larger(load(w, at + i + 2 * size), least),
                larger(load(w, at + i + 3 * size), least),
            )
            mass = plus(mass, plus(plus(x0, x1), plus(x2, x3)))
            s = times(load(scales, scales.shape[1] + i), unit)
            x0, x1, x2, x3 = transpose(times(x0, s), times(x1, s), times(x2, s), times(x3, s))
            prefetch(w, at + 4 * i + ahead)
            y0, y1, y2, y3 = _run(along, square, y3, x0, x1, x2, x3)
            store(work, 4 * i, y0)
            store(work, 4 * i + 4, y1)
            store(work, 4 * i + 8, y2)
            store(work, 4 * i + 12, y3)
        total, z0 = plus(total, mass), times(y3, ending)
        s0, s1, s2, s3 = (
            splat(scales[0, k]),
            splat(scales[0, k + 1]),
            splat(scales[0, k + 2]),
            splat(scales[0, k + 3]),
        )
        for i in range(size - 4, -1, -4):
            y0, y1, y2, y3 = (
                load(work, 4 * i),
                load(work, 4 * i + 4),
                load(work, 4 * i + 8),
                load(work, 4 * i + 12),
            )
            prefetch(w, at + 4 * i + ahead + 8)
            z3, z2, z1, z0 = _run(along, square, z0, y3, y2, y1, y0)
            x0, x1, x2, x3 = transpose(z0, z1, z2, z3)
            x0 = madd(down, load(work, above + i), times(x0, s0))
            x1 = madd(down, x0, times(x1, s1))
            x2 = madd(down, x1, times(x2, s2))
            x3 = madd(down, x2, times(x3, s3))
            store(w, at + i, x0)
            store(w, at + i + size, x1)
            store(w, at + i + 2 * size, x2)
            store(w, at + i + 3 * size, x3)
            store(work, above + i, x3)
    store(work, 0, total)
    scale = keep_tx * top / (work[0] + work[1] + work[2] + work[3])
    last, other = splat(scale), splat(scale * keep_rx)
    for at in range((lines - 1) * size, lines * size, 4):
        store(w, at, times(load(w, at), last))
    for at in range((lines - 1) * size - 4, -1, -4):
        store(w, at, madd(down, load(w, at + size), times(load(w, at), other)))


@kernel
def predict_chain(
    rows: Ints, betas: Floats, weights: Floats, estimates: Ints, pairs: Ints, prior: Floats
) -> None:
    """The paper's chain in time linear in the pairs, for grids that are multiples of 4.

    Each prior is ranked into `pairs` and `prior` while it is still in the processor's cache.
    """
    lines, size = weights.shape[2:]
    scales, work = np.empty((2, max(lines, size))), np.empty(5 * size)
    keys = np.empty(lines * size + SPARE_KEYS, np.int64)
    beta_rx = beta_tx = -1.0
    for row in rows:
        if betas[row, 0] != beta_rx or betas[row, 1] != beta_tx:
            beta_rx, beta_tx = betas[row, 0], betas[row, 1]
            _row_scales(beta_rx, scales[0, :lines])
            _row_scales(beta_tx, scales[1, :size])
        for path in range(weights.shape[1]):
            w = weights[row, path]
            _smooth(
                w,
                w[estimates[row, path, 0], estimates[row, path, 1]],
                beta_rx,
                beta_tx,
                scales,
                work,
            )
            rank(w, keys, pairs[row, path], prior[row, path])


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
        rx, tx = (
            _matrix(aoa, betas[row, 0], weights.shape[2]),
            _matrix(aod, betas[row, 1], weights.shape[3]),
        )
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
