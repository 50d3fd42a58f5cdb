"""`beamgym train`."""

from pathlib import Path
from typing import Any

import click

from beamgym import make_config
from beamgym_agents.cli import flags, output
from beamgym_agents.cli.reading import say_what_was_read
from beamgym_agents.evaluate.scores import NO_INTERVAL
from beamgym_agents.evaluate.workers import Workers
from beamgym_agents.learned.policy import Policy
from beamgym_agents.training import require_extra
from beamgym_agents.training.job import make_job
from beamgym_agents.training.recipe import ALGORITHMS


@flags.command()
@click.option(
    "--out",
    type=flags.FOLDER,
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
@click.option(
    "--from", "from_policy", metavar="POLICY", help="Go on from neural, ppo or a map's policy."
)
@click.option("--mix", metavar="FILE", help="Train the learned tracker on these random settings.")
@click.option("--seed", type=int, help="[default: 0]")
@click.option(
    "--seeds", type=click.IntRange(1, 1000), help="Train this many seeds, into OUT/seed-N."
)
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in OUT.")
@flags.worker_options
@flags.environment_options()
def train(
    out: Path,
    seed: int | None,
    seeds: int | None,
    resume: bool,
    jobs: int,
    scheduler: str | None,
    **given: Any,
) -> None:
    """Train a policy. Ctrl-C stops it and keeps the work."""
    require_extra()
    from beamgym_agents.training.run import train_many, train_one

    options: dict[str, Any] = flags.given(given) | {"seed": seed}
    workers = Workers(jobs, scheduler)
    runs = {out: options}
    if seeds:
        first = seed or 0
        runs = {out / f"seed-{n}": options | {"seed": n} for n in range(first, first + seeds)}
    if not resume:
        job = make_job({}, **options)
        if "env" in job:
            say_what_was_read(make_config(job["env"], **job["config"]))
    with output.resumable(out), output.progress_bar("Training") as progress:
        if seeds is None and scheduler is None:
            train_one(out, resume, progress, **options)
        else:
            train_many(runs, resume, workers, progress)
    for folder in runs:
        metadata = Policy.load(folder / "policy.npz").metadata
        output.say(f"Wrote {folder / 'policy.npz'}. {metadata['scored_on']}")
        if "updates" in metadata:
            _say_stages(metadata["curve"], metadata["updates"], metadata["recipe"])


def _say_stages(curve: list[dict[str, Any]], updates: int, recipe: dict[str, Any]) -> None:
    """The scores before and after each stage, with 95% intervals unless the frames are too few."""
    points = {(point["updates"], point["steps"]): point for point in curve}
    stages = {"at the start": (0, 0), "after supervision": (updates, 0)}
    alone = min(recipe["teaching"]["alone"], recipe["steps"])
    if alone:
        stages["after PPO"] = updates, alone
    if alone < recipe["steps"]:
        stages["after both at once"] = updates, recipe["steps"]
    for stage, position in stages.items():
        if point := points.get(position):
            outage, loss = f"{point['outage']:.3f}", f"{point['loss_db']:.2f} dB"
            if point["outage_ci"] != NO_INTERVAL:
                outage += " ({:.3f} to {:.3f})".format(*point["outage_ci"])
                loss += " ({:.2f} to {:.2f})".format(*point["loss_db_ci"])
            output.say(f"  {stage:18} outage {outage}, loss {loss}")
