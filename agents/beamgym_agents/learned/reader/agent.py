"""Playing a policy file that has a reader and a prober, in NumPy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamgym import Radio
from beamgym.envs.link.map import map_size
from beamgym.radio.codebook import measured_codebook
from beamgym.radio.tracker import SENSORS
from beamgym.support.typing import Floats32
from beamgym_agents.agent import checked_observation
from beamgym_agents.learned.reader.network import Network
from beamgym_agents.learned.reader.prober import Prober
from beamgym_agents.learned.reader.reading import Reader
from beamgym_agents.learned.reader.weights import ENDS, Weights, moved_to, of_beams
from beamgym_agents.learned.recurrent import forgetting, lstm_forward

PREFIX = "reader."  # of the reader's weights in the file; the others are the prober's


def parted(weights: Weights) -> tuple[Weights, Weights]:
    """The reader's weights, and the prober's."""
    own = {name: values for name, values in weights.items() if name.startswith(PREFIX)}
    reader = {name.removeprefix(PREFIX): values for name, values in own.items()}
    return reader, {name: values for name, values in weights.items() if name not in own}


def joined(reader: Weights, prober: Weights) -> Weights:
    return prober | {PREFIX + name: values for name, values in reader.items()}


def interface_of(radio: Radio) -> dict[str, Any]:
    """All that must agree between such a policy and a link, which may have further sensors."""
    spaces = {"observation": "map", "observation_version": 1, "action": "scores"}
    return spaces | {"rounds": radio.rounds, "sensors": list(radio.sensors)}


def check_weights(weights: Weights, interface: Mapping[str, Any]) -> None:
    """Those of a damaged file raise a `ValueError`, or whatever playing them raises."""
    end = measured_codebook(2)
    radio = Radio(end, end, pilots=1, measurement="power", sensors=SENSORS)
    if interface.keys() != interface_of(radio).keys() or set(interface["sensors"]) - set(SENSORS):
        raise ValueError("unknown interface")
    reader = parted(weights)[0]
    for side in ENDS:
        sizes = {len(reader[name]) for name in of_beams(reader, side)}
        if sizes != {reader[f"links.{side}"].shape[1]}:
            raise ValueError("the weights do not match the beams")
    MapAgent(weights, interface, radio).predict(np.ones(map_size(radio)))


class MapAgent:
    """For `observation="map"` with `action="scores"`, on any codebook and with any pilots."""

    def __init__(self, weights: Weights, interface: Mapping[str, Any], radio: Radio) -> None:
        reader, self._head = parted(weights)
        network = Network(moved_to(reader, radio), radio)
        self._reader = Reader(network, radio, tuple(interface["sensors"]))
        self._prober, self._size = Prober(radio), map_size(radio)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        values = checked_observation(observation, self._size)
        batch = values.reshape(-1, self._size).astype(np.float32)
        reading, lstm = state or (self._reader.blank(len(batch)), None)
        if episode_start is not None:
            begun = np.broadcast_to(np.asarray(episode_start, bool).ravel(), len(batch))
            reading, lstm = self._reader.forgetting(reading, begun), forgetting(lstm, begun)
        reading = self._reader.read(batch, reading)
        weights, lstm = lstm_forward(self._head, self._prober.sights(reading, reading.scores), lstm)
        actions = self._prober.action(reading, reading.scores, weights.astype(np.float32))
        return actions.reshape(*values.shape[:-1], -1), (reading, lstm)
