"""How the rows of a board stand against each other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from beamgym_agents.experiments.leaderboard.protocol import Entry
from beamgym_agents.experiments.play.run import Tally
from beamgym_agents.experiments.scoring.results import HIGHER_IS_BETTER, Result, paired
from beamgym_agents.experiments.scoring.statistics import seed_margin


class Row(NamedTuple):
    entry: Entry
    result: Result
    tally: Tally
    seeds: Sequence[Tally] = ()  # of a learned agent: one for each training seed


def standing(row: Row, board: Sequence[Row], score: str) -> Result:
    """The row's result, paired with a baseline and, if it is learned, with its best rival.

    The baseline is `kkt` with the row's receiver. On a link, or without `kkt`, it is the first row.
    The rival has the row's receiver; on a link, it is the best `search` with the same motion model.
    """
    peers = [r for r in board if not r.seeds and r.entry.receiver == row.entry.receiver]
    baseline: Row | None = board[0]
    if row.entry.track == "link":
        peers = [r for r in board if r.entry.agent.partition("@")[0] == "search"]
        peers = [r for r in peers if r.entry.fit == row.entry.fit] or peers
    elif any(other.entry.agent == "kkt" for other in board):
        baseline = _best([r for r in peers if r.entry.agent == "kkt"], score)
    result = row.result | {"note": row.entry.note, "baseline": None, "versus": None}
    if baseline and baseline is not row:
        versus = paired(row.tally, baseline.tally, score)
        result |= {"baseline": baseline.result["agent"], "versus": versus}
    if row.seeds and (rival := _best(peers, score)):
        versus = {"agent": rival.result["agent"], **_over_seeds(row.seeds, rival.tally, score)}
        result["training"] = row.result["training"] | {"versus": versus}
    return result


def _best(rows: Sequence[Row], score: str) -> Row | None:
    choose = max if score in HIGHER_IS_BETTER else min
    return choose(rows, key=lambda row: row.result[score], default=None)


def _over_seeds(tallies: Sequence[Tally], rival: Tally, score: str) -> dict[str, float]:
    """The mean paired difference, with the frames' and the seeds' margins added in quadrature."""
    average = replace(rival, sums=np.mean([tally.sums for tally in tallies], axis=0))
    mean = paired(average, rival, score)
    over_frames = mean["ci"][1] - mean["difference"]
    over_seeds = seed_margin([paired(tally, rival, score)["difference"] for tally in tallies])
    return {"difference": mean["difference"], "margin": float(np.hypot(over_frames, over_seeds))}
