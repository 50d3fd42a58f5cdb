"""`beamgym leaderboard`."""

from pathlib import Path

import click

from beamgym import BeamGymError, load_traces
from beamgym.errors import FormatError
from beamgym.support import files
from beamgym_agents.commands import flags, output
from beamgym_agents.experiments import results
from beamgym_agents.experiments.benchmark import machine
from beamgym_agents.experiments.leaderboard.page import page
from beamgym_agents.experiments.leaderboard.protocol import load_protocol
from beamgym_agents.experiments.leaderboard.running import Leaderboard
from beamgym_agents.experiments.parallel import Workers


@flags.command()
@click.option(
    "--from", "stored", type=flags.FILE, help="Only print the page of this leaderboard.json."
)
@click.option("--out", type=flags.FOLDER, help="Train, tune and test into this folder.")
@click.option("--deepsense", metavar="FILE", help="Measured traces for the DeepSense board.")
@click.option("--protocol", type=flags.FILE, help="A protocol of your own, in TOML.")
@flags.worker_options
def leaderboard(
    stored: Path | None,
    out: Path | None,
    deepsense: str | None,
    protocol: Path | None,
    jobs: int,
    scheduler: str | None,
) -> None:
    """Make the leaderboard: under two core-hours. Run it again to go on after an interrupt."""
    if stored and not out:
        try:
            click.echo(page(results.load(stored)), nl=False)
        except (KeyError, TypeError) as error:
            raise FormatError(
                f"{stored} is no leaderboard.json: it lacks {error}. Check the path."
            ) from None
        return
    if stored or not out:
        raise BeamGymError(
            "Give either --from FILE, to print the page, or --out DIR, to make the results."
        )
    if deepsense:
        load_traces(deepsense)  # a bad file is refused before the training, not after it
    with output.progress_bar("Training and playing") as progress:
        board = Leaderboard(
            load_protocol(protocol), out, Workers(jobs, scheduler), progress, deepsense
        )
        board.train()
        text = results.dumps(list(board.results()), machine=machine(), range=list(board.range()))
    files.set_aside(out / "leaderboard.json")
    files.write_atomic(out / "leaderboard.json", text)
    files.write_atomic(out / "leaderboard.md", page(results.load(out / "leaderboard.json")))
    output.say(f"Wrote leaderboard.json, leaderboard.md and the chosen policies, in {out}")
