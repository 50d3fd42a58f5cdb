"""The network in play: as a tracker, and as an agent for `observation="map"`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamgym import Radio
from beamgym.envs.link.map import LEVEL_DB, MIDDLE_DB, map_size, sensed_entries
from beamgym.radio.codebook import measured_codebook
from beamgym.radio.limits import MAX_BEAMS
from beamgym.radio.tracker import SENSORS
from beamgym.support.typing import Floats, Floats32, Ints
from beamgym_agents.agent import checked_observation
from beamgym_agents.learned.neural.actor import Actor
from beamgym_agents.learned.neural.backend import NUMPY
from beamgym_agents.learned.neural.encoder import TIE, Belief, Encoder
from beamgym_agents.learned.neural.geometry import REACH, Geometry
from beamgym_agents.learned.neural.weights import (
    ENDS,
    Weights,
    completed,
    is_complete,
    moved_to,
    of_beams,
)
from beamgym_agents.learned.recurrent import LstmState, lstm_forward, reset_rows

PREFIX = "reader."  # of the network's weights in a file. The others are an earlier file's LSTM
STORED_FACTS = 10  # that such an LSTM sees
RANKED = 4


def split_weights(weights: Weights) -> tuple[Weights, Weights]:
    """The network's, and the LSTM's."""
    lstm = {name: weight for name, weight in weights.items() if not name.startswith(PREFIX)}
    return {name.removeprefix(PREFIX): weights[name] for name in weights if name not in lstm}, lstm


def interface_of(radio: Radio) -> dict[str, Any]:
    """All that must agree between such a policy and a link, which may have further sensors."""
    spaces = {"observation": "map", "observation_version": 1, "action": "scores"}
    return spaces | {"rounds": radio.rounds, "sensors": list(radio.sensors)}


def check_weights(weights: Weights, metadata: Mapping[str, Any]) -> None:
    """Those of a damaged file raise a `ValueError`, or whatever playing them raises."""
    end, interface = measured_codebook(2), metadata["interface"]
    radio = Radio(end, end, pilots=1, measurement="power", sensors=SENSORS)
    if interface.keys() != interface_of(radio).keys() or set(interface["sensors"]) - set(SENSORS):
        raise ValueError("unknown interface")
    network, _ = split_weights(weights)
    for side in ENDS:
        sizes = {len(network[name]) for name in of_beams(network, side)}
        if len(sizes | set(np.shape(network.get(f"links.{side}", 0))[:2])) > 1:
            raise ValueError("the weights do not match the beams")
    MapAgent(weights, metadata, radio).predict(np.ones(map_size(radio)))


class Player:
    """An encoder and an actor. Those of a file before version 4 play as they were trained: they
    hear of all beams, take the map's levels as absolute, and probe the worthiest pairs."""

    def __init__(self, weights: Weights, metadata: Mapping[str, Any], radio: Radio) -> None:
        network, self._lstm = split_weights(weights)
        self.draws = is_complete(network)
        if not (self.draws or self._lstm):
            raise ValueError("there is no actor")
        network = moved_to(completed(network), radio)
        network = {name: weight.astype(np.float64) for name, weight in network.items()}
        levels = metadata.get("levels", 1)
        self.geometry = Geometry(radio, levels, REACH if self.draws else MAX_BEAMS)
        sensors = tuple(metadata["interface"]["sensors"])
        self.encoder = Encoder(network, self.geometry, NUMPY, sensors, not self.draws)
        self._actor = Actor(network, self.geometry, NUMPY)

    def pilots(
        self, belief: Belief, lstm: LstmState | None, rng: np.random.Generator
    ) -> tuple[Ints, LstmState | None]:
        stored, lstm = asked_by(self._lstm, belief, lstm)
        worths = self._actor.worths(belief, stored)
        return self._actor.draw(*worths, rng if self.draws else None), lstm


def asked_by(weights: Weights, belief: Belief, state: LstmState | None) -> tuple[Any, Any]:
    """The weights of the rule that an earlier file's LSTM asks for, and its next state."""
    if not weights:
        return None, None
    asked, state = lstm_forward(weights, belief.facts[:, :STORED_FACTS], state)
    return asked.clip(-1, 1), state


class NeuralTracker:
    """It sends all its pilots in a block's first round."""

    def __init__(self, weights: Weights, metadata: Mapping[str, Any], radio: Radio) -> None:
        self._player = Player(weights, metadata, radio)
        self._radio = radio
        self._sensed = np.zeros((1, 0))

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._belief = self._player.encoder.begin(np.array([start or (-1, -1)]))
        self._lstm: LstmState | None = None
        self._rng = rng
        self._heard = False

    def sense(self, readings: dict[str, Floats]) -> None:
        self._sensed = sensed_entries(readings)[None]

    def probe(self) -> Ints:
        if self._heard:
            return np.empty((0, 2), np.int64)
        self._pilots, self._lstm = self._player.pilots(self._belief, self._lstm, self._rng)
        return self._player.geometry.beams_of(self._pilots[0])

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        powers = self._radio.power(samples)[None]
        self._belief = self._player.encoder.step(self._belief, self._pilots, powers, self._sensed)
        self._heard = True

    def serve(self) -> tuple[int, int]:
        self._heard = False
        return divmod(int(self._belief.served[0]), self._radio.tx.narrow)

    def rank(self) -> Ints:
        steps = np.ceil(self._belief.logs[0, 0] / TIE)
        best = np.argsort(-steps, kind="stable")[:RANKED]
        return np.column_stack(np.divmod(best, self._radio.tx.narrow))


class MapAgent:
    """For `observation="map"` with `action="scores"`, which have no wide beams. Its state holds a
    generator, so its draws repeat from a state of None."""

    def __init__(self, weights: Weights, metadata: Mapping[str, Any], radio: Radio) -> None:
        self._player = Player(weights, {**metadata, "levels": 1}, radio)
        self._size = map_size(radio)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        values = checked_observation(observation, self._size)
        batch = values.reshape(-1, self._size).astype(np.float64)
        player, pairs, rows = self._player, self._player.geometry.pairs, len(batch)
        each, unknown = np.arange(rows)[:, None], np.full((rows, 2), -1)
        belief, lstm, rng = state or (
            player.encoder.begin(unknown),
            None,
            np.random.default_rng(0),
        )
        if episode_start is not None:
            begun = np.broadcast_to(np.asarray(episode_start, bool).ravel(), rows)
            belief = player.encoder.begin_rows(belief, begun, unknown)
            lstm = reset_rows(lstm, begun)
        fresh = batch[:, pairs : 2 * pairs]
        probed = np.argsort(-fresh, kind="stable")[:, : player.geometry.pilots]
        sent = fresh[each, probed] == 1  # a frame's first pilots may repeat a pair
        probed = np.where(sent, probed, probed[:, :1])
        powers = 10 ** ((batch[each, probed] * LEVEL_DB + MIDDLE_DB) / 10)
        belief = player.encoder.step(belief, probed, powers, batch[:, 2 * pairs :])
        pilots, lstm = player.pilots(belief, lstm, rng)
        actions = np.zeros((rows, 2 * pairs), np.float32)
        actions[each, pilots] = actions[each, pairs + belief.served[:, None]] = 1
        return actions.reshape(*values.shape[:-1], -1), (belief, lstm, rng)
