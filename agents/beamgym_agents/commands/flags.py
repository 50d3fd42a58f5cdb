"""The flags that several subcommands share: the environment's keywords, and the workers."""

import json
import os
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from beamgym import ENV_IDS, LINK_IDS, BeamGymError
from beamgym.config import KEYWORDS

F = TypeVar("F", bound=Callable[..., Any])
FOLDER = click.Path(file_okay=False, path_type=Path)
FILE = click.Path(dir_okay=False, path_type=Path)
MOST_VALUES = 1000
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
    "observation": (str, "The track: belief, estimate or detection. On a link: belief or samples."),
    "false_alarm": (float, "Of the detection track's detector."),
    "estimator": (str, "map; on the estimate track power, omp or ml."),
    "layout": (str, "ranked or grid."),
    "action": (str, "shares, pairs or menu. On a link also tilts."),
    "vary": (str, 'Ranges for each frame, as JSON: {"snr_db": [-25, 0]}.'),
    "candidates": (int, "Pairs in the ranked observation."),
    "reward": (str, "success, gain, expected or expected-linear. On a link also rate."),
    "motion": (str, "markov, drift, or a JSON mapping."),
    "trace": (str, "A file to replay, or a JSON mapping."),
    "motion_model": (str, "velocity, or a file from `beamgym fit`."),
    "likelihood": (str, "on-grid or off-grid: where the belief expects paths."),
    "start": (str, "unknown or known."),
    "widths": (str, "The widths of the beams: 1,2,4."),
    "measurement": (str, "complex, power or rsrp."),
    "rounds": (int, "How often in a block a tracker may probe."),
    "delay": (int, "Blocks until the served pair takes effect."),
    "array_tx": (str, "Such as 8x4; or a file of element positions, or a JSON mapping."),
    "array_rx": (str, "Likewise."),
    "codebook_tx": (str, "A file of your own weights, (beams, antennas), or a JSON mapping."),
    "codebook_rx": (str, "Likewise."),
}


class Numbers(click.ParamType):  # type: ignore[type-arg]
    """One number, or a list of them: -25,-20,-15, or FIRST:LAST:STEP with both ends included."""

    def __init__(self, kind: type) -> None:
        self.kind, self.name = kind, "integers" if kind is int else "numbers"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = value.replace("\u2212", "-")
        try:
            if ":" not in text:
                values = [self.kind(part) for part in text.removesuffix(",").split(",")]
                return values if "," in text else values[0]
            first, last, step = map(Decimal, (text + ":1" * (text.count(":") == 1)).split(":"))
            if 0 <= (steps := (last - first) / step) < MOST_VALUES:
                return [self.kind(str(first + n * step)) for n in range(int(steps) + 1)]
        except (ValueError, ArithmeticError):
            pass
        self.fail(
            f"{value!r} is not one of the {self.name}, a list such as 8,16,40, or a range "
            f"FIRST:LAST:STEP of up to {MOST_VALUES:,} values, such as 8:40:8.",
            param,
            ctx,
        )


class Command(click.Command):
    """Refuses a flag that is given twice, where click would take the last in silence."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        order = self.make_parser(ctx).parse_args(list(args))[2]
        for param in order:
            if order.count(param) > 1:
                raise click.UsageError(
                    f"{param.opts[0]} is given twice. Give it once; compare takes several numbers "
                    "as a list, such as 8,16,40.",
                    ctx,
                )
        return super().parse_args(ctx, args)


command = partial(click.command, cls=Command)


def environment_options(lists: bool = False) -> Callable[[F], F]:
    """`--env`, and a flag for each keyword. Pass what they give through `given`."""

    def decorate(function: F) -> F:
        for name, (kind, text) in reversed(_FLAGS.items()):
            own = Numbers(kind) if lists and kind is not str else kind
            text = text if name in KEYWORDS else f"On a link: {text[0].lower()}{text[1:]}"
            function = click.option(f"--{name.replace('_', '-')}", type=own, help=text)(function)
        return click.option("--env", help=f"One of {', '.join(ENV_IDS | LINK_IDS)}.")(function)

    return decorate


def worker_options(command: F) -> F:
    jobs = min(os.cpu_count() or 1, 4)
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="A Dask cluster to use instead."
    )
    processes = click.option("--jobs", default=jobs, show_default=True, help="-1 for all cores.")
    return processes(scheduler(command))


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords that were set, with JSON mappings read."""
    keywords = {name: mapping_or_text(name, own) for name, own in flags.items() if own is not None}
    if "widths" in keywords:
        keywords["widths"] = Numbers(int).convert(keywords["widths"].strip("[]() "), None, None)
    return keywords


def mapping_or_text(name: str, value: Any) -> Any:
    looks_like_json = isinstance(value, str) and value.lstrip().startswith(("{", "[["))
    if not looks_like_json or os.path.exists(value):  # noqa: PTH110 (Path refuses long names)
        return value
    try:
        return json.loads(value)
    except ValueError as error:
        raise BeamGymError(
            f"{name} is not valid JSON ({error}). Put double quotes around names."
        ) from None


def agent_list(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
