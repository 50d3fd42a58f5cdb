"""The paper's Markov chain on one axis: a move of d beams has weight beta^|d|, with no wrapping."""

import numpy as np

from beamgym.typing import Floats


def transition_matrix(beta: float, grid: int) -> Floats:
    """P(next beam | beam), shape (grid, grid). Each row is normalised by itself."""
    beams = np.arange(grid)
    weights = float(beta) ** np.abs(beams - beams[:, None])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
