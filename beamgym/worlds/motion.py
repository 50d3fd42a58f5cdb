"""Channels of paths that move: by the paper's Markov chain, or by drifting between the beams."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from beamgym.radio.arrays import phase_step
from beamgym.radio.codebook import Codebook, dft_codebook, planar_elements
from beamgym.radio.tracker import Radio
from beamgym.support import checks
from beamgym.support.compiled import inline, kernel
from beamgym.support.typing import Complexes, Floats, Ints, Keys
from beamgym.worlds.channel import Channel, FrameState
from beamgym.worlds.scenario import ChainScenario, DriftScenario
from beamgym.worlds.sounding import PathSounder
from beamgym.worlds.streams import GAINS, MOTION, bits, gaussians, stream, uniform

# Measured on the shipped drives, by examples/making/measure_drives.py.
DRIFT = {
    "speed_aoa": 0.9,
    "speed_aod": 0.7,
    "persistence": 0.9,
    "jump": 0.008,
    "coherence": 0.0,
    "weaker_db": 0.0,
}
MOST = {"speed_aoa": 1024, "speed_aod": 1024, "weaker_db": 100}  # the others are at most 1
_NONE = np.empty((0, 0))


class PathState(FrameState):
    """With the place and the gain of each path."""

    def __init__(self, grid: tuple[int, int], rows: int, paths: int, tracked: int) -> None:
        super().__init__(rows)
        self.grid = np.array(grid, np.int64)  # the unit of `positions`: beams across, at each end
        self.positions = np.zeros((rows, paths, 2))  # aoa, aod, in beams
        self.elevations = np.zeros((rows, paths, 2))  # their sines
        self.gains = np.zeros((rows, paths), np.complex128)  # alpha
        # For the paper's frame: the pairs nearest to the strongest paths, and each one's path.
        self.true_pairs = np.zeros((rows, tracked, 2), np.int64)
        self.true_paths = np.tile(np.arange(tracked, dtype=np.int64), (rows, 1))


class GeometricChannel(Channel):
    """A batch of paths that `move`, and what the beams of both ends make of them."""

    frames: PathState
    sounder: PathSounder
    on_grid = False  # whether each path lies on a pair of beams

    def __init__(self, radio: Radio, size: int, paths: int, tracked: int) -> None:
        self._ends = radio.rx, radio.tx
        self._waves = _waves(radio.rx), _waves(radio.tx)
        self.frames = PathState((radio.rx.shape[0], radio.tx.shape[0]), size, paths, tracked)
        self.sounder = PathSounder(self.frames.snr, radio, self.frames.gains)

    @abstractmethod
    def move(self, rows: Ints) -> None:
        """Write these rows' `positions` and `gains` in `frames.block`, and perhaps `elevations`."""

    def start(self, rows: Ints, pairs: Ints | None) -> None:
        self.move(rows)
        if pairs is not None:
            self.frames.positions[rows] = pairs
            self.frames.true_pairs[rows] = pairs
        self._look(rows)

    def advance(self, rows: Ints) -> None:
        self.move(rows)
        self._look(rows)

    def _look(self, rows: Ints) -> None:
        positions, grid = self.frames.positions, self.frames.grid
        for axis, responses in enumerate((self.sounder.rx, self.sounder.tx)):
            end, waves = self._ends[axis], self._waves[axis]
            if waves is not None:
                _look_linear(rows, positions, axis, end.antennas, waves, responses)
            else:
                across = (2 * positions[rows, :, axis] + 1) / grid[axis] - 1
                up = self.frames.elevations[rows, :, axis]
                responses[rows] = end.towards(np.stack([across, up], -1))


def _waves(codebook: Codebook) -> Floats | None:
    """For the DFT beams of a linear array, whose response has a closed form; else None.

    Shape (levels, 7, grid): a level's antennas n, and the sine and cosine of 1, n and n - 1 times
    half of each beam's phase step.
    """
    if codebook.element or codebook.panels:
        return None
    grid = codebook.narrow
    widths = np.unique(codebook.widths).tolist()
    linear = dft_codebook(planar_elements(codebook.antennas), widths, (grid, 1))
    if codebook.shape != (grid, 1) or not (
        np.array_equal(codebook.weights, linear.weights)  # type: ignore[arg-type]
        and np.array_equal(codebook.elements, linear.elements)  # type: ignore[arg-type]
    ):
        return None
    half = phase_step(np.arange(grid), grid) / 2
    waves = np.empty((len(widths), 7, grid))
    for level, width in enumerate(widths):
        n = codebook.antennas // width
        angles = np.outer([1, n, n - 1], half)
        waves[level, 0] = n
        waves[level, 1::2], waves[level, 2::2] = np.sin(angles), np.cos(angles)
    return waves


@kernel
def _look_linear(
    rows: Ints, positions: Floats, axis: int, antennas: int, waves: Floats, out: Complexes
) -> None:
    """With x half the difference in phase step: exp(j (n - 1) x) sin(n x) / (sin(x) sqrt(n N))."""
    grid = waves.shape[2]
    for row in rows:
        for path in range(positions.shape[1]):
            position = positions[row, path, axis]
            responses = out[row, path]
            if len(waves) == 1 and antennas == grid and position == int(position):
                responses[:] = 0.0  # orthogonal beams, and one of them points right at the path
                responses[int(position)] = 1.0
                continue
            half = np.pi * (position + 0.5 - grid / 2) / grid
            sin, cos = np.sin(half), np.cos(half)
            for level in range(len(waves)):
                wave = waves[level]
                n = wave[0, 0]
                beams = responses[level * grid :]
                sin_n, cos_n = np.sin(n * half), np.cos(n * half)
                phase = complex(cos_n, sin_n) * complex(cos, -sin) * (n * antennas) ** -0.5
                for b in range(grid):
                    top = sin_n * wave[4, b] - cos_n * wave[3, b]
                    bottom = sin * wave[2, b] - cos * wave[1, b]
                    size = top / bottom if abs(bottom) > 1e-7 else n
                    beams[b] = phase * complex(size * wave[6, b], -size * wave[5, b])


class Markov(GeometricChannel):
    """Paths that hop between the beams. An axis follows its matrix, or else the paper's chain."""

    on_grid = True
    takes_start = True
    scenario = ChainScenario
    KEYS = ("aoa", "aod")

    def __init__(
        self, radio: Radio, size: int, paths: int, aoa: ArrayLike = _NONE, aod: ArrayLike = _NONE
    ) -> None:
        super().__init__(radio, size, paths, paths)
        self._sums = _cumulative(np.asarray(aoa)), _cumulative(np.asarray(aod))

    @classmethod
    def checked(cls, key: str, matrix: object, grid: tuple[int, int]) -> object:
        beams = grid[cls.KEYS.index(key)]
        return checks.stochastic(f"motion[{key!r}]", matrix, (beams, beams)).tolist()

    def move(self, rows: Ints) -> None:
        frames = self.frames
        chain = frames.grid, frames.betas, *self._sums
        paths = frames.true_pairs, frames.positions, frames.gains
        _hop(rows, frames.keys, frames.block, *chain, *paths)


def _cumulative(matrix: Floats) -> Floats:
    return np.asarray((matrix / matrix.sum(axis=1, keepdims=True)).cumsum(axis=1))


@inline
def _next_beam(beam: int, beta: float, grid: int, sums: Floats, chance: float) -> int:
    if sums.size == 0:
        return _draw_move(beam, beta, grid, chance)
    target = 0
    while target < grid - 1 and sums[beam, target] <= chance * sums[beam, -1]:
        target += 1
    return target


@kernel
def _hop(
    rows: Ints,
    keys: Keys,
    block: Ints,
    grid: Ints,
    betas: Floats,
    aoa_sums: Floats,  # cumulative transition matrices; empty for the paper's chain
    aod_sums: Floats,
    true_pairs: Ints,
    positions: Floats,
    gains: Complexes,
) -> None:
    for row in rows:
        key = stream(keys[row], block[row], MOTION)
        for path in range(true_pairs.shape[1]):
            aoa, aod = true_pairs[row, path, 0], true_pairs[row, path, 1]
            one, other = uniform(key, 2 * path), uniform(key, 2 * path + 1)
            if block[row] == 0:
                aoa, aod = int(one * grid[0]), int(other * grid[1])
            else:
                aoa = _next_beam(aoa, betas[row, 0], grid[0], aoa_sums, one)
                aod = _next_beam(aod, betas[row, 1], grid[1], aod_sums, other)
            positions[row, path, 0] = true_pairs[row, path, 0] = aoa
            positions[row, path, 1] = true_pairs[row, path, 1] = aod
        gaussians(stream(keys[row], block[row], GAINS), gains[row])


@inline
def _draw_move(beam: int, beta: float, grid: int, chance: float) -> int:
    """The next beam, by inverting the distribution outwards from `beam`; `chance` is in [0, 1)."""
    if chance * (1 + beta) < 1 - beta:  # it stays, however far the edges are
        return beam
    reach = max(beam, grid - 1 - beam)
    total = weight = 1.0
    for distance in range(1, reach + 1):
        weight *= beta
        total += weight * (int(distance <= beam) + int(beam + distance < grid))
        if weight < 1e-17:
            break
    left = chance * total - 1
    weight = 1.0
    for distance in range(1, reach + 1):
        if left < 0:
            break
        weight *= beta
        for target in (beam - distance, beam + distance):
            if 0 <= target < grid:
                left -= weight
                if left < 0:
                    return target
    return beam


class Drift(GeometricChannel):
    """Off-grid paths whose velocity is a Gaussian AR(1) process, reflected at the endfires.

    `speed_*` is its standard deviation in beams a block and `persistence` its correlation from
    block to block. With probability `jump` a path starts afresh, anywhere. Its Rayleigh gain has
    the correlation `coherence` from block to block, and each path's mean power is `weaker_db` under
    that of the one before.
    """

    takes_start = True
    scenario = DriftScenario
    KEYS = tuple(DRIFT)

    def __init__(self, radio: Radio, size: int, paths: int, **law: float) -> None:
        super().__init__(radio, size, paths, paths)
        self._laws = np.tile(np.array(list((DRIFT | law).values()), np.float64), (size, 1))
        self._velocities = np.zeros((size, paths, 2))

    @staticmethod
    def checked(key: str, number: object, grid: tuple[int, int]) -> object:
        return checks.number(f"motion[{key!r}]", number, 0, MOST.get(key, 1))

    def start(self, rows: Ints, pairs: Ints | None) -> None:
        for name, values in self.frames.drawn.items():
            self._laws[rows, self.KEYS.index(name)] = values[rows]
        super().start(rows, pairs)

    def move(self, rows: Ints) -> None:
        frames = self.frames
        paths = self._velocities, frames.positions, frames.gains
        _drift(rows, frames.keys, frames.block, frames.grid, self._laws, *paths)


@kernel
def _drift(
    rows: Ints,
    keys: Keys,
    block: Ints,
    grid: Ints,
    laws: Floats,  # (rows, the keys of `DRIFT`)
    velocities: Floats,
    positions: Floats,
    gains: Complexes,
) -> None:
    kicks = np.empty(positions.shape[1], np.complex128)
    fresh = np.empty(positions.shape[1], np.complex128)
    for row in rows:
        law = laws[row]
        persistence, jump, coherence, weaker_db = law[2], law[3], law[4], law[5]
        key = stream(keys[row], block[row], MOTION)
        gaussians(bits(key, 0), kicks)
        gaussians(stream(keys[row], block[row], GAINS), fresh)
        for path in range(kicks.size):
            afresh = block[row] == 0 or uniform(key, 3 * path + 1) < jump
            for axis in range(2):
                kick = law[axis] * np.sqrt(2) * (kicks[path].imag if axis else kicks[path].real)
                if afresh:
                    velocity = kick
                    edge = uniform(key, 3 * path + 2 + axis) * grid[axis]
                else:
                    velocity = persistence * velocities[row, path, axis]
                    velocity += np.sqrt(1 - persistence**2) * kick
                    edge = (positions[row, path, axis] + 0.5 + velocity) % (2 * grid[axis])
                    if edge > grid[axis]:
                        velocity = -velocity
                        edge = 2 * grid[axis] - edge
                velocities[row, path, axis] = velocity
                positions[row, path, axis] = edge - 0.5
            kept = 0.0 if afresh else coherence
            size = np.sqrt(1 - kept**2) * 10 ** (-weaker_db * path / 20)
            gains[row, path] = kept * gains[row, path] + size * fresh[path]
