"""What a codebook's shape says about its beams, as matrices."""

import itertools
from collections.abc import Sequence

import numpy as np

from beamgym import Codebook, Radio
from beamgym.radio.codebook import lattice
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


def mean_gains(end: Codebook, reach: float = 1.0) -> Floats:
    """Each beam's power on a path that lies anywhere within each narrow one: (beams, narrow)."""
    return np.asarray((amplitudes(end, 3, reach) ** 2).mean(axis=2))


def expected_gains(gains: Sequence[Floats], chances: Floats) -> Floats:
    """Of each narrow pair, from both ends' `mean_gains` and the chances (rx, tx) of one path."""
    rx, tx = (own[: own.shape[1]] for own in gains)
    return np.asarray(rx @ chances @ tx.T)


def pair_likeness(radio: Radio, reach: float, ends: float, own: float) -> Floats:
    """The correlation of each two narrow pairs' levels. Each end alone has the share `ends` of the
    variance, a pair alone has `own`, and the rest needs both ends to be alike."""
    rx, tx = _likeness(radio.rx, reach), _likeness(radio.tx, reach)
    alone = ends * (np.kron(rx, tx**0) + np.kron(rx**0, tx)) + own * np.eye(len(rx) * len(tx))
    return np.asarray(max(1 - 2 * ends - own, 0) * np.kron(rx, tx) + alone)


def _likeness(end: Codebook, reach: float) -> Floats:
    """Of each two narrow beams: their patterns' overlap; on a table, a bell over their places."""
    if end.weights is None:
        return np.exp(-0.5 * squared_distances(end) / max(reach, 1e-3) ** 2)
    directions = lattice(*(4 * size if size > 1 else 1 for size in end.shape))
    patterns = np.abs(end.towards(directions)[:, : end.narrow])
    patterns /= np.linalg.norm(patterns, axis=0)
    return np.asarray((patterns.T @ patterns) ** 2)


def spreading(end: Codebook, deviation: float) -> Floats:
    """The matrix that spreads a value on each narrow beam over its neighbours."""
    weights = np.exp(-squared_distances(end) / (2 * deviation**2 + 1e-12))
    return np.asarray(np.where(weights > 1e-6, weights, 0) / weights.sum(axis=0))


def squared_distances(end: Codebook) -> Floats:
    return np.asarray((end.offsets_from(end.places[: end.narrow]) ** 2).sum(axis=2))
