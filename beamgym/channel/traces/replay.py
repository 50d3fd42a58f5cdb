"""Traces cut into frames: every run of `blocks` steps within a trace is a window to replay."""

import math
import warnings

import numpy as np

from beamgym.channel.arrays import Link
from beamgym.channel.motion import mark_strongest
from beamgym.channel.state import Channel
from beamgym.channel.streams import GAINS, gaussians, stream
from beamgym.channel.traces.assemble import Traces
from beamgym.compiled import kernel
from beamgym.errors import BeamGymWarning, ConfigError, FormatError
from beamgym.typing import Complexes, Floats, Ints, Keys

FEWEST_STRETCHES = 20


class Replay:
    """A `Motion` that plays traces.

    A row's successive frames stride through the windows by the golden ratio, so any number of
    them is spread evenly over the traces, and as many as there are windows meet each one once.
    """

    def __init__(self, traces: Traces, link: Link, rows: int, blocks: int, tracked: int) -> None:
        if traces.one_sided and link.grid_rx > 1:
            raise ConfigError(
                f"{traces.source} has no aoa_beam column, so its link is one-sided. "
                "Set n_rx=1 and grid_rx=1 (--n-rx 1 --grid-rx 1), or add the column."
            )
        self.traces, self.on_grid = traces, traces.on_grid
        self.paths = int(np.diff(traces.first_path).max())
        if self.paths < tracked:
            raise ConfigError(
                f"{traces.source} has at most {self.paths} paths in a step, but paths={tracked}. "
                "Lower paths."
            )
        lengths = np.diff(traces.first_step)[traces.chosen]
        counts = _count_windows(traces, lengths, blocks)
        first_window = np.cumsum(counts) - counts
        place = np.arange(counts.sum()) - np.repeat(first_window, counts)
        self.windows = np.repeat(traces.first_step[traces.chosen], counts) + place
        self.stretch = _stretches(counts, place, blocks)
        self._stride = round(self.windows.size * (math.sqrt(5) - 1) / 2)
        while math.gcd(self._stride, self.windows.size) != 1:
            self._stride += 1
        self.window = np.zeros(rows, np.int64)  # of each row's frame
        self._gains = np.empty(0, np.complex128) if traces.gains is None else traces.gains

    def start(self, channel: Channel, rows: Ints, pairs: Ints | None) -> None:
        size = self.windows.size
        offset = (channel.seeds[rows] % np.uint64(size)).astype(np.int64)
        self.window[rows] = (offset + channel.numbers[rows] % size * self._stride) % size
        self.advance(channel, rows)

    def advance(self, channel: Channel, rows: Ints) -> None:
        c, t = channel, self.traces
        steps = self.windows[self.window] + c.block
        recorded = t.first_path, t.positions, self._gains
        _play(rows, c.keys, c.block, steps, *recorded, c.positions, c.gains)
        mark_strongest(c, rows)


def _count_windows(traces: Traces, lengths: Ints, blocks: int) -> Ints:
    short = traces.chosen[lengths < blocks]
    if short.size == lengths.size:
        raise FormatError(
            f"{traces.source}: no trace is as long as a frame of {blocks} blocks (the longest has "
            f"{lengths.max()} steps). Lower blocks, or give longer traces."
        )
    if short.size:
        examples = ", ".join(repr(traces.names[trace]) for trace in short[:3])
        warnings.warn(
            f"{traces.source}: {short.size} of {lengths.size} traces are shorter than a frame of "
            f"{blocks} blocks and are not replayed ({examples}{', ...' * (short.size > 3)}).",
            BeamGymWarning,
            stacklevel=2,
        )
    return np.maximum(lengths - blocks + 1, 0)


def _stretches(counts: Ints, place: Ints, blocks: int) -> Ints:
    """For each window, the unit that intervals are taken over: its trace or, where traces are few,
    a stretch of it that is at least two frames long, so that few windows span two stretches."""
    pieces = (counts > 0).astype(np.int64)
    if pieces.sum() < FEWEST_STRETCHES:
        pieces = np.maximum(pieces, counts // max(2 * blocks, counts.sum() // FEWEST_STRETCHES))
    first = np.repeat(np.cumsum(pieces) - pieces, counts)
    return np.asarray(first + place * np.repeat(pieces, counts) // np.repeat(counts, counts))


@kernel
def _play(
    rows: Ints,
    keys: Keys,
    block: Ints,
    steps: Ints,
    first_path: Ints,
    recorded_positions: Floats,
    recorded_gains: Complexes,  # empty: draw Rayleigh gains
    positions: Floats,
    gains: Complexes,
) -> None:
    for row in rows:
        first, end = first_path[steps[row]], first_path[steps[row] + 1]
        if recorded_gains.size == 0:
            gaussians(stream(keys[row], block[row], GAINS), gains[row])
        for path in range(gains.shape[1]):
            entry = first + path if first + path < end else first  # pad with silent copies
            for axis in range(2):
                positions[row, path, axis] = recorded_positions[entry, axis]
            if first + path >= end:
                gains[row, path] = 0
            elif recorded_gains.size:
                gains[row, path] = recorded_gains[entry]
