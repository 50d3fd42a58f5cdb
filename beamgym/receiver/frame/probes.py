"""A block's samples, summed for each distinct pair. That is all any receiver needs of them."""

from typing import NamedTuple

import numpy as np

from beamgym.radio.arrays import Link, beam_phase
from beamgym.support.compiled import kernel
from beamgym.support.typing import Complexes, Floats, Ints, Shorts


class Probes(NamedTuple):
    """The first `size[row]` entries of a row count. Their shape is (rows, pilots)."""

    size: Ints
    aoa: Shorts
    aod: Shorts
    counts: Floats  # lambda
    sums: Complexes  # xi, with the beams' own phases taken out, so that `pattern` describes it
    slot: Shorts  # for each pilot, its entry


class Combiner:
    """Keeps `probes` for a batch."""

    def __init__(self, link: Link, rows: int, pilots: int) -> None:
        aoa, aod, slot = (np.zeros((rows, pilots), np.uint16) for _ in range(3))
        counts, sums = np.zeros((rows, pilots)), np.zeros((rows, pilots), np.complex128)
        self.probes = Probes(np.zeros(rows, np.int64), aoa, aod, counts, sums, slot)
        rx, tx = beam_phase(link.n_rx, link.grid_rx), beam_phase(link.n_tx, link.grid_tx)
        self._rx, self._tx = rx.copy(), tx.conj()

    def combine(self, rows: Ints, pilots: Ints, samples: Complexes) -> Probes:
        _combine(rows, pilots, samples, self._rx, self._tx, self.probes)
        return self.probes


@kernel
def _combine(
    rows: Ints, pilots: Ints, samples: Complexes, rx: Complexes, tx: Complexes, probes: Probes
) -> None:
    sizes, aoa, aod, counts, sums, slots = probes
    slot_of = np.zeros(rx.size * tx.size, np.uint16)  # counted from 1
    held, repeats = np.zeros(pilots.shape[1] + 1, np.uint32), np.zeros(pilots.shape[1] + 1)
    totals, per_row = np.zeros(pilots.shape[1] + 1, np.complex128), 1 / tx.size
    for row in rows:
        size = 0
        for m in range(pilots.shape[1]):
            pair = np.uint32(pilots[row, m])
            known = np.int64(slot_of[pair])
            size += known == 0
            slot = np.uint16(known + size * (known == 0))
            slot_of[pair], held[slot], slots[row, m] = slot, pair, slot - 1
            repeats[slot] += 1
            totals[slot] += samples[row, m]
        sizes[row] = size
        for m in range(size):
            k = np.uint16((held[m + 1] + 0.5) * per_row)
            i = np.uint16(held[m + 1] - np.int64(k) * tx.size)
            aoa[row, m], aod[row, m], counts[row, m] = k, i, repeats[m + 1]
            sums[row, m] = totals[m + 1] * rx[k] * tx[i]
            slot_of[held[m + 1]], repeats[m + 1], totals[m + 1] = 0, 0.0, 0j
