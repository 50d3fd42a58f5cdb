"""The base of every environment: frames side by side, which move on and answer pilots."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from beamgym.channel.motion import Motion, make_motion
from beamgym.channel.sounding import Sounder
from beamgym.channel.state import Channel
from beamgym.channel.streams import bits, draw_setting, seed_key
from beamgym.channel.traces import Replay, Traces
from beamgym.errors import ConfigError
from beamgym.radio.arrays import Link
from beamgym.radio.tracker import RSRP_FLOOR_DB, RSRP_RANGE_DB, Radio
from beamgym.support.compiled import kernel
from beamgym.support.typing import Ints, Keys

VARIED = ("snr_db", "beta_aoa", "beta_aod")  # the settings that a frame may draw anew


@dataclass(frozen=True, eq=False)
class Truth:
    """The settings of the channel, which no tracker is told."""

    motion: str | Mapping[str, Any] | Traces
    steps: int | None  # the blocks that are played after block 0; None: a whole trace
    paths: int = 1  # that are simulated
    betas: tuple[float, float] = (0.1, 0.1)
    vary: Mapping[str, Any] | None = None
    lead: bool = True  # block 0 lies before a trace's window, not in it


class Links:
    """`size` links. Methods take the rows to act on, and trust their arguments.

    To send a round of pilots, write their pair numbers `rx * len(radio.tx) + tx` into the next
    places of `pilots`, and call `probe`. Their complex samples appear in `samples`.
    """

    def __init__(self, radio: Radio, truth: Truth, size: int) -> None:
        self.radio, self.rows, self._truth = radio, np.arange(size, dtype=np.int64), truth
        grid, powers = (radio.rx.shape[0], radio.tx.shape[0]), None
        self.motion: Motion
        if isinstance(truth.motion, Traces):
            blocks = truth.steps and truth.steps + (not truth.lead)
            sizes = Link(radio.rx.antennas, radio.tx.antennas, *grid)
            self.motion = Replay(truth.motion, sizes, size, blocks, truth.paths, truth.lead)
            powers = truth.motion.powers if radio.tx.weights is None else None
        else:
            self.motion = make_motion(truth.motion, size, truth.paths)
        self.channel = Channel(grid, size, self.motion.paths, truth.paths)
        self.noisy = bool(np.isfinite(radio.aligned_snr))
        self.channel.snr[:] = radio.aligned_snr if self.noisy else 1.0
        self.channel.betas[:] = truth.betas
        self._rsrp_floor = RSRP_FLOOR_DB
        if powers is not None and isinstance(self.motion, Replay):
            peaks = powers.max(axis=1)[self.motion.played]
            if not peaks.any():
                raise ConfigError("The chosen traces have no power in any step. Choose others.")
            if self.noisy:  # the best beam has the aligned SNR on average
                self.channel.snr /= peaks.mean()
            else:  # there is no noise to measure from, so the range fits the table
                self._rsrp_floor = 10 * int(np.ceil(np.log10(peaks.max()))) - RSRP_RANGE_DB
        self.sounder = Sounder(self.channel, radio.rx, radio.tx, self.noisy, powers)
        self.steps = np.zeros(size, np.int64)  # of each row's frame
        self.spans = np.zeros((size, 2), np.int64)  # the last round's first pilot, and its end
        self.pilots = np.zeros((size, radio.pilots), np.int64)
        self.samples = np.zeros((size, radio.pilots), np.complex128)

    def seed(self, row: int | slice, seed: int) -> None:
        """Make this row's next frame number 0 of `seed`."""
        self.channel.seeds[row], self.channel.numbers[row] = seed_key(seed), -1

    def reset(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> None:
        """Go to block 0 of each row's next frame, or of the frames with these `numbers`."""
        c = self.channel
        if numbers is not None:
            c.numbers[rows] = numbers - 1
        _next_frame(rows, c.seeds, c.numbers, c.keys, c.block)
        if self._truth.vary:
            self._vary(rows, self._truth.vary)
        self.motion.start(c, rows, start)
        if self._truth.steps is not None:
            self.steps[rows] = self._truth.steps
        elif isinstance(self.motion, Replay):
            self.steps[rows] = self.motion.lengths[self.motion.window[rows]]

    def advance(self, rows: Ints) -> None:
        """Begin the next block."""
        _next_block(rows, self.channel.block, self.spans)
        self.motion.advance(self.channel, rows)
        self.sounder.look(rows)

    def probe(self, rows: Ints, counts: Ints) -> None:
        """Send each row's next `counts[row]` pilots."""
        _next_round(rows, counts, self.spans)
        self.sounder.sound(rows, self.spans, self.pilots, self.samples)

    def measured(self, samples: np.ndarray) -> np.ndarray:
        """What the radio reports of these complex samples."""
        if self.radio.measurement == "complex":
            return samples
        powers: np.ndarray = samples.real**2 + samples.imag**2
        if self.radio.measurement == "power":
            return powers
        decibels = np.rint(10 * np.log10(np.maximum(powers, 1e-300)))
        return np.asarray(decibels.clip(self._rsrp_floor, self._rsrp_floor + RSRP_RANGE_DB))

    def _vary(self, rows: Ints, ranges: Mapping[str, Any]) -> None:
        c, antennas = self.channel, self.radio.rx.antennas * self.radio.tx.antennas
        for n, name in enumerate(VARIED):
            if name in ranges:
                values = draw_setting(rows, c.keys, n, *ranges[name])
                if name == "snr_db":
                    c.snr[rows] = antennas * 10 ** (values / 10)
                else:
                    c.betas[rows, int(name == "beta_aod")] = values


@kernel
def _next_frame(rows: Ints, seeds: Keys, numbers: Ints, keys: Keys, block: Ints) -> None:
    for row in rows:
        numbers[row] += 1
        keys[row], block[row] = bits(seeds[row], numbers[row]), 0


@kernel
def _next_block(rows: Ints, block: Ints, spans: Ints) -> None:
    for row in rows:
        block[row] += 1
        spans[row, 0] = spans[row, 1] = 0


@kernel
def _next_round(rows: Ints, counts: Ints, spans: Ints) -> None:
    for row in rows:
        spans[row, 0], spans[row, 1] = spans[row, 1], spans[row, 1] + counts[row]
