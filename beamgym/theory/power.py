"""The power estimator with orthogonal codebooks: the exact ASTP, and Lemma 1.

Every function takes:
    prior: each pair's probability (pi), in any order; it may leave out pairs that get no pilot.
    counts: each pair's pilots (lambda). A flat list may be shorter than `prior`.
    aligned_snr: r0 = P N_T N_R / noise power, as a ratio.
"""

import numpy as np
from numpy.typing import ArrayLike

from beamgym.support.typing import Floats
from beamgym.theory.inputs import split_probed


def power_nodes(most: float, step: float) -> tuple[Floats, Floats]:
    """Nodes and weights in u = |xi|^2, for counts up to `most`: the trapezoid rule in log u."""
    nodes = np.exp(np.arange(-24, np.log(40 * most), step))
    return nodes, step * nodes


def astp_power(prior: ArrayLike, counts: ArrayLike, aligned_snr: float) -> float:
    """The exact probability that the strongest sum |xi|^2 is the path's."""
    p, n, _, snr = split_probed(prior, counts, aligned_snr)
    u, weights = power_nodes(n.max(), 0.1)
    log_below = np.log(-np.expm1(-u / n[:, None]))
    beaten = -np.expm1(log_below.sum(axis=0) - log_below)
    mean = (n * (1 + n * snr))[:, None]
    return float(p @ (1 - (np.exp(-u / mean) / mean * beaten) @ weights))


def astp_lower_bound(prior: ArrayLike, counts: ArrayLike, aligned_snr: float) -> float:
    """Lemma 1's lower bound. It is a union bound, and can be negative."""
    p, n, _, snr = split_probed(prior, counts, aligned_snr)
    return float(p @ (1 - (n.sum() - n) / (n * n * snr + n)))


def astp_upper_bound(prior: ArrayLike, counts: ArrayLike, aligned_snr: float) -> float:
    """Lemma 1's upper bound. It holds only as r0 grows: the exact ASTP can lie above it."""
    p, n, _, snr = split_probed(prior, counts, aligned_snr)
    return float(p @ (1 - _harmonic(n.size - 1) / (n * n * snr + n)))


def astp_approximation(prior: ArrayLike, counts: ArrayLike, aligned_snr: float) -> float:
    """Lemma 1's approximation, the objective of (P3). With one probed pair, its probability."""
    p, n, _, snr = split_probed(prior, counts, aligned_snr)
    scale = _harmonic(n.size - 1) / max(n.size - 1, 1)
    return float(p @ (1 - scale * (n.sum() - n) / (n * n * snr + n)))


def _harmonic(terms: int) -> float:
    return float((1 / np.arange(1, terms + 1)).sum())
