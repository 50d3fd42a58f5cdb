"""A block's samples, summed for each distinct pair. That is all any receiver needs of them."""

from typing import NamedTuple

import numpy as np

from beamgym.channel.arrays import Link, beam_phase
from beamgym.compiled import inline, kernel
from beamgym.typing import Complexes, Floats, Ints


class Probes(NamedTuple):
    """The first `size[row]` entries of a row count. Their shape is (rows, pilots)."""

    size: Ints
    aoa: Ints
    aod: Ints
    counts: Floats  # lambda
    sums: Complexes  # xi, with the beams' own phases taken out, so that `pattern` describes it
    slot: Ints  # for each pilot, its entry


class Combiner:
    """Keeps `probes` for a batch."""

    def __init__(self, link: Link, rows: int, pilots: int) -> None:
        aoa, aod, slot = np.zeros((3, rows, pilots), np.int64)
        counts, sums = np.zeros((rows, pilots)), np.zeros((rows, pilots), np.complex128)
        self.probes = Probes(np.zeros(rows, np.int64), aoa, aod, counts, sums, slot)
        self._rx = beam_phase(link.n_rx, link.grid_rx).copy()
        self._tx = beam_phase(link.n_tx, link.grid_tx).conj()

    def combine(self, rows: Ints, pilots: Ints, samples: Complexes) -> Probes:
        _combine(rows, pilots, samples, self._rx, self._tx, self.probes)
        return self.probes


@kernel
def _combine(
    rows: Ints, pilots: Ints, samples: Complexes, rx: Complexes, tx: Complexes, probes: Probes
) -> None:
    sizes, aoa, aod, counts, sums, slots = probes
    # Never cleared: an entry is believed only if the slot it names holds that very pair.
    slot_of = np.empty(rx.size * tx.size, np.uint16)
    per_row = 1 / tx.size
    for row in rows:
        size = 0
        for m in range(pilots.shape[1]):
            pair = pilots[row, m]
            slot = np.int64(slot_of[pair])
            if slot >= size or aoa[row, slot] * tx.size + aod[row, slot] != pair:
                slot_of[pair] = slot = np.int64(size)
                size += 1
                aoa[row, slot] = int((pair + 0.5) * per_row)
                aod[row, slot] = pair - aoa[row, slot] * tx.size
                counts[row, slot] = sums[row, slot] = 0
            slots[row, m] = slot
            counts[row, slot] += 1
            sums[row, slot] += samples[row, m]
        sizes[row] = size
        for slot in range(size):
            sums[row, slot] *= rx[aoa[row, slot]] * tx[aod[row, slot]]


@inline
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def correlate(
    probes: Probes, row: int, sums: Complexes, rx: Floats, tx: Floats, aoa: int, aod: int
) -> tuple[float, float]:
    """|c|^2 and e of one pair: c = sum of g xi, e = sum of lambda g^2, g its response to a probe."""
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


@kernel
def project(
    probes: Probes, row: int, values: Floats, rx: Floats, tx: Floats, square: bool, out: Floats
) -> None:
    """out[k, i] = sum over probes m of values[m] g_m(k, i), or of values[m] g_m(k, i)^2.

    The response factors by axis, so probes that share a receive beam are added up first.
    """
    size = probes.size[row]
    group_of = np.full(rx.shape[0], -1)
    left = np.zeros((max(min(size, rx.shape[0]), 1), rx.shape[1]))
    right = np.zeros((left.shape[0], tx.shape[1]))
    groups = 0
    for m in range(size):
        aoa, aod, value = probes.aoa[row, m], probes.aod[row, m], values[m]
        if group_of[aoa] < 0:
            group_of[aoa] = groups
            for k in range(rx.shape[1]):
                left[groups, k] = rx[aoa, k] * (rx[aoa, k] if square else 1.0)
            groups += 1
        group = group_of[aoa]
        for i in range(tx.shape[1]):
            right[group, i] += value * tx[aod, i] * (tx[aod, i] if square else 1.0)
    np.dot(left[: max(groups, 1)].T, right[: max(groups, 1)], out)
