"""The paper's Markov chain on one axis: a move of d beams has weight beta^|d|, with no wrapping."""

import numpy as np

from beamgym.support.compiled import inline
from beamgym.support.typing import Floats


def transition_matrix(beta: float, grid: int) -> Floats:
    """P(next beam | beam), shape (grid, grid). Each row is normalised by itself."""
    beams = np.arange(grid)
    weights = float(beta) ** np.abs(beams - beams[:, None])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def beta_of(mean_move: float) -> float:
    """The beta whose chain, far from the edges, moves this many beams a block on average."""
    return float(mean_move / (np.hypot(1, mean_move) + 1))


@inline
def fill_row(beam: int, beta: float, out: Floats) -> None:
    """One row of `transition_matrix`."""
    weight = 1.0
    for distance in range(out.size):
        if distance <= beam:
            out[beam - distance] = weight
        if beam + distance < out.size:
            out[beam + distance] = weight
        weight = weight * beta if weight > 1e-100 else 0.0
    total = out.sum()
    for n in range(out.size):
        out[n] /= total
