"""From columns to checked, ordered traces on a given grid."""

import re
from dataclasses import dataclass

import numpy as np

from beamgym.channel.arrays import position_of
from beamgym.channel.traces.columns import Columns
from beamgym.errors import FormatError
from beamgym.typing import Complexes, Floats, Ints

MAX_TRACE_PATHS = 1024


@dataclass(frozen=True)
class Traces:
    """Traces laid end to end. Trace t has the steps `first_step[t]` to `first_step[t + 1] - 1`,
    and step s the paths `first_path[s]` to `first_path[s + 1] - 1`."""

    source: str
    names: tuple[str, ...]
    first_step: Ints
    first_path: Ints
    positions: Floats  # (paths of all steps, 2): aoa, aod, in beams
    gains: Complexes | None  # the strongest path has mean power 1 along each trace
    on_grid: bool
    one_sided: bool  # no AoA was given
    chosen: Ints  # the traces that `split` and `names` left

    def strongest(self, trace: int) -> Floats:
        """The position of each step's strongest path (without gains, its first), (steps, 2)."""
        edges = self.first_path[self.first_step[trace] : self.first_step[trace + 1] + 1]
        if self.gains is None:
            return self.positions[edges[:-1]]
        steps = np.repeat(np.arange(edges.size - 1), np.diff(edges))
        order = np.lexsort((-np.abs(self.gains[edges[0] : edges[-1]]), steps))
        return np.asarray(self.positions[edges[0] + order[edges[:-1] - edges[0]]])


def assemble(table: Columns, grid_rx: int, grid_tx: int) -> Traces:
    if not table.traces:
        raise FormatError(f"{table.source} has no rows of data. Check the file.")
    for name, values in table.numbers.items():
        table.refuse(~np.isfinite(values), name, "must be finite; mend or remove the row")
    on_grid = "aod_beam" in table.numbers
    read = _beams if on_grid else _angles
    positions = np.column_stack([read(table, "aoa", grid_rx), read(table, "aod", grid_tx)])
    # Sorted by name, so that the order of the rows changes nothing.
    names = sorted(set(table.traces), key=_natural)
    code = {name: number for number, name in enumerate(names)}
    trace = np.fromiter(map(code.__getitem__, table.traces), np.int64, len(table.traces))
    order, first_path = _order(table, trace)
    first_step = np.searchsorted(trace[order][first_path[:-1]], np.arange(len(names) + 1))
    return Traces(
        table.source,
        tuple(names),
        first_step,
        first_path,
        positions[order],
        _gains(table, order, first_step, first_path),
        on_grid,
        on_grid and "aoa_beam" not in table.numbers,
        np.arange(len(names)),
    )


def _natural(name: str) -> tuple[str, str]:
    """A sort key that puts drive-2 before drive-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), name


def _beams(table: Columns, axis: str, grid: int) -> Floats:
    name, keyword = f"{axis}_beam", "grid_rx" if axis == "aoa" else "grid_tx"
    if name not in table.numbers:
        return np.zeros(len(table.traces))
    beams = table.whole(name)
    rule = f"that is off the grid of beams 0 to {grid - 1}; mend it, or set {keyword}"
    table.refuse((beams < 0) | (beams >= grid), name, rule)
    return beams.astype(np.float64)


def _angles(table: Columns, axis: str, grid: int) -> Floats:
    degrees = table.numbers[f"{axis}_deg"]
    rule = "angles are in degrees from the array's broadside, -90 to 90; convert them"
    table.refuse(np.abs(degrees) > 90, f"{axis}_deg", rule)
    return position_of(degrees, grid)


def _order(table: Columns, trace: Ints) -> tuple[Ints, Ints]:
    """The rows by trace, step and path, and where in that order each step begins."""
    step = table.whole("step")
    path = table.whole("path") if "path" in table.numbers else np.zeros_like(step)
    order = np.lexsort((path, step, trace))
    same_trace, advance = np.diff(trace[order]) == 0, np.diff(step[order])
    same_step = same_trace & (advance == 0)
    for at in np.flatnonzero(same_step & (np.diff(path[order]) == 0))[:1]:
        row, twin = order[at + 1], table.lines[order[at]]
        table.fail(
            row,
            f"step {step[row]} of trace {table.traces[row]!r} is a duplicate of {table.unit} "
            f"{twin}. Remove one of them.",
        )
    for at in np.flatnonzero(same_trace & (advance > 1))[:1]:
        row = order[at + 1]
        table.fail(
            row,
            f"trace {table.traces[row]!r} is missing step {step[order[at]] + 1} (the next is "
            f"{step[row]}). Fill the gap, or give the rest another trace name.",
        )
    first_path = np.flatnonzero(np.concatenate([[True], ~same_step, [True]]))
    for at in np.flatnonzero(np.diff(first_path) > MAX_TRACE_PATHS)[:1]:
        cause = f"this step has over {MAX_TRACE_PATHS:,} paths. Keep the strongest."
        table.fail(order[first_path[at]], cause)
    return order, first_path


def _gains(table: Columns, order: Ints, first_step: Ints, first_path: Ints) -> Complexes | None:
    given = [name for name in ("gain_re", "gain_im") if name in table.numbers]
    if not given:
        return None
    if len(given) == 1:
        raise FormatError(
            f"{table.source} has only {given[0]}. Give gain_re and gain_im, or neither."
        )
    for name in given:
        table.refuse(np.abs(table.numbers[name]) > 1e100, name, "gains must be below 1e100")
    gains = (table.numbers["gain_re"] + 1j * table.numbers["gain_im"])[order]
    strongest = np.maximum.reduceat(np.abs(gains) ** 2, first_path[:-1])
    for at in np.flatnonzero(strongest < 1e-200)[:1]:
        cause = "every gain of this step is zero. Cut the trace there, or give a weak path."
        table.fail(order[first_path[at]], cause)
    mean_power = np.add.reduceat(strongest, first_step[:-1]) / np.diff(first_step)
    return np.asarray(gains / np.repeat(np.sqrt(mean_power), np.diff(first_path[first_step])))
