"""The leaderboard: files of tasks, each of which is a board, played one after another."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from beamgym import fit_motion_model
from beamgym.envs.registration import keywords_of
from beamgym.worlds.catalog import scenario_of
from beamgym_agents.evaluate.planning import plan, split_config
from beamgym_agents.evaluate.playing import play
from beamgym_agents.evaluate.run import Progress
from beamgym_agents.evaluate.scores import Result
from beamgym_agents.evaluate.store import Store
from beamgym_agents.evaluate.task import Task
from beamgym_agents.evaluate.task_file import load_tasks
from beamgym_agents.evaluate.workers import Workers

FILES = [Path(__file__).with_name(f"{name}.toml") for name in ("links", "frame")]
DATA = ("powers", "deepsense")  # as a trace's file, each stands for the file of that flag
FITTED = "fitted"  # as a motion model: that of the board's training traces
UNFINISHED = ".unfinished-boards"
NOT_PUBLISHED = ("atep_by_block", "outage_by_block", "loss_cdf", "snr_cdf")  # long, and not shown


def load_boards(paths: Sequence[Path]) -> list[Task]:
    return [task for path in paths for task in load_tasks(path, boards=True).tasks]


def data_of(board: Task) -> str | None:
    """Which of `DATA` it plays, if any."""
    file = scenario_of(board.keywords).keys.get("file")
    return file if file in DATA else None


def play_boards(
    boards: Sequence[Task],
    data: Mapping[str, str],
    folder: Path,
    workers: Workers,
    resume: bool,
    progress: Progress,
) -> list[Result]:
    planned = [plan(_with_models(with_data(board, data))) for board in boards]
    runs = list(itertools.chain(*planned))
    store = Store(folder / UNFINISHED, runs, workers.code, resume)
    played = dict(zip(runs, play(runs, workers, progress, store), strict=True))
    return [
        _published(played[run].result, board)
        for board, its_runs in zip(boards, planned, strict=True)
        for run in its_runs
    ]


def with_data(board: Task, data: Mapping[str, str]) -> Task:
    flag = data_of(board)
    return replace(board, keywords=board.keywords | {"trace.file": data[flag]}) if flag else board


def _with_models(board: Task) -> Task:
    entries = list(board.entries or ())
    fitted = [n for n, entry in enumerate(entries) if entry.keywords.get("motion_model") == FITTED]
    if fitted:
        keywords = keywords_of(board.env, board.for_tuning().keywords)
        config = split_config(board.env, keywords, "training")
        model = {"motion_model": fit_motion_model(config.trace, *config.grid).model.to_dict()}
        for n in fitted:
            entries[n] = replace(entries[n], keywords=entries[n].keywords | model)
    return replace(board, entries=entries or None)


def _published(result: Result, board: Task) -> Result:
    """Neither the data's place nor a model that was fitted to it belongs in a published file."""
    config = dict(result["config"])
    if isinstance(config["motion_model"], dict):
        config["motion_model"] = FITTED
    if data_of(board):
        config["trace"] = "DeepSense 6G"
    about = {"board": board.name, "about": board.about, "config": config}
    return result | dict.fromkeys(NOT_PUBLISHED) | about
