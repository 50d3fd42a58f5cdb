"""Results as JSON: what each holds, and the versioned file. docs/agents.md lists the fields."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from beamgym.errors import FormatError
from beamgym.support import files
from beamgym_agents.experiments.evaluation import Run, Tally
from beamgym_agents.experiments.floor import floor
from beamgym_agents.experiments.statistics import (
    difference_interval,
    mean_and_error,
    rate_interval,
    t_quantile,
)

SCHEMA = 1
Result = dict[str, Any]


def summarise(run: Run, tally: Tally) -> Result:
    frames = tally.of("frames")

    def mean(score: str) -> float:
        return mean_and_error(tally.of(score), frames)[0]

    by_block, squares = (tally.block_errors / run.frames).T
    variance = np.maximum(squares - by_block**2, 0) / run.frames
    spread = np.sqrt(variance) * t_quantile(max(run.frames, 2))
    return {
        "agent": run.agent,
        "env": run.env,
        "track": run.config.observation,
        "config": run.config.to_dict(),
        "frames": run.frames,
        "seed": run.seed,
        "purpose": run.purpose,
        "atep": mean("error"),
        "atep_ci": rate_interval(tally.of("error"), frames),
        "atep_by_block": by_block.tolist(),
        # Windows of a trace overlap, so that the frames alone give no interval for a block.
        "atep_by_block_margin": None if run.config.trace else spread.tolist(),
        "gain": mean("gain"),
        "gain_ci": rate_interval(tally.of("gain"), frames),
        "loss_db": mean("loss_db"),
        "outage": mean("outage"),
        "outage_ci": rate_interval(tally.of("outage"), frames),
        "spectral_efficiency": mean("efficiency"),
        "sweep_spectral_efficiency": mean("sweep_efficiency"),
        "block_symbols": run.block_symbols,
        "interval_groups": int(np.count_nonzero(frames)),
        "floor": floor(run.config) if run.purpose == "test" else None,
        "decision_us": 1e6 * tally.seconds / (run.frames * (run.config.blocks - 1)),
    }


def paired(tally: Tally, other: Tally, score: str = "error") -> dict[str, Any]:
    """`tally` minus `other`, which was played on the same frames."""
    sums, frames = tally.of(score) - other.of(score), tally.of("frames")
    return {"difference": mean_and_error(sums, frames)[0], "ci": difference_interval(sums, frames)}


def dumps(results: Sequence[Result], **more: Any) -> str:
    """JSON with one result to a line."""
    head = json.dumps({"schema": SCHEMA} | more)[:-1]
    lines = ",\n".join(json.dumps(result, allow_nan=False) for result in results)
    return f'{head}, "results": [\n{lines}\n]}}\n'


def load(path: files.PathLike) -> dict[str, Any]:
    """A stored file, with its list under "results"."""
    stored = files.read_json(path)
    if not isinstance(stored, dict) or not isinstance(stored.get("results"), list):
        raise FormatError(f"{path} is not a file of beamgym results. Check the path.")
    files.check_version(stored.get("schema"), SCHEMA, path)
    return stored
