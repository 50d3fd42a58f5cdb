"""The likeliest pairs of a prior, in order, without sorting the rest.

Pairs are compared by one integer key: the probability's bits, rounded to 10 significant digits,
above the inverted pair number. So pairs that tie in exact arithmetic tie here too, whatever
rounding did to them, and the lower number comes first.
"""

from typing import NamedTuple

import numpy as np

from beamgym.compiled import inline, kernel
from beamgym.simd import at_least, highest_lane, larger, load, lowest_bit, splat
from beamgym.typing import Floats, Ints

LOW = (1 << 20) - 1  # the bits that hold a pair number
HALF = 1 << 19
FEW = 256  # keys that are cheaper to order by counting than by sorting
SPARE_KEYS = 2 * FEW


class Candidates(NamedTuple):
    """Each path's K likeliest pairs, likeliest first. Shape (rows, paths, K)."""

    pairs: Ints
    prior: Floats


def empty_candidates(rows: int, paths: int, count: int) -> Candidates:
    return Candidates(np.zeros((rows, paths, count), np.int64), np.zeros((rows, paths, count)))


@inline
def _bits(value: float) -> int:
    return int(np.float64(value).view(np.int64))


@inline
def _key(bits: int, pair: int) -> int:
    return ((bits + HALF) | LOW) - pair


@kernel
def largest(values: Floats) -> float:
    """The maximum of a flat array of non-negative numbers."""
    whole, top = values.size // 16 * 16, 0.0
    a = b = c = d = splat(0.0)
    for at in range(0, whole, 16):
        a, b = larger(a, load(values, at)), larger(b, load(values, at + 4))
        c, d = larger(c, load(values, at + 8)), larger(d, load(values, at + 12))
    a = larger(larger(a, b), larger(c, d))
    for at in range(whole, values.size):
        top = max(top, values[at])
    return max(top, float(highest_lane(a)))


@kernel
def likeliest(weights: Floats) -> int:
    """The first pair of a flat array's ranking."""
    least = np.int64(max(((_bits(largest(weights)) + HALF) & ~LOW) - HALF, 0)).view(np.float64)
    whole = weights.size // 64 * 64
    for at in range(0, whole, 64):
        mask = at_least(weights, at, least)
        if mask:
            return int(at + lowest_bit(mask))
    pair = whole
    while pair < weights.size - 1 and weights[pair] < least:
        pair += 1
    return pair


@inline
def _count_from(keys: Ints, size: int, threshold: int) -> int:
    count = 0
    for n in range(size):
        count += int(keys[n] >= threshold)
    return count


@inline
def _gather(flat: Floats, threshold: int, keys: Ints) -> int:
    """Collect the keys from `threshold` up, looking at 64 pairs at a time."""
    bits, found = flat.view(np.int64), 0
    least, whole = np.int64(max(threshold - HALF, 0)).view(np.float64), flat.size // 64 * 64
    for at in range(0, whole, 64):
        mask = at_least(flat, at, least)
        while mask:
            pair = at + lowest_bit(mask)
            keys[np.uint64(found)] = _key(bits[np.uint64(pair)], pair)
            found, mask = found + 1, mask & (mask - 1)
    for pair in range(whole, flat.size):
        keys[found] = _key(bits[pair], pair)
        found += int(flat[pair] >= least)
    return found


@inline
def _narrow(keys: Ints, found: int, low: int, wanted: int) -> int:
    """Keep the `wanted` largest keys and few others, by bisection upwards from `low`."""
    left, step, high = found, 1 << 53, (1 << 63) - 1
    while left > wanted + 4:
        middle = low + min(step, (high - low) // 2)
        count = _count_from(keys, found, middle)
        if count >= wanted:
            low, left, step = middle, count, 2 * min(step, 1 << 61)
        else:
            high = middle
    kept = 0
    for n in range(found):
        key = keys[n]
        keys[np.uint64(kept)] = key
        kept += int(key >= low)
    return kept


@kernel
def rank(prior: Floats, keys: Ints, pairs: Ints, values: Floats) -> None:
    """Write the top of `prior` (grid_rx, grid_tx) to `pairs` and `values` (K,).

    `keys` is scratch of `prior.size + SPARE_KEYS`. The old `values[-1]` is a first guess of where
    the top ends, which affects only the speed.
    """
    flat, wanted = prior.reshape(-1), pairs.size
    low, drop = _bits(values[-1] * 0.25) & ~LOW, 4 << 52
    found = _gather(flat, low, keys)
    while found < wanted:
        low, drop = max(low - drop, 0), 2 * min(drop, 1 << 61)
        found = _gather(flat, low, keys)
    left = _narrow(keys, found, low, wanted)
    if left > FEW:
        _heap_sort(keys, left)
        for n in range(wanted):
            pairs[n] = LOW - (keys[left - 1 - n] & LOW)
    else:  # a key's place is the number of larger keys, which counts without a branch
        padded = (left + 7) // 8 * 8
        keys[left:padded] = 0
        places = keys[padded : 2 * padded]
        places[:] = 0
        for n in range(0, padded, 8):
            a, b, c, d = keys[n], keys[n + 1], keys[n + 2], keys[n + 3]
            e, f, g, h = keys[n + 4], keys[n + 5], keys[n + 6], keys[n + 7]
            for m in range(padded):
                key = keys[m]
                places[m] += (
                    (a > key)
                    + (b > key)
                    + (c > key)
                    + (d > key)
                    + (e > key)
                    + (f > key)
                    + (g > key)
                    + (h > key)
                )
        for n in range(left):
            if places[n] < wanted:
                pairs[np.uint64(places[n])] = LOW - (keys[n] & LOW)
    for n in range(wanted):
        values[n] = flat[np.uint64(pairs[n])]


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
    keys = np.empty(priors.shape[2] * priors.shape[3] + SPARE_KEYS, np.int64)
    for row in rows:
        for path in range(priors.shape[1]):
            rank(priors[row, path], keys, candidates.pairs[row, path], candidates.prior[row, path])
