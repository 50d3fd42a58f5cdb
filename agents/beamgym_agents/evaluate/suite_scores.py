"""One score for each tracker of a suite: the geometric mean of its outages, and its interval."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from beamgym.errors import FormatError
from beamgym.support import files
from beamgym.support.typing import Floats
from beamgym_agents.evaluate.results import SCHEMA
from beamgym_agents.evaluate.scores import FEWEST_GROUPS, Outcome, t_quantile, versus_best
from beamgym_agents.evaluate.suite import Standings

DRAWS = 2000
SuiteScore = dict[str, Any]  # docs/suite.md lists its fields


def scores_of(
    standings: Standings, rivals: Collection[str], per_task: Collection[str], floor: float
) -> list[SuiteScore]:
    """The best first; but those that differ from task to task are ranked apart, after the others.
    They are no rivals of those others."""
    logs = {name: _logs(outcomes.values(), floor) for name, outcomes in standings.items()}
    by_score = sorted(standings, key=lambda name: logs[name][0])
    order = sorted(by_score, key=lambda name: name in per_task)
    groups = min(len(outcome.tally.scored("scored")) for outcome in standings[order[0]].values())
    scores = []
    for name in order:
        score, interval = _with_interval(logs[name], groups, 1.0)
        alike = [other for other in order if (other in per_task) == (name in per_task)]
        others = by_score if name in per_task else alike
        others = [other for other in others if other in rivals and other != name] or [name]
        versus = {}
        for key, other in ("versus_best", alike[0]), ("versus_rival", others[0]):
            ratio, ends = _with_interval(logs[name] - logs[other], groups, 1e9)
            versus[key] = {"agent": other, "ratio": ratio, "ci": ends}
        tasks: dict[str, Any] = {}
        for task, outcome in standings[name].items():
            tasks[task] = outcome.result | {
                "versus_kkt": None,
                "versus_best": versus_best(outcome, (standings[other][task] for other in alike)),
                "versus_rival": versus_best(outcome, (standings[other][task] for other in others)),
            }
        stand_ins = [task for task, result in tasks.items() if "stand_in" in result]
        times = [result["decision_us"] for task, result in tasks.items() if task not in stand_ins]
        scores.append(
            {
                "agent": name,
                "score": score,
                "score_ci": interval,
                **versus,
                "floor": floor,
                "built_in": name in rivals,
                "per_task": name in per_task,
                "stand_ins": stand_ins,
                "decision_us": max(times, default=None),
                "tasks": tasks,
            }
        )
    return scores


def _logs(outcomes: Iterable[Outcome], floor: float) -> Floats:
    """The log of the score, and then of `DRAWS` resamplings of each task's groups.

    The draws depend only on the number of groups. So all trackers get the same ones, and tasks that
    share their sites or frames are resampled together. Each draw leaves one place empty, which
    takes the bias out of the variance. An outage counts as at least `floor`, and as one block.
    """
    logs = []
    for _, tally in outcomes:
        groups = np.array([tally.scored("outage"), tally.scored("scored")])
        size = groups.shape[1]
        rng = np.random.default_rng(size)
        counts = rng.multinomial(max(size - 1, 1), np.full(size, 1 / size), DRAWS)
        outages, scored = groups @ np.vstack([np.ones(size), counts]).T
        logs.append(np.log(np.maximum(np.maximum(outages, 1) / scored, floor)))
    return np.asarray(np.mean(logs, axis=0))


def _with_interval(logs: Floats, groups: int, widest: float) -> tuple[float, list[float]]:
    if groups < FEWEST_GROUPS:
        return float(np.exp(logs[0])), [0.0, widest]
    margin = t_quantile(groups) * logs[1:].std()
    middle, *ends = np.minimum(np.exp(logs[0] + np.array([0, -margin, margin])), widest).tolist()
    return middle, ends


def dumps(scores: Sequence[SuiteScore], suite: str, quick: bool) -> str:
    """JSON with one tracker to a line."""
    head = json.dumps({"schema": SCHEMA, "suite": suite, "quick": quick})[:-1]
    lines = ",\n".join(json.dumps(score, allow_nan=False) for score in scores)
    return f'{head}, "scores": [\n{lines}\n]}}\n'


def load(path: files.PathLike) -> dict[str, Any]:
    """What `dumps` wrote, for this suite or an earlier one."""
    stored = files.read_json(path)
    if not isinstance(stored, dict) or not stored.keys() >= {"suite", "quick", "scores"}:
        raise FormatError(f"{path} holds no scores of a suite. Give a report's suite.json.")
    files.check_version(stored.get("schema"), SCHEMA, path)
    for score in stored["scores"]:  # those of the first suite lack these
        stand_ins = [task for task, result in score["tasks"].items() if "stand_in" in result]
        score.setdefault("stand_ins", stand_ins)
        score.setdefault("per_task", False)
        score.setdefault("floor", 0.0)
    return stored
