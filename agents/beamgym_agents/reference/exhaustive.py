"""Exhaustive search for (P2). By Theorem 1 it need only try the partitions of the budget."""

import numpy as np
from numpy.typing import ArrayLike

from beamgym.errors import AgentError
from beamgym.support.compiled import kernel
from beamgym.support.typing import Floats, Ints
from beamgym.theory.power import power_nodes
from beamgym_agents.reference.batch import allocate

MOST_PARTITIONS = 1_000_000  # a budget of 60 has 966,467


def exhaustive(prior: ArrayLike, pilots: int, aligned_snr: ArrayLike) -> Ints:
    """The allocation with the largest exact ASTP under the power estimator."""
    return allocate(_exhaustive, prior, pilots, aligned_snr)


def check_feasible(pilots: int, pairs: int) -> None:
    ways = [1] + [0] * pilots
    for part in range(1, min(pilots, pairs) + 1):  # as many as with parts of at most `pairs`
        for total in range(part, pilots + 1):
            ways[total] += ways[total - part]
        if ways[pilots] > MOST_PARTITIONS:
            raise AgentError(
                f"exhaustive cannot finish {pilots} pilots: they have over {MOST_PARTITIONS:,} "
                "partitions. Use nbb, or at most 60 pilots."
            )


def _exhaustive(prior: Floats, pilots: int, snr: Floats) -> Ints:
    check_feasible(pilots, prior.shape[1])
    u, weights = power_nodes(pilots, 0.25)
    repeats = np.arange(1.0, pilots + 1)[:, None]
    below, counts = -np.expm1(-u / repeats), np.zeros(prior.shape, np.int64)
    for row in range(len(prior)):
        mean = repeats * (1 + repeats * snr[row])
        _search(prior[row, :pilots], weights * np.exp(-u / mean) / mean, below, counts[row])
    return counts


@kernel
def _search(prior: Floats, density: Floats, below: Floats, best: Ints) -> None:
    """Walk the partitions depth first, carrying the integrands along.

    Row c - 1 of `density` is the true pair's, times the quadrature weights, and of `below` a
    rival's distribution function, for c pilots. At each node u, `wins` is the density of the path
    being among the pairs so far and beating them with power u, and `quiet` that all stay below u.
    """
    (pilots, nodes), depth = density.shape, 0
    wins, quiet = np.zeros((prior.size + 1, nodes)), np.ones((prior.size + 1, nodes))
    beyond = 1 - density.sum(axis=1)  # powers above the last node always win
    sure, counts = np.zeros(prior.size + 1), np.zeros(prior.size + 1, np.int64)
    counts[0], left, record = pilots, pilots, -1.0
    while depth >= 0:
        count = counts[depth]
        if count * (prior.size - depth) < left:  # too few pairs remain, or the count has run out
            depth -= 1
            left += counts[depth]
            counts[depth] -= 1
            continue
        own, rival, p = density[count - 1], below[count - 1], prior[depth]
        won, next_won = wins[depth], wins[depth + 1]
        stayed, next_stayed = quiet[depth], quiet[depth + 1]
        total = sure[depth + 1] = sure[depth] + p * beyond[count - 1]
        for n in range(nodes):
            next_won[n] = won[n] * rival[n] + p * own[n] * stayed[n]
            next_stayed[n] = max(stayed[n] * rival[n], 1e-100)
            total += next_won[n]
        if count < left:
            depth, left = depth + 1, left - count
            counts[depth] = min(count, left)
            continue
        if total > record:
            record = total
            for n in range(prior.size):
                best[n] = counts[n] if n <= depth else 0
        counts[depth] -= 1
