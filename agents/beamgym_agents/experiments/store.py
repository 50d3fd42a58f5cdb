"""Tallies kept on disk, so that a long experiment goes on where it stopped."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from beamgym import __version__
from beamgym.support import files
from beamgym_agents.experiments.evaluation import Progress, Run, Tally, evaluate
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.learned import shipped
from beamgym_agents.learned.policy import Policy

FORMAT, VERSION = "beamgym-tally", 1


def stored_tallies(
    runs: Sequence[Run], folder: Path, workers: Workers, progress: Progress | None = None
) -> list[Tally]:
    """Play the runs that `folder` lacks, storing each as it ends, and read them all from there."""
    paths = [files.make_folder(folder) / f"{_name(run)}.npz" for run in runs]
    missing = {path: run for path, run in zip(paths, runs, strict=True) if not path.exists()}
    for path, tally in zip(
        missing, evaluate(list(missing.values()), workers, progress), strict=True
    ):
        files.write_npz(path, {"format": FORMAT, "version": VERSION} | vars(tally))
    return [load_tally(path) for path in paths]


def _name(run: Run) -> str:
    """A digest of all that the tally depends on, a policy's weights and a trace's bytes too."""
    source = run.source
    if isinstance(source, str) and source in shipped.ALGORITHMS:
        source = shipped.policy_for(source, run.config)
    frames = run.frames, run.seed, run.purpose
    facts = [__version__, run.config.to_dict(), *frames, run.block_symbols, run.reward]
    digest = hashlib.sha256(json.dumps(facts).encode())
    for part in source.weights.values() if isinstance(source, Policy) else [np.array(source)]:
        digest.update(part.tobytes())
    trace = run.config.trace
    file = trace.get("file") if isinstance(trace, dict) else trace
    if isinstance(file, str) and Path(file).is_file():
        digest.update(files.read_bytes(file))
    return digest.hexdigest()[:24]


def load_tally(path: Path) -> Tally:
    arrays = files.parse_npz(files.read_bytes(path), path)
    files.check_format(
        {key: arrays[key].tolist() for key in arrays.keys() & {"format", "version"}},
        FORMAT,
        VERSION,
        path,
    )
    return Tally(arrays["sums"], arrays["block_errors"], float(arrays["seconds"]))
