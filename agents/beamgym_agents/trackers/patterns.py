"""What a codebook's shape says about its beams, as matrices."""

import itertools

import numpy as np

from beamgym import Codebook
from beamgym.support.typing import Floats


def amplitudes(end: Codebook, points: int, reach: float) -> Floats:
    """Of each beam towards points within each narrow one: (beams, narrow, points on all axes).

    A table has no patterns, so there a beam's power is a bell with the deviation `reach`.
    """
    if end.weights is None:
        return np.exp(-squared_distances(end) / (4 * max(reach, 1e-3) ** 2))[..., None]
    inside = (np.arange(points) + 0.5) / points - 0.5
    offsets = list(itertools.product(*(inside if size > 1 else [0] for size in end.shape)))
    return np.abs(end.response(end.places[: end.narrow, None] + offsets)).transpose(2, 0, 1)


def spreading(end: Codebook, deviation: float) -> Floats:
    """The matrix that spreads a value on each narrow beam over its neighbours."""
    weights = np.exp(-squared_distances(end) / (2 * deviation**2 + 1e-12))
    return np.asarray(np.where(weights > 1e-6, weights, 0) / weights.sum(axis=0))


def offsets_from(end: Codebook, places: Floats) -> Floats:
    """From places (..., 2) to each narrow beam, the shortest way: (..., narrow, 2)."""
    straight = end.places[: end.narrow] - places[..., None, :]
    return np.asarray(straight - np.multiply(end.rings, end.shape) * np.rint(straight / end.shape))


def squared_distances(end: Codebook) -> Floats:
    return np.asarray((offsets_from(end, end.places[: end.narrow]) ** 2).sum(axis=2))
