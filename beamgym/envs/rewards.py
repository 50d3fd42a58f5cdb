"""The four rewards."""

import numpy as np

from beamgym.channel.sounding import Sounder
from beamgym.channel.state import Channel
from beamgym.compiled import kernel
from beamgym.config import Config
from beamgym.envs.expected import ExpectedError
from beamgym.receiver.assumption import Assumption
from beamgym.receiver.beliefs import Beliefs
from beamgym.receiver.memoryless import Memoryless
from beamgym.receiver.probes import Probes
from beamgym.typing import Floats, Ints

LEAST_ERROR = 1e-6  # the floor under the logarithm of the "expected" reward


@kernel
def share_found(rows: Ints, estimates: Ints, truth: Ints, success: Floats) -> None:
    """The share of the paths found, in any order; one estimate finds at most one path."""
    paths = truth.shape[1]
    for row in rows:
        used = found = 0
        for path in range(paths):
            for guess in range(paths):
                aoa = estimates[row, guess, 0] == truth[row, path, 0]
                aod = estimates[row, guess, 1] == truth[row, path, 1]
                if aoa and aod and not used >> guess & 1:
                    used, found = used | 1 << guess, found + 1
                    break
        success[row] = found / paths


class Reward:
    """The expected rewards need a posterior, so on the estimate track one is kept out of sight."""

    def __init__(
        self,
        config: Config,
        channel: Channel,
        sounder: Sounder,
        receiver: Beliefs | Memoryless,
        assumed: Assumption,
        off_grid: bool,
    ) -> None:
        self._kind, self._channel, self._sounder = config.reward, channel, sounder
        self._receiver = receiver
        self._error = ExpectedError(config) if config.reward.startswith("expected") else None
        self._hidden = None
        if self._error and isinstance(receiver, Memoryless):
            rows = len(channel.keys)
            self._hidden = Beliefs(
                config.link, rows, config.paths, min(64, config.link.pairs), assumed, off_grid
            )

    def start(self, rows: Ints) -> None:
        if self._hidden:
            self._hidden.start(rows, self._channel.truth)
            self._hidden.predict(rows, self._channel.betas)

    def expect(self, rows: Ints, probes: Probes) -> Floats | None:
        """An expected reward, from the pairs probed and not their samples. Call it before the
        receiver updates. None for the other kinds."""
        beliefs = self._hidden or self._receiver
        if self._error is None or isinstance(beliefs, Memoryless):
            return None
        error = self._error(
            rows, probes, self._channel.snr, beliefs.weights, beliefs.candidates
        ).clip(0, 1)
        if self._kind == "expected":
            return np.asarray(-np.log(np.maximum(error, LEAST_ERROR)))
        return np.asarray(1 - error)

    def settle(
        self, rows: Ints, probes: Probes, success: Floats, expected: Floats | None
    ) -> Floats:
        """The block's reward, after the receiver has updated."""
        if self._hidden:
            self._hidden.update(rows, probes, self._channel.snr)
            self._hidden.predict(rows, self._channel.betas)
        if self._kind == "gain":
            return self._sounder.gain(rows, self._receiver.estimates)
        return success if expected is None else expected
