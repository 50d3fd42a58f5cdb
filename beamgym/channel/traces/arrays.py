"""Traces as arrays: given directly, or in a file of NumPy's or MATLAB's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from beamgym.channel.traces.cells import trace_names
from beamgym.channel.traces.columns import MAX_ROWS, Columns, Options
from beamgym.channel.traces.headings import ANGLE_COLUMNS, BEAM_COLUMNS, COLUMNS, heading
from beamgym.errors import FormatError, warn
from beamgym.support import files


def read_array_file(data: bytes, source: str, _: Options) -> Columns | None:
    arrays = files.parse_arrays(data, source)
    return None if arrays is None else from_arrays(arrays, source)


def checked_column(name: str, cells: object) -> np.ndarray:
    """A flat array of numbers, a table of them for the powers, or any flat array for `trace`."""
    try:
        array = np.asarray(cells)
    except ValueError:
        array = np.asarray(None)
    table = name.startswith("power")
    if array.ndim != 1 + table or len(array) > MAX_ROWS:
        form = "a table of steps by beams, with" if table else "one flat list of"
        raise FormatError(f"The {name} values must be {form} at most {MAX_ROWS:,} rows.")
    if name == "trace":
        return array.astype(str)
    if array.dtype.kind not in "iuf":
        raise FormatError(f"The {name} values must be real numbers, not {array.dtype}.")
    return array


def from_arrays(given: Mapping[str, Any], source: str) -> Columns:
    """Arrays named as the CSV columns. Without `trace`, `step` or `path`: one, in order, one."""
    arrays = {heading(name): own for name, own in given.items()}
    tables: list[str] = [name for name in ("power", "power_db") if name in arrays]
    if not tables and not arrays.keys() & {"aod_beam", "aod_deg", "aod_rad"}:
        tables = [name for name, own in arrays.items() if np.ndim(own) == 2]
    powers, label = None, ""
    if len(tables) == 1:
        powers = checked_column("power", arrays.pop(label := tables[0])).astype(np.float64)
        label = "linear" if label == "power" and not (powers < 0).any() else label
        if ignored := sorted(arrays.keys() - {"trace", "step"}):
            warn(f"{source}: the powers are {tables[0]}; {', '.join(ignored)} are ignored.")
        arrays = {name: own for name, own in arrays.items() if name not in ignored}
    elif tables or not _complete(set(arrays)):
        raise FormatError(
            f"{source} has the arrays {', '.join(given) or '(none)'}. Give one table of steps by "
            "beams as power or power_db, or aod_beam[,aoa_beam], or "
            "aoa_deg,aod_deg[,path,gain_re,gain_im]; each with trace and step if needed."
        )
    columns = {name: checked_column(name, arrays[name]) for name in COLUMNS if name in arrays}
    lengths = {len(own) for own in (*columns.values(), powers) if own is not None}
    if len(lengths) > 1:
        raise FormatError(f"{source}: the arrays differ in length. Give one value for each row.")
    rows = np.arange(lengths.pop())
    traces = trace_names(columns.pop("trace").tolist()) if "trace" in columns else ["0"] * rows.size
    numbers = {name: own.astype(np.float64) for name, own in ({"step": rows} | columns).items()}
    return Columns(source, traces, numbers, rows, "row", powers, label)


def _complete(names: set[str]) -> bool:
    if "aod_beam" in names:
        return names <= set(BEAM_COLUMNS)
    both = all(names & {f"{axis}_deg", f"{axis}_rad"} for axis in ("aoa", "aod"))
    return both and names <= set(ANGLE_COLUMNS)
