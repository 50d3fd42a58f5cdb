"""What every training run keeps: its policy, its checkpoint and its learning curve."""

import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from beamgym.support import files
from beamgym.support.seen import Seen
from beamgym_agents.evaluate.run import Progress
from beamgym_agents.learned.policy import Policy
from beamgym_agents.training import checkpoints, curve
from beamgym_agents.training.job import Job, load_parent, settings_of
from beamgym_agents.training.recipe import Recipe

LIBRARIES = ("beamgym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")
LONGEST_UNSAVED = 300  # seconds


class Recorder(ABC):
    """`_settings` are the job's, less the steps that are held back for the scores."""

    def __init__(
        self,
        folder: Path,
        job: Job,
        checkpoint: dict[str, Any],
        origin: files.PathLike | None,
        progress: Progress | None,
    ) -> None:
        self._folder, self._job, self._progress = folder, job, progress
        self._recipe = Recipe(**job["recipe"])
        self._state: dict[str, Any] = {"steps": 0, "seconds": 0.0, "curve": []}
        self._state |= checkpoint | {"job": job}
        seen = curve.seen_before(checkpoint | job) if checkpoint else Seen()
        self._parent = None if origin is None or checkpoint else load_parent(origin, job)
        if self._parent:
            seen |= curve.seen_before(self._parent.metadata)
        self._settings, self._validation, seen = curve.hold_back_all(settings_of(job), seen)
        self._state["seen"] = seen.to_dict()
        scored = self._validation.seen().to_dict() if self._validation.parts else None
        if not scored or scored != checkpoint.get("scored", scored):
            self._state["curve"] = []  # its points are of other steps
        self._state["scored"] = scored
        self._stop = False

    def train(self) -> Policy:
        self._clock, self._saved = time.process_time(), time.monotonic()
        with _on_interrupt(lambda: setattr(self, "_stop", True)):
            self._learn()
            policy = self._save(score=True)
        if self._stop:
            raise KeyboardInterrupt
        if self._validation.parts:
            path, points = self._folder / "curve.png", self._state["curve"]
            curve.plot_learning_curve(points, self._recipe.algo, self._references(), path)
        return policy

    @abstractmethod
    def _learn(self) -> None:
        """Until the recipe's end, or `_stop`."""

    @abstractmethod
    def _position(self) -> dict[str, int]:
        """How far the run has come."""

    @abstractmethod
    def _learnt_policy(self) -> Policy:
        """Its metadata has only what the network needs."""

    @abstractmethod
    def _learnt_state(self) -> dict[str, Any]:
        """For the checkpoint."""

    @abstractmethod
    def _frames(self, config: Any) -> int:
        """For a point of the curve."""

    @abstractmethod
    def _references(self) -> list[Any]:
        """The results that the curve is drawn beside."""

    @abstractmethod
    def _log(self, scores: dict[str, float]) -> None:
        """To TensorBoard."""

    def _policy(self) -> Policy:
        learnt = self._learnt_policy()
        facts = learnt.metadata | self._position() | {"scored_on": self._validation.note}
        facts |= {key: self._state[key] for key in ("seconds", "seen", "curve")}
        facts["versions"] = {name: version(name) for name in LIBRARIES}
        return Policy(learnt.weights, facts | self._job)

    def _long_unsaved(self) -> bool:
        return time.monotonic() - self._saved > LONGEST_UNSAVED

    def _save(self, score: bool) -> Policy:
        """Ctrl-C does not wait for a score."""
        state, position = self._state, self._position()
        if not position.items() <= state.items():
            state["seconds"] += time.process_time() - self._clock
        state |= position
        scored = state["curve"] and position.items() <= state["curve"][-1].items()
        if score and self._validation.parts and not scored and not self._stop:
            (result,) = self._validation.play({"policy": self._policy()}, self._frames)
            keys = ["outage", "loss_db"] if result["track"] == "link" else ["atep"]
            if result["score"] == "throughput_loss":
                keys.append("throughput_loss")
            point = position | {"seconds": state["seconds"]}
            for key in keys:
                point |= {key: result[key], f"{key}_ci": result[f"{key}_ci"]}
            if "by_setting" in result:
                point["by_setting"] = result["by_setting"]
            state["curve"].append(point)
            self._log({f"tuning/{key}": result[key] for key in keys})
        policy = self._policy()
        policy.save(self._folder / "policy.npz")
        checkpoints.save(self._folder / checkpoints.NAME, state | self._learnt_state())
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
