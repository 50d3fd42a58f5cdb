"""`ekf`: an extended Kalman filter on the angles and their rates."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.acquisition import TrackingLoop
from beamgym_agents.trackers.patterns import require_weights
from beamgym_agents.trackers.pilots import effective_powers, effective_snr, repeated

NUDGE = 1e-3  # beams, for the derivatives
REACH = 16  # pairs that it probes, at most. Further pilots repeat them
WIDEN = 1.4  # it probes with beams of up to this many times the deviation of its place
ITERATIONS = 3  # of the fit, in each block
STRIDE = 0.5  # the longest step of an iteration, in beams. The slopes hold only nearby


@dataclass(eq=False, kw_only=True)
class Ekf(TrackingLoop):
    """The state is the path's place and velocity on each axis that the arrays resolve.

    The gain is new in every block, so it is fitted by least squares and projected out. The filter
    is iterated, from the centre of the measured power. Without phases it fits the amplitudes.

    Args:
        speed: the usual one, as a share of the grid (of 10 beams at least) in a block.
        persistence: the correlation of the velocity from block to block.
        mismatch: the share of the strongest sample's power that counts as further noise.

    Attributes:
        state, covariance: places and then velocities, in beams.
    """

    RANGES: ClassVar[dict[str, Any]] = TrackingLoop.RANGES | {
        "speed": (0.003, 0.06),
        "persistence": (0.5, 0.98),
        "mismatch": (0.005, 0.5),
    }

    threshold: float = 4.58
    path_drop: float = 0.0202
    table_drop: float = 0.428
    least_snr: float = 2.38
    explore: float = 0.101
    path_fewest: int = 7
    speed: float = 0.0128
    persistence: float = 0.867
    mismatch: float = 0.0657

    def __post_init__(self) -> None:
        require_weights(self.radio)
        super().__post_init__()
        self._axes = np.flatnonzero(self.grid.active)
        self._speeds = max(self.speed, 1e-6) * np.maximum(self.grid.shape[self._axes], 10)
        keep = self.persistence
        self._motion = np.kron([[1, keep], [0, keep]], np.eye(self._axes.size))
        self._process_noise = np.kron(np.ones((2, 2)), np.diag(self._speeds**2 * (1 - keep**2)))
        self._nudges = np.vstack([np.zeros(4), NUDGE * np.eye(4)[self._axes]])

    def begin(self, place: Floats, spread: float) -> None:
        size = self._axes.size
        self.state = np.concatenate([place[self._axes], np.zeros(size)])
        self.covariance = np.diag(np.concatenate([np.full(size, spread), self._speeds]) ** 2)

    def _place(self, state: Floats) -> Floats:
        place = np.zeros(4)
        place[self._axes] = state[: self._axes.size]
        return place

    def probe_path(self, count: int) -> Ints:
        size = self._axes.size
        self.state = self._motion @ self.state
        self.covariance = self._motion @ self.covariance @ self._motion.T + self._process_noise
        inside = self.grid.reflected(self._place(self.state))[self._axes]
        self.state[size:] *= np.where(np.abs(inside - self.state[:size]) > 1e-9, -1, 1)
        self.state[:size] = inside
        spread = np.sqrt(self.covariance.diagonal()[:size].max(initial=0))
        width = self.grid.widest(WIDEN * spread)
        place = self._place(self.state)
        return repeated(self.grid.around(place, min(count, REACH), width, width, cross=True), count)

    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        if heard and self._axes.size:
            self._update(pairs, samples)
        ahead = np.linalg.matrix_power(self._motion, self.radio.delay) @ self.state
        return self.grid.nearest(self.grid.reflected(self._place(ahead)))

    def _update(self, pairs: Ints, samples: NDArray[Any]) -> None:
        size = self._axes.size
        powers = effective_powers(self.radio, samples)
        coherent = self.radio.measurement == "complex"
        measured = samples if coherent else np.sqrt(np.maximum(powers - 0.5, 0))
        variance = (1 + self.mismatch * powers.max()) / 2  # of a real part
        weights = (powers / powers.max()) ** 2
        offsets = self.grid.offsets(self.grid.place(pairs), self._place(self.state))
        guess = self.state.copy()
        guess[:size] += (weights @ offsets / weights.sum())[self._axes]
        precision = np.linalg.inv(self.covariance)
        for _ in range(ITERATIONS):
            places = self._place(guess) + self._nudges
            rx = self.radio.rx.response(places[:, :2])[:, pairs[:, 0]]
            tx = self.radio.tx.response(places[:, 2:])[:, pairs[:, 1]]
            responses = rx * tx.conj() if coherent else np.abs(rx * tx.conj())
            response = responses[0]
            slopes = (responses[1:] - response) / NUDGE
            energy = (response.conj() @ response).real + 1 / effective_snr(self.radio)
            gain = response.conj() @ measured / energy
            slopes = gain * (slopes - np.outer(slopes @ response.conj(), response) / energy)
            information = precision.copy()
            information[:size, :size] += (slopes.conj() @ slopes.T).real / variance
            gradient = precision @ (self.state - guess)
            gradient[:size] += (slopes.conj() @ (measured - gain * response)).real / variance
            move = np.linalg.solve(information, gradient)
            guess += move * min(STRIDE / (np.abs(move[:size]).max() + 1e-12), 1)
        guess[:size] = self.grid.wrapped(self._place(guess))[self._axes]
        self.state = guess
        self.covariance = np.linalg.inv(information)
