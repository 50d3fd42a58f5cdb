"""Matched filters: how well a path at a given pair would explain the probes.

For a pair whose response to probe m is g_m, the *strength* is |c|^2 with c = sum of g_m xi_m, and
the *energy* is e = sum of lambda_m g_m^2. `rx` and `tx` are tables from `pattern`.
"""

import numpy as np

from beamgym.compiled import inline, kernel
from beamgym.receiver.probes import Probes, power
from beamgym.simd import load, madd, splat, store, times
from beamgym.typing import Complexes, Floats


@kernel
def correlate(
    probes: Probes, row: int, sums: Complexes, rx: Floats, tx: Floats, aoa: int, aod: int
) -> tuple[float, float]:
    """The strength and the energy of one pair."""
    total, energy = 0j, 0.0
    for m in range(probes.size[row]):
        response = rx[probes.aoa[row, m], aoa] * tx[probes.aod[row, m], aod]
        total += response * sums[m]
        energy += response * response * probes.counts[row, m]
    return power(total), energy


@kernel
def cancel(
    probes: Probes, row: int, sums: Complexes, rx: Floats, tx: Floats, aoa: int, aod: int
) -> None:
    """Take the least-squares fit of a path at this pair out of `sums`."""
    total, energy = 0j, 1e-300
    for m in range(probes.size[row]):
        response = rx[probes.aoa[row, m], aoa] * tx[probes.aod[row, m], aod]
        total += response * sums[m]
        energy += response * response * probes.counts[row, m]
    for m in range(probes.size[row]):
        response = rx[probes.aoa[row, m], aoa] * tx[probes.aod[row, m], aod]
        sums[m] -= total * (response * probes.counts[row, m] / energy)


@inline
def new_map(rx: Floats, tx: Floats) -> Floats:
    """A flat array for `correlate_all`, which needs the room that this leaves behind its end."""
    size = rx.shape[1] * tx.shape[1]
    return np.empty(size + tx.shape[1] + 8)[:size]


@kernel
def _group(
    probes: Probes, row: int, sums: Complexes, rx: Floats, tx: Floats
) -> tuple[Floats, Floats]:
    """Add up the probes that share a receive beam.

    Returns each group's receive pattern, and its transmit side as (groups, 3, padded width): the
    real and the imaginary part of c, and e.
    """
    group_of, groups = np.full(len(rx), -1), 0
    for m in range(probes.size[row]):
        if group_of[probes.aoa[row, m]] < 0:
            group_of[probes.aoa[row, m]] = groups
            groups += 1
    left = np.zeros((groups, rx.shape[1] + 1))
    right = np.zeros((groups, 3, (tx.shape[1] + 7) // 8 * 8))
    for aoa in range(len(rx)):
        if group_of[aoa] >= 0:
            group = np.uint16(group_of[aoa])
            for k in range(rx.shape[1]):
                left[group, k] = rx[aoa, k]
    width, whole = right.shape[2], tx.shape[1] // 4 * 4
    for m in range(probes.size[row]):
        group, aod, count = group_of[probes.aoa[row, m]], probes.aod[row, m], probes.counts[row, m]
        real, imag, repeats = splat(sums[m].real), splat(sums[m].imag), splat(count)
        for i in range(0, whole, 4):
            g, at = load(tx, aod * tx.shape[1] + i), 3 * width * group + i
            store(right, at, madd(g, real, load(right, at)))
            store(right, at + width, madd(g, imag, load(right, at + width)))
            store(right, at + 2 * width, madd(times(g, g), repeats, load(right, at + 2 * width)))
        for i in range(whole, tx.shape[1]):
            right[group, 0, i] += tx[aod, i] * sums[m].real
            right[group, 1, i] += tx[aod, i] * sums[m].imag
            right[group, 2, i] += tx[aod, i] ** 2 * count
    return left, right


@kernel
def correlate_all(
    probes: Probes,
    row: int,
    sums: Complexes,
    rx: Floats,
    tx: Floats,
    strength: Floats,
    energy: Floats,
) -> None:
    """`correlate` for every pair, into two arrays from `new_map`.

    Both sums factor by axis into small matrix products, done here in tiles of 2 lines by 8 that
    stay in registers. A tile may spill into the start of the next line, so lines are filled from
    their ends, and the spill is overwritten.
    """
    left, right = _group(probes, row, sums, rx, tx)
    size, width, zero = tx.shape[1], right.shape[2], splat(0.0)
    for k in range(0, rx.shape[1], 2):
        for i in range(width - 8, -1, -8):
            re0 = re1 = re2 = re3 = im0 = im1 = im2 = im3 = e0 = e1 = e2 = e3 = zero
            for group in range(len(left)):
                upper, lower = (
                    splat(left[group, np.uint64(k)]),
                    splat(left[group, np.uint64(k + 1)]),
                )
                at = 3 * width * group + i
                x, y = load(right, at), load(right, at + 4)
                re0, re1, re2, re3 = (
                    madd(upper, x, re0),
                    madd(upper, y, re1),
                    madd(lower, x, re2),
                    madd(lower, y, re3),
                )
                x, y = load(right, at + width), load(right, at + width + 4)
                im0, im1, im2, im3 = (
                    madd(upper, x, im0),
                    madd(upper, y, im1),
                    madd(lower, x, im2),
                    madd(lower, y, im3),
                )
                x, y = load(right, at + 2 * width), load(right, at + 2 * width + 4)
                upper, lower = times(upper, upper), times(lower, lower)
                e0, e1, e2, e3 = (
                    madd(upper, x, e0),
                    madd(upper, y, e1),
                    madd(lower, x, e2),
                    madd(lower, y, e3),
                )
            at = k * size + i
            store(strength, at, madd(re0, re0, times(im0, im0)))
            store(strength, at + 4, madd(re1, re1, times(im1, im1)))
            store(strength, at + size, madd(re2, re2, times(im2, im2)))
            store(strength, at + size + 4, madd(re3, re3, times(im3, im3)))
            store(energy, at, e0)
            store(energy, at + 4, e1)
            store(energy, at + size, e2)
            store(energy, at + size + 4, e3)
