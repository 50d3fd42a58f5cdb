"""Matched filters: how well a path at a given pair would explain the probes.

For a pair whose response to probe m is g_m, the *strength* is |c|^2 with c = sum of g_m xi_m, and
the *energy* is e = sum of lambda_m g_m^2. `rx` and `tx` are tables from `pattern`.
"""

import numpy as np

from beamgym.receiver.probes import Probes
from beamgym.support.compiled import aligned_empty, inline, kernel, power
from beamgym.support.simd import WIDTH, larger, load, madd, splat, store
from beamgym.support.typing import Complexes, Floats

RAW, NORMALISED = (1.0, 1.0, 0.0), (1.0, 1e-300, 1.0)  # forms for |c|^2 and |c|^2 / e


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
    return aligned_empty(size + tx.shape[1] + WIDTH)[:size]


@kernel
def _group(
    probes: Probes, row: int, sums: Complexes, rx: Floats, tx: Floats
) -> tuple[Floats, Floats]:
    """Add up the probes that share a receive beam.

    Returns each group's receive pattern and its square as (groups, 2, lines), and its transmit side
    as (tiles, groups, 3, WIDTH): the real and the imaginary part of c, and e.
    """
    group_of, groups = np.full(len(rx), -1), 0
    for m in range(probes.size[row]):
        if group_of[probes.aoa[row, m]] < 0:
            group_of[probes.aoa[row, m]] = groups
            groups += 1
    tiles, whole = -(-tx.shape[1] // WIDTH), tx.shape[1] // WIDTH
    left = np.zeros((groups, 2, rx.shape[1] + 1))
    right = aligned_empty(tiles * groups * 3 * WIDTH).reshape(tiles, groups, 3, WIDTH)
    right[:] = 0.0
    for aoa in range(len(rx)):
        if group_of[aoa] >= 0:
            group = np.uint16(group_of[aoa])
            for k in range(rx.shape[1]):
                left[group, 0, k], left[group, 1, k] = rx[aoa, k], rx[aoa, k] ** 2
    for m in range(probes.size[row]):
        group, aod, count = group_of[probes.aoa[row, m]], probes.aod[row, m], probes.counts[row, m]
        real, imag = sums[m].real, sums[m].imag
        for tile in range(whole):
            g, at = load(tx, aod * tx.shape[1] + tile * WIDTH), (tile * groups + group) * 3 * WIDTH
            store(right, at, load(right, at) + g * real)
            store(right, at + WIDTH, load(right, at + WIDTH) + g * imag)
            store(right, at + 2 * WIDTH, load(right, at + 2 * WIDTH) + g * g * count)
        for i in range(tx.shape[1] - whole * WIDTH):
            g1 = tx[aod, whole * WIDTH + i]
            right[whole, group, 0, i] += g1 * real
            right[whole, group, 1, i] += g1 * imag
            right[whole, group, 2, i] += g1 * g1 * count
    return left, right


@kernel
def correlate_all(
    probes: Probes,
    row: int,
    sums: Complexes,
    rx: Floats,
    tx: Floats,
    form: tuple[float, float, float],
    taken: Floats,  # energy to leave out of e; may be empty
    scores: Floats,
    factors: Floats,
) -> None:
    """For every pair the factor f = 1 / (b + d e) and the score a |c|^2 f, with `form` (a, b, d).

    The last three arguments are from `new_map`.

    Both sums factor by axis into small matrix products, done here in pieces of 2 lines by 8 that
    stay in registers. A piece may spill into the start of the next line, so lines are filled from
    their ends, and the spill is overwritten.
    """
    left, right = _group(probes, row, sums, rx, tx)
    size, (tiles, groups) = tx.shape[1], right.shape[:2]
    for k in range(0, rx.shape[1], 2):
        upper, lower = np.uint64(k), np.uint64(k + 1)
        for tile in range(tiles - 1, -1, -1):
            re0 = re1 = im0 = im1 = e0 = e1 = splat(0.0)
            for group in range(groups):
                at = (tile * groups + group) * 3 * WIDTH
                re, im, e = load(right, at), load(right, at + WIDTH), load(right, at + 2 * WIDTH)
                g0, g1 = left[group, 0, upper], left[group, 0, lower]
                re0, im0 = madd(g0, re, re0), madd(g0, im, im0)
                re1, im1 = madd(g1, re, re1), madd(g1, im, im1)
                e0, e1 = madd(left[group, 1, upper], e, e0), madd(left[group, 1, lower], e, e1)
            at = k * size + tile * WIDTH
            if taken.size:
                e0 = larger(e0 - load(taken, at), 0.0)
                e1 = larger(e1 - load(taken, at + size), 0.0)
            e0, e1 = 1 / (form[1] + form[2] * e0), 1 / (form[1] + form[2] * e1)
            store(scores, at, (re0 * re0 + im0 * im0) * form[0] * e0)
            store(scores, at + size, (re1 * re1 + im1 * im1) * form[0] * e1)
            store(factors, at, e0)
            store(factors, at + size, e1)
