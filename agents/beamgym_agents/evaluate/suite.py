"""A suite: playing trackers on its tasks, and the built-in trackers' shipped outcomes."""

import gzip
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from beamgym.envs.registration import is_link, keywords_of
from beamgym.errors import AgentError, BeamGymError, ConfigError, unwarned
from beamgym.support import checks, files
from beamgym.worlds.catalog import scenario_of
from beamgym.worlds.network import NetworkScenario
from beamgym_agents import tracking
from beamgym_agents.evaluate.admission import declined
from beamgym_agents.evaluate.planning import plan
from beamgym_agents.evaluate.run import Run, Tally
from beamgym_agents.evaluate.scores import Outcome
from beamgym_agents.evaluate.store import digest_of
from beamgym_agents.evaluate.task import Agents, Entry, Task, load_entries, load_entry, named_agents
from beamgym_agents.evaluate.task_file import TaskFile, beside, load_tasks, with_frames

BUILT_IN = Path(__file__).with_name("suite.toml")
RESULTS = Path(__file__).with_name("suite_results")  # written by examples/making/play_suite.py
STAND_IN = Entry("scan", "scan")  # for a tracker that declines a task's radio
OTHERS = "others"  # in an entry for each task: those that it does not name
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


def entrants(trackers: Agents, suite: TaskFile) -> list[Entry]:
    """The source of one that differs from task to task is a mapping from each task's name."""
    if trackers is None:
        return []
    entries, plain = [], {}
    for name, tracker in named_agents(trackers).items():
        if isinstance(tracker, str | os.PathLike) and os.fspath(tracker).lower().endswith(".toml"):
            tracker = _read_entry(Path(tracker))
        if isinstance(tracker, Mapping):
            entries.append(Entry(name, _by_task(name, tracker, suite.tasks)))
        else:
            plain[name] = tracker
    entries += load_entries(plain or None) or []
    for entry in entries:
        is_that_rival = isinstance(entry.source, str) and entry.source == entry.name
        if entry.name in suite.rivals and not is_that_rival:
            raise AgentError(f"{entry.name} is the name of a built-in tracker. Give yours another.")
        for task in suite.tasks:
            if tracking.is_reference(source := source_for(entry, task)):
                raise AgentError(f"{entry.name} is told the truth, so the suite does not rank it.")
            tracking.check_options_of(source)
    return entries


def _read_entry(path: Path) -> dict[str, Any]:
    """A policy file is first looked for beside this one."""
    return {task: beside("file", text, path.parent) for task, text in files.read_toml(path).items()}


def _by_task(name: str, given: Mapping[str, Any], tasks: Sequence[Task]) -> dict[str, Any]:
    names = [task.name for task in tasks]
    given = checks.mapping(f"The entry {name}", given, [*names, OTHERS])
    if OTHERS not in given and (lacking := [task for task in names if task not in given]):
        raise AgentError(
            f"{name} has no tracker for {', '.join(lacking)}. Give one for each, or for {OTHERS}."
        )
    return {task: load_entry(name, given.get(task, given.get(OTHERS))).source for task in names}


def source_for(entry: Entry, task: Task) -> Any:
    return entry.source[task.name] if isinstance(entry.source, Mapping) else entry.source


def is_per_task(source: Any) -> bool:
    return isinstance(source, Mapping) or (isinstance(source, str) and source == "ppo")


def plan_entry(entry: Entry, tasks: Iterable[Task], must_play: bool) -> dict[str, Run | str]:
    """For each task the run, or else why the tracker declines its radio."""
    planned: dict[str, Run | str] = {}
    refusals = []
    for task in tasks:
        try:
            with unwarned():  # they were given when the task was checked
                (planned[task.name],) = plan(
                    task.played_by(replace(entry, source=source_for(entry, task)))
                )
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
