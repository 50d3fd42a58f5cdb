"""Links to learn on, with the true power of every pilot beside what the tracker hears.

Making a frame costs a third as much as learning from it, so frames are kept as tables of powers,
and episodes from them are played several times with new noise.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from beamgym import Codebook, LinkConfig, Radio
from beamgym.envs.link.map import sensed_entries
from beamgym.link.batch import Links
from beamgym.radio.codebook import measured_codebook
from beamgym.support.typing import Floats, Floats32, Ints
from beamgym.worlds.channel import Channel, FrameState
from beamgym.worlds.sounding import TableSounder
from beamgym_agents.learned.neural.geometry import Geometry

REUSE = 3  # how often a block is played, on average
LEAST_FRAMES, MOST_FRAMES = 8, 4096  # that are kept, if there is room
FROM_THE_START = 0.3  # the share of the episodes that begin where their frame does
PACES = 0.3  # a recording is played faster or slower, by up to e to this power


class Episode(NamedTuple):
    powers: Floats32  # (blocks, levels, rx, tx)
    sensed: Floats  # (blocks, the sensors' entries)


class ReplayBuffer:
    """A recording is finite, so its episodes also run backwards and at other paces. An episode
    turns back at its frame's end. With `mirror`, half of them have left and right swapped.

    Args:
        table: a key of a mix, with which the world plays as a table of measured powers.
        levels: the most that the tracker uses.
        room: the most powers that are kept.
    """

    def __init__(
        self, config: LinkConfig, table: str | None, levels: int, mirror: bool, room: int, seed: int
    ) -> None:
        self.radio = _as_table(config.radio, table) if table else config.radio
        self.geometry = Geometry(self.radio, levels)
        self._world, self._table, self._room = config.radio, table, room
        self._mirrors = [_mirrored(end) for end in (config.radio.rx, config.radio.tx)]
        self._mirror = mirror and not config.sensors
        self._rng = np.random.default_rng(seed)
        self._source, _ = config.make_links(1)
        self._source.seed(0, seed)
        self.least_snr = self._source.channel.least_snr
        self.rsrp_floor_db = self._source.channel.sounder.rsrp_floor_db
        self._kept: deque[Episode] = deque(maxlen=MOST_FRAMES)
        self._made = self._owed = 0  # frames, and blocks
        wide = self.geometry.beams_of(np.arange(self.geometry.pairs * self.geometry.levels))
        self._wide = wide[None, self.geometry.pairs :] @ np.array([len(self.radio.tx), 1])

    def sample(self, most: int, unit: int, beyond: int) -> Episode:
        """Its blocks are `beyond` more than a multiple of `unit`, which is about `most` or the
        length of its frame."""
        rng = self._rng
        while self._owed >= 0 or (self._made < LEAST_FRAMES and not self._is_full()):
            self._add_frame()
        lengths = np.array([len(frame.powers) for frame in self._kept])
        frame = self._kept[rng.choice(len(lengths), p=lengths / lengths.sum())]
        last = len(frame.powers) - 1
        blocks = max(round(min(most, last + 1) / unit), 1) * unit
        self._owed += blocks
        places = np.arange(blocks + beyond, dtype=float)
        later = rng.random() > FROM_THE_START
        if self._source.channel.is_recorded:
            places = places * np.exp(rng.uniform(-PACES, PACES)) + later * rng.uniform(0, 2 * last)
        else:
            places += later * rng.integers(max(last + 2 - blocks, 1))
        steps = np.rint(last - abs(places % max(2 * last, 1) - last)).astype(np.int64).clip(0, last)
        powers = frame.powers[steps]
        if self._mirror and rng.random() < 0.5:
            powers = powers[:, :, self._mirrors[0][:, None], self._mirrors[1]]
        if self._table:
            served = powers.max(axis=(1, 2, 3), keepdims=True) > self.least_snr
            powers = _as_measured(powers, self._table, rng) * served
        return Episode(powers, frame.sensed[steps])

    def _is_full(self) -> bool:
        """Whether a frame has had to make room."""
        return len(self._kept) < self._made

    def _add_frame(self) -> None:
        links, sounder, geometry = self._source, self._source.channel.sounder, self.geometry
        links.reset(links.rows, numbers=self._made)
        powers = np.empty((links.frames.steps[0], geometry.levels * geometry.pairs), np.float32)
        spans, fields = np.array([[0, self._wide.size]]), np.empty(self._wide.shape, complex)
        for block in powers:
            links.advance(links.rows)
            block[: geometry.pairs] = sounder.snrs(0).ravel()
            if fields.size:
                sounder.sound(links.rows, spans, self._wide, fields)
                block[geometry.pairs :] = fields[0].real ** 2 + fields[0].imag ** 2
        sensed = np.zeros((len(powers), 0))
        if sensors := self.radio.sensors:
            labels = links.channel.labels(0)
            sensed = sensed_entries({sensor: labels[f"sensed_{sensor}"] for sensor in sensors})
        self._kept.append(Episode(powers.reshape(len(powers), -1, *geometry.shape), sensed))
        self._made += 1
        self._owed -= REUSE * len(powers)
        while sum(frame.powers.size for frame in self._kept) > self._room and len(self._kept) > 1:
            self._kept.popleft()


def _mirrored(end: Codebook) -> Ints:
    """For each narrow beam, the one that points nearest to its mirror image."""
    beams = end.directions[: end.narrow]
    return np.asarray(((beams[:, None] * [-1, 1] - beams) ** 2).sum(axis=2).argmin(axis=1))


def _as_table(radio: Radio, table: str) -> Radio:
    def end_of(end: Codebook) -> Codebook:
        laid_out = table == "grid" and np.prod(end.shape) == end.narrow
        return measured_codebook(*end.shape) if laid_out else measured_codebook(end.narrow)

    ends = end_of(radio.rx), end_of(radio.tx)
    return Radio(*ends, radio.pilots, delay=radio.delay, measurement="power", aligned_snr=np.inf)


def _as_measured(powers: Floats32, table: str, rng: np.random.Generator) -> Floats32:
    """With the flaws of real tables, each at a random strength: a floor, unequal gains, jitter,
    steps of the whole level, whole dB, lost readings, and logs of only the strongest beams."""
    flat = powers.reshape(len(powers), -1)
    floor = np.median(flat.max(axis=1)) * 10 ** rng.uniform(-5, -0.8) + 1e-30
    ripple_db, jitter_db = np.exp(rng.uniform(-4, 0.5, 2))
    levels = 10 * np.log10(flat + floor) + ripple_db * rng.standard_normal(flat.shape[1])
    levels += jitter_db * rng.standard_normal(flat.shape)
    if rng.random() < 0.15:
        spells = np.cumsum(rng.random(len(flat)) < 0.03)
        levels += rng.uniform(-20, 20, spells[-1] + 1)[spells, None]
    if rng.random() < 0.25:
        levels = np.rint(levels)
    if rng.random() < 0.15:
        levels[rng.random(flat.shape) < rng.uniform(0, 0.3)] = -np.inf
    if rng.random() < 0.15:
        listed = min(int(rng.integers(3, 12)), flat.shape[1])
        levels[levels < np.sort(levels)[:, -listed, None]] = -np.inf
    measured: Floats32 = (10 ** (levels / 10)).astype(np.float32).reshape(powers.shape)
    if table == "shuffled":
        return measured[..., rng.permutation(powers.shape[-1])]
    return measured[..., :: rng.choice([-1, 1])]


class ReplayedLinks(Channel):
    """Rows that hear given powers as the radio's link would, with its noise and its rounding."""

    sounder: TableSounder

    def __init__(self, buffer: ReplayBuffer, rows: int, seed: int) -> None:
        self.frames = FrameState(rows)
        self.sounder = TableSounder(self.frames.snr, buffer.radio)
        self.sounder.rsrp_floor_db = buffer.rsrp_floor_db
        self._links = Links(buffer.radio, self, (0.0, 0.0), None)
        self._links.pilots[:] = np.arange(buffer.radio.pilots)
        for row in range(rows):
            self._links.seed(row, seed + row)
        self._links.reset(self._links.rows)

    def start(self, rows: Ints, pairs: Ints | None) -> None:
        """`hear` is given the powers."""

    def advance(self, rows: Ints) -> None:
        """Likewise."""

    def hear(self, powers: Floats32) -> Floats:
        """The linear powers that are measured of pilots with these true ones, (rows, pilots)."""
        links, count = self._links, powers.shape[1]
        self.sounder.amplitudes = np.sqrt(powers / self.frames.snr[:, None])
        links.advance(links.rows)
        links.probe(links.rows, np.full(len(powers), count))
        return links.radio.power(links.measured(links.samples[:, :count]))
