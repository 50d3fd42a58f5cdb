"""Paths with delays, heard over a band of frequencies.

A pair's power is its mean over the band: the sum over p and q of a_p conj(a_q) sinc(B (t_p - t_q)),
where a is a path's field at the band's centre, t its delay, and B the bandwidth.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from beamgym.radio.tracker import Radio
from beamgym.support.compiled import kernel, power
from beamgym.support.typing import Complexes, Floats, Floats32, Ints
from beamgym.worlds.sounding import EQUAL, PathSounder, beats

Band = tuple[Complexes, Complexes, Complexes, Floats32]  # gains, rx, tx and alike


def likeness(delays: NDArray[Any], bandwidth_mhz: float) -> NDArray[Any]:
    """How alike the band sees paths of these delays in seconds: (..., paths, paths)."""
    apart = (delays[..., None] - delays[..., None, :]) * (1e6 * bandwidth_mhz)
    return np.asarray(np.sinc(apart.astype(np.float32)))


class BandSounder(PathSounder):
    """`alike` is (slots, paths, paths), from `likeness`. Complex samples are the band's centre."""

    def __init__(
        self, snr: Floats, radio: Radio, gains: Complexes, kind: DTypeLike = np.complex128
    ) -> None:
        super().__init__(snr, radio, gains, kind)
        self.alike = np.zeros((*gains.shape, gains.shape[1]), np.float32)
        self._centre = radio.measurement == "complex"

    @property
    def _band(self) -> Band:
        return self.gains, self.rx, self.tx, self.alike

    def make_room(self, paths: int) -> None:
        super().make_room(paths)
        if more := self.gains.shape[1] - self.alike.shape[1]:
            self.alike = np.pad(self.alike, ((0, 0), (0, more), (0, more)))

    def sound(self, rows: Ints, spans: Ints, pilots: Ints, samples: Complexes) -> None:
        if self._centre:
            super().sound(rows, spans, pilots, samples)
        else:
            _sound(rows, self._snr, self.slots, self._band, spans, pilots, samples)

    def strongest(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        _strongest(rows, self.slots, self._band, *self._narrow, pairs)
        self.snr_of(rows, pairs, snrs)

    def snr_of(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        _snr_of(rows, self._snr, self.slots, self._band, pairs, snrs)

    def snrs(self, row: int) -> Floats:
        fields = self._by_path(row)
        together = np.tensordot(self.alike[self.slots[row]], fields, 1)
        powers = (fields.conj() * together).real.sum(axis=0)
        return np.asarray(self._snr[row] * np.maximum(powers, 0))


@kernel
def _power(band: Band, slot: int, r: int, t: int, fields: Complexes) -> float:
    """`fields` is room for each path's."""
    gains, rx, tx, alike = band
    total = 0.0
    for p in range(gains.shape[1]):
        fields[p] = gains[slot, p] * rx[slot, p, r] * tx[slot, p, t].conjugate()
        total += power(fields[p])
        for q in range(p):
            together = fields[p].real * fields[q].real + fields[p].imag * fields[q].imag
            total += 2 * alike[slot, p, q] * together
    return max(total, 0.0)


@kernel
def _sound(
    rows: Ints, snr: Floats, slots: Ints, band: Band, spans: Ints, pilots: Ints, samples: Complexes
) -> None:
    _, paths, width = band[2].shape
    fields = np.empty(paths, np.complex128)
    for row in rows:
        for m in range(spans[row, 0], spans[row, 1]):
            r, t = pilots[row, m] // width, pilots[row, m] % width
            heard = _power(band, slots[row], r, t, fields)
            samples[row, m] = np.sqrt(snr[row] * heard)


@kernel
def _snr_of(rows: Ints, snr: Floats, slots: Ints, band: Band, pairs: Ints, out: Floats) -> None:
    fields = np.empty(band[0].shape[1], np.complex128)
    for row in rows:
        r, t = pairs[row, 0], pairs[row, 1]
        out[row] = snr[row] * _power(band, slots[row], r, t, fields) if r >= 0 else 0.0


@kernel
def _strongest(
    rows: Ints, slots: Ints, band: Band, narrow_rx: int, narrow_tx: int, pairs: Ints
) -> None:
    """No pair has more than if all its paths were in phase. Only those are worked out whose such
    ceiling is above the best power so far, beginning with the highest."""
    gains, rx, tx, _ = band
    ceilings = np.empty(narrow_rx * narrow_tx)
    sizes = np.empty(narrow_tx)
    fields = np.empty(gains.shape[1], np.complex128)
    for row in rows:
        slot = slots[row]
        for pair in range(ceilings.size):
            ceilings[pair] = 0.0
        for p in range(gains.shape[1]):
            for t in range(narrow_tx):
                sizes[t] = np.sqrt(power(np.complex128(tx[slot, p, t])))
            for r in range(narrow_rx):
                size = np.sqrt(power(gains[slot, p] * rx[slot, p, r]))
                for t in range(narrow_tx):
                    ceilings[np.uint64(r * narrow_tx + t)] += size * sizes[t]
        winner = 0
        for pair in range(ceilings.size):
            if ceilings[pair] > ceilings[winner]:
                winner = pair
        best = _power(band, slot, winner // narrow_tx, winner % narrow_tx, fields)
        for pair in range(ceilings.size):
            if ceilings[pair] * ceilings[pair] > best * (1 - EQUAL):
                heard = _power(band, slot, pair // narrow_tx, pair % narrow_tx, fields)
                if beats(heard, best, pair < winner):
                    best = heard
                    winner = pair
        pairs[row, 0], pairs[row, 1] = winner // narrow_tx, winner % narrow_tx


@kernel
def band_amplitudes(gains: Complexes, rx: Complexes, tx: Complexes, alike: Floats32) -> Floats32:
    """The root of every pair's power, (blocks, rx, cells, tx). The arguments are those of a `Band`,
    with the axes (blocks, cells) in place of the slots."""
    blocks, cells, paths, width = tx.shape
    out = np.zeros((blocks, rx.shape[3], cells, width), np.float32)
    real, imag = np.empty(width, np.float32), np.empty(width, np.float32)
    for block, cell in np.ndindex(blocks, cells):
        at_rx, at_tx = rx[block, cell], tx[block, cell]
        for p in range(paths):
            for q in range(p + 1):
                weight = gains[block, cell, p] * gains[block, cell, q].conjugate()
                weight *= alike[block, cell, p, q] * (1 if p == q else 2)
                if weight == 0:
                    continue
                for t in range(width):
                    both = at_tx[p, t].conjugate() * at_tx[q, t]
                    real[t], imag[t] = both.real, both.imag
                for r in range(rx.shape[3]):
                    share = np.complex64(weight) * at_rx[p, r] * at_rx[q, r].conjugate()
                    for t in range(width):
                        out[block, r, cell, t] += share.real * real[t] - share.imag * imag[t]
    powers = out.reshape(-1)
    for n in range(powers.size):
        powers[n] = np.sqrt(max(powers[n], np.float32(0)))
    return out
