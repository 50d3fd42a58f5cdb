"""How the true paths move and fade: the paper's chain, a chain of the user's, or drift."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from beamgym.channel.chain import draw_move
from beamgym.channel.state import Channel
from beamgym.channel.streams import GAINS, MOTION, bits, gaussians, stream, uniform
from beamgym.support import checks
from beamgym.support.compiled import inline, kernel
from beamgym.support.typing import Complexes, Floats, Ints, Keys

AXES = ("aoa", "aod")
# Measured on the shipped drives; docs/channels.md gives the method.
DRIFT = {"speed_aoa": 0.9, "speed_aod": 0.7, "persistence": 0.9, "jump": 0.008}


class Motion(Protocol):
    """A source of true paths. It writes `positions`, `gains` and `truth` of the given rows."""

    paths: int
    on_grid: bool

    def start(self, channel: Channel, rows: Ints, pairs: Ints | None) -> None:
        """Block 0, at `pairs` (paths, 2) if they are given."""

    def advance(self, channel: Channel, rows: Ints) -> None:
        """Move on to `channel.block`."""


def motion_settings(motion: object, grids: tuple[int, int]) -> str | dict[str, Any]:
    """The `motion` keyword, checked and ready for JSON."""
    if not isinstance(motion, Mapping):
        return checks.choice("motion", motion, ("markov", "drift"))
    kind = checks.choice("motion['kind']", motion.get("kind"), ("markov", "drift"))
    given = checks.mapping("motion", motion, ("kind", *(AXES if kind == "markov" else DRIFT)))
    settings: dict[str, Any] = {"kind": given.pop("kind")}
    for key, value in given.items():
        name = f"motion[{key!r}]"
        if kind == "markov":
            grid = grids[AXES.index(key)]
            settings[key] = checks.stochastic(name, value, (grid, grid)).tolist()
        else:
            settings[key] = checks.number(name, value, 0, 1024 if key.startswith("speed") else 1)
    return settings


def make_motion(motion: str | Mapping[str, Any], rows: int, paths: int) -> "Markov | Drift":
    settings = {"kind": motion} if isinstance(motion, str) else dict(motion)
    if settings.pop("kind") == "drift":
        return Drift(rows, paths, **DRIFT | settings)
    return Markov(paths, *(np.array(settings[a]) if a in settings else None for a in AXES))


class Markov:
    """On-grid paths. An axis follows its matrix if it has one, else the paper's chain."""

    on_grid = True

    def __init__(self, paths: int, aoa: Floats | None = None, aod: Floats | None = None) -> None:
        self.paths = paths
        self.matrices = tuple(m if m is None else m / m.sum(1, keepdims=True) for m in (aoa, aod))
        sums = (np.empty((0, 0)) if m is None else m.cumsum(axis=1) for m in self.matrices)
        self._aoa, self._aod = sums

    def start(self, channel: Channel, rows: Ints, pairs: Ints | None) -> None:
        self.advance(channel, rows)
        if pairs is not None:
            channel.positions[rows] = channel.truth[rows] = pairs

    def advance(self, channel: Channel, rows: Ints) -> None:
        c = channel
        _hop(
            rows,
            c.keys,
            c.block,
            c.grid,
            c.betas,
            self._aoa,
            self._aod,
            c.truth,
            c.positions,
            c.gains,
        )


@inline
def _next_beam(beam: int, beta: float, grid: int, sums: Floats, chance: float) -> int:
    if sums.size == 0:
        return draw_move(beam, beta, grid, chance)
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
    truth: Ints,
    positions: Floats,
    gains: Complexes,
) -> None:
    for row in rows:
        key = stream(keys[row], block[row], MOTION)
        for path in range(truth.shape[1]):
            aoa, aod = truth[row, path, 0], truth[row, path, 1]
            one, other = uniform(key, 2 * path), uniform(key, 2 * path + 1)
            if block[row] == 0:
                aoa, aod = int(one * grid[0]), int(other * grid[1])
            else:
                aoa = _next_beam(aoa, betas[row, 0], grid[0], aoa_sums, one)
                aod = _next_beam(aod, betas[row, 1], grid[1], aod_sums, other)
            positions[row, path, 0] = truth[row, path, 0] = aoa
            positions[row, path, 1] = truth[row, path, 1] = aod
        gaussians(stream(keys[row], block[row], GAINS), gains[row])


class Drift:
    """Off-grid paths whose velocity is a Gaussian AR(1) process, reflected at the endfires.

    `speed_*` is its standard deviation in beams a block and `persistence` its correlation from
    block to block. With probability `jump` a path starts afresh, anywhere.
    """

    on_grid = False

    def __init__(
        self,
        rows: int,
        paths: int,
        speed_aoa: float,
        speed_aod: float,
        persistence: float,
        jump: float,
    ) -> None:
        self.paths = paths
        self._law = np.array([speed_aoa, speed_aod, persistence, jump], np.float64)
        self._velocities = np.zeros((rows, paths, 2))

    def start(self, channel: Channel, rows: Ints, pairs: Ints | None) -> None:
        self.advance(channel, rows)
        if pairs is not None:
            channel.positions[rows] = pairs
            mark_strongest(channel, rows)

    def advance(self, channel: Channel, rows: Ints) -> None:
        c = channel
        _drift(rows, c.keys, c.block, c.grid, self._law, self._velocities, c.positions, c.gains)
        mark_strongest(c, rows)


@kernel
def _drift(
    rows: Ints,
    keys: Keys,
    block: Ints,
    grid: Ints,
    law: Floats,
    velocities: Floats,
    positions: Floats,
    gains: Complexes,
) -> None:
    persistence, jump = law[2], law[3]
    kicks = np.empty(positions.shape[1], np.complex128)
    for row in rows:
        key = stream(keys[row], block[row], MOTION)
        gaussians(bits(key, 0), kicks)
        for path in range(kicks.size):
            afresh = block[row] == 0 or uniform(key, 3 * path + 1) < jump
            for axis in range(2):
                kick = law[axis] * np.sqrt(2) * (kicks[path].imag if axis else kicks[path].real)
                if afresh:
                    velocity, edge = kick, uniform(key, 3 * path + 2 + axis) * grid[axis]
                else:
                    velocity = persistence * velocities[row, path, axis]
                    velocity += np.sqrt(1 - persistence**2) * kick
                    edge = (positions[row, path, axis] + 0.5 + velocity) % (2 * grid[axis])
                    if edge > grid[axis]:
                        velocity, edge = -velocity, 2 * grid[axis] - edge
                velocities[row, path, axis], positions[row, path, axis] = velocity, edge - 0.5
        gaussians(stream(keys[row], block[row], GAINS), gains[row])


def mark_strongest(channel: Channel, rows: Ints) -> None:
    """Set `truth` to the pairs nearest to the strongest paths, strongest first."""
    c = channel
    _mark_strongest(rows, c.grid, c.positions, c.gains, c.truth, c.truth_path)


@kernel
def _mark_strongest(
    rows: Ints, grid: Ints, positions: Floats, gains: Complexes, truth: Ints, truth_path: Ints
) -> None:
    powers = np.empty(gains.shape[1])
    for row in rows:
        for path in range(powers.size):
            powers[path] = gains[row, path].real ** 2 + gains[row, path].imag ** 2
        for rank in range(truth.shape[1]):
            path = 0
            for other in range(powers.size):
                path = other if powers[other] > powers[path] else path
            truth_path[row, rank] = path
            powers[path] = -1.0
            for axis in range(2):
                nearest = int(np.floor(positions[row, path, axis] + 0.5))
                truth[row, rank, axis] = min(max(nearest, 0), grid[axis] - 1)
