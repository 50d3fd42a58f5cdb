"""Traces in CSV with named columns: beam numbers, or the angles and gains of paths."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from beamgym.channel.traces import cells
from beamgym.channel.traces.columns import Columns, Options
from beamgym.channel.traces.headings import (
    ANGLE_COLUMNS,
    ANGLES,
    BEAM_COLUMNS,
    GAINS,
    warn_of_lost_gains,
)
from beamgym.errors import FormatError

# The trace's name comes first; then the other required columns. And all that are read.
LAYOUTS = (
    (BEAM_COLUMNS[:3], BEAM_COLUMNS),
    (("trace", "step", "path", "aoa_deg", "aod_deg"), ANGLE_COLUMNS),
    (("trace", "step", "path", "aoa_rad", "aod_rad"), ANGLE_COLUMNS),
)
EXPECTED = (
    "Expected the columns trace,step,aod_beam[,aoa_beam], or "
    "trace,step,path,aoa_deg,aod_deg[,gain_re,gain_im], or a numbered column of powers for each "
    "beam, or a DeepSense scenario's index,seq_index,unit1_pwr_60ghz."
)


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def find_header(text: str, *layouts: Sequence[str]) -> Header | None:
    """The first line that has all the columns of one of these layouts."""
    for header in map(Header._make, cells.possible_headers(text)):
        if any(set(needed) <= set(header.names) for needed in layouts):
            return header
    return None


def read_cells(
    text: str, source: str, header: Header, names: Sequence[str]
) -> tuple[Columns, dict[str, list[str]]]:
    """A table with the traces, which the first of `names` holds; and the other columns as text."""
    for name in names:
        if header.names.count(name) > 1:
            where = f"{source}, line {header.line}"
            raise FormatError(f"{where}: two columns are named {name}. Remove one.")
    places = [header.names.index(name) for name in names]
    pick, width = itemgetter(*places), len(header.names)
    flat: list[str] = []
    lines = []
    for line, row in cells.rows_after(text, *header[:2], max(places) + 1, width, source):
        flat.extend(pick(row))
        lines.append(line)
    table = Columns(source, cells.trace_names(flat[:: len(names)]), {}, np.array(lines, np.int64))
    if "" in table.traces:
        table.fail(table.traces.index(""), f"{names[0]} is empty. Name the trace on every row.")
    return table, {name: flat[n :: len(names)] for n, name in enumerate(names) if n}


def read_table(text: str, source: str, _: Options) -> Columns | None:
    header = find_header(text, *(needed for needed, _ in LAYOUTS))
    if header is None:
        return None
    fitting = [layout for layout in LAYOUTS if set(layout[0]) <= set(header.names)]
    if len({known for _, known in fitting}) > 1:
        both = " and ".join(needed[-1] for needed, _ in fitting[:2])
        where = f"{source}, line {header.line}"
        raise FormatError(f"{where}: the header has both {both}. Remove one of them.")
    names = [name for name in fitting[0][1] if name in header.names]
    warn_of_lost_gains(names, [name for name in header.names if name not in names], source)
    table, columns = read_cells(text, source, header, names)
    for name, own in columns.items():
        may_miss = name in ANGLES or name in GAINS  # spreadsheets leave NaN empty
        table.numbers[name] = cells.numbers(own, name, header.delimiter, table.fail, may_miss)
    return table


def unknown_text(text: str, source: str) -> FormatError:
    """Says what text of no known format comes nearest to."""
    shared, found, cause = 1, 1, "no header was found"
    for line, _, names in cells.possible_headers(text):
        words = [name for name in names if name[:1].isalpha()]
        if len(words) > found and shared == 1:
            found, cause = len(words), f"line {line} has the headings {', '.join(words[:20])[:400]}"
        for needed, _known in LAYOUTS:
            if (count := len(set(needed) & set(names))) > shared:
                missing = ", ".join(name for name in needed if name not in names)
                shared, cause = count, f"the header on line {line} lacks {missing}"
                cause += f" (it has {', '.join(words[:20])[:400]})"
    return FormatError(f"{source}: {cause}. {EXPECTED}")
