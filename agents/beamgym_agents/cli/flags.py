"""The flags that several subcommands share: the environment's keywords, and the workers."""

import json
import os
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from beamgym import ENV_IDS, LINK_IDS, BeamGymError
from beamgym.settings import DECLARED, MAPPINGS, is_number
from beamgym.support.files import parse_json
from beamgym.support.naming import value_of
from beamgym_agents.evaluate.scores import SCORES

F = TypeVar("F", bound=Callable[..., Any])
FOLDER = click.Path(file_okay=False, path_type=Path)
FILE = click.Path(dir_okay=False, path_type=Path)
MOST_VALUES = 1000
_KEY = re.compile(rf"--({'|'.join(MAPPINGS)})\.([a-zA-Z][\w-]*)(=.*)?", re.DOTALL)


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
            stepped = f"{text}:1" if text.count(":") == 1 else text
            first, last, step = map(Decimal, stepped.split(":"))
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
    """Refuses a flag that is given twice, where click would take the last in silence. With the
    environment's flags, it also takes one for any key of their mappings."""

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*super().get_params(ctx), *ctx.meta.get("keys", {}).values()]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        for match in filter(None, map(_KEY.fullmatch, args)):
            if any(param.name == match[1] for param in self.params):
                name = f"{match[1]}__{match[2].replace('-', '_')}"
                spellings = {
                    f"--{match[1]}.{match[2].replace(*swap)}" for swap in ("-_", "_-", "--")
                }
                option = click.Option([*sorted(spellings), name], hidden=True)
                ctx.meta.setdefault("keys", {})[name] = option
        order = self.make_parser(ctx).parse_args(list(args))[2]
        for param in order:
            if order.count(param) > 1 and not param.multiple:
                raise click.UsageError(
                    f"{param.opts[0]} is given twice. Give it once; compare takes several numbers "
                    "as a list, such as 8,16,40.",
                    ctx,
                )
        return super().parse_args(ctx, args)


command = partial(click.command, cls=Command)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
score_option = click.option(
    "--score",
    type=click.Choice(list(SCORES)),
    help="What to go by.  [default: outage; in the network throughput_loss]",
)
axis_option = click.option(
    "--x",
    "along",
    type=click.Choice(["pilots_used"]),
    help="Put this on a curve's axis, in place of the number that is swept.",
)
resume_option = click.option(
    "--resume",
    is_flag=True,
    help="Go on from an interrupted run. It is refused if your code has changed since, but a file "
    "that your code opens, or imports only while it plays, is not looked at.",
)


def environment_options(lists: bool = False) -> Callable[[F], F]:
    """`--env`, and a flag for each keyword. Pass what they give through `given`."""

    def decorate(function: F) -> F:
        for name, keyword in reversed(DECLARED.items()):
            kind = Numbers(keyword.kind) if lists and keyword.kind is not str else keyword.kind
            choices = f" One of {', '.join(keyword.allowed)}." if keyword.is_choice else ""
            keys = f" --{name}.KEY sets one key." if name in MAPPINGS else ""
            family = "" if "frame" in keyword.defaults else "[link] "
            text = family + keyword.text + choices + keys
            function = click.option(f"--{name.replace('_', '-')}", type=kind, help=text)(function)
        return click.option("--env", help=f"One of {', '.join(ENV_IDS | LINK_IDS)}.")(function)

    return decorate


def worker_options(command: F) -> F:
    jobs = min(os.cpu_count() or 1, 4)
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="A Dask cluster to use instead."
    )
    processes = click.option("--jobs", default=jobs, show_default=True, help="-1 for all cores.")
    return processes(scheduler(command))


def given(flags: dict[str, Any], lists: bool = False) -> dict[str, Any]:
    """The keywords that were set, with JSON read. A key of a mapping comes as "motion.jump"."""
    named = {
        name.replace("__", ".", 1): value for name, value in flags.items() if value is not None
    }
    keywords = {
        name: _key(name, value) if "." in name else mapping_or_text(name, value)
        for name, value in named.items()
    }
    for name, value in keywords.items():
        if is_number(name) and isinstance(value, list) and not lists:
            raise BeamGymError(
                f"--{name} is a list, but only compare draws curves. Give one value."
            )
    if "widths" in keywords:
        keywords["widths"] = Numbers(int).convert(keywords["widths"].strip("[]() "), None, None)
    return keywords


def _key(name: str, text: str) -> Any:
    """JSON, a key's own list, a number, the numbers of a curve, or else text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.lstrip().startswith(("{", "[")):
        value = parse_json(text, f"--{name}")
        return tuple(value) if isinstance(value, list) else value  # which draws no curve
    if not is_number(name):
        return [part if name == "trace.names" else value_of(part) for part in text.split(",")]
    if name in ("trace.file", "trace.variable"):
        return text
    for kind in (int, float):
        with suppress(click.BadParameter):
            return Numbers(kind).convert(text, None, None)
    return text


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
    """A comma before a number, or inside brackets, belongs to an option."""
    names = re.split(r",(?![^\[]*\])(?!\s*-?[\d.]+(?:e[-+]?\d+)?\s*(?:$|[,@]))", text)
    return [name.strip() for name in names if name.strip()]
