"""`beamgym compare`."""

import itertools
from pathlib import Path
from typing import Any

import click

from beamgym import BeamGymError
from beamgym.support import files
from beamgym_agents.cli import flags, output
from beamgym_agents.cli.reading import say_what_was_read
from beamgym_agents.evaluate import results
from beamgym_agents.evaluate.planning import plan
from beamgym_agents.evaluate.playing import play
from beamgym_agents.evaluate.run import PURPOSES, Run
from beamgym_agents.evaluate.store import Store, digest_of
from beamgym_agents.evaluate.task import Entry, Task, default_env, load_entries
from beamgym_agents.evaluate.workers import Workers
from beamgym_agents.report import terminal
from beamgym_agents.report.folder import ResultsFolder
from beamgym_agents.tracking import NAMES

# What the bare command shows: the paper's own comparison, and then what a belief adds to it.
SHOWN = {
    "BeamTrack-v0": {
        "estimate": ["kkt", "nbb", "uniform", "proportional"],
        "belief": ["kkt", "pomdp", "bayes", "ppo"],
    },
    "BeamTrackOverlap-v0": {"estimate": ["kkt", "omp-bound", "uniform"]},
}
SHOWN_FRAMES = 512


@flags.command()
@click.option("--agents", help=f"Comma-separated: {', '.join(NAMES)}, FILE.npz, module:Class.")
@click.option("--frames", type=flags.Numbers(int), help="[default: 512 to 4096; on a link fewer]")
@click.option("--seed", type=flags.Numbers(int), help="Names the test frames.  [default: 0]")
@flags.score_option
@flags.axis_option
@click.option(
    "--purpose", type=click.Choice(PURPOSES), default="test", help="Whose frames to play."
)
@flags.json_option
@click.option("--details", is_flag=True, help="On a link, show further scores.")
@click.option("--out", type=flags.FOLDER, help="Also write results.json, .csv and figures here.")
@flags.resume_option
@flags.worker_options
@flags.environment_options(lists=True)
def compare(
    agents: str | None,
    score: str | None,
    along: str | None,
    purpose: str,
    as_json: bool,
    details: bool,
    out: Path | None,
    resume: bool,
    jobs: int,
    scheduler: str | None,
    env: str | None,
    **given: Any,
) -> None:
    """Compare agents or trackers on the same frames.

    With no agents and no settings it shows the paper's comparison. With no agents, --json and
    --out add those that the table leaves out. Up to two numbers may be lists (-25,-20,-15) or
    ranges (8:40:8), which gives curves. One option of a tracker may be a list: climb@looks=2,4.
    """
    if resume and not out:
        raise BeamGymError("--resume needs the --out of the run that was interrupted.")
    if along and not out:
        raise BeamGymError("--x is for the figure that --out writes. Give that too.")
    keywords, brief = flags.given(given, lists=True), not (as_json or out)
    with output.stdout_kept_clear():
        entries = load_entries(None if agents is None else flags.agent_list(agents), env)
        workers = Workers(jobs, scheduler)
        if brief and not (agents or env or keywords or scheduler):
            workers = Workers()  # so little is played that workers would only add their start-up
            keywords = {"frames": SHOWN_FRAMES}
        runs = []
        for chosen, played_by in _settings(entries, env, keywords, brief).items():
            runs += plan(Task(chosen, keywords, played_by, purpose=purpose, score=score), brief)
        if along and not runs[0].on_link:
            raise BeamGymError("Only on a link can a tracker leave pilots unused. Drop --x.")
        say_what_was_read(runs[0].config)
        store = None
        if out:
            name = digest_of(agents, env, keywords, purpose)
            unfinished = files.make_folder(out) / f".unfinished-{name}"
            store = Store(unfinished, runs, workers.code, resume)
            _say_what_is_kept(store, runs)
        folder, done = ResultsFolder(out, store.folder if store else None), []
        with output.resumable(store), output.progress_bar("Playing") as progress:
            for result, _ in play(runs, workers, progress, store):
                done.append(result)
                folder.keep(done)
    try:
        written = folder.finish(done, along)
    finally:  # a write that fails loses no table
        by_id = itertools.groupby(done, lambda result: result["env"])
        tables = "\n\n".join(terminal.table(list(rows), details) for _, rows in by_id)
        click.echo(results.dumps(done) if as_json else tables + "\n", nl=False)
    if store:
        store.remove()
        output.say(f"Wrote {', '.join(map(str, written))}")


def _settings(
    entries: list[Entry] | None, env: str | None, keywords: dict[str, Any], brief: bool
) -> dict[str, list[Entry] | None]:
    """Each id to play, with its entries."""
    setting = keywords.keys() - {"frames", "seed", "block_symbols"}
    swept = any(isinstance(value, list) for value in keywords.values())
    if env or entries or swept or setting - {"observation"}:
        sources = [entry.source for entry in entries or ()]
        return {env or default_env(keywords, sources): entries}
    if setting or not brief:
        return dict.fromkeys(SHOWN)
    return {
        shown: [
            Entry(agent, agent, {"observation": track})
            for track, agents in tracks.items()
            for agent in agents
        ]
        for shown, tracks in SHOWN.items()
    }


def _say_what_is_kept(store: Store, runs: list[Run]) -> None:
    if kept := sum(map(store.has, runs)):
        output.say(f"{kept} of {len(runs)} results are kept from the interrupted run.")
