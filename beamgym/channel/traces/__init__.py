"""Recorded channels: reading them, and replaying them as frames. See docs/channels.md."""

from beamgym.channel.traces.assemble import Traces
from beamgym.channel.traces.replay import Replay
from beamgym.channel.traces.source import STREET, load_traces, trace_settings

__all__ = ["STREET", "Replay", "Traces", "load_traces", "trace_settings"]
