"""`particles`: a particle filter on the angles and their rates."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook
from beamgym.support.typing import Complexes, Floats, Ints
from beamgym_agents.trackers.acquisition import TrackingLoop
from beamgym_agents.trackers.patterns import require_weights
from beamgym_agents.trackers.pilots import effective_powers, effective_snr

WIDEN = 2.0  # it probes with beams of up to this many times the deviation of the particles
TURNING = 0.125  # the share of the particles that turn sharply in a block
TURN, LEAST_TURN = 3.0, 0.75  # they expect so many times the speed, or so many beams a block


@dataclass(eq=False, kw_only=True)
class Particles(TrackingLoop):
    """A bootstrap filter. The first pilots surround the particles' centre, and each of the others
    aims at a particle that is drawn by its weight.

    The Rayleigh gain is integrated out. Without phases, amplitudes stand in for complex samples.

    Args:
        count: of the particles.
        speed: the usual one, as a share of the grid (of 10 beams at least) in a block.
        persistence: the correlation of the velocity from block to block.
        scatter: pilots aim this many beams beside their particles, to see the peak's flanks.
        mismatch: the share of the strongest sample's power that counts as further noise.
    """

    RANGES: ClassVar[dict[str, Any]] = TrackingLoop.RANGES | {
        "speed": (0.003, 0.06),
        "persistence": (0.5, 0.98),
        "mismatch": (0.005, 0.5),
        "scatter": (0.3, 1.5),
    }

    threshold: float = 4.4
    path_drop: float = 0.0168
    table_drop: float = 0.109
    least_snr: float = 1.31
    spare: int = 2
    patience: int = 4
    explore: float = 0.0323
    path_fewest: int = 7
    count: int = 300
    speed: float = 0.00712
    persistence: float = 0.706
    scatter: float = 1.41
    mismatch: float = 0.0314

    def __post_init__(self) -> None:
        require_weights(self.radio)
        super().__post_init__()
        self._speeds = self.speed * np.maximum(self.grid.shape, 10) * self.grid.active
        sharp = np.maximum(TURN * self._speeds, LEAST_TURN * self.grid.active)
        turning = np.arange(self.count)[:, None] < int(TURNING * self.count)
        self._kicks = np.where(turning, sharp, self._speeds)
        self._rx, self._tx = _ResponseTable(self.radio.rx), _ResponseTable(self.radio.tx)

    def begin(self, place: Floats, spread: float) -> None:
        draws = self.rng.standard_normal((2, self.count, 4))
        self._places = place + spread * draws[0] * self.grid.active
        self._velocities = self._speeds * draws[1]

    def probe_path(self, count: int) -> Ints:
        kicks = self._kicks * self.rng.standard_normal((self.count, 4))
        keep = self.persistence
        self._velocities = keep * self._velocities + np.sqrt(1 - keep**2) * kicks
        moved = self._places + self._velocities
        # A path turns back at an edge. But a ring's edges look alike, so it may be at the other.
        moved[::2] = self.grid.wrapped(moved[::2])
        self._places = self.grid.reflected(moved)
        self._velocities[np.abs(self._places - moved) > 1e-9] *= -1
        centre, spread = self._cloud(self._places)
        width = self.grid.widest(WIDEN * spread)
        chosen = self._places[self.rng.integers(self.count, size=count)]
        chosen += self.scatter * self.grid.active * self.rng.standard_normal((count, 4))
        pairs = self.grid.nearest(self.grid.wrapped(chosen), width)
        if count >= self.grid.cross:
            cross = self.grid.around(centre, self.grid.cross, width, width, cross=True)
            pairs[: len(cross)] = cross
        return pairs

    def _cloud(self, places: Floats) -> tuple[Floats, float]:
        """Their centre, and their largest deviation on an axis. They may lie across an edge."""
        offsets = self.grid.offsets(places, places[0])
        centre = self.grid.wrapped(places[0] + offsets.mean(axis=0))
        return self.grid.reflected(centre), offsets.std(axis=0).max()

    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        powers = effective_powers(self.radio, samples)
        rx = self._rx.at(self._places[:, :2], pairs[:, 0])
        tx = self._tx.at(self._places[:, 2:], pairs[:, 1])
        responses = rx.conj() * tx
        amplitudes = np.abs(responses)
        if self.radio.measurement == "complex":
            matched = np.abs(samples @ responses)
        else:
            matched = np.sqrt(np.maximum(powers - 1, 0)) @ amplitudes
        noise = 1 + self.mismatch * powers.max()
        energy = (amplitudes**2).sum(axis=0) / noise + 1 / effective_snr(self.radio)
        logs = (matched / noise) ** 2 / energy - np.log(energy)
        totals = np.cumsum(np.exp(logs - logs.max()))
        marks = (np.arange(self.count) + self.rng.random()) * totals[-1] / self.count
        drawn = self.rng.permutation(np.searchsorted(totals, marks))
        self._places, self._velocities = self._places[drawn], self._velocities[drawn]
        ahead = sum(self.persistence**n for n in range(1, self.radio.delay + 1))
        centre, _ = self._cloud(self._places + ahead * self._velocities)
        return self.grid.nearest(centre)


class _ResponseTable:
    """`Codebook.response` on a fine grid."""

    def __init__(self, end: Codebook) -> None:
        shape = np.array(end.shape)
        fine = 12 if shape.min() == 1 else 6
        fine = max(min(fine, int((2**22 / len(end) / shape.prod()) ** 0.5)), 3)
        self._sizes = np.where(shape > 1, fine * shape, 1)
        self._scale = self._sizes / shape
        places = (np.indices(tuple(self._sizes)).reshape(2, -1).T + 0.5) / self._scale - 0.5
        self._table = np.ascontiguousarray(end.response(places).T)

    def at(self, places: Floats, beams: Ints) -> Complexes:
        """Shape (beams, places)."""
        across, up = np.minimum(((places + 0.5) * self._scale).astype(np.int64), self._sizes - 1).T
        return np.asarray(self._table[beams].take(across * self._sizes[1] + up, axis=1))
