"""What the arrays make of the true paths: each pilot's sample, and the quality of a beam pair."""

from typing import NamedTuple

import numpy as np

from beamgym.channel.arrays import beam_phase, pattern, phase_step
from beamgym.channel.state import Channel
from beamgym.channel.streams import NOISE, gaussians, stream
from beamgym.compiled import inline, kernel
from beamgym.typing import Complexes, Floats, Ints, Keys


def _table(antennas: int, grid: int) -> Floats:
    """One end's constants, as one array so that a kernel call stays cheap: (grid + 6, grid).

    `pattern`, then the sine and cosine of each beam's half angle and of `antennas` times that,
    then the two parts of `beam_phase`.
    """
    half, phase = phase_step(np.arange(grid), grid) / 2, beam_phase(antennas, grid)
    waves = [wave(n * half) for n in (1, antennas) for wave in (np.sin, np.cos)]
    return np.vstack([pattern(antennas, grid), *waves, phase.real, phase.imag])


@inline
def _phase(table: Floats, beam: int) -> complex:
    grid = table.shape[1]
    return complex(table[grid + 4, beam], table[grid + 5, beam])


@inline
def _respond(table: Floats, antennas: int, position: float, out: Floats) -> complex:
    """Write every beam's amplitude towards a path into `out`, and return the path's own phase."""
    grid, beam = table.shape[1], int(position)
    if beam == position:
        for n in range(grid):
            out[n] = table[beam, n]
        return _phase(table, beam)
    half = np.pi * (position + 0.5 - grid / 2) / grid
    sin, cos = np.sin(half), np.cos(half)
    sin_n, cos_n = np.sin(antennas * half), np.cos(antennas * half)
    for n in range(grid):
        top = sin_n * table[grid + 3, n] - cos_n * table[grid + 2, n]
        bottom = sin * table[grid + 1, n] - cos * table[grid, n]
        out[n] = top / (antennas * bottom) if abs(bottom) > 1e-7 else 1.0
    return complex(cos_n, sin_n) * complex(cos, -sin)


@kernel
def sound(
    rows: Ints,
    keys: Keys,
    block: Ints,
    snr: Floats,
    positions: Floats,
    gains: Complexes,
    n_rx: int,
    n_tx: int,
    rx: Floats,
    tx: Floats,
    pilots: Ints,  # (rows, pilots)
    samples: Complexes,  # (rows, pilots), written; without noise, added to
    noisy: bool,
) -> None:
    """Noise, plus for each path sqrt(r0) alpha a_R(probe)^H a_R(path) a_T(path)^H a_T(probe)."""
    at_rx, at_tx = np.empty(rx.shape[1]), np.empty(tx.shape[1])
    per_row, orthogonal = 1 / at_tx.size, (n_rx, n_tx) == (at_rx.size, at_tx.size)
    for row in rows:
        if noisy:
            gaussians(stream(keys[row], block[row], NOISE), samples[row])
        for path in range(gains.shape[1]):
            gain = np.sqrt(snr[row]) * gains[row, path]
            if gain == 0:
                continue
            to_rx, to_tx = positions[row, path, 0], positions[row, path, 1]
            if orthogonal and to_rx == int(to_rx) and to_tx == int(to_tx):  # one pair sees it
                pair = int(to_rx) * at_tx.size + int(to_tx)
                for m in range(pilots.shape[1]):
                    samples[row, m] += gain if pilots[row, m] == pair else 0j
                continue
            gain *= _respond(rx, n_rx, to_rx, at_rx) * np.conj(_respond(tx, n_tx, to_tx, at_tx))
            for m in range(pilots.shape[1]):
                aoa = int((pilots[row, m] + 0.5) * per_row)
                aod = pilots[row, m] - aoa * at_tx.size
                amplitude = at_rx[aoa] * at_tx[aod]
                if amplitude != 0:
                    samples[row, m] += gain * amplitude * np.conj(_phase(rx, aoa)) * _phase(tx, aod)


@kernel
def _gain(
    rows: Ints,
    positions: Floats,
    truth_path: Ints,
    n_rx: int,
    n_tx: int,
    rx: Floats,
    tx: Floats,
    estimates: Ints,
) -> Floats:
    at_rx, at_tx = np.empty(rx.shape[1]), np.empty(tx.shape[1])
    result = np.zeros(rows.size)
    for i, row in enumerate(rows):
        for path in truth_path[row]:
            _respond(rx, n_rx, positions[row, path, 0], at_rx)
            _respond(tx, n_tx, positions[row, path, 1], at_tx)
            best = 0.0
            for aoa, aod in estimates[row]:
                best = max(best, (at_rx[aoa] * at_tx[aod]) ** 2)
            result[i] += min(best, 1.0) / truth_path.shape[1]
    return result


@kernel
def _powers(
    positions: Floats,
    gains: Complexes,
    n_rx: int,
    n_tx: int,
    rx: Floats,
    tx: Floats,
    estimates: Ints,
) -> tuple[Floats, Floats]:
    rows, paths = gains.shape
    at_rx, at_tx = np.empty((paths, rx.shape[1])), np.empty((paths, tx.shape[1]))
    weights, sizes = np.empty(paths, np.complex128), np.empty(paths)
    real, imag = np.empty(tx.shape[1]), np.empty(tx.shape[1])
    chosen, best = np.zeros(rows), np.zeros(rows)
    for row in range(rows):
        for path in range(paths):
            phase = _respond(rx, n_rx, positions[row, path, 0], at_rx[path])
            phase *= np.conj(_respond(tx, n_tx, positions[row, path, 1], at_tx[path]))
            weights[path], sizes[path] = gains[row, path] * phase, abs(gains[row, path])
        for aoa, aod in estimates[row]:
            field = 0j
            for path in range(paths):
                field += weights[path] * at_rx[path, aoa] * at_tx[path, aod]
            best[row] = chosen[row] = max(chosen[row], abs(field) ** 2)
        for aoa in range(rx.shape[1]):
            ceiling = 0.0
            for path in range(paths):
                ceiling += sizes[path] * abs(at_rx[path, aoa])
            if ceiling**2 <= best[row]:
                continue
            real[:] = imag[:] = 0.0
            for path in range(paths):
                weight = weights[path] * at_rx[path, aoa]
                for aod in range(real.size):
                    real[aod] += weight.real * at_tx[path, aod]
                    imag[aod] += weight.imag * at_tx[path, aod]
            for aod in range(real.size):
                best[row] = max(best[row], real[aod] ** 2 + imag[aod] ** 2)
    return chosen, best


class LinkSnr(NamedTuple):
    """Noise-free SNRs of this block as ratios, shape (rows,)."""

    chosen: Floats  # on the strongest of the estimated pairs
    best: Floats  # on the strongest pair of the codebooks


class Sounder:
    """The arrays at both ends, applied to a channel."""

    def __init__(self, channel: Channel) -> None:
        self._channel = c = channel
        n_rx, n_tx, grid_rx, grid_tx = channel.link
        self._arrays = (n_rx, n_tx, _table(n_rx, grid_rx), _table(n_tx, grid_tx))
        # Those of `sound`, between the rows and the pilots.
        self.arguments = (
            c.keys,
            c.block,
            c.snr,
            c.positions,
            c.gains,
            *self._arrays,
        )

    def sound(self, rows: Ints, pilots: Ints, samples: Complexes) -> None:
        """Write the sample of each pilot. Noise belongs to the pilot's slot, not to its pair."""
        sound(rows, *self.arguments, pilots, samples, True)

    def fields(self, pairs: Ints) -> Complexes:
        """What a pilot on each of `pairs` (rows, n) would give without noise."""
        rows, out = np.arange(len(pairs)), np.zeros(pairs.shape, np.complex128)
        sound(rows, *self.arguments, pairs, out, False)
        return out

    def gain(self, rows: Ints, estimates: Ints) -> Floats:
        """The paper's beamforming gain, in [0, 1]: the mean over the paths to be found."""
        c = self._channel
        return _gain(rows, c.positions, c.truth_path, *self._arrays, estimates)

    def link_snr(self, estimates: Ints) -> LinkSnr:
        """With all paths added coherently, for every row."""
        c = self._channel
        chosen, best = _powers(c.positions, c.gains, *self._arrays, estimates)
        return LinkSnr(chosen * c.snr, best * c.snr)
