"""The likeliest pairs of a prior, in order, without sorting the rest.

Pairs are compared by one integer key: the probability's bits, rounded to 10 significant digits,
above the inverted pair number. So pairs that tie in exact arithmetic tie here too, whatever
rounding did to them, and the lower number comes first.
"""

from typing import Any, NamedTuple

import numpy as np

from beamgym.support.compiled import COMPILING, inline, kernel, largest
from beamgym.support.simd import (
    aligned_empty,
    at_least,
    count_above,
    higher,
    load,
    lowest_bit,
    splat,
    store,
    sum_lanes,
)
from beamgym.support.typing import Floats, Ints

LOW = (1 << 20) - 1  # the bits that hold a pair number
HALF = 1 << 19
FEW = 1024  # keys that are cheaper to order by counting than by sorting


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
def likeliest(weights: Floats) -> int:
    """The first pair of a flat array's ranking."""
    least = np.int64(max(((_bits(largest(weights)) + HALF) & ~LOW) - HALF, 0)).view(np.float64)
    pair = weights.size - 1
    for n in range(weights.size):
        pair = min(pair, n if weights[n] >= least else weights.size)
    return pair


@inline
def new_scratch(pairs: int) -> Floats:
    """For `rank`."""
    return aligned_empty(pairs + 2 * FEW + 16)


@inline
def _cut(values: Floats, size: int, wanted: int, steps: int) -> int:
    """The bits of a number that `wanted` of the first `size` values exceed, and few more do; or 0.

    It is found by bisection on the bits. `size` is a multiple of 16.
    """
    low, high = 0, _bits(2.0)
    for _ in range(steps):
        middle, one, other = (low + high) // 2, splat(0.0), splat(0.0)
        level = np.int64(middle).view(np.float64)
        for at in range(0, size, 16):
            one = count_above(one, load(values, at), level)
            other = count_above(other, load(values, at + 8), level)
        count = sum_lanes(one + other)
        low, high = (middle, high) if count >= wanted else (low, middle)
        if wanted <= count <= wanted + 4:
            break
    return low


@inline
def _threshold(prior: Floats, wanted: int, tops: Floats) -> float:
    """A probability that at least `wanted` pairs reach, and seldom many more.

    The grid is folded onto a small square that keeps the largest value of each place. A compact
    cloud of likely pairs hardly overlaps itself there, so the square has nearly the same top.
    """
    (lines, size), side = prior.shape, 16
    while side * side < 2 * wanted:
        side *= 2
    down, along = min(side, lines), min(side, size // 16 * 16)
    for k in range(down):
        for i in range(0, along, 16):
            one = other = splat(0.0)
            for line in range(k, lines, side):
                for at in range(line * size + i, (line + 1) * size - 15, side):
                    one, other = higher(one, load(prior, at)), higher(other, load(prior, at + 8))
            store(tops, k * along + i, one)
            store(tops, k * along + i + 8, other)
    for line in range(lines if along else 0):  # the columns that fill no whole lanes
        own = tops[line % side * along :]
        for column in range(size // 16 * 16, size):
            own[column % 16] = max(own[column % 16], prior[line, column])
    low = _cut(tops, down * along, wanted, 12)
    return float(np.int64(max(low - 2 * LOW, 0)).view(np.float64))  # with all that may tie


@inline
def _gather(flat: Floats, least: float, keys: Ints) -> int:
    """Collect the keys of the pairs that reach `least`, looking at 64 pairs at a time."""
    bits, found, whole = flat.view(np.int64), 0, flat.size // 64 * 64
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
def _narrow(keys: Floats, found: int, wanted: int) -> int:
    """Keep the `wanted` largest keys and few others."""
    keys[found : found + 16] = 0.0
    low, kept = np.int64(_cut(keys, (found + 15) // 16 * 16, wanted, 64)).view(np.float64), 0
    for n in range(found):
        key = keys[n]
        keys[np.uint64(kept)] = key
        kept += int(key >= low)
    return kept


@inline
def _order_by_counting(keys: Ints, size: int, pairs: Ints) -> None:
    """A key's place is the number of larger keys, which counts without a branch."""
    padded = (size + 7) // 8 * 8
    keys[size:padded] = 0
    places = keys[padded : 2 * padded]
    places[:] = 0
    for n in range(0, padded, 8):
        a, b, c, d = keys[n], keys[n + 1], keys[n + 2], keys[n + 3]
        e, f, g, h = keys[n + 4], keys[n + 5], keys[n + 6], keys[n + 7]
        for m in range(padded):
            key = keys[m]
            half = (a > key) + (b > key) + (c > key) + (d > key)
            places[m] += half + (e > key) + (f > key) + (g > key) + (h > key)
    for n in range(size):
        if places[n] < pairs.size:
            pairs[np.uint64(places[n])] = LOW - (keys[n] & LOW)


@kernel
def _rank_by_lanes(prior: Floats, scratch: Floats, pairs: Ints, values: Floats) -> None:
    """Write the top of `prior` (grid_rx, grid_tx) to `pairs` and `values` (K,).

    Keys are kept in `scratch`, where they compare alike as integers and as doubles.
    """
    flat, keys, wanted = prior.reshape(-1), scratch.view(np.int64), pairs.size
    found = _gather(flat, _threshold(prior, wanted, scratch), keys)
    if found > wanted + 32:
        found = _narrow(scratch, found, wanted)
    if found <= FEW:
        _order_by_counting(keys, found, pairs)
    else:
        _heap_sort(keys, found)
        for n in range(wanted):
            pairs[n] = LOW - (keys[found - 1 - n] & LOW)
    for n in range(wanted):
        values[n] = flat[np.uint64(pairs[n])]


def _rank_by_sorting(prior: Floats, _: Floats, pairs: Ints, values: Floats) -> None:
    flat: Any = prior.reshape(-1)
    pairs[:] = np.argsort(-_key(flat.view(np.int64), np.arange(flat.size)))[: pairs.size]  # type: ignore[arg-type]
    values[:] = flat[pairs]


rank = _rank_by_lanes if COMPILING else _rank_by_sorting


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
    scratch = new_scratch(priors.shape[2] * priors.shape[3])
    for row in rows:
        for path in range(priors.shape[1]):
            rank(
                priors[row, path], scratch, candidates.pairs[row, path], candidates.prior[row, path]
            )
