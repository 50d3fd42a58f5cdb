"""A suite: playing trackers on its tasks, the built-in trackers' shipped outcomes, and one score
for each tracker, which is the geometric mean of its outages."""

import gzip
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from beamgym.envs.registration import is_link, keywords_of
from beamgym.errors import AgentError, BeamGymError, ConfigError, unwarned
from beamgym.support import files
from beamgym.support.typing import Floats
from beamgym.worlds.catalog import scenario_of
from beamgym.worlds.network import NetworkScenario
from beamgym_agents import tracking
from beamgym_agents.evaluate.admission import declined
from beamgym_agents.evaluate.planning import plan
from beamgym_agents.evaluate.results import SCHEMA
from beamgym_agents.evaluate.run import Run, Tally
from beamgym_agents.evaluate.scores import FEWEST_GROUPS, Outcome, t_quantile, versus_best
from beamgym_agents.evaluate.store import digest_of
from beamgym_agents.evaluate.task import Agents, Entry, Task, load_entries
from beamgym_agents.evaluate.task_file import TaskFile, load_tasks, with_frames

BUILT_IN = Path(__file__).with_name("suite.toml")
RESULTS = Path(__file__).with_name("suite_results")  # written by examples/making/play_suite.py
STAND_IN = Entry("scan", "scan")  # for a tracker that declines a task's radio
Standings = dict[str, dict[str, Outcome]]  # by tracker, and then by task


def load_suite(path: files.PathLike | None = None) -> TaskFile:
    """With each task's frames settled. A bad task is refused here, before any is played."""
    suite = load_tasks(path or BUILT_IN)
    tasks = [replace(task, score="outage") for task in suite.tasks]
    name = suite.name
    if path:
        if any(map(plays_a_network, tasks)):
            raise ConfigError(f"{path}: a suite goes by the outage. Play a network with compare.")
        ours = load_suite()
        if name == ours.name and tasks != ours.tasks:
            name = f"{name}, changed"  # its scores are not the suite's
        tasks = [with_frames(task, sole_run(task).frames) for task in tasks]
    return TaskFile(name, tasks, list(dict.fromkeys([STAND_IN.name, *suite.rivals])))


def plays_a_network(task: Task) -> bool:
    return isinstance(scenario_of(keywords_of(task.env, task.keywords)), NetworkScenario)


def sole_run(task: Task) -> Run:
    """That of `scan`, which plays on any link; in a network, that of `procedure`."""
    try:
        if not is_link(task.env):
            raise ConfigError(f"it needs a link, and {task.env} is none. Give a BeamLink id.")
        name = "procedure" if plays_a_network(task) else STAND_IN.name
        run, *_ = plan(task.played_by(Entry(name, name)))
        if "swept" in run.facts:
            raise ConfigError(f"{run.facts['swept'][0]} is a list. Give one value.")
    except BeamGymError as error:
        raise type(error)(f"The task {task.name}: {error}") from None
    return run


def entrants(trackers: Agents, rivals: Sequence[str]) -> list[Entry]:
    entries = load_entries(trackers) or []
    for entry in entries:
        if entry.name in rivals and not (
            isinstance(entry.source, str) and entry.source == entry.name
        ):
            raise AgentError(f"{entry.name} is the name of a built-in tracker. Give yours another.")
        if tracking.is_reference(entry.source):
            raise AgentError(f"{entry.name} is told the truth, so the suite does not rank it.")
        tracking.check_options_of(entry.source)
    return entries


def plan_entry(entry: Entry, tasks: Iterable[Task], must_play: bool) -> dict[str, Run | str]:
    """For each task the run, or else why the tracker declines its radio."""
    planned: dict[str, Run | str] = {}
    refusals = []
    for task in tasks:
        try:
            with unwarned():  # they were given when the task was checked
                (planned[task.name],) = plan(task.played_by(entry))
        except Exception as error:
            if not declined(error):
                raise
            refusals.append(error)
            kind = "" if isinstance(error, AgentError) else f"{type(error).__name__}: "
            planned[task.name] = kind + str(error).removeprefix(f"{entry.name}: ")
    if must_play and len(refusals) == len(planned):
        raise refusals[0]
    return planned


def with_stand_ins(outcomes: Mapping[str, Mapping[str, Outcome | str]]) -> Standings:
    standings: Standings = {name: {} for name in outcomes}
    for name, by_task in outcomes.items():
        for task, outcome in by_task.items():
            if isinstance(outcome, str):
                outcome = _standing_in(standings[STAND_IN.name][task], name, outcome)
            standings[name][task] = outcome
    return standings


def _standing_in(scan: Outcome, agent: str, reason: str) -> Outcome:
    note = f"{agent} cannot play this task, so the result is {STAND_IN.name}'s: {reason}"
    marks = {"agent": agent, "stand_in": STAND_IN.name, "reason": reason, "decision_us": None}
    return Outcome(scan.result | marks | {"notes": [*scan.result["notes"], note]}, scan.tally)


def key_of(task: Task) -> str:
    """It changes with whatever changes the frames, but for the content of a file."""
    return digest_of(task.env, sorted(task.keywords.items()), task.frames, task.seed)


def shipped(rival: str) -> dict[str, Outcome | str]:
    """By `key_of`. A text says why the rival cannot play."""
    path = RESULTS / f"{rival}.json.gz"
    if not path.is_file():
        return {}
    outcomes = json.loads(gzip.decompress(path.read_bytes()))["outcomes"]
    for key, stored in outcomes.items():
        if not isinstance(stored, str):
            outages, scored = np.array(stored["groups"], float)
            sums = {"outage": outages, "scored": scored, "by_frame": np.array(stored["frames"])}
            outcomes[key] = Outcome(stored["result"] | {"score": "outage"}, Tally(sums))
    return dict(outcomes)


def ship(rival: str, outcomes: Mapping[str, Outcome | str], folder: Path = RESULTS) -> None:
    stored: dict[str, object] = dict(outcomes)
    for key, outcome in outcomes.items():
        if not isinstance(outcome, str):
            result, tally = outcome
            groups = np.array([tally.scored("outage"), tally.scored("scored")], int)
            frames = tally["by_frame"].astype(int)
            stored[key] = {"result": result, "groups": groups.tolist(), "frames": frames.tolist()}
    text = json.dumps({"outcomes": stored}, allow_nan=False)
    files.write_atomic(folder / f"{rival}.json.gz", gzip.compress(text.encode(), mtime=0))


DRAWS = 2000
SuiteScore = dict[str, Any]  # docs/suite.md lists its fields


def scores_of(standings: Standings, rivals: Collection[str]) -> list[SuiteScore]:
    """The best first."""
    logs = {name: _logs(outcomes.values()) for name, outcomes in standings.items()}
    order = sorted(standings, key=lambda name: logs[name][0])
    groups = min(len(outcome.tally.scored("scored")) for outcome in standings[order[0]].values())
    scores = []
    for name in order:
        score, interval = _with_interval(logs[name], groups, 1.0)
        others = [other for other in order if other in rivals and other != name] or [name]
        versus = {}
        for key, other in ("versus_best", order[0]), ("versus_rival", others[0]):
            ratio, ends = _with_interval(logs[name] - logs[other], groups, 1e9)
            versus[key] = {"agent": other, "ratio": ratio, "ci": ends}
        tasks: dict[str, Any] = {}
        for task, outcome in standings[name].items():
            tasks[task] = outcome.result | {
                "versus_kkt": None,
                "versus_best": versus_best(outcome, (row[task] for row in standings.values())),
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
                "built_in": name in rivals,
                "stand_ins": stand_ins,
                "decision_us": max(times, default=None),
                "tasks": tasks,
            }
        )
    return scores


def _logs(outcomes: Iterable[Outcome]) -> Floats:
    """The log of the score, and then of `DRAWS` resamplings of each task's groups.

    The draws depend only on the number of groups. So all trackers get the same ones, and tasks that
    share their sites or frames are resampled together. Each draw leaves one place empty, which
    takes the bias out of the variance. No outage at all counts as one block, or else the mean would
    be 0.
    """
    logs = []
    for _, tally in outcomes:
        groups = np.array([tally.scored("outage"), tally.scored("scored")])
        size = groups.shape[1]
        rng = np.random.default_rng(size)
        counts = rng.multinomial(max(size - 1, 1), np.full(size, 1 / size), DRAWS)
        outages, scored = groups @ np.vstack([np.ones(size), counts]).T
        logs.append(np.log(np.maximum(outages, 1) / scored))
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
