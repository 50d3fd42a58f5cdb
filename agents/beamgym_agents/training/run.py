"""Runs in folders: policy.npz, checkpoint.pt, curve.png and TensorBoard logs."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock, Timeout

from beamgym import BeamGymError
from beamgym.support import files
from beamgym_agents.evaluate.run import Progress
from beamgym_agents.evaluate.workers import Workers, one_thread
from beamgym_agents.learned.policy import MAP_NETWORK, Policy
from beamgym_agents.training import checkpoints
from beamgym_agents.training.job import make_job
from beamgym_agents.training.recorder import Recorder
from beamgym_agents.training.trainer import Trainer


def train_one(
    out: files.PathLike, resume: bool = False, progress: Progress | None = None, **options: Any
) -> Policy:
    folder = Path(out)
    checkpoint = _checkpoint(folder, resume)
    job = make_job(checkpoint.get("job", {}), **options)
    asked = job["recipe"]["steps"]
    if resume and asked < checkpoint["steps"] and asked != checkpoint["job"]["recipe"]["steps"]:
        raise BeamGymError(f"This run has taken {checkpoint['steps']:,} steps. Give more --steps.")
    kind: type[Recorder] = Trainer
    if job["recipe"]["network"] == MAP_NETWORK:  # whose optimiser is slow to import
        from beamgym_agents.training.neural.trainer import NeuralTrainer

        kind = NeuralTrainer
    np.empty(30 * 2**20, np.uint8)  # freeing this makes glibc reuse, not remap, each batch's memory
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the networks are small, and results then do not depend on the cores
    try:
        trainer = kind(folder, job, checkpoint, options.get("from_policy"), progress)
        with _locked(folder), one_thread():
            latest = _checkpoint(folder, resume)
            if any(latest.get(key) != checkpoint.get(key) for key in ("steps", "updates")):
                raise BeamGymError(f"Another run has just changed {folder}. Try again.")
            return trainer.train()
    finally:
        torch.set_num_threads(threads)


def train_many(
    runs: Mapping[Path, Mapping[str, Any]], resume: bool, workers: Workers, progress: Progress
) -> None:
    """`train_one` for each folder and its options, spread over workers that see the same files."""
    begun = [folder for folder in runs if (folder / checkpoints.NAME).exists()]
    first = (begun or list(runs))[0]
    checkpoint = _checkpoint(first, resume)
    some_begin = resume and len(begun) < len(runs)
    if some_begin and make_job(checkpoint["job"], **runs[first]) != make_job({}, **runs[first]):
        raise BeamGymError(
            f"Some seeds have not begun, and would not be trained as {first} is. "
            "Repeat the options that it was given."
        )
    progress(0, len(runs))
    tasks = [(Path.cwd(), folder, options) for folder, options in runs.items()]
    for done, _ in enumerate(workers.map(_train_or_resume, tasks), start=1):
        progress(done, len(runs))


def _train_or_resume(home: Path, folder: Path, options: Mapping[str, Any]) -> None:
    """A task is handed out again if its worker is lost, so it goes on from what is there."""
    os.chdir(home)  # the caller's paths may be relative
    train_one(folder, resume=(folder / checkpoints.NAME).exists(), **options)


def _locked(folder: Path) -> AbstractContextManager[Any]:
    """The system frees the lock when its process ends, however that happens."""
    try:
        return FileLock(files.make_folder(folder) / ".lock").acquire(timeout=0)
    except Timeout:
        raise BeamGymError(
            f"Another run is training into {folder}. Wait for it, or choose another folder."
        ) from None


def _checkpoint(folder: Path, resume: bool) -> dict[str, Any]:
    """Empty for a new run."""
    path = folder / checkpoints.NAME
    if resume and not path.exists():
        raise BeamGymError(
            f"{folder} has no checkpoint to resume. Check the folder, or drop --resume."
        )
    if not resume and (path.exists() or (folder / "policy.npz").exists()):
        raise BeamGymError(
            f"{folder} holds an earlier run. Add --resume, or choose another folder."
        )
    return checkpoints.load(path) if resume else {}
