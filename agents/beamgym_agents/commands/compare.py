"""`beamgym compare`."""

import itertools
from pathlib import Path
from typing import Any

import click

from beamgym.support import files
from beamgym_agents.commands import shared
from beamgym_agents.experiments import comparison, results, tables
from beamgym_agents.experiments.evaluation import BLOCK_SYMBOLS
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.experiments.plots import plot_comparison
from beamgym_agents.registry import NAMES


@click.command()
@click.option("--agents", help=f"Comma-separated: {', '.join(NAMES)}, FILE.npz, module:factory.")
@click.option("--frames", type=int, help="[default: 4096; of a trace, every window]")
@click.option("--seed", default=0, show_default=True, help="Names the test frames.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--out", type=shared.FOLDER, help="Also write results.json, .csv and .png here.")
@click.option(
    "--block-symbols", default=BLOCK_SYMBOLS, show_default=True, help="For the pilots' overhead."
)
@shared.worker_options
@shared.environment_options
def compare(
    agents: str | None,
    frames: int | None,
    seed: int,
    as_json: bool,
    out: Path | None,
    block_symbols: int,
    jobs: int,
    scheduler: str | None,
    env: str | None,
    **flags: Any,
) -> None:
    """Compare agents on the same frames, each on every track that it has.

    With no agents and no settings, the built-in agents play BeamTrack-v0 and BeamTrackOverlap-v0.
    """
    keywords, workers = shared.given(flags), Workers(jobs, scheduler)
    both = not env and agents is None and keywords.keys() <= {"observation"}
    names = None if agents is None else shared.agent_list(agents)
    ids = ["BeamTrack-v0", "BeamTrackOverlap-v0"] if both else [env or "BeamTrack-v0"]
    runs = [
        run
        for own in ids
        for run in comparison.plan(names, own, keywords, frames, seed, "test", block_symbols)
    ]
    if out:
        files.make_folder(out)
    done, stem = [], None
    with shared.progress_bar("Playing") as progress:
        for result in comparison.play(runs, workers, progress):
            done.append(result)
            if out:  # after every agent, so that an interrupt loses none that has finished
                stem = stem or _claim(out)
                files.write_atomic(stem.with_suffix(".json"), results.dumps(done))
    if as_json:
        click.echo(results.dumps(done), nl=False)
    for table in () if as_json else tables.terminal_tables(done):
        shared.show(table)
    if stem:
        files.write_atomic(stem.with_suffix(".csv"), tables.results_csv(done))
        plot_comparison(done, stem.with_suffix(".png"))
        shared.say(f"Wrote {stem}.json, .csv and .png")


def _claim(folder: Path) -> Path:
    """The first free one of results, results-2, ..., taken so that no other run can have it."""
    for number in itertools.count(1):
        stem = folder / ("results" if number == 1 else f"results-{number}")
        try:
            if not any(folder.glob(f"{stem.name}.*")):
                stem.with_suffix(".json").touch(exist_ok=False)
                break
        except FileExistsError:
            continue
    return stem
