"""`particles`: a particle filter on the angles and their rates."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.locking import Locking, require_weights


@tuned("particles")
class Particles(Locking):
    """A bootstrap filter. The first pilots surround the particles' centre, and each of the others
    aims at a particle that is drawn by its weight.

    The Rayleigh gain is integrated out. Without phases, amplitudes stand in for complex samples.

    Args:
        count: of the particles.
        speed: the usual one, as a share of the grid in a block.
        persistence: the correlation of the velocity from block to block.
        scatter: pilots aim this many beams beside their particles, to see the peak's flanks.
        mismatch: the share of the strongest sample's power that counts as further noise.
        widen: it probes with beams of up to this many times the deviation of the particles.
        turning: the share of the particles that turn sharply in a block.
        turn: how many times as sharply they turn, if that is more than `least_turn`.
        least_grid: for `speed`, a smaller grid counts as having this many beams.
        least_turn: those that turn expect at least this speed, in beams a block, so that a filter
            for slow paths still follows a sudden step.
        options: those of `Locking`.
    """

    RANGES: ClassVar[dict[str, Any]] = Locking.RANGES | {
        "speed": (0.003, 0.06),
        "persistence": (0.5, 0.98),
        "mismatch": (0.005, 0.5),
        "scatter": (0.3, 1.5),
    }

    def __init__(
        self,
        radio: Radio,
        count: int = 300,
        speed: float = 0.016,
        persistence: float = 0.9,
        scatter: float = 0.8,
        mismatch: float = 0.05,
        widen: float = 2.0,
        turning: float = 0.125,
        turn: float = 3.0,
        least_grid: int = 10,
        least_turn: float = 0.75,
        **options: Any,
    ) -> None:
        require_weights(radio)
        super().__init__(radio, **options)
        self._count, self._persistence = count, persistence
        self._scatter, self._mismatch = scatter * self.aim.active, mismatch
        self._widen, self._turning = widen, int(turning * count)
        self._speeds = speed * np.maximum(self.aim.shape, least_grid) * self.aim.active
        self._sharp = np.maximum(turn * self._speeds, least_turn * self.aim.active)
        self._tables = _Responses(radio.rx), _Responses(radio.tx)

    def begin(self, place: Floats, spread: float) -> None:
        draws = self.rng.standard_normal((2, self._count, 4))
        self._places = place + spread * draws[0] * self.aim.active
        self._velocities = self._speeds * draws[1]

    def aimed(self, count: int) -> Ints:
        kicks = self.rng.standard_normal((self._count, 4))
        kicks[: self._turning] *= self._sharp
        kicks[self._turning :] *= self._speeds
        keep = self._persistence
        self._velocities = keep * self._velocities + np.sqrt(1 - keep**2) * kicks
        moved = self._places + self._velocities
        # A path turns back at an edge. But a ring's edges look alike, so it may be at the other.
        moved[::2] = self.aim.wrapped(moved[::2])
        self._places = self.aim.inside(moved)
        self._velocities[np.abs(self._places - moved) > 1e-9] *= -1
        centre, spread = self._cloud(self._places)
        width = self.aim.widest(self._widen * spread)
        chosen = self._places[self.rng.integers(self._count, size=count)]
        chosen += self._scatter * self.rng.standard_normal((count, 4))
        pairs = self.aim.pairs(self.aim.wrapped(chosen), width)
        if count >= self.aim.cross:
            cross = self.aim.around(centre, self.aim.cross, width, width, cross=True)
            pairs[: len(cross)] = cross
        return pairs

    def _cloud(self, places: Floats) -> tuple[Floats, float]:
        """Their centre, and their largest deviation on an axis. They may lie across an edge."""
        offsets = self.aim.apart(places, places[0])
        centre = self.aim.wrapped(places[0] + offsets.mean(axis=0))
        return self.aim.inside(centre), offsets.std(axis=0).max()

    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        (rx, tx), powers = self._tables, self.radio.power(samples)
        responses = rx.at(self._places[:, :2], pairs[:, 0]).conj() * tx.at(
            self._places[:, 2:], pairs[:, 1]
        )
        sizes = np.abs(responses)
        if self.radio.measurement == "complex":
            matched = np.abs(samples @ responses)
        else:
            matched = np.sqrt(np.maximum(powers - 1, 0)) @ sizes
        noise = 1 + self._mismatch * powers.max()
        energy = (sizes**2).sum(axis=0) / noise + 1 / self.radio.aligned_snr
        logs = (matched / noise) ** 2 / energy - np.log(energy)
        totals = np.cumsum(np.exp(logs - logs.max()))
        marks = (np.arange(self._count) + self.rng.random()) * totals[-1] / self._count
        drawn = self.rng.permutation(np.searchsorted(totals, marks))
        self._places, self._velocities = self._places[drawn], self._velocities[drawn]
        ahead = sum(self._persistence**n for n in range(1, self.radio.delay + 1))
        centre = self._cloud(self._places + ahead * self._velocities)[0]
        return self.aim.pairs(centre[None])[0]  # type: ignore[no-any-return]


class _Responses:
    """`Codebook.response` as a table."""

    def __init__(self, codebook: Codebook) -> None:
        shape = np.array(codebook.shape)
        fine = 12 if shape.min() == 1 else 6
        fine = max(min(fine, int((2**23 / len(codebook) / shape.prod()) ** 0.5)), 3)
        self._sizes = np.where(shape > 1, fine * shape, 1)
        self._scale = self._sizes / shape
        places = (np.indices(tuple(self._sizes)).reshape(2, -1).T + 0.5) / self._scale - 0.5
        self._table = np.ascontiguousarray(codebook.response(places).T, np.complex64)

    def at(self, places: Floats, beams: Ints) -> NDArray[np.complex64]:
        """Shape (beams, places)."""
        index = np.minimum(((places + 0.5) * self._scale).astype(np.int64), self._sizes - 1)
        return np.asarray(
            self._table[beams].take(index[:, 0] * self._sizes[1] + index[:, 1], axis=1)
        )
