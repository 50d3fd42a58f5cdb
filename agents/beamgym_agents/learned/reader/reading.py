"""The reader on a batch of maps: from observations to its inputs, and what it remembers."""

from typing import Any, NamedTuple

import numpy as np

from beamgym import Radio
from beamgym.envs.link.map import LEVEL_DB, MIDDLE_DB
from beamgym.support.typing import Bools, Floats32, Ints
from beamgym_agents.learned.reader.network import Network, waves_of
from beamgym_agents.learned.reader.weights import INPUTS, POSE, WAVES

SINKING_DB = 0.5  # by which the recent strongest level falls in a block


class Reading(NamedTuple):
    """After a block. The first three are the backend's arrays, and the others NumPy's."""

    memory: Any
    context: Any
    scores: Any  # (rows, pairs): their softmax is each pair's chance of being the best
    levels: Floats32  # (rows, pairs): in dB, with the noise as a floor of 0
    fresh: Floats32  # (rows, pairs)
    change: Floats32  # (rows, pairs): of a pair that was probed again, from -1 to 1
    top: Floats32  # (rows, 1): the recent strongest level
    served: Ints  # (rows, 1)
    angles: Floats32  # (rows, 4): the orientation's entries


class Reader:
    """`sensors` are those that it reads; the radio may have more."""

    def __init__(self, network: Network, radio: Radio, sensors: tuple[str, ...]) -> None:
        self.network, self._sensors = network, sensors
        self._pairs = radio.rx.narrow * radio.tx.narrow
        self._pilots = min(radio.pilots, self._pairs)

    def blank(self, rows: int) -> Reading:
        network = self.network
        shapes = (network.width, rows * self._pairs), (rows, network.context), (rows, self._pairs)
        own = [network.backend.array(np.zeros(shape, np.float32)) for shape in shapes]
        levels, top, angles = (np.zeros((rows, size), np.float32) for size in (self._pairs, 1, 4))
        return Reading(*own, levels, levels, levels, top, np.zeros((rows, 1), np.int64), angles)  # type: ignore[call-arg]

    def forgetting(self, reading: Reading, rows: Bools) -> Reading:
        """The reading in which these rows are blank."""
        if not rows.any():
            return reading
        network, kept = self.network, ~rows[:, None]
        factors = network.backend.array(kept.astype(np.float32))
        memory = reading.memory.reshape(-1, len(rows), network.shape[1]) * factors
        own = memory.reshape(network.width, -1), reading.context * factors, reading.scores * factors
        return Reading(*own, *(values * kept for values in reading[3:]))  # type: ignore[arg-type]

    def read(self, observations: Floats32, last: Reading) -> Reading:
        network, pairs, rows = self.network, self._pairs, len(observations)
        (rx, tx), array, each = network.shape, network.backend.array, np.arange(rows)[:, None]
        fresh = observations[:, pairs : 2 * pairs].copy()
        probed = np.sort(np.argpartition(-fresh, self._pilots - 1, axis=1)[:, : self._pilots])
        sent = fresh[each, probed] == 1  # a frame's first pilots may repeat a pair
        heard = 10 * np.log10(1 + 10 ** ((observations[each, probed] * LEVEL_DB + MIDDLE_DB) / 10))
        levels, change = last.levels.copy(), np.zeros_like(fresh)
        change[each, probed] = last.fresh[each, probed] * np.tanh(
            (heard - levels[each, probed]) / 6
        )
        levels[each, probed] = heard
        top = np.maximum(last.top - SINKING_DB, heard.max(axis=1, keepdims=True))

        under = np.maximum(levels - top, -30) / 10
        inputs = np.zeros((INPUTS, rows, pairs), np.float32)
        inputs[0], inputs[1] = fresh, fresh * (under + 1)
        inputs[2], inputs[3] = top / 20 - 1, 4 * change
        under = under[each, probed]
        news = np.ones_like(under), under + 1, 2 * np.exp(2 * under), 2 * np.tanh((heard / 10) ** 2)
        inputs[4:, each, probed] = 2 * np.array(news) * sent
        planes = inputs.reshape(INPUTS, rows, rx, tx).swapaxes(1, 2).reshape(INPUTS, -1)

        marked = np.hstack([probed, last.served])
        marked = (marked // tx * rows + each) * tx + marked % tx
        waves, pose, angles = self._sensed(observations[:, 2 * pairs :], last)
        scores, memory, context = network.step(
            array(planes), array(marked), (array(waves), array(pose)), last.memory, last.context
        )
        served = network.backend.plain(scores).argmax(axis=1)[:, None]
        return Reading(memory, context, scores, levels, fresh, change, top, served, angles)

    def _sensed(self, entries: Floats32, last: Reading) -> tuple[Floats32, Floats32, Floats32]:
        """The position's waves, the pose, and the orientation's entries; zeros if not sensed."""
        waves, pose = (np.zeros((len(entries), size), np.float32) for size in (2 * WAVES, POSE))
        pose[:, 0], angles = 1, last.angles
        if "position" in self._sensors:
            waves = waves_of(entries[:, :2])
        if "orientation" in self._sensors:
            angles = entries[:, -4:].copy()
            yaw, before = (own[:, 0] + 1j * own[:, 1] for own in (angles, last.angles))
            multiples = yaw[:, None] ** [1, 2, 3]
            turn = np.tanh(20 * (yaw * before.conj()).imag)
            pose[:, 1:] = np.c_[multiples.real, multiples.imag, 3 * angles[:, 2:], turn, turn**2]
        return waves, pose, angles
