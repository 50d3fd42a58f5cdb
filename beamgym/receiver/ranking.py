"""The likeliest pairs of a prior, in order, without sorting the rest.

Pairs are compared by one integer key: the probability's bits, rounded to 10 significant digits,
above the inverted pair number. So pairs that tie in exact arithmetic tie here too, whatever
rounding did to them, and the lower number comes first.
"""

from typing import NamedTuple

import numpy as np

from beamgym.compiled import inline, kernel
from beamgym.typing import Floats, Ints

LOW = (1 << 20) - 1  # the bits that hold a pair number
HALF = 1 << 19


class Candidates(NamedTuple):
    """Each path's K likeliest pairs, likeliest first. Shape (rows, paths, K)."""

    pairs: Ints
    prior: Floats


def empty_candidates(rows: int, paths: int, count: int) -> Candidates:
    return Candidates(np.zeros((rows, paths, count), np.int64), np.zeros((rows, paths, count)))


@inline
def _key(bits: int, pair: int) -> int:
    return ((bits + HALF) | LOW) - pair


@kernel
def likeliest(weights: Floats) -> int:
    """The first pair of a flat array's ranking."""
    bits, top = weights.view(np.int64), 0
    for pair in range(bits.size):
        top = max(top, _key(bits[pair], pair))
    return LOW - (top & LOW)


@inline
def _count_from(keys: Ints, size: int, threshold: int) -> int:
    count = 0
    for n in range(size):
        count += int(keys[n] >= threshold)
    return count


@inline
def _gather(bits: Ints, threshold: int, keys: Ints) -> int:
    """Collect the keys from `threshold` up, looking closely only at lines that have any."""
    found, least = 0, threshold - HALF
    for line in range(bits.shape[0]):
        below = -1
        for i in range(bits.shape[1]):
            below &= bits[line, i] - least
        if below >= 0:
            for i in range(bits.shape[1]):
                keys[np.uint64(found)] = _key(bits[line, i], line * bits.shape[1] + i)
                found += int(bits[line, i] >= least)
    return found


@kernel
def rank(prior: Floats, keys: Ints, pairs: Ints, values: Floats) -> None:
    """Write the top of `prior` (grid_rx, grid_tx) to `pairs` and `values` (K,).

    `keys` is scratch of `prior.size + 1`. The old `values[-1]` is a first guess of where the top
    ends, which affects only the speed.
    """
    bits, wanted = prior.view(np.int64), pairs.size
    low, drop = np.float64(values[-1] * 0.7).view(np.int64) & ~LOW, 3 << 52
    found = _gather(bits, low, keys)
    while found < wanted:
        low, drop = max(low - drop, 0), 2 * min(drop, 1 << 61)
        found = _gather(bits, low, keys)
    high = 1
    for n in range(found):
        high = max(high, keys[n] + 1)
    left = found
    while left > wanted + 16:  # bisect, until ordering what is left costs less
        middle = low + (high - low) // 2
        count = _count_from(keys, found, middle)
        if count >= wanted:
            low, left = middle, count
        else:
            high = middle
    kept = 0
    for n in range(found):
        key = keys[kept] = keys[n]
        kept += int(key >= low)
    if left > 128:
        _heap_sort(keys, left)
    for n in range(left):
        place = left - 1 - n if left > 128 else _count_from(keys, left, keys[n] + 1)
        if place < wanted:
            pairs[place] = LOW - (keys[n] & LOW)
    flat = prior.reshape(-1)
    for n in range(wanted):
        values[n] = flat[pairs[n]]


@kernel
def _heap_sort(keys: Ints, size: int) -> None:
    """Ascending, in place. Numba's own sort takes seconds to compile."""
    for turn in range(size + size // 2 - 1, 0, -1):
        node, end = max(turn - size, 0), min(turn, size)
        if turn < size:
            keys[0], keys[turn] = keys[turn], keys[0]
        while 2 * node + 1 < end:
            child = 2 * node + 1
            child += int(child + 1 < end and keys[child + 1] > keys[child])
            if keys[node] > keys[child]:
                break
            keys[node], keys[child], node = keys[child], keys[node], child


@kernel
def rank_rows(rows: Ints, priors: Floats, candidates: Candidates) -> None:
    """`rank` for priors of shape (rows, paths, grid_rx, grid_tx)."""
    keys = np.empty(priors.shape[2] * priors.shape[3] + 1, np.int64)
    for row in rows:
        for path in range(priors.shape[1]):
            rank(priors[row, path], keys, candidates.pairs[row, path], candidates.prior[row, path])
