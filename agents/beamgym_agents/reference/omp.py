"""(P6): the allocation that maximises Lemma 3's bound, with solutions reused.

The bound does not change when prior and pilots are shifted or mirrored together. So a problem is
put into a standard position, and solved there as a function of that form alone: what a cache
holds never depends on what was asked before.
"""

import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from beamgym.errors import BeamGymError
from beamgym.radio.arrays import Link
from beamgym.radio.limits import MAX_PILOTS
from beamgym.support import checks
from beamgym.support.rounding import round_rows
from beamgym.support.typing import Floats, Ints
from beamgym.theory import astp_omp_bound
from beamgym.theory.inputs import checked_grids, checked_snr
from beamgym.theory.pairwise import NULL, OMP, pairwise_error, union_bound
from beamgym_agents.reference.allocation import likeliest_first
from beamgym_agents.reference.power import kkt

CHOICES = 69  # the likeliest pairs, among which pilots go
STEPS = 2**16  # per neper, in which relative probabilities are rounded
DEPTH = 21 * STEPS  # pairs that are less likely than e^-21 times the likeliest are left out
LEAD = 1e-5  # over the KKT allocation's bound that a result must have; it covers what was left out
TRUE_PAIRS, RIVALS = 45, 225
MOST_TERMS = 2.5e8  # of the bound, summed over all allocations, for an exhaustive search
POPULATION, GENERATIONS = 16, 20
TOLERATED = 1.02  # a result's estimated error, over the KKT allocation's


def omp_bound(
    prior: ArrayLike,
    pilots: int,
    aligned_snr: float,
    n_rx: int,
    n_tx: int,
    allowed: ArrayLike | None = None,
) -> Ints:
    """Counts of the shape of `prior`, (grid_rx, grid_tx), never worse on the bound than `kkt`.

    `allowed` lists the numbers of the pairs that may get pilots, likeliest first.
    """
    p = checks.reals("prior", prior, BeamGymError)
    p = checked_grids(p, np.ones(p.shape), n_rx, n_tx)[0] + 1e-300
    budget, snr = checks.whole("pilots", pilots, 1, MAX_PILOTS), float(checked_snr(aligned_snr))
    link, flat = Link(n_rx, n_tx, *p.shape), p.ravel()
    if allowed is None:
        allowed = likeliest_first(flat)[: max(CHOICES, budget)]
    pairs = checks.indices("allowed", allowed, flat.size, BeamGymError).ravel()
    depths = np.rint(np.log(flat.max() / flat) * STEPS).astype(np.int64)
    listed = depths <= DEPTH
    listed[pairs] = True
    cells = np.flatnonzero(listed)
    # The columns: aoa and aod from the likeliest pair, depth, allowed or not, and the KKT count.
    table = np.zeros((flat.size, 5), np.int64)
    table[:, 0], table[:, 1] = np.divmod(np.arange(flat.size), link.grid_tx)
    table[:, :2] -= table[pairs[0], :2].copy()
    table[:, 2], table[pairs, 3], table[pairs, 4] = depths, 1, kkt(flat[pairs], budget, snr)
    counts = np.zeros(flat.size, np.int64)
    counts[cells] = _solve_shifted(table[cells].tobytes(), float(np.float32(snr)), link)
    return counts.reshape(p.shape)


def _prior(depths: Ints) -> Floats:
    weights = np.exp(-depths / STEPS)
    return np.asarray(weights / weights.sum())


@lru_cache(maxsize=1024)
def _solve_shifted(key: bytes, snr: float, link: Link) -> Ints:
    """Search, then hold the result against the KKT allocation on the bound with every rival."""
    table = np.frombuffer(key, np.int64).reshape(-1, 5)
    offsets, depths, allowed, fallback = table[:, :2], table[:, 2], table[:, 3] > 0, table[:, 4]
    # A tie that the allowed pairs cut through would not be the same in the mirror; leave it out.
    whole = allowed & (depths < depths[~allowed].min(initial=2**62))
    usable = whole if whole[fallback > 0].all() else allowed
    forms, kept = [], max(usable.sum(), true_pairs(link))
    square = link.n_rx == link.n_tx and link.grid_rx == link.grid_tx
    swaps = (1, -1) if square else (1,)
    for swap, *signs in itertools.product(swaps, (1, -1), (1, -1)):
        turned = offsets[:, ::swap] * signs
        order = np.lexsort((turned[:, 1], turned[:, 0], depths, ~usable))[:kept]
        forms.append((np.column_stack([turned, depths])[order].tobytes(), order))
    form, order = min(forms, key=lambda entry: entry[0])
    counts = np.zeros_like(fallback)
    counts[order[: usable.sum()]] = _solve_mirrored(
        form, int(usable.sum()), int(fallback.sum()), snr, link
    )

    def bound(allocation: Ints) -> float:
        prior, grid = np.zeros((2, link.grid_rx, link.grid_tx))
        place = tuple((offsets - offsets.min(axis=0)).T)
        prior[place], grid[place] = _prior(depths), allocation
        return astp_omp_bound(prior, grid, snr, link.n_rx, link.n_tx)

    lead = LEAD if len(table) < link.pairs else 0
    return counts if bound(counts) > bound(fallback) + lead else fallback


@lru_cache(maxsize=4096)
def _solve_mirrored(key: bytes, choices: int, pilots: int, snr: float, link: Link) -> Ints:
    table = np.frombuffer(key, np.int64).reshape(-1, 3)
    return search(table[:, :2], _prior(table[:, 2]), choices, pilots, snr, link)


def true_pairs(link: Link) -> int:
    """How many the objective keeps: all of a small grid."""
    return link.pairs if link.pairs <= 64 else TRUE_PAIRS


def search(offsets: Ints, prior: Floats, choices: int, pilots: int, snr: float, link: Link) -> Ints:
    """Counts for the first `choices` of the pairs at `offsets` (n, 2), likeliest first.

    The objective is truncated: likely true pairs against nearby rivals.
    """
    truths = min(len(prior), true_pairs(link))
    rivals = _rivals(offsets[:truths], prior[:truths], link)
    responses = np.ones((choices, len(rivals)))
    for axis, (antennas, grid) in enumerate(((link.n_rx, link.grid_rx), (link.n_tx, link.grid_tx))):
        distance = (offsets[:choices, None, axis] - rivals[:, axis]) / grid
        amplitudes = _amplitude(antennas, np.pi * distance)
        responses *= np.where(np.abs(amplitudes) < 1e-12, NULL * (antennas < grid), amplitudes)
    reached = responses.any(axis=0) | (np.arange(len(rivals)) < truths)
    problem = (np.ascontiguousarray(responses[:, reached]), prior[:truths].copy(), snr)
    if math.comb(choices + pilots - 1, pilots) * (truths * len(rivals) + 1000) <= MOST_TERMS:
        every = np.array(
            list(itertools.combinations(range(choices + pilots - 1), choices - 1)), np.int64
        )
        counts = np.diff(every.reshape(len(every), -1), prepend=-1, append=choices + pilots - 1) - 1
        return _best(counts, *problem)
    start = kkt(prior[:choices], pilots, snr)
    # The bound charges nothing for giving up a pair but its prior, and a union of many rivals for
    # keeping it. Where that misleads, as with orthogonal codebooks, KKT's pairs must stay probed.
    for least in (np.zeros_like(start), np.minimum(start, 1)):
        counts = _polish(_evolve(start, least, problem), least, *problem)
        if _error(counts, *problem) <= TOLERATED * _error(start, *problem):
            return counts
    return start


def _error(counts: Ints, responses: Floats, prior: Floats, snr: float) -> float:
    """A close estimate of the OMP estimator's true error in this block."""
    amplitudes = np.ascontiguousarray(responses[counts > 0].T * np.sqrt(counts[counts > 0]))
    return pairwise_error(OMP, amplitudes, np.pad(prior, (0, len(amplitudes) - prior.size)), snr)


def _amplitude(antennas: int, half: Floats) -> Floats:
    """`pattern` as a function of the half angle between beam and path, which may wrap round."""
    half = half + 1e-30
    aligned = np.abs(np.sin(half)) < 1e-9
    return np.where(
        aligned,
        np.cos(antennas * half) / np.cos(half),
        np.sin(antennas * half) / (antennas * np.sin(half)),
    )


def _rivals(truths: Ints, prior: Floats, link: Link) -> Ints:
    """The true pairs, then those nearest to them. Like the beams, they wrap round the grid."""
    grid = np.array(link[2:])
    beams = [np.arange(size) - size // 2 for size in grid]
    distances = [
        abs((beams[n] - truths[:, n, None] + grid[n] // 2) % grid[n] - grid[n] // 2) for n in (0, 1)
    ]
    nearness = (0.1 ** distances[0].T * prior) @ 0.1 ** distances[1]
    nearness[tuple(((truths + grid // 2) % grid).T)] = -1
    order = np.argsort(-nearness.ravel().astype(np.float32), kind="stable")
    order = order[: min(RIVALS, link.pairs) - len(truths)]
    return np.vstack([truths, np.column_stack(np.divmod(order, grid[1])) - grid // 2])


def _evolve(start: Ints, least: Ints, problem: tuple[Floats, Floats, float]) -> Ints:
    """Differential evolution over real weights, from a population around the KKT allocation."""
    from scipy.optimize import differential_evolution

    start, pilots = start - least, int((start - least).sum())
    if pilots == 0:
        return least
    spread = np.random.default_rng(0).normal(size=(2, POPULATION, start.size))
    population = np.clip(start * np.exp(0.3 * spread[0]) + 0.3 * spread[1], 0, pilots)
    population[0] = start
    result = differential_evolution(
        lambda weights: (
            -_bounds(least + _counts(np.ascontiguousarray(weights.T), pilots), *problem)
        ),
        [(0, pilots)] * start.size,
        init=population,
        maxiter=GENERATIONS,
        tol=0,
        seed=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return np.asarray(least + _counts(np.array([result.x]), pilots)[0])


def _counts(weights: Floats, pilots: int) -> Ints:
    counts = np.zeros(weights.shape, np.int64)
    round_rows(weights * (pilots / (weights.sum(axis=1, keepdims=True) + 1e-12)), pilots, counts)
    return counts


def _bounds(allocations: Ints, responses: Floats, prior: Floats, snr: float) -> Floats:
    bounds, places = np.empty(len(allocations)), np.arange(prior.size)
    for n, counts in enumerate(allocations):
        probed = responses[counts > 0]
        weighted = probed.T * counts[counts > 0]
        energy = np.einsum("nm,mn->n", weighted, probed)
        bounds[n] = union_bound(prior, places, weighted[: prior.size] @ probed, energy, snr)
    return bounds


def _best(allocations: Ints, responses: Floats, prior: Floats, snr: float) -> Ints:
    """The first of those whose bound is the highest, but for rounding."""
    bounds = _bounds(allocations, responses, prior, snr)
    return np.asarray(allocations[np.argmax(bounds >= bounds.max() - 1e-12)])


def _polish(counts: Ints, least: Ints, responses: Floats, prior: Floats, snr: float) -> Ints:
    """Move one pilot at a time while that helps, from the few pairs that would miss it least."""
    problem, one = (responses, prior, snr), np.eye(counts.size, dtype=np.int64)
    value = _bounds(counts[None], *problem)[0]
    while True:
        reduced = counts - one[counts > least]
        for fewer in reduced[np.argsort(-_bounds(reduced, *problem), kind="stable")[:3]]:
            trial = _best(fewer + one, *problem)
            if (better := _bounds(trial[None], *problem)[0]) > value + 1e-10:
                counts, value = trial, better
                break
        else:
            return counts
