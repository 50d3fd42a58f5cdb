"""The built-in trackers' tuned options. examples/tune_built_ins.py writes their file."""

import functools
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T", bound=type)
FILE = Path(__file__).with_name("tuned.json")
TUNED: dict[str, dict[str, Any]] = {
    name: own["options"] for name, own in json.loads(FILE.read_bytes()).items()
}


def tuned(name: str) -> Callable[[T], T]:
    """The class takes its defaults from `FILE`. Those in its signature are where tuning began, and
    the option `untuned=1` gives them."""

    def decorate(kind: T) -> T:
        plain = vars(kind)["__init__"]
        positional = list(inspect.signature(plain).parameters)[2:]

        @functools.wraps(plain)
        def begin(self: Any, radio: Any, *given: Any, **options: Any) -> None:
            usual = {} if options.pop("untuned", 0) else TUNED.get(name, {})
            left = {key: own for key, own in usual.items() if key not in positional[: len(given)]}
            plain(self, radio, *given, **left | options)

        kind.__init__ = begin  # type: ignore[misc]
        return kind

    return decorate


def written_defaults(kind: Any) -> dict[str, Any]:
    """The options in the signatures of a class and its bases, or of a function."""
    bases: list[Any] = list(kind.__mro__[-2::-1]) if inspect.isclass(kind) else []
    makers = [base.__init__ for base in bases] or [kind]
    defaults = dict(getattr(kind, "FURTHER", {}))  # that it takes as `**options`
    for maker in makers:
        own = inspect.signature(maker).parameters.values()
        defaults |= {p.name: p.default for p in own if p.default is not p.empty}
    return defaults


def takes(kind: Any, option: str) -> bool:
    """Whether a class or a function may be given this option."""
    own = inspect.signature(kind).parameters
    return option in own or any(p.kind is p.VAR_KEYWORD for p in own.values())
