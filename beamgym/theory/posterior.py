"""The MAP rule's success probability in one block, for orthogonal codebooks.

With a_n = p_n / (1 + lambda_n r0) and k_n = 1 + 1 / (lambda_n r0) for each probed pair, and t0 the
largest of the a_n and of the unprobed p_n,

    success = t0 + integral from t0 to infinity of 1 - prod(1 - (a_n / t)^k_n) dt.

The tail is heavy, so the first-order terms are integrated exactly and only the rest numerically,
in s = log(t / t0).
"""

import numpy as np
from numpy.typing import ArrayLike

from beamgym.support.compiled import exp, kernel, log
from beamgym.support.typing import Floats
from beamgym.theory.inputs import split_probed

NODES, WEIGHTS = np.polynomial.laguerre.laggauss(16)
WEIGHTS = WEIGHTS * np.exp(NODES)
NODES, WEIGHTS = NODES / 3, WEIGHTS / 3  # closer together than the tail needs, for many rivals


def astp_map(prior: ArrayLike, counts: ArrayLike, aligned_snr: float) -> float:
    """The probability that the MAP estimate is right. Arguments are those of `astp_power`."""
    p, n, unprobed, snr = split_probed(prior, counts, aligned_snr)
    starts, slopes = p / (1 + n * snr), 1 + 1 / (n * snr)
    floor = max(starts.max(), unprobed)
    if floor == 0:
        return 0.0
    first = (starts / floor) ** slopes
    step = 0.05  # the trapezoid rule in log s serves every slope at once
    s = np.exp(np.arange(-22 - np.log(slopes.max()), 4, step))
    some, excess = np.zeros_like(s), np.zeros_like(s)
    for start, slope in zip(first, slopes, strict=True):
        chance = start * np.exp(-slope * s)
        excess += chance * some  # sum(x) - (1 - prod(1 - x)), built up without cancellation
        some += chance * (1 - some)
    return float(floor * (1 + first @ (n * snr) - step * (s * np.exp(s)) @ excess))


@kernel
def map_error(prior: Floats, counts: Floats, unprobed: float, snr: float) -> float:
    """`1 - astp_map` for probed pairs alone, on 16 nodes: fast enough for every step."""
    floor, least = max(unprobed, 1e-300), np.inf
    for m in range(prior.size):
        floor = max(floor, prior[m] / (1 + counts[m] * snr))
        least = min(least, 1 / (counts[m] * snr))
    pace = 1 + 2 * least  # how fast the integrand falls
    success, some, excess = 1.0, np.zeros(NODES.size), np.zeros(NODES.size)
    for m in range(prior.size):
        gain = counts[m] * snr
        level, slope = log(prior[m] / (1 + gain) / floor + 1e-300), 1 + 1 / gain
        success += gain * exp(slope * level)
        for n in range(NODES.size):
            chance = exp(max(slope * (level - NODES[n] / pace), -200.0))
            excess[n] += chance * some[n]
            some[n] += chance * (1 - some[n])
    for n in range(NODES.size):
        success -= WEIGHTS[n] / pace * exp(NODES[n] / pace) * excess[n]
    return 1 - floor * success
