"""Traces in CSV, as people and spreadsheets save them, DeepSense's scenario files among them."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from beamgym.channel.traces.columns import ANGLE_COLUMNS, BEAM_COLUMNS, MAX_ROWS, Columns
from beamgym.errors import FormatError
from beamgym.typing import Floats

HEADER_WITHIN = 100  # lines
# The trace's name comes first; then the other required columns, and the optional ones.
LAYOUTS = (
    (BEAM_COLUMNS[:3], BEAM_COLUMNS[3:]),
    (ANGLE_COLUMNS[:5], ANGLE_COLUMNS[5:]),
    (("seq_index", "index", "unit1_beam_index"), ()),
    (("seq_index", "index", "unit1_beam"), ()),
)
EXPECTED = (
    "Expected the columns trace,step,aod_beam[,aoa_beam], or "
    "trace,step,path,aoa_deg,aod_deg[,gain_re,gain_im], or a DeepSense scenario's "
    "index,seq_index,unit1_beam_index."
)


def read_table(text: str, source: str) -> Columns:
    stream = io.StringIO(text, newline=None)
    header_line, delimiter, header, names = _find_header(stream, source)
    pick = itemgetter(*map(header.index, names))
    needed = 1 + max(map(header.index, names))
    cells: list[str] = []
    lines: list[int] = []
    reader = _reader(stream, delimiter)
    try:
        for row in reader:
            if not (row and row[0].strip()) and not "".join(row).strip():
                continue
            if len(row) < needed or (
                len(row) > len(header) and "".join(row[len(header) :]).strip()
            ):
                raise csv.Error(
                    f"the row has {len(row)} cells and the header {len(header)}. Mend the row "
                    "(decimal commas need semicolons or tabs between the cells)"
                )
            if len(lines) == MAX_ROWS:
                raise csv.Error(f"more than {MAX_ROWS:,} rows. Split the file")
            cells.extend(pick(row))
            lines.append(header_line + reader.line_num)
    except csv.Error as error:
        raise FormatError(f"{source}, line {header_line + reader.line_num}: {error}.") from None
    traces = [name.strip() for name in cells[:: len(names)]]
    table = Columns(source, traces, {}, np.array(lines, np.int64))
    if "" in traces:
        table.fail(traces.index(""), f"{names[0]} is empty. Name the trace on every row.")
    for place, name in enumerate(names[1:], start=1):
        table.numbers[name] = _numbers(cells[place :: len(names)], name, delimiter, table)
    if names[0] == "seq_index":
        beams = table.numbers[names[2]]
        table.refuse(beams < 1, names[2], "DeepSense numbers its beams from 1")
        steps = table.numbers["index"]
        return Columns(source, traces, {"step": steps, "aod_beam": beams - 1}, table.lines)
    return table


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(stream: Iterator[str], source: str) -> tuple[int, str, list[str], list[str]]:
    """The header's line, the delimiter, the header, and those of its columns that are read."""
    nearest = (1, "no header was found")
    for number, line in enumerate(itertools.islice(stream, HEADER_WITHIN), start=1):
        for delimiter in ",;\t|":
            cells: list[str] = next(_reader([line[: csv.field_size_limit()]], delimiter), [])
            header = [re.sub(r"[\s-]+", "_", cell.strip("#").strip().lower()) for cell in cells]
            found = [(need, may) for need, may in LAYOUTS if set(need) <= set(header)]
            where = f"{source}, line {number}"
            if len(found) > 1:
                both = " and ".join(need[-1] for need, _ in found)
                raise FormatError(f"{where}: the header has both {both}. Remove one of them.")
            if found:
                names = [name for name in (*found[0][0], *found[0][1]) if name in header]
                for name in names:
                    if header.count(name) > 1:
                        raise FormatError(f"{where}: two columns are named {name}. Remove one.")
                return number, delimiter, header, names
            for need, _ in LAYOUTS:
                if (shared := len(set(need) & set(header))) > nearest[0]:
                    missing = ", ".join(name for name in need if name not in header)
                    nearest = (shared, f"the header on line {number} lacks {missing}")
    raise FormatError(f"{source}: {nearest[1]}. {EXPECTED}")


def _numbers(cells: list[str], name: str, delimiter: str, table: Columns) -> Floats:
    joined = "\0".join(cells)
    if "," in joined:
        for row, cell in enumerate(cells if "." in joined or delimiter == "," else ()):
            grouped = delimiter == "," and re.fullmatch(r"\s*[-+]?[1-9]\d{0,2}(,\d{3})+\s*", cell)
            if "," in cell and ("." in joined or grouped):
                table.fail(
                    row,
                    f"the comma in {name} {cell!r} may mark decimals or thousands. "
                    "Use one decimal mark in the column, and no thousands separators.",
                )
    plain = joined.replace(",", ".").replace("\u2212", "-").replace("_", "?").split("\0")
    try:
        if len(plain) == len(cells):
            return np.fromiter(map(float, plain), np.float64, len(plain))
    except ValueError:
        pass
    for row, cell in enumerate(cells):
        try:
            float("?" if "\0" in cell else plain[row])
        except ValueError:
            table.fail(row, f"{name} is {cell[:40]!r}, not a number. Mend or remove the row.")
    return np.empty(0)  # there are no rows
