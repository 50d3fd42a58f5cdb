"""Prediction under the paper's chain in linear time.

Along an axis, filtering by beta^|d| is y[n] = x[n] + beta y[n-1] forwards, then
z[n] = (1 - beta^2) y[n] + beta z[n+1] backwards from z[last] = y[last]. Every term is positive, so
the far tails keep their relative accuracy.

This is hand-made vector code, because plain Numba cannot transpose in registers. With plain loops
here, a whole step of 256 environments of BeamTrack-v0 takes about twice as long.
"""

from typing import Any

import numpy as np

from beamgym.receiver.frame.prediction import FLOOR
from beamgym.receiver.frame.ranking import Candidates, new_scratch, rank
from beamgym.support.compiled import inline, kernel
from beamgym.support.simd import (
    WIDTH,
    Lanes,
    aligned_empty,
    load,
    load_tile,
    madd,
    prefetch,
    splat,
    store,
    store_tile,
    sum_lanes,
    transpose,
)
from beamgym.support.typing import Floats, Ints


@inline
def _row_scales(beta: float, out: Floats) -> None:
    """1 over the sum of each row of beta^|d|."""
    run = 0.0
    for n in range(out.size):
        out[n] = run = 1 + beta * run
    for n in range((out.size + 1) // 2):
        out[n] = out[-1 - n] = 1 / (out[n] + out[-1 - n] - 1)


@inline
def _two_steps(beta: float, y: Lanes, x0: Lanes, x1: Lanes) -> Any:
    """The second does not wait for the first."""
    return madd(beta, y, x0), madd(beta * beta, y, madd(beta, x0, x1))


@inline
def _run(beta: float, y: Lanes, x: Any) -> Any:
    """y[n] = x[n] + beta y[n-1] through a tile, going on from `y`."""
    a = _two_steps(beta, y, x[0], x[1])
    b = _two_steps(beta, a[1], x[2], x[3])
    c = _two_steps(beta, b[1], x[4], x[5])
    return a + b + c + _two_steps(beta, c[1], x[6], x[7])


@inline
def _scaled(x: Any, scale: Lanes, least: float) -> Any:
    """scale x + least, through a tile."""
    a = madd(x[0], scale, least), madd(x[1], scale, least), madd(x[2], scale, least)
    b = madd(x[3], scale, least), madd(x[4], scale, least), madd(x[5], scale, least)
    return a + b + (madd(x[6], scale, least), madd(x[7], scale, least))


@kernel
def _smooth(
    w: Floats, top: float, beta_rx: float, beta_tx: float, scales: Floats, work: Floats
) -> None:
    """Normalise `w`, whose largest entry is `top`, and apply the chain, eight lines at a time.

    The factors 1 - beta^2 are put off to the end, where the sum of the weights is known as well.
    """
    lines, size = w.shape
    keep_rx, keep_tx = max(1 - beta_rx**2, 1e-30), max(1 - beta_tx**2, 1e-30)
    unit, total = 1 / top, splat(0.0)
    above = WIDTH * size  # `work` holds eight lines transposed, then the line above them
    work[above:] = 0.0
    for k in range(0, lines, WIDTH):
        at, y = k * size, splat(0.0)
        for i in range(0, size, WIDTH):  # along the lines, forwards
            x = load_tile(w, at + i, size)
            total += x[0] + x[1] + x[2] + x[3] + x[4] + x[5] + x[6] + x[7]
            x = _scaled(x, load(scales, scales.shape[1] + i) * unit, FLOOR)
            x = _run(beta_tx, y, transpose(x))
            store_tile(work, WIDTH * i, WIDTH, x)
            y = x[-1]
            for n in range(WIDTH // 2):
                prefetch(w, at + w.size + WIDTH * (i + n))
        z, scale = y * (beta_tx / keep_tx), load(scales, k)
        for i in range(size - WIDTH, -1, -WIDTH):  # backwards, and then down the columns
            x = _run(beta_tx, z, load_tile(work, WIDTH * (i + WIDTH - 1), -WIDTH))
            z = x[-1]
            x = _run(beta_rx, load(work, above + i), transpose(_scaled(x[::-1], scale, 0.0)))
            store_tile(w, at + i, size, x)
            store(work, above + i, x[-1])
            for n in range(WIDTH // 2, WIDTH):
                prefetch(w, at + w.size + WIDTH * (i + n))
    last = keep_tx * top / sum_lanes(total)
    for at in range((lines - 1) * size, lines * size, WIDTH):
        store(w, at, load(w, at) * last)
    for at in range((lines - 1) * size - WIDTH, -1, -WIDTH):  # up the columns
        store(w, at, madd(beta_rx, load(w, at + size), load(w, at) * (last * keep_rx)))


@kernel
def predict_chain(
    rows: Ints, betas: Floats, weights: Floats, estimates: Ints, candidates: Candidates
) -> None:
    """Each prior is ranked while it is still in the processor's cache.

    A grid that is no multiple of 8 is padded with zeros, which the recursions take as no weight.
    """
    lines, size = weights.shape[2:]
    down, along = -(-lines // WIDTH) * WIDTH, -(-size // WIDTH) * WIDTH
    scales, work = np.zeros((2, max(down, along))), aligned_empty((WIDTH + 1) * along)
    odd = (down, along) != (lines, size)
    padded = aligned_empty(down * along * odd).reshape(down * odd, along)
    scratch, beta_rx, beta_tx = new_scratch(lines, size), -1.0, -1.0
    for row in rows:
        if betas[row, 0] != beta_rx or betas[row, 1] != beta_tx:
            beta_rx, beta_tx = betas[row, 0], betas[row, 1]
            _row_scales(beta_rx, scales[0, :lines])
            _row_scales(beta_tx, scales[1, :size])
        for path in range(weights.shape[1]):
            w = weights[row, path]
            top = w[estimates[row, path, 0], estimates[row, path, 1]]
            if odd:
                _copy(w, padded)
            _smooth(padded if odd else w, top, beta_rx, beta_tx, scales, work)
            if odd:
                _copy(padded, w)
            rank(w, scratch, candidates.pairs[row, path], candidates.prior[row, path])


@inline
def _copy(source: Floats, out: Floats) -> None:
    """What the two have in common, and zeros in the rest of `out`."""
    for k in range(len(out)):
        shared = min(source.shape[1], out.shape[1]) if k < len(source) else 0
        for i in range(shared):
            out[k, i] = source[k, i]
        for i in range(shared, out.shape[1]):
            out[k, i] = 0.0
