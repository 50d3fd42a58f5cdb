"""What the subcommands share: the flags for environments and workers, and the progress bar."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click
from rich.console import Console
from rich.progress import Progress as Bar
from rich.progress import TimeElapsedColumn

from beamgym import ENV_IDS, BeamGymError, Config
from beamgym.config import KEYWORDS
from beamgym_agents.experiments.evaluation import Progress

F = TypeVar("F", bound=Callable[..., Any])
FOLDER, FILE = (
    click.Path(file_okay=False, path_type=Path),
    click.Path(dir_okay=False, path_type=Path),
)
_FLAGS: dict[str, tuple[type, str]] = {
    "n_tx": (int, "Transmit antennas."),
    "n_rx": (int, "Receive antennas."),
    "grid_tx": (int, "Transmit beams."),
    "grid_rx": (int, "Receive beams."),
    "pilots": (int, "Pilots in a block."),
    "blocks": (int, "Blocks in a frame."),
    "snr_db": (float, "SNR before beamforming, in dB."),
    "beta_aoa": (float, "How fast the angle of arrival moves, 0 to 1."),
    "beta_aod": (float, "How fast the angle of departure moves, 0 to 1."),
    "paths": (int, "Paths to track."),
    "observation": (str, "The track: belief, estimate or detection."),
    "false_alarm": (float, "Of the detection track's detector."),
    "estimator": (str, "map; on the estimate track power, omp or ml."),
    "layout": (str, "ranked or grid."),
    "action": (str, "shares or pairs."),
    "vary": (str, 'Ranges for each frame, as JSON: {"snr_db": [-25, 0]}.'),
    "candidates": (int, "Pairs in the ranked observation."),
    "reward": (str, "success, gain, expected or expected-linear."),
    "motion": (str, "markov, drift, or a JSON mapping."),
    "trace": (str, "A file to replay, or a JSON mapping."),
    "motion_model": (str, "velocity, or a file from `beamgym fit`."),
    "likelihood": (str, "on-grid or off-grid: where the belief expects paths."),
}


def environment_options(command: F) -> F:
    """`--env`, and a flag for each keyword. Pass what they give through `given`."""
    for name in reversed(KEYWORDS):
        kind, text = _FLAGS[name]
        default = getattr(Config, name)
        shown = f"  [BeamTrack-v0: {default}]" if default else ""
        command = click.option(f"--{name.replace('_', '-')}", type=kind, help=text + shown)(command)
    return click.option("--env", help=f"One of {', '.join(ENV_IDS)}.")(command)


def worker_options(command: F) -> F:
    jobs = min(os.cpu_count() or 1, 4)
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="A Dask cluster to use instead."
    )
    processes = click.option("--jobs", default=jobs, show_default=True, help="-1 for all cores.")
    return processes(scheduler(command))


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords that were set, with JSON mappings read."""
    return {
        name: mapping_or_text(name, value) for name, value in flags.items() if value is not None
    }


def mapping_or_text(name: str, value: Any) -> Any:
    if not (isinstance(value, str) and value.lstrip().startswith("{")) or os.path.exists(value):  # noqa: PTH110
        return value
    try:
        return json.loads(value)
    except ValueError as error:
        raise BeamGymError(
            f"{name} is not valid JSON ({error}). Put double quotes around names."
        ) from None


def agent_list(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def say(text: str) -> None:
    click.echo(text, err=True)


def show(renderable: Any) -> None:
    """Print a table at its own width, so that no number is cut."""
    Console(width=max(Console().width, 200), highlight=False).print(renderable, "")


@contextmanager
def progress_bar(what: str) -> Iterator[Progress]:
    """On stderr. Where that is no terminal, a line at every fifth of the way."""
    console, fifths = Console(stderr=True), set()
    with Bar(
        *Bar.get_default_columns(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(what, total=None)

        def update(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and (fifth := 5 * done // total) not in fifths:
                fifths.add(fifth)
                say(f"{what}: {done / total:.0%}")

        yield update
