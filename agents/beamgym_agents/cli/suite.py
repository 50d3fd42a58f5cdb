"""`beamgym suite` and `beamgym tune`."""

import json
import math
from pathlib import Path
from typing import Any

import click

from beamgym.errors import FormatError
from beamgym_agents.cli import flags, output
from beamgym_agents.evaluate import suite_scores, tuning
from beamgym_agents.evaluate.ranges import from_text
from beamgym_agents.report import suite_tables as tables
from beamgym_agents.report.style import plain
from beamgym_agents.report.suite_run import SuiteRun


@flags.command()
@click.argument("trackers", nargs=-1)
@click.option("--quick", is_flag=True, help="Play few frames, for a first look.")
@click.option("--tasks", type=flags.FILE, help="Your own tasks, in TOML or JSON.")
@click.option("--from", "stored", type=flags.FILE, help="Print the scores of a suite.json.")
@flags.json_option
@click.option("--out", type=flags.FOLDER, help="Write a report here.")
@flags.resume_option
@flags.worker_options
def suite(
    trackers: tuple[str, ...],
    quick: bool,
    tasks: Path | None,
    stored: Path | None,
    as_json: bool,
    out: Path | None,
    resume: bool,
    jobs: int,
    scheduler: str | None,
) -> None:
    """Score TRACKERS in nine worlds, beside the built-in ones. With none, show the standings.

    A tracker is module:Class, a policy file, or a built-in name; options follow as @key=value. A
    .toml file names a tracker for each task.
    """
    if stored:
        if trackers or quick or tasks or as_json or out or resume:
            raise click.UsageError("--from only prints stored scores. Drop the rest.")
        _print_stored(stored)
        return
    names = flags.agent_list(",".join(trackers)) if trackers else None
    with output.stdout_kept_clear():
        run = SuiteRun(names, tasks, quick, out, jobs, scheduler, resume)
        with output.resumable(run.store), output.progress_bar("Playing") as progress:
            scores = run.play(progress)
    try:
        with output.stdout_kept_clear():  # the pictures play the trackers again
            written = run.write(scores, output.say)
    finally:  # a write that fails loses no table
        click.echo(
            run.json(scores) if as_json else tables.text(scores, run.title, run.names) + "\n",
            nl=False,
        )
    if as_json:
        for reason in run.declined(scores):
            output.say(f"Warning: {reason}")
    if written:
        output.say(f"Wrote {', '.join(map(str, written))}")


def _print_stored(path: Path) -> None:
    try:
        stored = suite_scores.load(path)
        entered = [score["agent"] for score in stored["scores"] if not score["built_in"]]
        title = tables.title(plain(stored["suite"]), stored["quick"])
        click.echo(tables.text(stored["scores"], title, entered))
    except (AttributeError, LookupError, TypeError) as error:
        raise FormatError(f"{path} is damaged ({error!r}).") from None


@flags.command()
@click.argument("tracker")
@click.option("--trials", default=60, show_default=True, help="Sets of options to play, in all.")
@click.option("--ranges", help="In place of the class's RANGES, as in reach=1:5,mode=near/far.")
@flags.score_option
@click.option("--tasks", type=flags.FILE, help="Tune on your own tasks, in TOML or JSON.")
@click.option("--frames", type=int, help="Of a trial, with one setting.")
@click.option("--seed", type=int, help="Names the tuning frames of one setting.  [default: 0]")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every trial.")
@click.option(
    "--out", type=flags.FOLDER, default="runs/tuning", show_default=True, help="Keeps the trials."
)
@flags.resume_option
@flags.worker_options
@flags.environment_options()
def tune(
    tracker: str,
    trials: int,
    ranges: str | None,
    score: str | None,
    tasks: Path | None,
    as_json: bool,
    out: Path,
    resume: bool,
    jobs: int,
    scheduler: str | None,
    env: str | None,
    **given: Any,
) -> None:
    """Choose the options of TRACKER, and print the name@options to use.

    It plays the suite's tuning frames or, with --env or keywords, those of one setting. With
    --resume it goes on after an interruption, or with more --trials.
    """
    with output.stdout_kept_clear():
        chosen = tuning.tasks_to_tune_on(tasks, env, flags.given(given))
        spans = None if ranges is None else from_text(ranges)
        study = tuning.Study(tracker, chosen, spans, None, score, jobs, scheduler)
        study.keep_in(out, resume)
        if study.trials:
            output.say(f"{len(study.trials)} trials are kept in {study.file}.")
        best = min(map(study.cost, study.trials), default=math.inf)
        with output.resumable(out), output.progress_bar("Tuning") as progress:
            for trial in study.run(trials):
                if study.cost(trial) < best:
                    best, name = study.cost(trial), study.named(trial["options"])
                    output.say(f"Trial {len(study.trials)}: {trial['score']:.4f} {name}")
                progress(len(study.trials), trials)
    summary = study.summary(trials)
    output.say(
        f"On the tuning frames, {summary['by']} went from {summary['start_score']:.4f} to "
        f"{summary['score']:.4f}. Those frames chose the options, so test them on others."
    )
    click.echo(json.dumps({"schema": 1} | summary) if as_json else summary["agent"])
