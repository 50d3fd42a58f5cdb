"""The paired comparison of agents."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from beamgym.link.service import BLOCK_SYMBOLS
from beamgym_agents.experiments.evaluation import evaluate
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.experiments.planning import Agents, plan
from beamgym_agents.experiments.results import Result, headline, paired, summarise
from beamgym_agents.experiments.run import Progress, Run, Tally
from beamgym_agents.experiments.splits import default_env
from beamgym_agents.experiments.store import kept_tallies

__all__ = ["compare", "plan", "play"]


def compare(
    agents: Agents = None,
    env: str | None = None,
    *,
    frames: int | Sequence[int] | None = None,
    seed: int | Sequence[int] = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    purpose: str = "test",
    block_symbols: int | Sequence[int] = BLOCK_SYMBOLS,
    **keywords: Any,
) -> list[Result]:
    """Play agents on the same frames, and return the results of `beamgym compare --json`.

    Args:
        agents: a list, or a mapping from the names to show. On a BeamTrack id, whatever `make`
            takes. On a link: names, trackers' classes or other callables of the radio, policy
            files, and models with `predict`.
        env: by default BeamTrack-v0, or BeamLink-v0 for a table of powers.
        frames: by default 4,096, or 38,400 blocks of a link; of a trace, each part equally often.
        purpose: "test", or "tuning" for frames that no test shares.
        keywords: the environment's. Without `observation`, each agent plays every track it has.
            Up to two numbers may be lists, which gives a result for each agent and value.
    """
    runs = plan(
        agents, env or default_env(keywords), keywords, frames, seed, purpose, block_symbols
    )
    return list(play(runs, Workers(jobs, scheduler)))


def play(
    runs: Sequence[Run],
    workers: Workers,
    progress: Progress | None = None,
    folder: Path | None = None,
) -> Iterator[Result]:
    """Each run's result, as soon as it is complete. With a `folder`, tallies are kept there.

    The paired differences, `versus_kkt` and `versus_best`, are filled in when the last run with
    that setting and track has ended.
    """
    tallies = (
        kept_tallies(runs, folder, workers, progress)
        if folder
        else evaluate(runs, workers, progress)
    )
    for _, group in itertools.groupby(runs, key=lambda run: id(run.config)):
        peers, rows = list(group), list[tuple[Result, Tally]]()
        for run, tally in zip(peers, tallies, strict=False):
            rows.append((summarise(run, tally) | {"versus_kkt": None, "versus_best": None}, tally))
            _pair(rows, complete=run is peers[-1])
            yield rows[-1][0]
    next(tallies, None)  # lets the workers go


def _pair(rows: Sequence[tuple[Result, Tally]], complete: bool) -> None:
    score = headline(rows[0][0])
    kkt = next((tally for result, tally in rows if result["agent"] == "kkt"), None)
    entrants = [row for row in rows if not row[0].get("reference")]
    best = min(entrants, key=lambda row: row[0][score]) if complete and entrants else None
    for result, tally in rows:
        if kkt and tally is not kkt:
            result["versus_kkt"] = paired(
                tally, kkt, score if result["track"] == "link" else "atep"
            )
        if best:
            result["versus_best"] = {"agent": best[0]["agent"], "score": score}
            result["versus_best"] |= paired(tally, best[1], score)
