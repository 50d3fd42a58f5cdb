"""`beamgym train`."""

from pathlib import Path
from typing import Any

import click

from beamgym_agents.commands import shared
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.learned import train as train_one
from beamgym_agents.learned import train_many
from beamgym_agents.learned.recipe import ALGORITHMS


@click.command()
@click.option(
    "--out",
    type=shared.FOLDER,
    required=True,
    help="Gets policy.npz, a checkpoint, logs and a plot.",
)
@click.option("--algo", type=click.Choice(ALGORITHMS, case_sensitive=False), help="[default: ppo]")
@click.option(
    "--recipe", help="A built-in recipe or a .toml file.  [default: the one for the setting]"
)
@click.option(
    "--steps", type=int, help="In all, a resumed run's included.  [default: the recipe's]"
)
@click.option("--seed", type=int, help="[default: 0]")
@click.option(
    "--seeds", type=click.IntRange(1, 1000), help="Train this many seeds, into OUT/seed-N."
)
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in OUT.")
@shared.worker_options
@shared.environment_options
def train(
    out: Path,
    seed: int | None,
    seeds: int | None,
    resume: bool,
    jobs: int,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Train a policy with stable-baselines3. Ctrl-C stops it and keeps the work."""
    options, workers = shared.given(flags), Workers(jobs, scheduler)
    folders = [out]
    try:
        with shared.progress_bar("Training") as progress:
            if seeds is None and scheduler is None:
                train_one(out, seed=seed, resume=resume, progress=progress, **options)
            else:
                runs = {out: options | {"seed": seed}}
                if seeds:
                    numbers = range(seed or 0, (seed or 0) + seeds)
                    runs = {out / f"seed-{n}": options | {"seed": n} for n in numbers}
                folders = list(runs)
                train_many(runs, resume, workers, progress)
    except KeyboardInterrupt:
        shared.say(f"The work so far is in {out}. Add --resume to go on.")
        raise
    policies = ",".join(str(folder / "policy.npz") for folder in folders)
    env = f" --env {options['env']}" if "env" in options else ""
    shared.say(f"Done. Next: beamgym compare{env} --agents kkt,{policies}")
