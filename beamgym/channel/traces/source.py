"""The `trace` keyword: a file or arrays, and which of its traces to use."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from beamgym import checks, files
from beamgym.channel.traces.assemble import Traces, assemble
from beamgym.channel.traces.columns import ANGLE_COLUMNS, BEAM_COLUMNS, COLUMNS, MAX_ROWS, Columns
from beamgym.channel.traces.nist import read_nist
from beamgym.channel.traces.table import read_table
from beamgym.errors import ConfigError, FormatError

STREET = "street"  # the name of the shipped drives
NIST_KEYS = ("link", "broadside_rx", "broadside_tx")
KEYS = ("file", "columns", "split", "names", *NIST_KEYS)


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
            settings[key] = {column: _listed(column, cells) for column, cells in columns.items()}
        elif key == "split":
            checks.choice(name, value, ("train", "test", "all"))
        elif key == "names":
            settings[key] = _listed("trace", value)
        elif key == "link":
            link = checks.indices(name, value, 10**9)
            if link.shape not in ((2,), (4,)):
                raise ConfigError(f"{name} must be [TX, RX] or [TX, RX, PAA_TX, PAA_RX].")
            settings[key] = link.tolist()
        else:
            settings[key] = checks.number(name, value, -360, 360)
    return settings


def load_traces(trace: object, grid_rx: int = 64, grid_tx: int = 64) -> Traces:
    """Read whatever the `trace` keyword takes. A file's format is told by its content."""
    checked = trace_settings(trace)
    settings = {"file": checked} if isinstance(checked, str) else checked
    traces = assemble(_read(settings), grid_rx, grid_tx)
    chosen = traces.chosen
    split = settings.get("split", "train" if settings.get("file") == STREET else "all")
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
            "the test split). Use split 'all', or other names."
        )
    return replace(traces, chosen=chosen)


def _read(settings: Mapping[str, Any]) -> Columns:
    options = {key: settings[key] for key in NIST_KEYS if key in settings}
    if "columns" in settings:
        table = _from_arrays(settings["columns"], "trace['columns']")
    else:
        source = settings["file"]
        data = files.read_bytes(
            Path(__file__).with_name("street.npz") if source == STREET else source
        )
        if data.startswith(b"PK\x03\x04"):
            table = _from_arrays(files.parse_npz(data, source), source)
        elif re.match(r'\s*(\[\s*)?\{\s*"', text := files.decode(data, source)):
            return read_nist(text, source, **options)
        else:
            table = read_table(text, source)
    if options:
        raise ConfigError(f"{', '.join(options)}: only NIST Q-D files take this. Drop it.")
    return table


def _listed(name: str, cells: object) -> list[Any]:
    try:
        array = np.asarray(cells)
    except ValueError:
        array = np.asarray(None)
    if array.ndim != 1 or array.size > MAX_ROWS:
        raise FormatError(f"The {name} values must be one flat list of at most {MAX_ROWS:,}.")
    if name == "trace":
        return [str(cell) for cell in array.tolist()]
    if array.dtype.kind not in "iuf":
        raise FormatError(f"The {name} values must be real numbers, not {array.dtype}.")
    return list(array.tolist())


def _from_arrays(arrays: Mapping[str, Any], source: str) -> Columns:
    """Arrays named as the CSV columns. Without `trace`, `step` or `path`: one, in order, one."""
    beams = "aod_beam" in arrays
    needed = {"aod_beam"} if beams else {"aoa_deg", "aod_deg"}
    if not needed <= set(arrays) <= set(BEAM_COLUMNS if beams else ANGLE_COLUMNS):
        raise FormatError(
            f"{source} has the arrays {', '.join(arrays)}. Give aod_beam[,aoa_beam], or "
            "aoa_deg,aod_deg[,path,gain_re,gain_im], each with trace and step if needed."
        )
    columns = {name: _listed(name, cells) for name, cells in arrays.items()}
    lengths = {len(cells) for cells in columns.values()}
    if len(lengths) > 1:
        raise FormatError(f"{source}: the arrays differ in length. Give one value for each row.")
    rows = np.arange(lengths.pop())
    traces = columns.pop("trace", ["0"] * rows.size)
    numbers = {
        name: np.array(cells, np.float64) for name, cells in ({"step": rows} | columns).items()
    }
    return Columns(source, traces, numbers, rows, unit="row")
