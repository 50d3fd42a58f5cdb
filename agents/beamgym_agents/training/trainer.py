"""Driving a model of stable-baselines3 through one training run."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from beamgym import LinkConfig
from beamgym.support import files
from beamgym.support.seen import Seen
from beamgym_agents.evaluate.run import Progress, frame_blocks, stream_seed
from beamgym_agents.learned.link_agents import link_interface
from beamgym_agents.learned.policy import Policy, interface
from beamgym_agents.learned.vec_env import BeamTrackVecEnv
from beamgym_agents.training import curve, models
from beamgym_agents.training.job import Job, load_parent
from beamgym_agents.training.recipe import ON_POLICY, Recipe

LIBRARIES = ("beamgym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")
LONGEST_UNSAVED = 300  # seconds
NETWORK_FRAMES = 40  # for a point of the curve
FRAME_REFERENCES = {
    "belief": ["pomdp", "kkt", "bayes"],
    "estimate": ["uniform", "kkt", "kkt-fallback"],
    "detection": ["pomdp"],
}


class Trainer(BaseCallback):
    """Schedules, progress, checkpoints and the learning curve."""

    CHECKPOINTS = 6  # in a run, each with a point of the learning curve
    LINK_REFERENCES = "climb", "search"

    def __init__(
        self,
        folder: Path,
        job: Job,
        checkpoint: dict[str, Any],
        origin: files.PathLike | None,
        progress: Progress | None,
    ) -> None:
        super().__init__()
        self._folder, self._job, self._progress = folder, job, progress
        self._recipe = Recipe(**job["recipe"])
        self._state: dict[str, Any] = {"steps": 0, "seconds": 0.0, "curve": []}
        self._state |= checkpoint | {"job": job}
        seen = curve.seen_before(checkpoint | job) if checkpoint else Seen()
        origin = "ppo" if job.get("parent") == "ppo" else origin
        self._parent = None if origin is None else load_parent(origin, job)
        if self._parent:
            seen |= curve.seen_before(self._parent.metadata)
        keywords, self._validation, self._note = curve.hold_back(job["env"], job["config"], seen)
        self._env = BeamTrackVecEnv(job["env"], self._recipe.envs, infos=False, **keywords)
        self._state["seen"] = (seen | curve.seen_with(self._env.config)).to_dict()
        scored = self._validation and self._validation.config.seen().to_dict()
        if not scored or scored != checkpoint.get("scored", scored):
            self._state["curve"] = []  # its points are of other steps
        self._state["scored"] = scored
        seed = stream_seed("training", job["seed"], self._state["steps"])  # new frames on resuming
        self._learner = models.build_model(self._recipe, self._env, seed % 2**32)
        self._env.seed(seed)
        self._on_link = isinstance(self._env.config, LinkConfig)
        self._stop = False
        self._load_weights(checkpoint)
        self._clock, self._saved = time.process_time(), time.monotonic()

    def train(self) -> Policy:
        learner, recipe = self._learner, self._recipe
        learner.lr_schedule = lambda _: self._between(recipe.learning_rate)
        learner.set_logger(configure(str(self._folder / "tensorboard"), ["tensorboard"]))
        learner.num_timesteps = done = self._state["steps"]
        if done and recipe.algo not in ON_POLICY:
            learner.learning_starts = 0  # the policy itself refills the replay buffer
        with _on_interrupt(lambda: setattr(self, "_stop", True)):
            if not done:
                self._save(score=True)  # the curve begins here
                self._pretrain()
            if recipe.steps > done and not self._stop:
                learner.learn(recipe.steps - done, self, reset_num_timesteps=False)
            policy = self._save(score=True)
        learner.logger.close()
        if self._stop:
            raise KeyboardInterrupt
        if self._validation:
            self._plot(self._validation)
        return policy

    def _load_weights(self, checkpoint: dict[str, Any]) -> None:
        if checkpoint:
            models.restore(self._learner, checkpoint)

    def _pretrain(self) -> None:
        """What comes before the first step."""

    def _plot(self, validation: curve.Validation) -> None:
        if self._env.config.observation == "network":
            references = validation.play(["procedure", "agile"], self._frames())
        elif self._on_link:
            references = validation.play(self.LINK_REFERENCES, self._frames())
        else:
            agents = FRAME_REFERENCES[self._env.config.observation]
            references = validation.play(agents, self._frames(), action="shares")
        path = self._folder / "curve.png"
        curve.plot_learning_curve(self._state["curve"], self._recipe.algo, references, path)

    def _between(self, ends: list[float]) -> float:
        return float(np.interp(self._learner.num_timesteps, [0, self._recipe.steps], ends))

    def _on_rollout_start(self) -> None:
        if hasattr(self._learner.policy, "log_std"):
            self._learner.policy.log_std.data.fill_(self._between(self._recipe.log_std))
        if self._recipe.entropy:
            self._learner.ent_coef = self._between([self._recipe.entropy, 0.0])
        part = self._recipe.steps / self.CHECKPOINTS
        due = self._learner.num_timesteps // part > self._state["steps"] // part
        if due or time.monotonic() - self._saved > LONGEST_UNSAVED:
            self._save(score=True)

    def _on_step(self) -> bool:
        self.logger.record_mean("rollout/training_signal", float(self.locals["rewards"].mean()))
        self._report_progress()
        return not self._stop

    def _report_progress(self) -> None:
        if self._progress:
            self._progress(min(self.num_timesteps, self._recipe.steps), self._recipe.steps)

    def _frames(self) -> int:
        """For a point of the curve."""
        config = self._env.config
        steps = self._recipe.steps
        if config.observation == "network":
            return NETWORK_FRAMES
        if self._on_link:
            return max(min(steps // 30, 4800) // frame_blocks(config), 8)
        return int(min(max(steps // (30 * config.blocks), 64), 2048))

    def _position(self) -> dict[str, Any]:
        """How far the run has come."""
        return {"steps": self._learner.num_timesteps}

    def _policy(self) -> Policy:
        network, weights = models.export(self._learner.policy)
        if self._on_link:
            fits = link_interface(self._env.core.view, network)
        else:
            fits = interface(self._env.config)
        facts = {"network": network, "interface": fits, "scored_on": self._note}
        facts |= {key: self._state[key] for key in ("steps", "seconds", "seen", "curve")}
        facts["versions"] = {name: version(name) for name in LIBRARIES}
        return Policy(weights, facts | self._job)

    def _save(self, score: bool) -> Policy:
        """Ctrl-C does not wait for a score."""
        state, position = self._state, self._position()
        if not position.items() <= state.items():
            state["seconds"] += time.process_time() - self._clock
        state |= position
        scored = state["curve"] and position.items() <= state["curve"][-1].items()
        if score and self._validation and not scored and not self._stop:
            (result,) = self._validation.play({"policy": self._policy()}, self._frames())
            point = position | {"seconds": state["seconds"]}
            scores = ["outage", "loss_db"] if self._on_link else ["atep"]
            if self._env.config.observation == "network":
                scores.append("throughput_loss")
            for key in scores:
                point |= {key: result[key], f"{key}_ci": result[f"{key}_ci"]}
                self._learner.logger.record(f"tuning/{key}", result[key])
            state["curve"].append(point)
            self._learner.logger.dump(state["steps"])
        policy = self._policy()
        policy.save(self._folder / "policy.npz")
        models.save_checkpoint(self._folder / models.CHECKPOINT, self._learner, state)
        self._clock, self._saved = time.process_time(), time.monotonic()
        return policy


@contextmanager
def _on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Turn Ctrl-C into `action`, so that it cannot fall in the middle of an update."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGINT, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
