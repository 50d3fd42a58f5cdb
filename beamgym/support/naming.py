"""The name of an agent or a world: its options, and the user's module that it may point to."""

import importlib
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from beamgym.errors import AgentError


def import_named(name: str) -> Any:
    """What "module:attribute" names. An error inside the user's module keeps its traceback."""
    module, _, attribute = name.partition(":")
    module = module.removesuffix(".py").replace("/", ".").lstrip(".")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    try:
        loaded = importlib.import_module(module) if module else None
        if hasattr(loaded, attribute):
            return getattr(loaded, attribute)
        cause = f"the module has no attribute {attribute!r}"
    except ImportError as error:
        cause = str(error)
    raise AgentError(
        f"Cannot load {name}: {cause}. "
        "Give module:name, with the module installed or in this folder."
    )


def read_options(name: str) -> dict[str, Any]:
    """Those of "name@key=value@key=value". A value is a number if it reads as one."""
    parts = [part.partition("=") for part in name.split("@")[1:]]
    if not all(key and value for key, _, value in parts):
        raise AgentError(f"Cannot read {name!r}. Write options as name@key=number.")
    return {key: number_or_text(value) for key, _, value in parts}


def number_or_text(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def check_options(who: str, options: Collection[str], known: Collection[str]) -> None:
    for key in options:
        if key not in known:
            raise AgentError(
                f"{who} has no option {key!r}. It takes: {', '.join(known) or 'none'}."
            )
