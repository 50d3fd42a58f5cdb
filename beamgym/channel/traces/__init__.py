"""Recorded channels: reading them, and replaying them as frames. See docs/files.md."""

from beamgym.channel.traces.recording import Traces
from beamgym.channel.traces.replay import Replay
from beamgym.channel.traces.source import (
    SHIPPED,
    STREET,
    load_recording,
    load_traces,
    trace_file,
    trace_settings,
)

__all__ = [
    "SHIPPED",
    "STREET",
    "Replay",
    "Traces",
    "load_recording",
    "load_traces",
    "trace_file",
    "trace_settings",
]
