"""The base of every environment: frames side by side, which move on and answer pilots.

Nothing else adds noise. It belongs to the frame, the block and the pilot's place in the block, and
not to its pair.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from beamgym.radio.tracker import Radio
from beamgym.support.compiled import kernel, power
from beamgym.support.typing import Complexes, Ints, Keys
from beamgym.worlds.channel import Channel
from beamgym.worlds.streams import NOISE, bits, draw_setting, gaussians, seed_key, skip, stream

VARIED = ("snr_db", "beta_aoa", "beta_aod")  # what a frame may draw, besides a world's numbers
ERRORS, OTHER_ELEMENTS = 2**32, 2**33  # places far down the noise's stream


class Links:
    """One for each frame of `channel`. Methods take the rows to act on, and trust their input.

    To send a round of pilots, write their pair numbers `rx * len(radio.tx) + tx` into the next
    places of `pilots`, and call `probe`. Their complex samples appear in `samples`.
    """

    def __init__(
        self,
        radio: Radio,
        channel: Channel,
        betas: tuple[float, float],
        vary: Mapping[str, Any] | None,
    ) -> None:
        self.radio = radio
        self.channel = channel
        self.frames = channel.frames
        self.noisy = bool(np.isfinite(radio.aligned_snr))
        self.frames.snr[:] = radio.aligned_snr if self.noisy else 1.0
        self.frames.betas[:] = betas
        self._vary = vary or {}
        for name, ends in self._vary.items():
            if name not in VARIED:
                channel.will_vary(name, *ends)
        size = len(self.frames.snr)
        self.rows = np.arange(size, dtype=np.int64)
        self.spans = np.zeros((size, 2), np.int64)  # the last round's first pilot, and its end
        self.pilots = np.zeros((size, radio.pilots), np.int64)
        self.samples = np.zeros((size, radio.pilots), np.complex128)

    def seed(self, row: int | slice, seed: int) -> None:
        """Make this row's next frame number 0 of `seed`."""
        self.frames.seeds[row] = seed_key(seed)
        self.frames.numbers[row] = -1

    def reset(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> None:
        """Go to block 0 of each row's next frame, or of the frames with these `numbers`."""
        frames = self.frames
        if numbers is not None:
            frames.numbers[rows] = numbers - 1
        _next_frame(rows, frames.seeds, frames.numbers, frames.keys, frames.block)
        for name, ends in self._vary.items():
            place = VARIED.index(name) if name in VARIED else zlib.crc32(name.encode())
            values = draw_setting(rows, frames.keys, place, *ends)
            if name not in VARIED:
                frames.drawn[name][rows] = values
            elif name == "snr_db":
                frames.snr[rows] = self.radio.rx.gain * self.radio.tx.gain * 10 ** (values / 10)
            else:
                frames.betas[rows, int(name == "beta_aod")] = values
        self.channel.start(rows, start)

    def advance(self, rows: Ints) -> None:
        """Begin the next block."""
        _next_block(rows, self.frames.block, self.spans)
        self.channel.advance(rows)

    def probe(self, rows: Ints, counts: Ints) -> None:
        """Send each row's next `counts[row]` pilots."""
        _next_round(rows, counts, self.spans)
        self._sample(rows, self.spans, self.pilots, self.samples)

    def sweep(self, rows: Ints) -> np.ndarray:
        """What the radio reports of every pair in block 0, (rows, rx, tx)."""
        shape = len(self.radio.rx), len(self.radio.tx)
        pilots = np.tile(np.arange(shape[0] * shape[1]), (len(self.rows), 1))
        spans = np.tile([0, pilots.shape[1]], (len(self.rows), 1))
        samples = np.empty(pilots.shape, np.complex128)
        self._sample(rows, spans, pilots, samples)
        return self.measured(samples[rows]).reshape(len(rows), *shape)

    def _sample(self, rows: Ints, spans: Ints, pilots: Ints, samples: Complexes) -> None:
        self.channel.sounder.sound(rows, spans, pilots, samples)
        elements = self.radio.averaged if self.noisy else 0
        receiver = elements, self.radio.rsrp_error_db, self.channel.least_heard_snr
        _measure(rows, self.frames.keys, self.frames.block, spans, *receiver, samples)

    def measured(self, samples: np.ndarray) -> np.ndarray:
        """What the radio reports of these complex samples."""
        if self.radio.measurement == "complex":
            return samples
        powers: np.ndarray = samples.real**2 + samples.imag**2
        if self.radio.measurement == "power":
            return powers
        decibels = np.rint(10 * np.log10(np.maximum(powers, 1e-300)))
        return np.asarray(np.maximum(decibels, self.channel.sounder.rsrp_floor_db))


@kernel
def _next_frame(rows: Ints, seeds: Keys, numbers: Ints, keys: Keys, block: Ints) -> None:
    for row in rows:
        numbers[row] += 1
        keys[row] = bits(seeds[row], numbers[row])
        block[row] = 0


@kernel
def _next_block(rows: Ints, block: Ints, spans: Ints) -> None:
    for row in rows:
        block[row] += 1
        spans[row, 0] = spans[row, 1] = 0


@kernel
def _next_round(rows: Ints, counts: Ints, spans: Ints) -> None:
    for row in rows:
        spans[row, 0] = spans[row, 1]
        spans[row, 1] += counts[row]


@kernel
def _measure(
    rows: Ints,
    keys: Keys,
    block: Ints,
    spans: Ints,
    elements: int,
    error_db: float,
    least_snr: float,
    out: Complexes,
) -> None:
    """Turn the round's fields into samples: each of N `elements` has the noise CN(0, 1), and the
    result is scaled by a Gaussian number of dB. With no elements there is no noise.

    With several, a field s becomes the root of their mean power. Their sum is
    |sqrt(N) s + noise|^2 + Gamma(N - 1), and at this size the Gamma variable is the cube of a
    Gaussian one (Wilson and Hilferty). A field under `least_snr` gives 0.
    """
    room = np.empty((2, out.shape[1]), np.complex128)
    others = elements - 1
    for row in rows:
        first, end = spans[row, 0], spans[row, 1]
        key = skip(stream(keys[row], block[row], NOISE), first)
        samples, noise, draws = out[row, first:end], room[0, first:end], room[1, first:end]
        if elements:
            gaussians(key, noise)
        if elements == 1:
            for m in range(samples.size):
                samples[m] += noise[m]
        elif elements:
            gaussians(skip(key, OTHER_ELEMENTS), draws)
            for m in range(samples.size):
                root = 1 - 1 / (9 * others) + draws[m].real * np.sqrt(2 / (9 * others))
                total = power(np.sqrt(elements) * samples[m] + noise[m]) + others * root**3
                samples[m] = np.sqrt(total / elements) if power(samples[m]) >= least_snr else 0.0
        if error_db:
            gaussians(skip(key, ERRORS), draws)
            for m in range(samples.size):
                samples[m] *= np.exp(draws[m].real * error_db * np.sqrt(2) * np.log(10) / 20)
