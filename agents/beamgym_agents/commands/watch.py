"""`beamgym watch`."""

from pathlib import Path
from typing import Any

import click

from beamgym import BeamGymError
from beamgym.support import files
from beamgym_agents.commands import shared
from beamgym_agents.experiments.animation import animate
from beamgym_agents.experiments.comparison import plan

MOST_PICTURES = 2000


@click.command()
@click.option("--agents", default="kkt,ppo", show_default=True, help="As for compare.")
@click.option("--out", type=shared.FILE, required=True, help="The .gif file to write.")
@click.option("--frames", default=2, show_default=True, help="The first frames of compare.")
@click.option("--seed", default=0, show_default=True)
@shared.environment_options
def watch(agents: str, out: Path, frames: int, seed: int, env: str | None, **flags: Any) -> None:
    """Animate agents side by side on the same frames, on the belief track where they have it."""
    if out.suffix.lower() != ".gif":
        raise BeamGymError(f"{out} is no .gif file. Give a name that ends in .gif.")
    names = shared.agent_list(agents)
    planned = plan(names, env or "BeamTrack-v0", shared.given(flags), frames, seed)
    planned.sort(key=lambda run: run.config.observation != "belief")
    runs = [next(run for run in planned if run.agent == name) for name in names]
    if sum(run.frames * run.config.blocks * run.config.paths for run in runs) > MOST_PICTURES:
        raise BeamGymError(
            f"That is over {MOST_PICTURES:,} pictures. Use fewer frames, blocks or agents."
        )
    files.make_folder(out.parent)
    with shared.progress_bar("Drawing") as progress:
        gif = animate(runs, progress)
    if kept := files.set_aside(out):
        shared.say(f"The earlier {out} is now {kept}")
    files.write_atomic(out, gif)
    shared.say(f"Wrote {out}")
