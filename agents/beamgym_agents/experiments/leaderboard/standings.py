"""How the rows of a board stand against each other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamgym_agents.experiments.leaderboard.protocol import Entry
from beamgym_agents.experiments.results import Result, paired
from beamgym_agents.experiments.run import Tally
from beamgym_agents.experiments.statistics import seed_margin


class Row(NamedTuple):
    entry: Entry
    result: Result
    tally: Tally
    seeds: Sequence[Tally] = ()  # of a learned agent: one for each training seed


def standing(row: Row, board: Sequence[Row]) -> Result:
    """The row's result, paired with a baseline and, if it is learned, with its best rival.

    Both have the row's receiver. The baseline is `kkt` or, on a board without it, the first row.
    """
    peers = [r for r in board if not r.seeds and r.entry.receiver == row.entry.receiver]
    has_kkt = any(other.entry.agent == "kkt" for other in board)
    baseline = _best([r for r in peers if r.entry.agent == "kkt"]) if has_kkt else board[0]
    result = row.result | {"note": row.entry.note, "baseline": None, "versus": None}
    if baseline and baseline is not row:
        result |= {
            "baseline": baseline.result["agent"],
            "versus": paired(row.tally, baseline.tally),
        }
    if row.seeds and (rival := _best(peers)):
        versus = {"agent": rival.result["agent"], **_over_seeds(row.seeds, rival.tally)}
        result["training"] = row.result["training"] | {"versus": versus}
    return result


def _best(rows: Sequence[Row]) -> Row | None:
    return min(rows, key=lambda row: row.result["atep"], default=None)


def _over_seeds(tallies: Sequence[Tally], rival: Tally) -> dict[str, float]:
    """The mean paired difference, with the frames' and the seeds' margins added in quadrature."""
    mean = paired(replace(rival, sums=np.mean([tally.sums for tally in tallies], axis=0)), rival)
    over_frames = mean["ci"][1] - mean["difference"]
    over_seeds = seed_margin([paired(tally, rival)["difference"] for tally in tallies])
    return {"difference": mean["difference"], "margin": float(np.hypot(over_frames, over_seeds))}
