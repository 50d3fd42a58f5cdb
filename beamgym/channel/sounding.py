"""What the beams make of the true paths: each pilot's sample, and the power of a beam pair."""

import numpy as np

from beamgym.channel.state import Channel
from beamgym.channel.streams import NOISE, gaussians, skip, stream
from beamgym.radio.arrays import phase_step
from beamgym.radio.codebook import Codebook, dft_codebook, planar_elements
from beamgym.support.compiled import kernel, power
from beamgym.support.typing import Complexes, Floats, Ints, Keys


class _End:
    """`responses` (rows, paths, beams) holds `Codebook.response` towards each path."""

    def __init__(self, codebook: Codebook, axis: int, channel: Channel) -> None:
        self._codebook, self._axis, self._channel = codebook, axis, channel
        self.responses = np.ones((*channel.gains.shape, len(codebook)), np.complex128)
        self._waves = _waves(codebook)

    def look(self, rows: Ints) -> None:
        c, axis = self._channel, self._axis
        if self._waves is not None:
            _look_linear(
                rows, c.positions, axis, self._codebook.antennas, self._waves, self.responses
            )
        elif self._codebook.weights is not None:
            across = (2 * c.positions[rows, :, axis] + 1) / c.grid[axis] - 1
            directions = np.stack([across, c.elevations[rows, :, axis]], axis=-1)
            self.responses[rows] = self._codebook.towards(directions)


def _waves(codebook: Codebook) -> Floats | None:
    """For the DFT beams of a linear array, whose response has a closed form; else None.

    Shape (levels, 7, grid): a level's antennas n, and the sine and cosine of 1, n and n - 1 times
    half of each beam's phase step.
    """
    grid, widths = codebook.narrow, np.unique(codebook.widths).tolist()
    linear = dft_codebook(planar_elements(codebook.antennas), widths, (grid, 1))
    if codebook.shape != (grid, 1) or not (
        np.array_equal(codebook.weights, linear.weights)  # type: ignore[arg-type]
        and np.array_equal(codebook.elements, linear.elements)  # type: ignore[arg-type]
    ):
        return None
    half = phase_step(np.arange(grid), grid) / 2
    return np.array(
        [
            [np.full(grid, n), *(f(k * half) for k in (1, n, n - 1) for f in (np.sin, np.cos))]
            for n in (codebook.antennas // width for width in widths)
        ]
    )


@kernel
def _look_linear(
    rows: Ints, positions: Floats, axis: int, antennas: int, waves: Floats, out: Complexes
) -> None:
    """With x half the difference in phase step: exp(j (n - 1) x) sin(n x) / (sin(x) sqrt(n N))."""
    grid = waves.shape[2]
    for row in rows:
        for path in range(positions.shape[1]):
            position, own = positions[row, path, axis], out[row, path]
            if len(waves) == 1 and antennas == grid and position == int(position):
                own[:] = 0.0  # orthogonal beams, and one of them points right at the path
                own[int(position)] = 1.0
                continue
            half = np.pi * (position + 0.5 - grid / 2) / grid
            sin, cos = np.sin(half), np.cos(half)
            for level in range(len(waves)):
                n, wave, beams = waves[level, 0, 0], waves[level], own[level * grid :]
                sin_n, cos_n = np.sin(n * half), np.cos(n * half)
                phase = complex(cos_n, sin_n) * complex(cos, -sin) * (n * antennas) ** -0.5
                for b in range(grid):
                    top = sin_n * wave[4, b] - cos_n * wave[3, b]
                    bottom = sin * wave[2, b] - cos * wave[1, b]
                    size = top / bottom if abs(bottom) > 1e-7 else n
                    beams[b] = phase * complex(size * wave[6, b], -size * wave[5, b])


@kernel
def _sound(
    rows: Ints,
    keys: Keys,
    block: Ints,
    snr: Floats,
    gains: Complexes,
    rx: Complexes,
    tx: Complexes,
    noisy: bool,
    spans: Ints,  # (rows, 2): the first pilot to send, and the end
    pilots: Ints,  # (rows, pilots): pair numbers, rx * len(tx) + tx
    samples: Complexes,  # written
) -> None:
    """Noise, plus for each path sqrt(r0) alpha w_R^H a_R(path) a_T(path)^H w_T."""
    width, per_line = tx.shape[2], 1 / tx.shape[2]
    for row in rows:
        first, end = spans[row, 0], spans[row, 1]
        sent, out = pilots[row, first:end], samples[row, first:end]
        if noisy:
            gaussians(skip(stream(keys[row], block[row], NOISE), first), out)
        else:
            out[:] = 0.0
        for path in range(gains.shape[1]):
            gain, at_rx, at_tx = np.sqrt(snr[row]) * gains[row, path], rx[row, path], tx[row, path]
            for m in range(sent.size if gain != 0 else 0):
                r = np.uint32((sent[m] + 0.5) * per_line)
                out[m] += gain * at_rx[r] * at_tx[np.uint32(sent[m] - r * width)].conjugate()


@kernel
def _strongest(
    rows: Ints,
    snr: Floats,
    gains: Complexes,
    rx: Complexes,
    tx: Complexes,
    narrow_rx: int,
    narrow_tx: int,
    pairs: Ints,  # (rows, 2), written
    snrs: Floats,  # (rows,), written
) -> None:
    """Receive beams are tried in the order of the most that they could give, until none can win."""
    ceilings, fields = np.empty(narrow_rx), np.empty(narrow_tx, np.complex128)
    for row in rows:
        ceilings[:] = 0.0
        for path in range(gains.shape[1]):
            most = power(gains[row, path])
            for r in range(narrow_rx):
                ceilings[r] += np.sqrt(most * power(rx[row, path, r]))
        best, pairs[row, 0], pairs[row, 1] = 0.0, 0, 0
        while True:
            r = 0
            for other in range(narrow_rx):
                r = other if ceilings[other] > ceilings[r] else r
            if not ceilings[r] ** 2 > best:
                break
            ceilings[r], fields[:] = 0.0, 0.0
            for path in range(gains.shape[1]):
                weight = gains[row, path] * rx[row, path, r]
                for t in range(narrow_tx):
                    fields[t] += weight * tx[row, path, t].conjugate()
            for t in range(narrow_tx):
                if power(fields[t]) > best:
                    best, pairs[row, 0], pairs[row, 1] = power(fields[t]), r, t
        snrs[row] = snr[row] * best


class Sounder:
    """The codebooks of both ends, applied to a channel. Call `look` whenever that has moved.

    Measured `powers` (steps, beams) take the place of the transmit beams' responses.
    """

    def __init__(
        self, channel: Channel, rx: Codebook, tx: Codebook, noisy: bool, powers: Floats | None
    ) -> None:
        self._channel, self._noisy, self._narrow = channel, noisy, (rx.narrow, tx.narrow)
        self._ends = _End(rx, 0, channel), _End(tx, 1, channel)
        self.rx, self.tx = (end.responses for end in self._ends)
        self._amplitudes = None if powers is None else np.sqrt(powers)

    def look(self, rows: Ints) -> None:
        for end in self._ends:
            end.look(rows)
        if self._amplitudes is not None:
            amplitudes = self._amplitudes[self._channel.step[rows]]
            peaks = amplitudes.max(axis=1, keepdims=True)
            self._channel.gains[rows] = peaks
            self.tx[rows, 0] = amplitudes / np.where(peaks > 0, peaks, 1)

    def sound(self, rows: Ints, spans: Ints, pilots: Ints, samples: Complexes) -> None:
        """Write the sample of each pilot. Noise belongs to the pilot's place, not to its pair."""
        c = self._channel
        _sound(
            rows,
            c.keys,
            c.block,
            c.snr,
            c.gains,
            self.rx,
            self.tx,
            self._noisy,
            spans,
            pilots,
            samples,
        )

    def strongest(self, rows: Ints, pairs: Ints, snrs: Floats) -> None:
        """Write the best narrow pair, with all paths added, and its noise-free SNR."""
        c, (narrow_rx, narrow_tx) = self._channel, self._narrow
        _strongest(rows, c.snr, c.gains, self.rx, self.tx, narrow_rx, narrow_tx, pairs, snrs)

    def patterns(self, pairs: Ints) -> Complexes:
        """How the pairs (rows, n, 2) respond to each path of gain 1, shape (rows, paths, n)."""
        at_rx = np.take_along_axis(self.rx, pairs[:, None, :, 0], axis=2)
        return np.asarray(at_rx * np.take_along_axis(self.tx, pairs[:, None, :, 1], axis=2).conj())

    def fields(self, pairs: Ints) -> Complexes:
        """What a pilot on each of `pairs` (rows, n, 2) would give without noise, (rows, n)."""
        c = self._channel
        total = np.einsum("rp,rpn->rn", c.gains, self.patterns(pairs))
        return np.asarray(np.sqrt(c.snr)[:, None] * total)
