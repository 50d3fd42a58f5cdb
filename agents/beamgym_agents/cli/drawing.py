"""The commands that draw: `plot` and `watch`."""

from pathlib import Path
from typing import Any

import click

from beamgym import BeamGymError
from beamgym.envs.registration import NETWORK, is_link
from beamgym.errors import FormatError
from beamgym.support import checks, files
from beamgym_agents.cli import flags, output
from beamgym_agents.cli.reading import say_what_was_read
from beamgym_agents.evaluate import results
from beamgym_agents.evaluate.planning import plan
from beamgym_agents.evaluate.playing import play
from beamgym_agents.evaluate.run import WORST, Run, frame_blocks
from beamgym_agents.evaluate.task import Task, default_env, load_entries
from beamgym_agents.evaluate.workers import Workers
from beamgym_agents.report.folder import write_figures
from beamgym_agents.report.watching import animate, timelines

KINDS = (".png", ".pdf", ".svg")


@flags.command()
@click.argument("stored", metavar="RESULTS", type=flags.FILE)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="A .png, .pdf or .svg file, or a folder.  [default: PNG and PDF beside RESULTS]",
)
@flags.score_option
@flags.axis_option
def plot(stored: Path, out: Path | None, score: str | None, along: str | None) -> None:
    """Draw the figures of a results.json again, without playing anything."""
    done = results.load(stored)["results"]
    for key in filter(None, (score, along)):
        if any(not isinstance(result, dict) or result.get(key) is None for result in done):
            raise BeamGymError(f"The results in {stored} have no {key}. Choose another.")
    if score:
        done = [result | {"score": score} for result in done]
    stem, kinds = stored, ["png", "pdf"]
    if out and out.suffix.lower() in KINDS:
        stem, kinds = out, [out.suffix.lower()[1:]]
        output.keep_earlier(out)
    elif out:
        stem = out / stored.name
    try:
        written = write_figures(done, stem, kinds, along)
    except (KeyError, TypeError, IndexError, AttributeError) as error:
        raise FormatError(
            f"{stored} holds no results of a comparison ({error!r}). Check the path."
        ) from None
    output.say(f"Wrote {', '.join(map(str, written))}")


MOST_PICTURES, MOST_TIMELINES, MOST_BLOCKS = 2000, 40, 100_000


@flags.command()
@click.option("--agents", help="As for compare.  [default: two that suit the id]")
@click.option("--out", type=flags.FILE, required=True, help="A .gif; on a link also .png or .pdf.")
@click.option(
    "--frames",
    type=int,
    help="How many frames to show (2; on a link 1) or, with --worst, to choose from.",
)
@click.option("--frame", type=flags.Numbers(int), help="Show these frames of compare: 17 or 3,17.")
@click.option(
    "--worst",
    type=click.IntRange(1, WORST),
    is_flag=False,
    flag_value=1,
    help="Show the frames in which the first agent did worst, so many of them.",
)
@click.option("--seed", default=0, show_default=True)
@flags.environment_options()
def watch(
    agents: str | None,
    out: Path,
    frames: int | None,
    frame: int | list[int] | None,
    worst: int | None,
    seed: int,
    env: str | None,
    **given: Any,
) -> None:
    """Show agents side by side on the same frames, on the belief track where they have it."""
    keywords = flags.given(given)
    link = is_link(env := env or default_env(keywords, flags.agent_list(agents or "")))
    suffixes = (".gif", ".png", ".pdf") if link else (".gif",)
    if out.suffix.lower() not in suffixes:
        raise BeamGymError(f"Cannot write {out}. Give a name that ends in {' or '.join(suffixes)}.")
    if frame is not None and (worst or frames is not None):
        raise BeamGymError("--frame names the frames itself. Drop --frames and --worst, or it.")
    usual = "procedure,ppo" if env.endswith(NETWORK) else "climb,search" if link else "kkt,ppo"
    entries = load_entries(flags.agent_list(usual if agents is None else agents), env) or []
    names = [entry.name for entry in entries]
    task = Task(env, keywords, entries, frames, seed)
    planned = sorted(plan(task), key=lambda run: run.track != "belief")
    runs = [next(run for run in planned if run.agent == name) for name in names]
    say_what_was_read(runs[0].config)
    shown: Any = range(frames or (1 if link else 2))
    if frame is not None:
        shown = [
            checks.whole("frame", n, 0, 2**62)
            for n in (frame if isinstance(frame, list) else [frame])
        ]
    _check_size(runs, worst or len(shown))
    files.make_folder(out.parent)
    with output.progress_bar("Drawing") as progress:
        if worst:
            ((result, _),) = play(runs[:1], Workers(), progress)
            shown = result["worst_frames"][:worst] or [0]
            output.say(f"The worst frames of {names[0]}: {', '.join(map(str, shown))}")
        picture = (
            timelines(runs, shown, out.suffix.lower(), progress)
            if link
            else animate(runs, shown, progress)
        )
    output.keep_earlier(out)
    files.write_atomic(out, picture)
    output.say(f"Wrote {out}")


def _check_size(runs: list[Run], frames: int) -> None:
    config, count = runs[0].config, len(runs) * frames
    if runs[0].on_link:
        fits = count <= MOST_TIMELINES and count * frame_blocks(config) <= MOST_BLOCKS
    else:
        fits = count * config.blocks * config.paths <= MOST_PICTURES
    if not fits:
        raise BeamGymError("That is too much to draw. Use fewer frames, blocks or agents.")
