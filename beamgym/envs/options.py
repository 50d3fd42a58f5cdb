"""What `reset` takes."""

import warnings
from collections.abc import Mapping
from typing import Any

from beamgym import checks
from beamgym.config import Config
from beamgym.errors import BeamGymWarning, ConfigError
from beamgym.receiver.tracker import start_pairs
from beamgym.typing import Ints

OPTIONS = ("start", "frame")


def read_options(
    options: Mapping[str, Any] | None, config: Config
) -> tuple[Ints | None, int | None]:
    """The start and the frame's number. Tools add keys of their own, so others only warn."""
    if options is None:
        return None, None
    if not isinstance(options, Mapping):
        raise ConfigError(f"options must be a mapping with keys among {OPTIONS}, not {options!r}.")
    for key in options:
        if key not in (*OPTIONS, "reset_mask") and not str(key).startswith("minari"):
            message = f"The option {key!r} is ignored. {checks.suggestion(key, OPTIONS)}"
            warnings.warn(message, BeamGymWarning, stacklevel=3)
    start, frame = options.get("start"), options.get("frame")
    if start is not None and config.trace is not None:
        raise ConfigError("A trace brings its own start; drop that option, or the trace.")
    return (
        None if start is None else start_pairs(start, config),
        None if frame is None else checks.whole("frame", frame, 0, 2**62),
    )
