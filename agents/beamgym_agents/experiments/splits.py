"""Which traces are for testing and which for tuning, and which id suits a trace."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from beamgym import ENV_IDS, LINK_IDS, BeamGymWarning
from beamgym.channel.traces import SHIPPED, load_recording, trace_settings
from beamgym.config import KEYWORDS
from beamgym.errors import ConfigError
from beamgym.link_config import LINK_KEYWORDS
from beamgym.radio.limits import MAX_BEAMS
from beamgym_agents.tracking import names_a_tracker


def _trace(env: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    trace = {**(ENV_IDS | LINK_IDS).get(env.removeprefix("beamgym:"), {}), **keywords}.get("trace")
    settings = {} if trace is None else trace_settings(trace)
    return {"file": settings} if isinstance(settings, str) else settings


def can_tune(env: str, keywords: Mapping[str, Any]) -> bool:
    """Whether the frames can be told apart from those of a test."""
    trace = _trace(env, keywords)
    if "split" in trace and trace["split"] != "all":
        return bool(trace["split"] == "train")
    shipped = trace.get("file") in SHIPPED and "split" not in trace
    return not trace or shipped or bool(trace.keys() & {"names", "part"})


def held_out(env: str, keywords: Mapping[str, Any], purpose: str) -> dict[str, Any]:
    """The keyword that tests the shipped drives on their test routes, unless a split was named."""
    trace = _trace(env, keywords)
    if purpose == "tuning" and not can_tune(env, keywords):
        raise ConfigError(
            "Tuning on this trace would play the steps that a test plays. Split it: tune on "
            '{"file": ..., "split": "train"} and test on "split": "test"; or, for few traces, on '
            '"part": [0, 0.75] and [0.75, 1].'
        )
    if trace.get("file") in SHIPPED and not trace.keys() & {"split", "names"}:
        return {"trace": trace | {"split": "test" if purpose == "test" else "train"}}
    return {}


def default_env(keywords: Mapping[str, Any], agents: Iterable[Any] = ()) -> str:
    """BeamTrack-v0, but the link for one of its own keywords or trackers, or for a table of powers.

    With `n_rx`, a DeepSense index plays its beam numbers on BeamTrack-v0.
    """
    if keywords.keys() & (set(LINK_KEYWORDS) - {*KEYWORDS, "block_symbols"}):
        return "BeamLink-v0"
    if names_a_tracker(agents):
        return "BeamLink-v0"
    if keywords.get("trace") is None or "n_rx" in keywords:
        return "BeamTrack-v0"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BeamGymWarning)  # they come when the trace is played
        measured = load_recording(keywords["trace"], MAX_BEAMS, MAX_BEAMS).powers is not None
    return "BeamLink-v0" if measured else "BeamTrack-v0"
