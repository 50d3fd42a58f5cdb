"""Recorded channels: reading them, and replaying them as frames. See docs/files.md."""

from beamgym.channel.replay import Replay
from beamgym.channel.traces.in_memory import held_arrays, named_trace
from beamgym.channel.traces.recording import Traces
from beamgym.channel.traces.source import (
    MACRO,
    SHIPPED,
    STREET,
    load_recording,
    load_traces,
    trace_file,
    trace_settings,
)
from beamgym.support.moved import moved

__getattr__ = moved(__name__, {"beamgym.channel.": "replay"})
__all__ = [
    "MACRO",
    "SHIPPED",
    "STREET",
    "Replay",
    "Traces",
    "held_arrays",
    "load_recording",
    "load_traces",
    "named_trace",
    "trace_file",
    "trace_settings",
]
