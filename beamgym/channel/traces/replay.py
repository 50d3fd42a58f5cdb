"""Traces cut into frames: every run of `blocks` steps within a trace is a window to replay."""

import math

import numpy as np

from beamgym.channel.motion import mark_strongest
from beamgym.channel.state import Channel
from beamgym.channel.streams import GAINS, gaussians, stream
from beamgym.channel.traces.recording import Traces
from beamgym.errors import ConfigError, FormatError, warn
from beamgym.radio.arrays import Link
from beamgym.support.compiled import kernel
from beamgym.support.typing import Complexes, Floats, Ints, Keys

FEWEST_STRETCHES = 20


class Replay:
    """A `Motion` that plays traces. With `blocks=None`, each whole trace is a window.

    A row's successive frames stride through the windows by the golden ratio, so any number of
    them is spread evenly over the traces, and as many as there are windows meet each one once.

    Block 0 is a window's first step or, with `lead`, the step before that. A trace's first step
    stands in for the one before it.
    """

    def __init__(
        self,
        traces: Traces,
        link: Link,
        rows: int,
        blocks: int | None,
        tracked: int,
        lead: bool = False,
    ) -> None:
        self.traces, self.on_grid, self._lead = traces, traces.on_grid, int(lead)
        self.paths = int(np.diff(traces.first_path).max())
        _check_fit(traces, link, self.paths, tracked)
        lengths = np.diff(traces.first_step)[traces.chosen]
        counts = _count_windows(traces, lengths, blocks or 1)
        counts = counts if blocks else np.minimum(counts, 1)
        place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        self._origins = np.repeat(traces.first_step[traces.chosen], counts)
        self.windows = self._origins + place
        played = np.isin(np.arange(len(traces.names)), traces.chosen[counts > 0])
        self.played = np.repeat(played, np.diff(traces.first_step))  # for each step
        self.lengths = np.full(place.size, blocks) if blocks else lengths
        self.stretch = _stretches(counts, place, blocks or 1)
        self._stride = round(self.windows.size * (math.sqrt(5) - 1) / 2)
        while math.gcd(self._stride, self.windows.size) != 1:
            self._stride += 1
        self.window = np.zeros(rows, np.int64)  # of each row's frame
        self._gains = np.empty(0, np.complex128) if traces.gains is None else traces.gains
        self._elevations = np.empty((0, 2)) if traces.elevations is None else traces.elevations

    def start(self, channel: Channel, rows: Ints, pairs: Ints | None) -> None:
        size = self.windows.size
        offset = (channel.seeds[rows] % np.uint64(size)).astype(np.int64)
        self.window[rows] = (offset + channel.numbers[rows] % size * self._stride) % size
        self.advance(channel, rows)

    def advance(self, channel: Channel, rows: Ints) -> None:
        c, window = channel, self.window[rows]
        ahead = c.block[rows] - self._lead
        c.step[rows] = np.maximum(self.windows[window] + ahead, self._origins[window])
        _play(
            rows,
            c.keys,
            c.block,
            c.step,
            self.traces.first_path,
            self.traces.positions,
            self._elevations,
            self._gains,
            c.positions,
            c.elevations,
            c.gains,
        )
        mark_strongest(c, rows)


def _check_fit(traces: Traces, link: Link, paths: int, tracked: int) -> None:
    if traces.one_sided and link.grid_rx > 1:
        raise ConfigError(
            f"{traces.source} has no AoA, so its link is one-sided. "
            "Set n_rx=1 and grid_rx=1 (--n-rx 1 --grid-rx 1), or add the column."
        )
    if traces.powers is not None and traces.powers.shape[1] != link.grid_tx:
        raise ConfigError(
            f"{traces.source} has {traces.powers.shape[1]} beams, but grid_tx={link.grid_tx}. "
            "Set n_tx and grid_tx to that number, or use BeamLink-v0, which plays the powers."
        )
    if paths < tracked:
        raise ConfigError(
            f"{traces.source} has at most {paths} paths in a step, but paths={tracked}. "
            "Lower paths."
        )


def _count_windows(traces: Traces, lengths: Ints, blocks: int) -> Ints:
    short = traces.chosen[lengths < blocks]
    if lengths.max() == 1:
        raise FormatError(
            f"{traces.source} holds one instant, and no motion: no trace has a second step. "
            "Give successive steps of a moving device."
        )
    if short.size == lengths.size:
        raise FormatError(
            f"{traces.source}: no trace is as long as a frame of {blocks} blocks (the longest has "
            f"{lengths.max()} steps). Lower blocks, or give longer traces."
        )
    if short.size:
        examples = ", ".join(repr(traces.names[trace]) for trace in short[:3])
        warn(
            f"{traces.source}: {short.size} of {lengths.size} traces are shorter than a frame of "
            f"{blocks} blocks and are not replayed ({examples}{', ...' * (short.size > 3)})."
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
    recorded_elevations: Floats,  # may be empty
    recorded_gains: Complexes,  # empty: draw Rayleigh gains
    positions: Floats,
    elevations: Floats,
    gains: Complexes,
) -> None:
    for row in rows:
        first, end = first_path[steps[row]], first_path[steps[row] + 1]
        if recorded_gains.size == 0:
            gaussians(stream(keys[row], block[row], GAINS), gains[row])
        for path in range(gains.shape[1]):
            silent = first + path >= end  # such a copy of the first path pads the step
            entry = min(first if silent else first + path, len(recorded_positions) - 1)
            for axis in range(2):
                positions[row, path, axis] = recorded_positions[entry, axis]
                if recorded_elevations.size:
                    elevations[row, path, axis] = recorded_elevations[entry, axis]
            if silent:
                gains[row, path] = 0
            elif recorded_gains.size:
                gains[row, path] = recorded_gains[entry]
