"""What `reset` takes."""

from collections.abc import Mapping
from typing import Any

from beamgym.channel.traces import Replay
from beamgym.envs.game import Game
from beamgym.errors import ConfigError, warn
from beamgym.support import checks
from beamgym.support.typing import Ints

OPTIONS = ("start", "frame")


def read_options(options: Mapping[str, Any] | None, game: Game) -> tuple[Ints | None, int | None]:
    """The start and the frame's number. Tools add keys of their own, so others only warn."""
    if options is None:
        return None, None
    if not isinstance(options, Mapping):
        raise ConfigError(f"options must be a mapping with keys among {OPTIONS}, not {options!r}.")
    for key in options:
        if key not in (*OPTIONS, "reset_mask") and not str(key).startswith("minari"):
            warn(f"The option {key!r} is ignored. {checks.suggestion(key, OPTIONS)}")
    start, frame = options.get("start"), options.get("frame")
    if start is not None and isinstance(game.links.motion, Replay):
        raise ConfigError("A trace brings its own start; drop that option, or the trace.")
    return (
        None if start is None else game.checked_start(start),
        None if frame is None else checks.whole("frame", frame, 0, 2**62),
    )
