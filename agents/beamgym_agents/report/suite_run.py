"""One run of a suite, from the names of trackers to scores and files."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from beamgym.errors import BeamGymError, warn
from beamgym.support import files
from beamgym_agents.evaluate import suite as playing
from beamgym_agents.evaluate.playing import play
from beamgym_agents.evaluate.run import Progress, Run
from beamgym_agents.evaluate.scores import Outcome
from beamgym_agents.evaluate.store import Store, digest_of
from beamgym_agents.evaluate.suite_scores import SuiteScore, dumps, scores_of
from beamgym_agents.evaluate.task import Agents, Entry
from beamgym_agents.evaluate.workers import Workers
from beamgym_agents.report import suite_page, suite_tables


def suite(
    trackers: Agents = None,
    *,
    tasks: files.PathLike | None = None,
    quick: bool = False,
    out: files.PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
) -> list[SuiteScore]:
    """Play trackers on the suite, and return the scores of `beamgym suite --json`, the best first.

    Args:
        trackers: one, a list, or a mapping from the names to show: whatever `compare` takes on a
            link. With none, the scores are those of the built-in trackers. To enter another tracker
            for each task, give a TOML file, or under its name a mapping from the tasks.
        tasks: a file of your own tasks.
        quick: play few frames, for a first look.
        out: a folder for the report.
        resume: go on from the tasks that an interrupted run with this `out` finished.
    """
    run = SuiteRun(trackers, tasks, quick, out, jobs, scheduler, resume)
    scores = run.play()
    run.write(scores)
    for reason in run.declined(scores):
        warn(reason)
    return scores


class SuiteRun:
    """A rival is played only where no outcome of its is shipped."""

    def __init__(
        self,
        trackers: Agents,
        tasks: files.PathLike | None,
        quick: bool,
        out: files.PathLike | None,
        jobs: int,
        scheduler: str | None,
        resume: bool,
    ) -> None:
        if resume and out is None:
            raise BeamGymError("--resume needs the --out of the run that was interrupted.")
        self._suite = suite = playing.load_suite(tasks)
        entries = playing.entrants(trackers, suite)
        self._workers = Workers(jobs, scheduler)
        self._quick = quick
        self._tasks = suite.tasks
        self.title = suite_tables.title(suite.name, quick)
        if quick:
            self._tasks = [replace(task, frames=task.quick_frames) for task in suite.tasks]
        self.names = [entry.name for entry in entries]
        sources = {rival: rival for rival in suite.rivals} | {e.name: e.source for e in entries}
        self._per_task = [name for name, source in sources.items() if playing.is_per_task(source)]
        self._planned = {rival: self._plan_rival(rival) for rival in suite.rivals}
        for entry in entries:
            if entry.name not in suite.rivals:
                self._planned[entry.name] = dict(playing.plan_entry(entry, self._tasks, True))
        # The user's trackers come first, so that a fault of theirs shows soon.
        rows = sorted(self._planned.items(), key=lambda row: row[0] in suite.rivals)
        self._runs = [run for _, row in rows for run in row.values() if isinstance(run, Run)]
        self._out = None if out is None else files.make_folder(out)
        self.store = None
        if self._out:
            folder = self._out / f".unfinished-{digest_of(suite.name, quick, self.names)}"
            self.store = Store(folder, self._runs, self._workers.code, resume)

    def _plan_rival(self, rival: str) -> dict[str, Outcome | Run | str]:
        shipped, planned = playing.shipped(rival), dict[str, Outcome | Run | str]()
        for task in self._tasks:
            if playing.key_of(task) in shipped:
                planned[task.name] = shipped[playing.key_of(task)]
            else:
                planned |= playing.plan_entry(Entry(rival, rival), [task], False)
        return planned

    def play(self, progress: Progress | None = None) -> list[SuiteScore]:
        outcomes = play(self._runs, self._workers, progress, self.store)
        played = dict(zip(self._runs, outcomes, strict=True))
        by_tracker = {
            name: {task: played[run] if isinstance(run, Run) else run for task, run in row.items()}
            for name, row in self._planned.items()
        }
        standings = playing.with_stand_ins(by_tracker)
        return scores_of(standings, self._suite.rivals, self._per_task, self._tasks[0].floor)

    def declined(self, scores: list[SuiteScore]) -> list[str]:
        """Why the user's trackers cannot play some tasks."""
        entered = [score for score in scores if score["agent"] in self.names]
        return [reason for score in entered for reason in suite_tables.declined(score)]

    def json(self, scores: list[SuiteScore]) -> str:
        return dumps(scores, self._suite.name, self._quick)

    def write(self, scores: list[SuiteScore], say: Callable[[str], object] = str) -> list[Path]:
        """The numbers first, since the pictures play the user's code again."""
        if not (self._out and self.store):
            return []
        paths = [self._out / f"suite.{kind}" for kind in ("json", "csv", "html")]
        for path in paths:
            if earlier := files.set_aside(path):
                say(f"The earlier {path} is now {earlier}")
        files.write_atomic(paths[0], self.json(scores))
        files.write_atomic(paths[1], suite_tables.csv(scores))
        pictures = {}
        for score in scores:
            if score["agent"] in self.names:
                row = self._planned[score["agent"]]
                runs = {task: run for task, run in row.items() if isinstance(run, Run)}
                pictures[score["agent"]] = suite_page.pictures_of(score, runs, self._workers)
        files.write_atomic(paths[2], suite_page.page(self._tasks, self.title, scores, pictures))
        self.store.remove()
        return paths
