"""The learned tracker for `observation="map"`, in NumPy.

Its *encoder* turns the map into each pair's chance of being the best, and is pretrained by
supervision. Its *actor* says what counts when the next pilots are chosen, and is trained by PPO.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from beamgym import Radio
from beamgym.envs.link.map import bell, map_size
from beamgym.radio.codebook import measured_codebook
from beamgym.radio.tracker import SENSORS
from beamgym.support.typing import Floats32
from beamgym_agents.agent import checked_observation
from beamgym_agents.learned.encoder import Encoder, EncoderState, first_highest
from beamgym_agents.learned.encoder_weights import ENDS, Weights, moved_to, of_beams
from beamgym_agents.learned.recurrent import lstm_forward, reset_rows

PREFIX = "reader."  # of the encoder's weights in the file; the others are the actor's
FEATURES = 10  # numbers that the actor sees
# For each term of a pair's worth: its weight at an action of zeros, and what an action of 1 adds.
# The terms are the log chance, the same cut off at `LIKELY`, the freshness, having just been
# probed, having been probed at all, and the nearness to the chosen pairs.
USUAL = np.array([1.0, 0.0, -4.5, 0.0, 0.0, -2.0], np.float32)
REACH = np.array([0.8, 1.0, 5.0, 4.0, 2.0, 3.0], np.float32)
ACTIONS = 2 * len(USUAL)
LIKELY = -4.0


class ActorSpaces:
    """What the actor observes of the encoder's state, and what its action does.

    Pilots are chosen one after another. A pair's worth is the log of its chance of being the best,
    less something for being fresh, and for lying near a pair that was already chosen. The action
    changes those weights, once for the first pilot and once for the last.
    """

    def __init__(self, radio: Radio) -> None:
        self._bells = bell(radio.rx, 0.8), bell(radio.tx, 0.8)
        count = min(radio.pilots, radio.rx.narrow * radio.tx.narrow)
        self._late = ((np.arange(count, dtype=np.float32) + 0.5) / count)[:, None]

    def features(self, state: EncoderState) -> Floats32:
        """How sure the encoder is, how loud the link, and what has changed: (rows, FEATURES)."""
        logs = _log_chances(state.scores)
        chances = np.exp(logs)
        served = np.arange(len(logs)), state.served[:, 0]
        top = state.top[:, 0]
        entropy = -(chances * logs).sum(axis=1)
        features = [
            chances[served] * 2 - 1,
            np.log(entropy + 0.01) / 2,
            entropy / 2 - 1,
            top / 15 - 1.5,
            np.exp(-top / 8) * 3 - 1,
            np.maximum(state.levels[served] - top, -10) / 4,
            (chances * state.fresh).sum(axis=1) * 4 - 3,
            (chances * state.change).sum(axis=1) * 4,
            abs(state.change).sum(axis=1) * (3 / len(self._late)),
            (state.fresh > 0).mean(axis=1) * 2 - 1,
        ]
        return np.array(features, np.float32).T

    def action(self, state: EncoderState, weights: Floats32) -> Floats32:
        """The map's action="scores", for the actor's action `weights` (rows, ACTIONS)."""
        rows, pairs = state.scores.shape
        rx, tx = self._bells
        fresh = state.fresh
        first, last = weights.clip(-1, 1).reshape(rows, 2, 1, -1).swapaxes(0, 1)
        weights = USUAL + REACH * (first + self._late * (last - first))  # (rows, pilots, terms)
        logs = _log_chances(state.scores)
        terms = np.stack([logs, np.maximum(logs, LIKELY), fresh, fresh == 1, fresh > 0], axis=1)
        worths = weights[..., :-1] @ terms
        each = np.arange(rows)
        near, taken = np.zeros((2, rows, pairs), np.float32)
        for pilot in range(len(self._late)):
            pair = first_highest(worths[:, pilot] + weights[:, pilot, -1:] * near + taken)
            near += (rx[pair // len(tx), :, None] * tx[pair % len(tx), None]).reshape(rows, pairs)
            taken[each, pair] = -np.inf
        action = np.zeros((rows, 2 * pairs), np.float32)
        action[:, :pairs] = taken < 0
        action[each, pairs + state.served[:, 0]] = 1
        return action


def _log_chances(scores: Floats32) -> Floats32:
    shifted = scores - scores.max(axis=1, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True)))


def split_weights(weights: Weights) -> tuple[Weights, Weights]:
    """The encoder's, and the actor's."""
    actor = {name: weight for name, weight in weights.items() if not name.startswith(PREFIX)}
    encoder = {name.removeprefix(PREFIX): weights[name] for name in weights if name not in actor}
    return encoder, actor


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
    encoder, _ = split_weights(weights)
    for side in ENDS:
        sizes = {len(encoder[name]) for name in of_beams(encoder, side)}
        if sizes != {encoder[f"links.{side}"].shape[1]}:
            raise ValueError("the weights do not match the beams")
    MapAgent(weights, interface, radio).predict(np.ones(map_size(radio)))


class MapAgent:
    """For `observation="map"` with `action="scores"`, on any codebook and with any pilots.

    It plays in float64. Its memory can magnify rounding a thousandfold, and that of float32 would
    then choose other pairs on another processor.
    """

    def __init__(self, weights: Weights, interface: Mapping[str, Any], radio: Radio) -> None:
        encoder, self._actor = split_weights(weights)
        encoder = {name: w.astype(np.float64) for name, w in moved_to(encoder, radio).items()}
        self._encoder = Encoder(encoder, radio, tuple(interface["sensors"]))
        self._spaces = ActorSpaces(radio)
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
        encoded, lstm = state or (self._encoder.initial_state(len(batch)), None)
        if episode_start is not None:
            begun = np.broadcast_to(np.asarray(episode_start, bool).ravel(), len(batch))
            encoded = self._encoder.reset_rows(encoded, begun)
            lstm = reset_rows(lstm, begun)
        encoded = self._encoder.step(batch, encoded)
        weights, lstm = lstm_forward(self._actor, self._spaces.features(encoded), lstm)
        actions = self._spaces.action(encoded, weights.astype(np.float32))
        return actions.reshape(*values.shape[:-1], -1), (encoded, lstm)
