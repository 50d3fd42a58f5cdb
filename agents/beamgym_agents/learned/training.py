"""One training run in a folder: policy.npz, checkpoint.pt, curve.png and TensorBoard logs."""

import itertools
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock, Timeout
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from beamgym import BeamGymError, LinkConfig
from beamgym.errors import unwarned
from beamgym.support import files
from beamgym_agents.experiments.comparison import compare
from beamgym_agents.experiments.play.link_play import frame_blocks
from beamgym_agents.experiments.play.seeds import stream_seed
from beamgym_agents.experiments.play.splits import can_tune, off_the_training_sites
from beamgym_agents.experiments.scoring.results import headline
from beamgym_agents.experiments.show.plots import plot_learning_curve
from beamgym_agents.learned import models
from beamgym_agents.learned.export import export
from beamgym_agents.learned.job import Job, make_job
from beamgym_agents.learned.link_agents import link_interface
from beamgym_agents.learned.policy import Policy, interface
from beamgym_agents.learned.recipe import ON_POLICY, Recipe
from beamgym_agents.learned.supervised import teach
from beamgym_agents.learned.vec_env import BeamTrackVecEnv

LIBRARIES = ("beamgym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")
CHECKPOINTS = 6  # in a run, each with a point of the learning curve; and one every five minutes
REFERENCES = {
    "belief": ["pomdp", "kkt", "bayes"],
    "estimate": ["uniform", "kkt", "kkt-fallback"],
    "detection": ["pomdp"],
    "link": ["climb", "search"],
}


def train(
    out: files.PathLike,
    env: str | None = None,
    algo: str | None = None,
    recipe: str | Recipe | None = None,
    steps: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **keywords: Any,
) -> Policy:
    """Train from scratch or, with `resume`, go on from the folder's checkpoint.

    What is not given comes from that checkpoint, or else is BeamTrack-v0, PPO, the recipe for that
    setting, and seed 0. Ctrl-C saves the work and then raises `KeyboardInterrupt`.
    """
    folder = Path(out)
    checkpoint = _checkpoint(folder, resume)
    job = make_job(
        checkpoint["job"] if checkpoint else {}, env, algo, recipe, steps, seed, keywords
    )
    np.empty(30 * 2**20, np.uint8)  # freeing this makes glibc reuse, not remap, each batch's memory
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the networks are small, and results then do not depend on the cores
    try:
        run = _Run(folder, job, checkpoint, progress)
        with _alone_in(folder):
            if (latest := _checkpoint(folder, resume)) and latest["steps"] != run.first:
                raise BeamGymError(f"Another run has just changed {folder}. Try again.")
            return run.finish()
    finally:
        torch.set_num_threads(threads)


def _alone_in(folder: Path) -> AbstractContextManager[Any]:
    """The system frees the lock when its process ends, however that happens."""
    try:
        return FileLock(files.make_folder(folder) / ".lock").acquire(timeout=0)
    except Timeout:
        raise BeamGymError(
            f"Another run is training into {folder}. Wait for it, or choose another folder."
        ) from None


def _checkpoint(folder: Path, resume: bool) -> dict[str, Any] | None:
    path = folder / "checkpoint.pt"
    if resume:
        if not path.exists():
            raise BeamGymError(
                f"{folder} has no checkpoint to resume. Check the folder, or drop --resume."
            )
        return models.load_checkpoint(path)
    if path.exists() or (folder / "policy.npz").exists():
        raise BeamGymError(
            f"{folder} holds an earlier run. Add --resume, or choose another folder."
        )
    return None


class _Run(BaseCallback):
    """Drives a model: schedules, progress, checkpoints and the learning curve."""

    def __init__(
        self,
        folder: Path,
        job: Job,
        checkpoint: dict[str, Any] | None,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        super().__init__()
        self._folder, self._job, self._progress = folder, job, progress
        self._recipe = Recipe(**job["recipe"])
        empty = {"steps": 0, "seconds": 0.0, "curve": []}
        self._state: dict[str, Any] = {key: (checkpoint or empty)[key] for key in empty}
        self._env = BeamTrackVecEnv(job["env"], self._recipe.envs, infos=False, **job["config"])
        self.first = self._state["steps"]
        seed = stream_seed("training", job["seed"], self.first)  # a resumed run meets new frames
        self._learner = models.build_model(self._recipe, self._env, seed % 2**32)
        self._env.seed(seed)
        if checkpoint:
            models.restore(self._learner, checkpoint)
        self._clock, self._saved = time.process_time(), time.monotonic()
        self._stop = False
        self._on_link = isinstance(self._env.config, LinkConfig)

    def finish(self) -> Policy:
        learner, recipe = self._learner, self._recipe
        learner.lr_schedule = lambda _: self._between(recipe.learning_rate)
        learner.set_logger(configure(str(self._folder / "tensorboard"), ["tensorboard"]))
        learner.num_timesteps = self.first
        if self.first and recipe.algo not in ON_POLICY:
            learner.learning_starts = 0  # the policy itself refills the replay buffer
        with _on_interrupt(lambda: setattr(self, "_stop", True)):
            if not self.first:
                self._teach()
                self._save(score=not self._stop)  # the curve begins here
            if recipe.steps > self.first and not self._stop:
                learner.learn(recipe.steps - self.first, self, reset_num_timesteps=False)
            policy = self._save(score=not self._stop)
        learner.logger.close()
        if self._stop:
            raise KeyboardInterrupt
        if self._on_link:
            references = self._tuning(REFERENCES["link"])
        else:
            references = self._tuning(REFERENCES[self._env.config.observation], action="shares")
        plot_learning_curve(
            self._state["curve"], recipe.algo, references, self._folder / "curve.png"
        )
        return policy

    def _teach(self) -> None:
        """The supervised start. It counts as no steps, so it is done again after an interrupt."""
        config, updates, done = self._env.config, self._recipe.supervised, itertools.count(1)

        def tick() -> bool:
            if self._progress:
                self._progress(next(done), updates)
            return not self._stop

        one_sided_table = config.trace and getattr(config, "measured", 0) and config.grid_rx == 1
        if updates and self._recipe.network == "lstm" and one_sided_table:
            teach(self._learner.policy, config, updates, self._job["seed"], tick)

    def _between(self, ends: list[float]) -> float:
        return float(np.interp(self._learner.num_timesteps, [0, self._recipe.steps], ends))

    def _on_rollout_start(self) -> None:
        if hasattr(self._learner.policy, "log_std"):
            self._learner.policy.log_std.data.fill_(self._between(self._recipe.log_std))
        part = self._recipe.steps / CHECKPOINTS
        due = self._learner.num_timesteps // part > self._state["steps"] // part
        if due or time.monotonic() - self._saved > 300:
            self._save(score=True)

    def _on_step(self) -> bool:
        self.logger.record_mean("rollout/training_signal", float(self.locals["rewards"].mean()))
        if self._progress:
            self._progress(min(self.num_timesteps, self._recipe.steps), self._recipe.steps)
        return not self._stop

    def _tuning(self, agents: Any, **changes: Any) -> list[dict[str, Any]]:
        """On tuning frames or, where the whole of a user's trace is trained on, on that."""
        config, job, steps = self._env.config, self._job, self._recipe.steps
        if self._on_link:
            frames = max(min(steps // 30, 4800) // frame_blocks(config), 8)
        else:
            frames = min(max(steps // (30 * config.blocks), 64), 2048)
        purpose = "tuning" if can_tune(job["env"], job["config"]) else "training"
        keywords = job["config"] | {"reward": "success"} | changes
        keywords["motion"] = off_the_training_sites(keywords["motion"])
        with unwarned():  # the environment has given them
            return compare(agents, job["env"], frames=frames, purpose=purpose, **keywords)

    def _save(self, score: bool) -> Policy:
        state = self._state
        fresh = self._learner.num_timesteps > state["steps"]
        state["seconds"] += (time.process_time() - self._clock) * (fresh or not state["curve"])
        state["steps"] = self._learner.num_timesteps
        self._clock, self._saved = time.process_time(), time.monotonic()
        network, weights = export(self._learner.policy)
        facts = {
            "network": network,
            "interface": link_interface(self._env.core.view, network)
            if self._on_link
            else interface(self._env.config),
            "steps": state["steps"],
            "seconds": state["seconds"],
        }
        policy = Policy(
            weights, facts | self._job | {"versions": {name: version(name) for name in LIBRARIES}}
        )
        policy.save(self._folder / "policy.npz")
        if score and (not state["curve"] or state["curve"][-1]["steps"] < state["steps"]):
            result = self._tuning({"policy": policy})[0]
            key = headline(result) if self._on_link else "atep"
            point = {"steps": state["steps"], key: result[key], f"{key}_ci": result[f"{key}_ci"]}
            state["curve"].append(point)
            self._learner.logger.record(f"tuning/{key}", result[key])
            self._learner.logger.dump(state["steps"])
        models.save_checkpoint(
            self._folder / "checkpoint.pt", self._learner, state | {"job": self._job}
        )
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
