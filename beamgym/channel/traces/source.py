"""The `trace` keyword: a file or arrays, and which of its traces to use."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from beamgym.channel.traces import formats
from beamgym.channel.traces.arrays import checked_column, from_arrays
from beamgym.channel.traces.assemble import assemble
from beamgym.channel.traces.cells import trace_names
from beamgym.channel.traces.columns import Options
from beamgym.channel.traces.headings import COLUMNS
from beamgym.channel.traces.powers import UNITS
from beamgym.channel.traces.recording import Traces, cut_where_blocked, take_part
from beamgym.errors import ConfigError
from beamgym.support import checks, files

STREET = "street"
SHIPPED = (STREET, "street-3d")  # the names of the drives that come with the package
QD_KEYS = ("link", "broadside_rx", "broadside_tx", "carrier")
KEYS = ("file", "columns", "split", "names", "part", "unit", *QD_KEYS)


def trace_settings(trace: object) -> str | dict[str, Any]:
    """The `trace` keyword, checked and ready for JSON."""
    if isinstance(trace, str | os.PathLike):
        return str(os.fspath(trace))
    settings = checks.mapping("trace (if not a file's path)", trace, KEYS)
    if ("file" in settings) == ("columns" in settings):
        raise ConfigError("trace needs either 'file' (a path) or 'columns' (arrays by name).")
    for key, value in settings.items():
        name = f"trace[{key!r}]"
        if key == "file":
            if not isinstance(value, str | os.PathLike):
                raise ConfigError(f"{name} must be a path, not {value!r}.")
            settings[key] = os.fspath(value)
        elif key == "columns":
            columns = checks.mapping(name, value, COLUMNS)
            settings[key] = {n: checked_column(n, own).tolist() for n, own in columns.items()}
        elif key == "split":
            checks.choice(name, value, ("train", "test", "all"))
        elif key == "names":
            settings[key] = trace_names(checked_column("trace", value).tolist())
        elif key == "part":
            ends = checks.reals(name, value)
            if ends.shape != (2,) or not 0 <= ends[0] < ends[1] <= 1:
                raise ConfigError(f"{name} must be two fractions, such as [0, 0.75].")
            settings[key] = ends.tolist()
        elif key == "unit":
            spelled = {"db": "dB", "dbm": "dB", "linear": "linear"}.get(str(value).lower(), value)
            settings[key] = checks.choice(name, spelled, UNITS)
        elif key == "carrier":
            settings[key] = checks.number(name, value, 0, 1e13)
            if 0 < settings[key] < 1e6:
                raise ConfigError(f"{name} is in Hz: write 60e9 for 60 GHz, not {value!r}.")
        elif key == "link":
            link = checks.indices(name, value, 10**9)
            if link.shape not in ((2,), (4,)):
                raise ConfigError(f"{name} must be [TX, RX] or [TX, RX, PAA_TX, PAA_RX].")
            settings[key] = link.tolist()
        else:
            settings[key] = checks.number(name, value, -360, 360)
    return settings


def trace_file(trace: Any) -> str | None:
    """The file that checked settings name, or the name of shipped drives."""
    file: str | None = trace.get("file") if isinstance(trace, dict) else trace
    return file


def load_traces(trace: object, grid_rx: int = 64, grid_tx: int = 64) -> Traces:
    """Read whatever the `trace` keyword takes, as the BeamTrack ids play it: cut where blocked."""
    return _load(trace, grid_rx, grid_tx, whole=False)


def load_recording(trace: object, grid_rx: int = 64, grid_tx: int = 64) -> Traces:
    """Read a trace as the BeamLink ids play it: blocked steps stay, and powers are preferred."""
    return _load(trace, grid_rx, grid_tx, whole=True)


def _load(trace: object, grid_rx: int, grid_tx: int, whole: bool) -> Traces:
    checked = trace_settings(trace)
    settings: dict[str, Any] = {"file": checked} if isinstance(checked, str) else checked
    options = {key: settings[key] for key in QD_KEYS if key in settings}
    if "columns" in settings:
        table, ray_traced = from_arrays(settings["columns"], "trace['columns']"), False
    else:
        source = settings["file"]
        path = Path(__file__).with_name(f"{source}.npz") if source in SHIPPED else source
        reading = Options(**options, prefer_powers=whole)
        table, (*_, ray_traced) = formats.read(files.read_bytes(path), source, reading)
    if options and not ray_traced:
        raise ConfigError(f"{', '.join(options)}: only Q-D files take this. Drop it.")
    if "unit" in settings and table.powers is None:
        raise ConfigError("unit: only tables of powers take this. Drop it.")
    traces = assemble(table, grid_rx, grid_tx, settings.get("unit"))
    if ray_traced and not whole:  # the file is one trace, so `split` and `names` take its pieces
        traces = cut_where_blocked(traces, "{piece}")
    traces = _choose(traces, settings)
    if "part" in settings:
        traces = take_part(traces, *settings["part"])
    return traces if whole else cut_where_blocked(traces)


def _choose(traces: Traces, settings: dict[str, Any]) -> Traces:
    chosen = traces.chosen
    split = settings.get("split", "train" if settings.get("file") in SHIPPED else "all")
    if split != "all":
        chosen = chosen[(chosen % 4 == 3) == (split == "test")]
    if "names" in settings:
        wanted = set(settings["names"])
        for name in sorted(wanted - set(traces.names))[:1]:
            raise ConfigError(f"{traces.source} has no trace named {name!r}. Check trace['names'].")
        chosen = chosen[[traces.names[trace] in wanted for trace in chosen]]
    if not chosen.size:
        raise ConfigError(
            f"No trace of {traces.source} is left (every fourth of its {len(traces.names)} is in "
            "the test split). Use split 'all' or other names; or split each trace in time, with "
            '"part": [0, 0.75] and [0.75, 1].'
        )
    return replace(traces, chosen=chosen)
