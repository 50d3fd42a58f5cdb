"""(P6): the allocation that maximises Lemma 3's bound, with solutions reused.

The bound does not change when prior and pilots are shifted or mirrored together. So a problem is
put into a standard position, and solved there as a function of that form alone: what a cache
holds never depends on what was asked before.
"""

import itertools
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from beamgym.errors import BeamGymError
from beamgym.radio.arrays import Link
from beamgym.radio.limits import MAX_PILOTS
from beamgym.support import checks
from beamgym.support.typing import Floats, Ints
from beamgym.theory import astp_omp_bound
from beamgym.theory.inputs import checked_grids, checked_snr
from beamgym_agents.reference.batch import likeliest_first
from beamgym_agents.reference.kkt import kkt
from beamgym_agents.reference.omp_search import search, true_pairs

CHOICES = 69  # the likeliest pairs, among which pilots go
STEPS = 2**16  # per neper, in which relative probabilities are rounded
DEPTH = 21 * STEPS  # pairs that are less likely than e^-21 times the likeliest are left out
LEAD = 1e-5  # over the KKT allocation's bound that a result must have; it covers what was left out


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
    for swap, *signs in itertools.product((1, -1)[: 1 + square], (1, -1), (1, -1)):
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
