"""Driving a model of stable-baselines3 through one training run."""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from beamgym import LinkConfig
from beamgym_agents.evaluate.run import frame_blocks, stream_seed
from beamgym_agents.learned.link_agents import link_interface
from beamgym_agents.learned.policy import Policy, interface
from beamgym_agents.learned.vec_env import BeamTrackVecEnv
from beamgym_agents.training import models
from beamgym_agents.training.recipe import ON_POLICY
from beamgym_agents.training.recorder import Recorder

CHECKPOINTS = 6  # in a run, each with a point of the learning curve
NETWORK_FRAMES = 40  # for such a point
FRAME_REFERENCES = {
    "belief": ["pomdp", "kkt", "bayes"],
    "estimate": ["uniform", "kkt", "kkt-fallback"],
    "detection": ["pomdp"],
}


class Trainer(Recorder, BaseCallback):
    """As a callback it keeps the schedules, and saves."""

    def __init__(self, *arguments: Any) -> None:
        Recorder.__init__(self, *arguments)
        BaseCallback.__init__(self)
        (setting,) = self._settings.values()
        self._env = BeamTrackVecEnv(setting.env, self._recipe.envs, infos=False, **setting.keywords)
        seed = stream_seed("training", self._job["seed"], self._state["steps"])  # anew on resuming
        self._learner = models.build_model(self._recipe, self._env, seed % 2**32)
        self._env.seed(seed)
        self._on_link = isinstance(self._env.config, LinkConfig)
        if "parameters" in self._state:
            models.restore(self._learner, self._state)

    def train(self) -> Policy:
        self._learner.set_logger(configure(str(self._folder / "tensorboard"), ["tensorboard"]))
        try:
            return super().train()
        finally:
            self._learner.logger.close()

    def _learn(self) -> None:
        learner, recipe = self._learner, self._recipe
        learner.lr_schedule = lambda _: self._between(recipe.learning_rate)
        learner.num_timesteps = done = self._state["steps"]
        if not done:
            self._save(score=True)  # the curve begins here
        elif recipe.algo not in ON_POLICY:
            learner.learning_starts = 0  # the policy itself refills the replay buffer
        if recipe.steps > done and not self._stop:
            learner.learn(recipe.steps - done, self, reset_num_timesteps=False)

    def _between(self, ends: list[float]) -> float:
        return float(np.interp(self._learner.num_timesteps, [0, self._recipe.steps], ends))

    def _on_rollout_start(self) -> None:
        if hasattr(self._learner.policy, "log_std"):
            self._learner.policy.log_std.data.fill_(self._between(self._recipe.log_std))
        if self._recipe.entropy:
            self._learner.ent_coef = self._between([self._recipe.entropy, 0.0])
        part = self._recipe.steps / CHECKPOINTS
        due = self._learner.num_timesteps // part > self._state["steps"] // part
        if due or self._long_unsaved():
            self._save(score=True)

    def _on_step(self) -> bool:
        self.logger.record_mean("rollout/training_signal", float(self.locals["rewards"].mean()))
        if self._progress:
            self._progress(min(self.num_timesteps, self._recipe.steps), self._recipe.steps)
        return not self._stop

    def _position(self) -> dict[str, int]:
        return {"steps": self._learner.num_timesteps}

    def _learnt_policy(self) -> Policy:
        network, weights = models.export(self._learner.policy)
        if self._on_link:
            fits = link_interface(self._env.core.view, network)
        else:
            fits = interface(self._env.config)
        return Policy(weights, {"network": network, "interface": fits})

    def _learnt_state(self) -> dict[str, Any]:
        log_ent_coef = getattr(self._learner, "log_ent_coef", None)
        return {"parameters": self._learner.get_parameters(), "log_ent_coef": log_ent_coef}

    def _frames(self, config: Any) -> int:
        steps = self._recipe.steps
        if config.observation == "network":
            return NETWORK_FRAMES
        if self._on_link:
            return max(min(steps // 30, 4800) // frame_blocks(config), 8)
        return int(min(max(steps // (30 * config.blocks), 64), 2048))

    def _references(self) -> list[Any]:
        observation = self._env.config.observation
        if observation == "network":
            return self._validation.play(["procedure", "agile"], self._frames)
        if self._on_link:
            return self._validation.play(["climb", "search"], self._frames)
        return self._validation.play(FRAME_REFERENCES[observation], self._frames, action="shares")

    def _log(self, scores: dict[str, float]) -> None:
        for key, value in scores.items():
            self._learner.logger.record(key, value)
        self._learner.logger.dump(self._state["steps"])
