"""A run of the learned tracker, in three stages.

1. The encoder is supervised, while the actor stays as it is: at first, its plain rule.
2. The actor learns by reinforcement, while the encoder stays as it is.
3. Both learn.

So the second stage's gain is that of reinforcement alone. The folder also gets the policy as it is
after the first and the second.
"""

from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

from beamgym import BeamGymError
from beamgym_agents.evaluate.run import frame_blocks, stream_seed
from beamgym_agents.learned.neural import weights as network
from beamgym_agents.learned.neural.geometry import Geometry
from beamgym_agents.learned.neural.playing import PREFIX, interface_of, split_weights
from beamgym_agents.learned.policy import MAP_NETWORK, Policy
from beamgym_agents.training.neural.learner import Learner
from beamgym_agents.training.recipe import Recipe
from beamgym_agents.training.recorder import Recorder

POINTS = 4  # of the curve, in the first stage and in the last
WARMING, COOLING = 30, 0.6  # updates in which a learning rate rises; the share in which it falls
MOST_BLOCKS, MOST_PAIR_BLOCKS = 18_000, 2_500_000  # of a setting, for a point of the curve
USUAL_BLOCKS = 150  # of an update, for the progress
# The LSTM's modules in a checkpoint of version 2, and in a policy file.
LSTM_MODULES = {"lstm_actor.": "lstm.", "mlp_extractor.policy_net.0.": "0.", "action_net.": "1."}


class NeuralTrainer(Recorder):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        state, settings = self._state, list(self._settings.values())
        self._updates, self._steps = state.get("updates", 0), state["steps"]
        radios = [one.config(each).radio for one in settings for each in one.each_choice()]
        if len(radios) > 1 and any(radio.sensors for radio in radios):
            raise BeamGymError("Sensors belong to one place. Train with them on a single setting.")
        self._radio = None if len(radios) > 1 or settings[0].table else radios[0]
        self._interface = interface_of(radios[0])
        self._levels = max(Geometry.levels_of(radio) for radio in radios)
        if MAP_NETWORK in state or self._parent:  # it keeps to the levels that it has learnt
            before = self._parent.metadata if self._parent else state
            self._levels = min(self._levels, before.get("levels", 1))
        self._weights, self._lstm = self._stored() if MAP_NETWORK in state else self._first()
        self._learner: Learner | None = None

    def _stored(self) -> tuple[network.Weights, network.Weights]:
        state = self._state
        lstm = state.get("lstm", {})
        for name, weight in state.pop("parameters", {}).get("policy", {}).items():
            for old, new in LSTM_MODULES.items():
                if name.startswith(old):
                    lstm[name.replace(old, new)] = weight
        return _arrays(state[MAP_NETWORK]), _arrays(lstm)

    def _first(self) -> tuple[network.Weights, network.Weights]:
        rng = np.random.default_rng(stream_seed("training", self._job["seed"]))
        weights, lstm = network.initial_weights(self._recipe.width, rng), network.Weights()
        if self._parent:
            weights, lstm = split_weights(self._parent.weights)
        if self._radio is None:
            return network.for_any_radio(network.completed(weights)), lstm
        weights = network.for_one_radio(network.completed(weights), self._radio)
        if self._recipe.teaching["site"] or self._radio.sensors:
            weights = network.for_one_site(weights, rng)
        return weights, lstm

    def _learn(self) -> None:
        recipe, alone = self._recipe, min(self._recipe.teaching["alone"], self._recipe.steps)
        if not self._updates and not self._steps:
            self._save(score=True)  # the curve begins here
        self._stage("supervised", lambda: self._updates, 0, recipe.supervised, POINTS)
        self._stage("reinforced", lambda: self._steps, 0, alone, 1)
        self._stage("policy", lambda: self._steps, alone, recipe.steps, POINTS)

    def _stage(self, name: str, done: Any, begin: int, end: int, points: int) -> None:
        """`done` says how far it is, from `begin` to `end`. Its outcome's file has its `name`."""
        recipe, updates, path = self._recipe, 0, self._folder / f"{name}.npz"
        is_over = done() >= end and (name != "supervised" or self._steps)
        if self._stop or is_over:
            return
        learner = self._made_learner()
        learner.in_play.clear()
        while done() < end and not self._stop:
            updates += 1
            share = (done() - begin) / (end - begin)
            warm = min(updates / WARMING, 1)
            encoder_rate = min(warm, (1 - share) / COOLING) * recipe.teaching["learning_rate"]
            actor_rate = warm * np.interp(self._steps, [0, recipe.steps], recipe.learning_rate)
            if name == "supervised":
                learner.update(encoder_rate, 0.0)
                self._updates += 1
            else:
                self._steps += learner.update(encoder_rate * (name == "policy"), float(actor_rate))
                self._steps = min(self._steps, end)
            self._report_progress()
            due = (done() - begin) * points // (end - begin) > int(share * points + 1e-9)
            if due or self._long_unsaved():
                self._save(score=due)
        if not self._stop:
            self._policy().save(path)

    def _made_learner(self) -> Learner:
        if self._learner is None:
            seed = stream_seed("training", self._job["seed"], self._updates + self._steps)
            weights = network.completed(self._weights)
            self._learner = Learner(
                weights, self._lstm, self._settings, self._levels, self._recipe, seed
            )
            if "critic" in self._state:
                self._learner.critic.load_state_dict(self._state["critic"])
                self._learner.optimiser.load_state_dict(self._state["optimiser"])
        return self._learner

    def _report_progress(self) -> None:
        if self._progress:
            total = USUAL_BLOCKS * self._recipe.supervised + self._recipe.steps
            self._progress(USUAL_BLOCKS * self._updates + self._steps, total)

    def _position(self) -> dict[str, int]:
        return {"steps": self._steps, "updates": self._updates}

    def _learnt_policy(self) -> Policy:
        weights = self._learner.weights() if self._learner else self._weights
        named = {PREFIX + name: weight for name, weight in weights.items()}
        facts = {"network": MAP_NETWORK, "interface": self._interface, "levels": self._levels}
        return Policy(named | self._lstm, facts)

    def _learnt_state(self) -> dict[str, Any]:
        weights, lstm = split_weights(self._learnt_policy().weights)
        state: dict[str, Any] = {MAP_NETWORK: _tensors(weights), "lstm": _tensors(lstm)}
        state["levels"] = self._levels
        if self._learner:
            state["critic"] = self._learner.critic.state_dict()
            state["optimiser"] = self._learner.optimiser.state_dict()
        return state

    def _frames(self, config: Any) -> int:
        return curve_frames(self._recipe, config, 8 if self._radio else 5)

    def _references(self) -> list[Any]:
        return self._validation.play(["scan", "flow"], self._frames)

    def _log(self, scores: dict[str, float]) -> None:
        with SummaryWriter(self._folder / "tensorboard") as writer:
            for key, value in scores.items():
                writer.add_scalar(key, value, USUAL_BLOCKS * self._updates + self._steps)


def curve_frames(recipe: Recipe, config: Any, fewest: int) -> int:
    """Of a setting, for a point of the curve."""
    played = USUAL_BLOCKS * recipe.supervised + recipe.steps
    blocks = min(played // 60, MOST_BLOCKS, MOST_PAIR_BLOCKS // config.radio.narrow_pairs)
    return int(max(blocks // frame_blocks(config), fewest))


def _arrays(tensors: dict[str, Any]) -> network.Weights:
    return {name: tensor.numpy() for name, tensor in tensors.items()}


def _tensors(weights: network.Weights) -> dict[str, Any]:
    return {name: torch.tensor(weight) for name, weight in weights.items()}
