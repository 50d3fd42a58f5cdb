"""The current block of a batch, as paths, a table or a matrix, and a pilot's field in it."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import DTypeLike

from beamgym.radio.tracker import Radio
from beamgym.support.compiled import inline, kernel, power
from beamgym.support.typing import Complexes, Floats, Ints

EQUAL = 1e-10  # powers that differ by a smaller share are equal
Heard = tuple[Ints, Complexes, Complexes, Complexes]  # slots, gains, rx and tx


class Sounder(ABC):
    """Methods take the rows to act on, and write into arrays that have every row.

    `snr` is each row's aligned SNR, which its owner may change in place.
    """

    rsrp_floor_db = -20.0  # the least RSRP, against the noise power

    def __init__(self, snr: Floats, radio: Radio) -> None:
        self._snr = snr
        self._narrow = radio.rx.narrow, radio.tx.narrow

    @abstractmethod
    def sound(self, rows: Ints, spans: Ints, pilots: Ints, samples: Complexes) -> None:
        """The noise-free field of each pilot from `spans[row, 0]` up to `spans[row, 1]`. A pilot is
        a pair's number, rx * len(tx) + tx."""

    @abstractmethod
    def strongest(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        """The best narrow pair, and its noise-free SNR."""

    @abstractmethod
    def snr_of(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        """The noise-free SNR of each row's pair; 0 for a pair of -1."""

    @abstractmethod
    def snrs(self, row: int) -> Floats:
        """That of every narrow pair, (rx, tx)."""


class PathSounder(Sounder):
    """`gains` is (slots, paths). `rx` and `tx`, (slots, paths, beams), hold each end's
    `Codebook.response` towards each path; none of `tx` may be larger than 1.

    Each row hears the slot that `slots` names: at first, that of its own number. With more slots
    than rows, a channel can write blocks ahead of their time.
    """

    def __init__(
        self, snr: Floats, radio: Radio, gains: Complexes, kind: DTypeLike = np.complex128
    ) -> None:
        super().__init__(snr, radio)
        self.slots = np.arange(len(snr), dtype=np.int64)
        self.gains = gains
        self.rx = np.zeros((*gains.shape, len(radio.rx)), kind)
        self.tx = np.zeros((*gains.shape, len(radio.tx)), kind)

    @property
    def _paths(self) -> Heard:
        return self.slots, self.gains, self.rx, self.tx

    def make_room(self, paths: int) -> None:
        more = paths - self.gains.shape[1]
        if more > 0:
            self.gains = np.pad(self.gains, ((0, 0), (0, more)))
            self.rx = np.pad(self.rx, ((0, 0), (0, more), (0, 0)))
            self.tx = np.pad(self.tx, ((0, 0), (0, more), (0, 0)))

    def sound(self, rows: Ints, spans: Ints, pilots: Ints, samples: Complexes) -> None:
        _sound(rows, self._snr, self._paths, spans, pilots, samples)

    def strongest(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        _strongest(rows, self._snr, self._paths, *self._narrow, pairs, snrs)

    def snr_of(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        _snr_of(rows, self._snr, self._paths, pairs, snrs)

    def snrs(self, row: int) -> Floats:
        return np.asarray(self._snr[row] * np.abs(self._by_path(row).sum(axis=0)) ** 2)

    def _by_path(self, row: int) -> Complexes:
        """Each path's field on each narrow pair, (paths, rx, tx)."""
        slot = self.slots[row]
        rx = self.gains[slot, :, None] * self.rx[slot, :, : self._narrow[0]]
        tx = self.tx[slot, :, : self._narrow[1]]
        return np.asarray(rx[..., None] * tx[:, None].conj())

    def patterns(self, pairs: Ints) -> Complexes:
        """How the pairs (rows, n, 2) respond to each path of gain 1, shape (rows, paths, n)."""
        slots = self.slots[:, None]
        both = self.rx[slots, :, pairs[..., 0]] * self.tx[slots, :, pairs[..., 1]].conj()
        return np.asarray(both.swapaxes(1, 2))

    def fields(self, pairs: Ints) -> Complexes:
        """What a pilot on each of `pairs` (rows, n, 2) would give without noise, (rows, n)."""
        total = np.einsum("rp,rpn->rn", self.gains[self.slots], self.patterns(pairs))
        return np.asarray(np.sqrt(self._snr)[:, None] * total)


class TableSounder(Sounder):
    """`amplitudes` is (rows, pairs): the root of each pair's power. All beams are narrow."""

    def __init__(self, snr: Floats, radio: Radio) -> None:
        super().__init__(snr, radio)
        self.amplitudes = np.zeros((len(snr), len(radio.rx) * len(radio.tx)))

    def sound(self, rows: Ints, spans: Ints, pilots: Ints, samples: Complexes) -> None:
        _sound_table(rows, self._snr, self.amplitudes, spans, pilots, samples)

    def strongest(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        pairs[rows, 0], pairs[rows, 1] = np.divmod(self.amplitudes[rows].argmax(1), self._narrow[1])
        self.snr_of(rows, pairs, snrs)

    def snr_of(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        _snr_in_table(rows, self._snr, self.amplitudes, self._narrow[1], pairs, snrs)

    def snrs(self, row: int) -> Floats:
        return np.asarray(self._snr[row] * self.amplitudes[row].reshape(self._narrow) ** 2)


class MatrixSounder(Sounder):
    """A pilot gives w_r^H H w_t. Over subcarriers it gives the root of its mean power."""

    def __init__(self, snr: Floats, radio: Radio, wideband: bool) -> None:
        super().__init__(snr, radio)
        assert radio.rx.weights is not None and radio.tx.weights is not None
        self._rx, self._tx = radio.rx.weights.conj(), radio.tx.weights
        self._wideband = wideband
        self._matrices = dict[int, Complexes]()  # each row's
        self._powers = np.zeros((len(snr), *self._narrow))

    def show(self, row: int, matrix: Complexes) -> None:
        """Make this the row's block: (subcarriers, rx antennas, tx antennas)."""
        rx, tx = self._narrow
        fields = (self._rx[:rx] @ matrix).reshape(-1, matrix.shape[2]) @ self._tx[:tx].T
        self._matrices[row] = matrix
        self._powers[row] = _mean_power(fields.reshape(-1, rx, tx))

    def sound(self, rows: Ints, spans: Ints, pilots: Ints, samples: Complexes) -> None:
        for row in rows.tolist():
            first, end = spans[row].tolist()
            fields = self._fields(row, *np.divmod(pilots[row, first:end], len(self._tx)))
            heard = np.sqrt(_mean_power(fields)) if self._wideband else fields[0]
            samples[row, first:end] = np.sqrt(self._snr[row]) * heard

    def strongest(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        for row in rows.tolist():
            best = self._powers[row] >= self._powers[row].max() * (1 - EQUAL)
            pairs[row] = divmod(int(best.argmax()), self._narrow[1])
        self.snr_of(rows, pairs, snrs)

    def snr_of(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        for row in rows.tolist():
            r, t = pairs[row].tolist()
            if r < self._narrow[0] and t < self._narrow[1]:
                power = self._powers[row, r, t] if r >= 0 else 0.0
            else:
                power = _mean_power(self._fields(row, pairs[row, :1], pairs[row, 1:]))[0]
            snrs[row] = self._snr[row] * power

    def snrs(self, row: int) -> Floats:
        return np.asarray(self._snr[row] * self._powers[row])

    def _fields(self, row: int, rx: Ints, tx: Ints) -> Complexes:
        """Of these pairs on each subcarrier, (subcarriers, pairs)."""
        return np.asarray(((self._rx[rx] @ self._matrices[row]) * self._tx[tx]).sum(axis=2))


def _mean_power(fields: Complexes) -> Floats:
    return np.asarray((fields.real**2 + fields.imag**2).sum(axis=0) / len(fields))


@inline
def beats(heard: float, best: float, earlier: bool) -> bool:
    """Of two pairs whose powers differ only by rounding, the earlier one is the best."""
    return heard > best * (1 - EQUAL if earlier else 1 + EQUAL)


@kernel
def _sound(
    rows: Ints, snr: Floats, paths: Heard, spans: Ints, pilots: Ints, samples: Complexes
) -> None:
    """The sum over the paths of sqrt(r0) alpha w_R^H a_R(path) a_T(path)^H w_T."""
    slots, gains, rx, tx = paths
    width = tx.shape[2]
    per_line = 1 / width  # a product is quicker than a division
    for row in rows:
        sent = pilots[row, spans[row, 0] : spans[row, 1]]
        out = samples[row, spans[row, 0] : spans[row, 1]]
        for m in range(sent.size):
            out[m] = 0.0
        for path in range(gains.shape[1]):
            gain = np.sqrt(snr[row]) * gains[slots[row], path]
            if gain == 0:
                continue
            at_rx, at_tx = rx[slots[row], path], tx[slots[row], path]
            for m in range(sent.size):
                r = np.uint32((sent[m] + 0.5) * per_line)
                out[m] += gain * at_rx[r] * at_tx[np.uint32(sent[m] - r * width)].conjugate()


@kernel
def _strongest(
    rows: Ints, snr: Floats, paths: Heard, narrow_rx: int, narrow_tx: int, pairs: Ints, snrs: Floats
) -> None:
    """Receive beams are tried in the order of the most that they could give, until none can win."""
    slots, gains, rx, tx = paths
    ceilings = np.empty(narrow_rx)
    fields = np.empty(narrow_tx, np.complex128)
    for row in rows:
        slot = slots[row]
        ceilings[:] = 0.0
        for path in range(gains.shape[1]):
            most = power(gains[slot, path])
            for r in range(narrow_rx):
                ceilings[r] += np.sqrt(most * power(rx[slot, path, r]))
        best = 0.0
        pairs[row, 0], pairs[row, 1] = 0, 0
        while True:
            r = 0
            for other in range(narrow_rx):
                r = other if ceilings[other] > ceilings[r] else r
            if not ceilings[r] ** 2 > best * (1 - EQUAL):
                break
            ceilings[r] = 0.0
            fields[:] = 0.0
            for path in range(gains.shape[1]):
                weight = gains[slot, path] * rx[slot, path, r]
                for t in range(narrow_tx):
                    fields[t] += weight * tx[slot, path, t].conjugate()
            for t in range(narrow_tx):
                earlier = r * narrow_tx + t < pairs[row, 0] * narrow_tx + pairs[row, 1]
                if beats(power(fields[t]), best, earlier):
                    best = power(fields[t])
                    pairs[row, 0], pairs[row, 1] = r, t
        snrs[row] = snr[row] * best


@kernel
def _snr_of(rows: Ints, snr: Floats, paths: Heard, pairs: Ints, out: Floats) -> None:
    slots, gains, rx, tx = paths
    for row in rows:
        slot = slots[row]
        r, t = pairs[row, 0], pairs[row, 1]
        field = 0j
        if r >= 0:
            for path in range(gains.shape[1]):
                field += gains[slot, path] * rx[slot, path, r] * tx[slot, path, t].conjugate()
        out[row] = snr[row] * power(field)


@kernel
def _sound_table(
    rows: Ints, snr: Floats, amplitudes: Floats, spans: Ints, pilots: Ints, samples: Complexes
) -> None:
    for row in rows:
        for m in range(spans[row, 0], spans[row, 1]):
            samples[row, m] = np.sqrt(snr[row]) * amplitudes[row, pilots[row, m]]


@kernel
def _snr_in_table(
    rows: Ints, snr: Floats, amplitudes: Floats, width: int, pairs: Ints, out: Floats
) -> None:
    for row in rows:
        r, t = pairs[row, 0], pairs[row, 1]
        out[row] = snr[row] * amplitudes[row, r * width + t] ** 2 if r >= 0 else 0.0
