"""The commands that make a file from a world: `export`, `fit` and `site`."""

import shlex
from pathlib import Path
from typing import Any

import click

from beamgym import BeamGymError, fit_motion_model
from beamgym.envs.registration import NETWORK
from beamgym.io import load_recording, table_file
from beamgym.support import files
from beamgym.worlds.city.site import CELL
from beamgym.worlds.city.tracing import Plan, Tracer
from beamgym_agents.cli import flags, output, reading
from beamgym_agents.cli.reading import counted, say_what_was_read
from beamgym_agents.evaluate import exporting


@flags.command()
@click.option(
    "--split",
    type=click.Choice(list(exporting.PURPOSE_OF)),
    help="[default: train; of your own trace, all]",
)
@click.option("--out", type=flags.FILE, required=True, help="An .npz file.")
@click.option("--frames", type=int, help="[default: each trace once, or about 64 MiB of them]")
@click.option("--seed", default=0, show_default=True, help="Names the frames.")
@flags.environment_options()
def export(
    split: str | None, out: Path, frames: int | None, seed: int, env: str | None, **given: Any
) -> None:
    """Write the true power of every narrow pair in each block of a link, for supervised learning.

    The test split has the frames that compare plays.
    """
    if out.suffix.lower() != ".npz":
        raise BeamGymError(f"Cannot write {out}. Give a name that ends in .npz.")
    config = exporting.config_for(env or "BeamLink-v0", split, flags.given(given))
    say_what_was_read(config)
    files.make_folder(out.parent)
    with output.progress_bar("Exporting") as progress:
        arrays = exporting.data_set(config, split or "train", frames, seed, progress)
    output.keep_earlier(out)
    table_file.write(out, arrays)
    keywords = exporting.replay_keywords(config, arrays) | ({"seed": seed} if seed else {})
    click.echo(
        f"{counted(keywords['frames'], 'trace')}; power has the shape {arrays['power'].shape}."
    )
    said = [f"--{name.replace('_', '-')} {value}" for name, value in keywords.items()]
    how = " as a table, without the network's rules" if config.in_network else ""
    command = f"beamgym compare --trace {shlex.quote(str(out))} {' '.join(said)}"
    output.say(f"Wrote {out}. To play it{how}: {command}")


@flags.command()
@click.argument("trace")
@click.option("--out", type=flags.FILE, required=True, help="The model, for --motion-model.")
@click.option("--grid-tx", default=64, show_default=True, help="Transmit beams.")
@click.option(
    "--grid-rx", default=64, show_default=True, help="Receive beams; 1 if the trace has no AoA."
)
@click.option("--n-tx", "--n-rx", "antennas", type=int, hidden=True, expose_value=False)
def fit(trace: str, out: Path, grid_tx: int, grid_rx: int) -> None:
    """Learn the receiver's motion model from TRACE: a file, or a JSON mapping as for --trace.

    From a table of powers it also learns how the power falls off around the best beam. For a
    planar array, the grids are its numbers of columns.
    """
    source = flags.mapping_or_text("TRACE", trace)
    fitted = fit_motion_model(source, grid_rx, grid_tx)
    output.say(reading.describe_trace(load_recording(source, grid_rx, grid_tx)))
    output.keep_earlier(out)
    fitted.model.save(out)
    click.echo(f"{fitted.moves:,} moves in {fitted.traces:,} traces")
    for name, beta, size in zip(
        ("beta_aoa", "beta_aod"), fitted.betas, fitted.model.grid, strict=True
    ):
        click.echo(f"{name}: {beta:.3f}" if size > 1 else f"{name}: none, this end has one beam")
    click.echo(f"jump probability: {fitted.model.jump:.4f}")
    if fitted.held_out is None:
        click.echo("held-out log-likelihood: too few moves to hold any out")
    else:
        click.echo(
            f"held-out log-likelihood per move: {fitted.held_out:.3f} "
            f"(the paper's chain at its best betas: {fitted.held_out_chain:.3f})"
        )
    output.say(f"Wrote {out}")


_USUAL = Plan()


@flags.command(context_settings={"show_default": True})
@click.argument("scene")
@click.option(
    "--base",
    type=flags.Numbers(float),
    metavar="X,Y,Z",
    required=True,
    multiple=True,
    help="In metres. Up to 7 of them make a district.",
)
@click.option(
    "--facing",
    type=float,
    required=True,
    multiple=True,
    help="Degrees from the x axis towards y; one for each --base.",
)
@click.option("--out", type=flags.FILE, required=True, help="The site, for --motion.sites.")
@click.option("--radius", default=_USUAL.radius, help="Of the ground that is traced, in metres.")
@click.option("--sector", type=float, help="Of a single base station, in degrees.  [default: 120]")
@click.option("--height", default=_USUAL.height, help="Of the device above the ground.")
@click.option("--frequency-ghz", default=_USUAL.frequency_ghz, help="The carrier.")
@click.option("--rays", default=_USUAL.rays, help="More find more paths, and take longer.")
@click.option("--bounces", default=_USUAL.bounces, help="The most reflections on a path.")
@click.option("--paths", default=_USUAL.paths, help="The strongest are kept at each point.")
def site(scene: str, base: Any, facing: Any, out: Path, sector: float | None, **plan: Any) -> None:
    """Trace a site or a district with Sionna RT. It needs pip install ".[site]".

    A site is the sector before one base station. A district, for BeamLinkNetwork-v0, is the disc
    around the middle of several.

    SCENE is one of Sionna's, such as munich, or a Mitsuba XML file with z up. Its ground must be
    flat: what lies over half a metre above the lowest ground there counts as built on.
    """
    if sector is not None and len(base) > 1:
        raise BeamGymError("A district is a whole disc. Drop --sector.")
    if any(not isinstance(place, list) or len(place) != 3 for place in base):
        raise BeamGymError("Each --base must be X,Y,Z in the scene's metres.")
    tracer = Tracer(scene, Plan(sector=_USUAL.sector if sector is None else sector, **plan))
    files.make_folder(out.parent)
    with output.progress_bar("Tracing") as progress:
        traced = tracer.site(base, facing, progress)
    output.keep_earlier(out)
    traced.save(out)
    reached = (traced.chains >= 0).any(axis=1)
    direct = traced.in_sight
    click.echo(
        f"{len(traced.points):,} points of open ground, at z = {traced.header['height']:.1f} m. "
        f"{direct.mean():.0%} have the direct path, {(reached & ~direct).mean():.0%} only "
        f"reflections, and {(~reached).mean():.0%} no path. "
        f"Routes have {traced.walkable.sum() * CELL**2:,.0f} square metres."
    )
    env = NETWORK if len(base) > 1 else "BeamLinkCity-v0"
    output.say(f"Wrote {out}. To play it: beamgym compare --env {env} --motion.sites {out}")
