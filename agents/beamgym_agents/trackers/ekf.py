"""`ekf`: an extended Kalman filter on the angles and their rates."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.aiming import repeated
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.locking import Locking, require_weights

STEP = 1e-3  # beams, for the derivatives


@tuned("ekf")
class Ekf(Locking):
    """The state is the path's place and velocity on each axis that the arrays resolve.

    The gain is new in every block, so it is fitted by least squares and projected out. The filter
    is iterated, from the centre of the measured power. Without phases it fits the amplitudes.

    Args:
        speed: the usual one, as a share of the grid in a block.
        persistence: the correlation of the velocity from block to block.
        reach: how many pairs it probes, at most. Further pilots repeat them.
        mismatch: the share of the strongest sample's power that counts as further noise.
        widen: it probes with beams of up to this many times the deviation of its place.
        iterations: of the fit, in each block.
        stride: the longest step of an iteration, in beams. The slopes hold only nearby.
        least_grid: for `speed`, a smaller grid counts as having this many beams.
        options: those of `Locking`.

    Attributes:
        state, covariance: places and then velocities, in beams.
    """

    RANGES: ClassVar[dict[str, Any]] = Locking.RANGES | {
        "speed": (0.003, 0.06),
        "persistence": (0.5, 0.98),
        "mismatch": (0.005, 0.5),
    }

    def __init__(
        self,
        radio: Radio,
        speed: float = 0.016,
        persistence: float = 0.9,
        reach: int = 16,
        mismatch: float = 0.05,
        widen: float = 1.4,
        iterations: int = 3,
        stride: float = 0.5,
        least_grid: int = 10,
        **options: Any,
    ) -> None:
        require_weights(radio)
        super().__init__(radio, **options)
        self._axes, self._reach, self._mismatch = np.flatnonzero(self.aim.active), reach, mismatch
        self._widen, self._iterations, self._stride = widen, iterations, stride
        self._speeds = max(speed, 1e-6) * np.maximum(self.aim.shape[self._axes], least_grid)
        self._motion = np.kron([[1, persistence], [0, persistence]], np.eye(self._axes.size))
        self._kicks = np.kron(np.ones((2, 2)), np.diag(self._speeds**2 * (1 - persistence**2)))
        self._nudges = np.vstack([np.zeros(4), STEP * np.eye(4)[self._axes]])

    def begin(self, place: Floats, spread: float) -> None:
        spread = max(spread, STEP)  # the covariance must have an inverse
        self.state = np.concatenate([place[self._axes], 0 * self._speeds])
        self.covariance = np.diag(np.concatenate([spread + 0 * self._speeds, self._speeds]) ** 2)

    def _place(self, state: Floats) -> Floats:
        place = np.zeros(4)
        place[self._axes] = state[: self._axes.size]
        return place

    def aimed(self, count: int) -> Ints:
        size = self._axes.size
        self.state = self._motion @ self.state
        self.covariance = self._motion @ self.covariance @ self._motion.T + self._kicks
        inside = self.aim.inside(self._place(self.state))[self._axes]
        self.state[size:] *= np.where(np.abs(inside - self.state[:size]) > 1e-9, -1, 1)
        self.state[:size] = inside
        spread = np.sqrt(self.covariance.diagonal()[:size].max(initial=0))
        width = self.aim.widest(self._widen * spread)
        place, reach = self._place(self.state), min(count, self._reach)
        return repeated(self.aim.around(place, reach, width, width, cross=True), count)

    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        if heard and self._axes.size:
            self._update(pairs, samples)
        ahead = np.linalg.matrix_power(self._motion, self.radio.delay) @ self.state
        return self.aim.pairs(self.aim.inside(self._place(ahead))[None])[0]  # type: ignore[no-any-return]

    def _update(self, pairs: Ints, samples: NDArray[Any]) -> None:
        powers, size = self.radio.power(samples), self._axes.size
        coherent = self.radio.measurement == "complex"
        measured = samples if coherent else np.sqrt(np.maximum(powers - 0.5, 0))
        variance = (1 + self._mismatch * powers.max()) / 2  # of a real part
        weights = (powers / powers.max()) ** 2
        guess = self.state.copy()
        offsets = self.aim.apart(self.aim.place(pairs), self._place(self.state))
        guess[:size] += (weights @ offsets / weights.sum())[self._axes]
        precision = np.linalg.inv(self.covariance)
        for _ in range(self._iterations):
            places = self._place(guess) + self._nudges
            rx = self.radio.rx.response(places[:, :2])[:, pairs[:, 0]]
            responses = rx * self.radio.tx.response(places[:, 2:])[:, pairs[:, 1]].conj()
            responses = responses if coherent else np.abs(responses)
            shape, slopes = responses[0], (responses[1:] - responses[0]) / STEP
            energy = (shape.conj() @ shape).real + 1 / self.radio.aligned_snr
            gain = shape.conj() @ measured / energy
            slopes = gain * (slopes - np.outer(slopes @ shape.conj(), shape) / energy)
            information, pull = precision.copy(), precision @ (self.state - guess)
            information[:size, :size] += (slopes.conj() @ slopes.T).real / variance
            pull[:size] += (slopes.conj() @ (measured - gain * shape)).real / variance
            move = np.linalg.solve(information, pull)
            guess += move * min(self._stride / (np.abs(move[:size]).max() + 1e-12), 1)
        guess[:size] = self.aim.wrapped(self._place(guess))[self._axes]
        self.state, self.covariance = guess, np.linalg.inv(information)
