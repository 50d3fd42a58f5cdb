"""Files of tasks: a suite's, or a page of boards. docs/suite.md explains the keys."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from beamgym.errors import BeamGymError, ConfigError
from beamgym.settings import DECLARED
from beamgym.support import checks, files
from beamgym.worlds.catalog import built_in_names
from beamgym.worlds.channel import GROUPS
from beamgym_agents import tracking
from beamgym_agents.evaluate.task import Entry, Task

FORMAT, VERSION = "beamgym-suite", 1
RIVALS = ("climb", "search", "map", "flow")  # unless a file names others
FLOOR = 0.01  # of each task's outage in a score, unless a file gives another
_FILE_KEYS = ("format", "version", "name", "floor", "rivals", "tasks")
_FRAMES = ("frames", "quick_frames", "tuning_frames")
_KEYS = ("about", "env", "keywords", "tuning_keywords", "seed", *_FRAMES)
_BOARD_KEYS = ("score", "entries")
_FILES = ("trace", "motion", "motion_model", "array_rx", "array_tx", "codebook_rx", "codebook_tx")


@dataclass(frozen=True)
class TaskFile:
    name: str
    tasks: list[Task]
    rivals: list[str]  # built-in trackers


def load_tasks(path: files.PathLike, boards: bool = False) -> TaskFile:
    """The tasks of `boards` name their entries and their score, and may have many frames."""
    path = Path(path)
    stored = files.read_json(path) if path.suffix.lower() == ".json" else files.read_toml(path)
    if isinstance(stored, dict):
        files.check_format({"format": FORMAT, "version": VERSION} | stored, FORMAT, VERSION, path)
    try:
        given = checks.mapping("a suite", stored, _FILE_KEYS)
        tables = given.get("tasks")
        if not isinstance(tables, Mapping) or not tables:
            raise ConfigError("it has no tasks. Give each as a table, such as [tasks.mine].")
        tasks = [_task(name, table, path.parent, boards) for name, table in tables.items()]
        floor = checks.number("floor", given.get("floor", FLOOR), 0, 1)
        tasks = [replace(task, floor=floor) for task in tasks]
        rivals = _rivals(given.get("rivals", list(RIVALS)))
    except BeamGymError as error:
        raise ConfigError(f"{path}: {error}") from None
    return TaskFile(str(given.get("name") or path.stem), tasks, rivals)


def with_frames(task: Task, frames: int) -> Task:
    """A quick look and tuning take a quarter of them, unless the task says otherwise."""
    quarter = max(math.ceil(frames / 4), min(frames, 8))
    return replace(
        task,
        frames=frames,
        quick_frames=task.quick_frames or quarter,
        tuning_frames=task.tuning_frames or quarter,
    )


def _rivals(rivals: Any) -> list[str]:
    if not isinstance(rivals, list):
        raise ConfigError('rivals must be a list of built-in trackers, such as ["climb"].')
    for rival in rivals:
        checks.choice("Each of rivals", str(rival).partition("@")[0], tracking.NAMES)
        tracking.check_options_of(rival)
        if tracking.is_reference(rival):
            raise ConfigError(f"{rival} is told the truth, so it is no rival. Drop it.")
    return rivals


def _task(name: str, table: Any, folder: Path, board: bool) -> Task:
    if isinstance(table, Mapping) and (loose := table.keys() & DECLARED.keys()):
        raise ConfigError(f"in the task {name}, put {files.listed(sorted(loose))} under keywords.")
    given = checks.mapping(f"the task {name}", table, _KEYS + _BOARD_KEYS if board else _KEYS)
    keywords = _keywords(name, given, "keywords", folder)
    tuning = _keywords(name, given, "tuning_keywords", folder)
    for key, value in list(tuning.items()):  # a mapping's keys join those of the test's
        if isinstance(value, Mapping) and key in keywords:
            tuning |= {f"{key}.{part}": setting for part, setting in tuning.pop(key).items()}
    most = 10**9 if board else GROUPS
    frames: dict[str, Any] = {
        key: checks.whole(f"{key} of {name}", given[key], 1, most)
        for key in _FRAMES
        if key in given
    }
    return Task(
        env=str(given.get("env", "BeamLink-v0")),
        keywords=keywords,
        entries=list(map(_entry, given["entries"])) if "entries" in given else None,
        seed=checks.whole(f"seed of {name}", given.get("seed", 0), 0, 2**63),
        score=given.get("score"),
        name=name,
        about=str(given.get("about", "")),
        tuning_keywords=tuning,
        **frames,
    )


def _entry(given: Any) -> Entry:
    """A built-in agent, or a table with that `agent`, a `name` to show, and its keywords."""
    keywords = dict(given) if isinstance(given, Mapping) else {"agent": given}
    agent = str(keywords.pop("agent", None))
    checks.choice("Each of entries", agent.partition("@")[0], tracking.NAMES)
    return Entry(str(keywords.pop("name", agent)), agent, keywords)


def _keywords(task: str, given: Mapping[str, Any], table: str, folder: Path) -> dict[str, Any]:
    keywords = given.get(table, {})
    if not isinstance(keywords, Mapping) or keywords.keys() & {"frames", "seed"}:
        raise ConfigError(f"the task {task}'s {table} must be a table, without frames or seed.")
    return {key: beside(key, value, folder) for key, value in keywords.items()}


def beside(key: str, value: Any, folder: Path) -> Any:
    """A keyword in which the names of files that lie beside the tasks' are made whole."""
    if isinstance(value, datetime.date | datetime.time):
        raise ConfigError(f"{key} is a date or a time. Give a number, or put text in quotes.")
    if key.rpartition(".")[2] not in (*_FILES, "file", "sites"):
        return value
    if isinstance(value, Mapping):
        return {name: beside(name, part, folder) for name, part in value.items()}
    if isinstance(value, list):
        return [beside(key, part, folder) for part in value]
    is_file = isinstance(value, str) and (folder / value).is_file()
    if is_file and value not in ("phone", "velocity", *built_in_names()):
        return str(folder / value)
    return value
