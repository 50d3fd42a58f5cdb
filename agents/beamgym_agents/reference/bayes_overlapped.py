"""A stand-in for `bayes` where codebooks overlap and the MAP success has no closed form.

A pair is missed when the fade is too deep to tell it from a likelier neighbour. What tells them
apart is the pair's *separation*: the energy of its response that is left when the neighbour's is
projected out. Pilots go one by one to wherever they cut the sum of
`prior * margin / (margin + r0 * separation)` most, which may be beside a likely pair, not on it.
"""

import numpy as np
from numpy.typing import ArrayLike

from beamgym.errors import BeamGymError
from beamgym.radio.arrays import Link, pattern
from beamgym.radio.limits import MAX_PILOTS
from beamgym.support import checks
from beamgym.support.compiled import kernel
from beamgym.support.typing import Floats, Floats32, Ints
from beamgym.theory.inputs import checked_prior, checked_snr
from beamgym_agents.reference.batch import likeliest_first
from beamgym_agents.reference.bayes import at_stake

MOST_PAIRS = 256  # that are considered, the likeliest
NEIGHBOURS = 3
MARGIN = 5.0  # the SNR at which a separation is enough half of the time


def bayes_overlapped(
    prior: ArrayLike, pairs: ArrayLike, pilots: int, aligned_snr: ArrayLike, link: Link
) -> Ints:
    """Counts for the pairs with the numbers `pairs`, which has the shape of `prior`."""
    p, snr = checked_prior(prior) + 0.0, checked_snr(aligned_snr)
    numbers = checks.indices("pairs", pairs, link.pairs, BeamGymError)
    if numbers.shape != p.shape or snr.shape not in ((), p.shape[:-1]):
        raise BeamGymError(
            "Give a pair number for each probability, and one aligned_snr for each prior."
        )
    rows, numbers = p.reshape(-1, p.shape[-1]), numbers.reshape(-1, p.shape[-1])
    order, counts = likeliest_first(rows)[:, :MOST_PAIRS], np.zeros(rows.shape, np.int64)
    aoa, aod = np.divmod(np.take_along_axis(numbers, order, 1), link.grid_tx)
    ordered = _allocate(
        np.take_along_axis(rows, order, 1),
        aoa,
        aod,
        checks.whole("pilots", pilots, 1, MAX_PILOTS),
        snr.ravel() * np.ones(len(rows)),
        pattern(link.n_rx, link.grid_rx),
        pattern(link.n_tx, link.grid_tx),
    )
    np.put_along_axis(counts, order, ordered, 1)
    return counts.reshape(p.shape)


@kernel
def _neighbours(responses: Floats32, watched: int) -> Ints:
    """For each pair, the likelier ones whose beams overlap with it most. The last row is nobody."""
    found = np.full((watched, NEIGHBOURS), len(responses) - 1)
    for n in range(watched):
        overlaps = np.abs(responses[n, :n])
        for j in range(min(n, NEIGHBOURS)):
            found[n, j] = np.argmax(overlaps)
            overlaps[found[n, j]] = -1
    return found


@kernel
def _greedy(responses: Floats32, stakes: Floats, margin: float, pilots: int, counts: Ints) -> None:
    """`margin` is in pilots, that is over r0."""
    watched, size = stakes.size, counts.size
    rivals = _neighbours(responses, watched)
    energy = np.full(size + 1, 0.05, np.float32)
    shared = np.zeros((watched, NEIGHBOURS), np.float32)
    gains = np.empty(size, np.float32)
    for _ in range(pilots):
        gains[:] = 0
        for n in range(watched):
            rival, overlap, taken = rivals[n, 0], np.float32(0), np.float32(0)
            for j in range(NEIGHBOURS):
                share = shared[n, j] ** 2 / energy[rivals[n, j]]
                if share > taken:
                    rival, overlap, taken = rivals[n, j], shared[n, j], share
            held = energy[rival]
            have = np.float32(margin + max(energy[n] - 0.05 - taken, 0.0))
            worth, tilt = np.float32(stakes[n] * margin / have), overlap / held
            own, other = responses[n], responses[rival]
            for m in range(size):
                added = (own[m] - tilt * other[m]) ** 2 * held
                gains[m] += worth * added / (added + have * (held + other[m] * other[m]))
        best = np.argmax(gains)
        counts[best] += 1
        for n in range(watched):
            energy[n] += responses[n, best] ** 2
            for j in range(NEIGHBOURS):
                shared[n, j] += responses[n, best] * responses[rivals[n, j], best]


@kernel
def _allocate(
    prior: Floats, aoa: Ints, aod: Ints, pilots: int, snr: Floats, rx: Floats, tx: Floats
) -> Ints:
    rows, size = prior.shape
    counts, responses = np.zeros((rows, size), np.int64), np.zeros((size + 1, size), np.float32)
    for row in range(rows):
        p = prior[row] + 1e-30
        watched = max(int((p > p[0] * min(0.03 / (snr[row] * pilots), 1e-3)).sum()), min(size, 2))
        for n in range(watched):
            at_rx, at_tx = rx[aoa[row, n]], tx[aod[row, n]]
            for m in range(size):
                responses[n, m] = at_rx[np.uint64(aoa[row, m])] * at_tx[np.uint64(aod[row, m])]
        margin = min(max(MARGIN / snr[row], 1e-6), 1e6)
        _greedy(responses, at_stake(p)[:watched], margin, pilots, counts[row])
    return counts
