"""Choosing a tracker's options with Optuna, on tuning frames."""

import inspect
import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from beamgym.envs.registration import keywords_of
from beamgym.errors import AgentError, BeamGymError, ConfigError, FormatError, warn
from beamgym.support import checks, files
from beamgym.support.naming import import_named, split_options
from beamgym.worlds.catalog import scenario_of
from beamgym_agents import registry, tracking
from beamgym_agents.evaluate import ranges as spans
from beamgym_agents.evaluate.playing import play
from beamgym_agents.evaluate.referee import raised_in_a_tracker
from beamgym_agents.evaluate.results import stored_config
from beamgym_agents.evaluate.run import Run
from beamgym_agents.evaluate.scores import SCORES
from beamgym_agents.evaluate.store import check_unchanged, digest_of, file_digests
from beamgym_agents.evaluate.suite import (
    STAND_IN,
    load_suite,
    plan_entry,
    plays_a_network,
    sole_run,
)
from beamgym_agents.evaluate.task import Entry, Task, default_env, name_of
from beamgym_agents.evaluate.task_file import with_frames
from beamgym_agents.evaluate.workers import Workers
from beamgym_agents.trackers.defaults import UNTUNED, takes, written_defaults

FORMAT, VERSION = "beamgym-tuning", 1
Trial = dict[str, Any]  # its options, its score, and that of each task; or else its fault


def tune(
    tracker: Any,
    trials: int = 60,
    *,
    tasks: files.PathLike | None = None,
    env: str | None = None,
    ranges: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    score: str | None = None,
    out: files.PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    **keywords: Any,
) -> dict[str, Any]:
    """Choose a tracker's options, and return what `beamgym tune --json` prints.

    Args:
        tracker: a class, or a name as `compare` takes it. Options after `@` stay as they are.
        trials: how many sets of options to play. The first is `start`.
        tasks: a file of tasks; by default the suite's.
        env, keywords: one setting in place of the tasks, with `frames` and `seed` if you like.
        ranges: in place of the class's `RANGES`.
        start: options to begin from, in place of the defaults.
        score: whose geometric mean over the tasks is made best. By default the outage, and in a
            network "throughput_loss".
        out: a folder that keeps the trials.
        resume: go on from the trials that the same call kept there.
    """
    chosen = tasks_to_tune_on(tasks, env, keywords)
    study = Study(tracker, chosen, ranges, start, score, jobs, scheduler)
    study.keep_in(out, resume)
    for _ in study.run(trials):
        pass
    return study.summary(trials)


def tasks_to_tune_on(
    path: files.PathLike | None, env: str | None, keywords: Mapping[str, Any]
) -> list[Task]:
    if not (env or keywords):
        tasks = load_suite(path).tasks
        if path:
            _require_other_steps(tasks)
        return [task.for_tuning() for task in tasks]
    if path is not None:
        raise ConfigError("Give either a file of tasks or one setting, not both.")
    setting = dict(keywords)
    frames, seed = setting.pop("frames", None), setting.pop("seed", 0)
    if not (env or setting):
        raise ConfigError("frames and seed are for one setting. Give its env, or leave them out.")
    env = env or default_env(setting, [STAND_IN.source])
    task = Task(env, setting, frames=frames, seed=seed, purpose="tuning", name=env)
    usual = sole_run(task).frames
    if frames or plays_a_network(task):  # whose frames are long, and so too few to spare any
        return [replace(task, frames=usual)]
    return [with_frames(task, usual).for_tuning()]


def _require_other_steps(tasks: Sequence[Task]) -> None:
    """A trace has no other frames by itself, as a simulated world has. One set of options serves
    all tasks, so no task may be tuned on the steps of any test."""
    tested = {task.name: sole_run(task).config.seen() for task in tasks}
    for task in tasks:
        unchecked = replace(task.for_tuning(), purpose="training")  # so that this message is first
        tuned_on = sole_run(unchecked).config.seen()
        for name, steps in tested.items():
            if steps.shares_steps(tuned_on):
                test = "its test" if name == task.name else f"the test of {name}"
                raise ConfigError(
                    f"Tuning on the task {task.name} would play the steps that {test} plays. Give "
                    'its trace split = "test", and the task tuning_keywords = { trace.split = '
                    '"train" }. For few traces, give them part = [0.75, 1] and [0, 0.75].'
                )


class Study:
    """Each trial is proposed from those before it alone, so an interruption changes nothing."""

    def __init__(
        self,
        tracker: Any,
        tasks: Sequence[Task],
        ranges: Mapping[str, Any] | None,
        start: Mapping[str, Any] | None,
        score: str | None,
        jobs: int,
        scheduler: str | None,
    ) -> None:
        if not find_spec("optuna"):
            raise BeamGymError(
                'Tuning needs Optuna. Install beamgym[tune]: pip install ".[tune]" in the checkout.'
            )
        self.name = name_of(tracker)
        in_network = plays_a_network(tasks[0])
        score = score or scenario_of(keywords_of(tasks[0].env, tasks[0].keywords)).score
        self._score = checks.choice("score", score, SCORES)
        self._sign = -1 if SCORES[score].higher_is_better else 1
        self._tracker = tracker
        self._tasks = [replace(task, score=score) for task in tasks]
        self._ranges, defaults = _options(tracker, ranges, in_network)
        self._workers = Workers(jobs, scheduler)
        usual = defaults | checks.mapping("start", dict(start or {}), [*defaults, *self._ranges])
        self._start = {key: usual[key] for key in self._ranges if usual.get(key) is not None}
        for key, span in self._ranges.items():
            for value in span:
                tracking.check_options_of(self._entry({key: value}).source, in_network)
        self.trials: list[Trial] = []
        self.file: files.PathLike | None = None
        self._digests: dict[str, str] = {}  # of the files that the trials depend on

    def keep_in(self, folder: files.PathLike | None, resume: bool) -> None:
        """Earlier trials of the same study are taken up, or else set aside."""
        if folder is None:
            if resume:
                raise BeamGymError("resume needs the folder `out` that keeps the trials.")
            return
        runs = [replace(sole_run(task), agent=self.name) for task in self._tasks]
        frames = [(stored_config(run.config), run.frames, run.seed) for run in runs]
        names = [task.name for task in self._tasks]
        key = digest_of(self.name, self._ranges, self._start, self._score, names, frames)
        self.file = path = files.make_folder(folder) / f"{key}.json"
        self._digests = file_digests(runs, self._workers.code)
        if resume and path.exists():
            stored = _stored_study(path)
            check_unchanged(stored.get("files", {}))
            self.trials = stored["trials"]
        else:
            files.set_aside(path)

    def run(self, trials: int) -> Iterator[Trial]:
        """Play until there are so many, and yield each new one."""
        checks.whole("trials", trials, 1, 10**5)
        while len(self.trials) < trials:
            self.trials.append(self._next_trial() if self.trials else self._first_trial())
            if self.file:
                stored = {"format": FORMAT, "version": VERSION, "tracker": self.name}
                stored |= {"trials": self.trials, "files": self._digests}
                files.write_atomic(self.file, json.dumps(stored))
            yield self.trials[-1]

    def cost(self, trial: Trial) -> float:
        """The lowest is the best."""
        return np.inf if trial["score"] is None else self._sign * self._mean(trial["tasks"])

    def _mean(self, scores: Mapping[str, float]) -> float:
        floor = self._tasks[0].floor if self._score == "outage" else 0
        return float(np.exp(np.log(np.maximum(list(scores.values()), floor)).mean()))

    def _proposal(self) -> dict[str, Any]:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        shapes = {key: spans.distribution(span) for key, span in self._ranges.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            sampler = optuna.samplers.TPESampler(seed=len(self.trials), multivariate=True)
        study = optuna.create_study(sampler=sampler)
        for trial in self.trials:
            options = trial["options"]
            if all(spans.holds(span, options.get(key)) for key, span in self._ranges.items()):
                value = self.cost(trial)
                study.add_trial(
                    optuna.trial.create_trial(params=options, distributions=shapes, value=value)
                )
        asked = study.ask(shapes).params
        return {key: spans.rounded(asked[key], span) for key, span in self._ranges.items()}

    def _first_trial(self) -> Trial:
        """It settles which tasks the tracker can play. An error in it ends the study."""
        runs = {}
        for task, run in plan_entry(self._entry(self._start), self._tasks, True).items():
            if isinstance(run, Run):
                runs[task] = run
            else:
                warn(f"{self.name} cannot play {task}, so it is not tuned there: {run}")
        return self._trial(self._start, runs)

    def _next_trial(self) -> Trial:
        """A tracker that fails with these options fails this trial alone."""
        options = self._proposal()
        tasks = [task for task in self._tasks if task.name in self.trials[0]["tasks"]]
        runs = {}
        for task, run in plan_entry(self._entry(options), tasks, False).items():
            if not isinstance(run, Run):
                return {"options": options, "score": None, "fault": f"on {task}: {run}"}
            runs[task] = run
        try:
            return self._trial(options, runs)
        except Exception as error:
            if not raised_in_a_tracker(error):
                raise
            return {"options": options, "score": None, "fault": f"with {error!r}"}

    def _trial(self, options: dict[str, Any], runs: dict[str, Run]) -> Trial:
        scores = {}
        for task, (result, _) in zip(runs, play(list(runs.values()), self._workers), strict=True):
            least = 1 / result["scored_blocks"]  # as in the suite's score
            scores[task] = max(result[self._score], least)
        return {"options": options, "score": self._mean(scores), "tasks": scores}

    def named(self, options: Mapping[str, Any]) -> str:
        return self.name + "".join(f"@{key}={value}" for key, value in options.items())

    def _entry(self, options: Mapping[str, Any]) -> Entry:
        name = self.named(options)
        if isinstance(self._tracker, str):
            return Entry(name, registry.resolve(name, tracking.NAMES))
        return Entry(name, partial(self._tracker, **options))

    def summary(self, trials: int) -> dict[str, Any]:
        """Of the first so many."""
        done = self.trials[:trials]
        failed = [trial for trial in done if trial["score"] is None]
        best = min(done, key=self.cost)
        if failed:
            name, fault = self.named(failed[0]["options"]), failed[0]["fault"]
            warn(f"{len(failed)} of {len(done)} trials failed. The first was {name}, {fault}")
        about = {"by": self._score, "start_score": done[0]["score"], "trials": done}
        return {"agent": self.named(best["options"]), **best, **about}


def _options(
    tracker: Any, ranges: Any, in_network: bool
) -> tuple[dict[str, spans.Range], dict[str, Any]]:
    """The ranges of the options that are free, and the defaults."""
    kind: Any = tracker
    fixed, untuned = dict[str, Any](), dict[str, Any]()
    if isinstance(tracker, str):
        registry.resolve(tracker, tracking.NAMES)
        base, fixed = split_options(tracker)
        kind = import_named(base) if ":" in base else tracking.built_ins(in_network).get(base)
        if kind is None and base in tracking.TRACKERS | tracking.NETWORK_TRACKERS:
            raise AgentError(f"{base} does not play there. Check --env.")
        untuned = UNTUNED.get(base, {}) if fixed.get("untuned") else {}
    while isinstance(kind, partial):
        kind, fixed = kind.func, kind.keywords | fixed
    declared = spans.checked(getattr(kind, "RANGES", {}) if ranges is None else ranges)
    free = {key: span for key, span in declared.items() if key not in fixed}
    if not (free and callable(kind)):
        raise AgentError(
            f"{name_of(tracker)} has no options to tune. Give its class a line such as "
            f"{spans.EXAMPLE}, or pass --ranges."
        )
    defaults = written_defaults(kind) | untuned
    if unknown := [key for key in free if not takes(kind, key)]:
        raise AgentError(f"{name_of(tracker)} has no option {unknown[0]!r}. Mend its ranges.")
    for key, parameter in inspect.signature(kind).parameters.items():
        if key in free and parameter.default is parameter.empty:
            raise AgentError(f"{name_of(tracker)}'s option {key!r} has no default. Give it one.")
    return free, defaults


def _stored_study(path: files.PathLike) -> dict[str, Any]:
    stored = files.check_format(files.read_json(path), FORMAT, VERSION, path)
    trials = stored.get("trials")
    if not isinstance(trials, list) or not all(
        isinstance(trial, dict)
        and trial.keys() >= {"options", "score"}
        and trial.keys() & {"tasks", "fault"}
        for trial in trials
    ):
        raise FormatError(f"{path} is damaged. Drop --resume, and tuning begins anew.")
    return stored
