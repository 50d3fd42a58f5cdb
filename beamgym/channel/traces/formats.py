"""Telling a file's format by its content. Most become a sheet, which one place interprets."""

from beamgym.channel.traces import cells, grid, table_file, workbook
from beamgym.channel.traces.arrays import from_arrays
from beamgym.channel.traces.columns import Columns, Reading
from beamgym.channel.traces.nist import read_nist
from beamgym.channel.traces.ns3 import read_ns3
from beamgym.channel.traces.table import read_table
from beamgym.errors import ConfigError
from beamgym.support import files, matlab

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def read_arrays(arrays: table_file.Arrays, reading: Reading) -> Columns:
    if table_file.is_one(arrays):
        return table_file.read(arrays, reading)
    return read_table(from_arrays(arrays, reading))


def read(data: bytes, reading: Reading) -> tuple[Columns, bool]:
    """The columns, and whether they are one link of a Q-D file."""
    source = reading.source
    if files.is_workbook(data):
        return read_table(grid.sheet_of(workbook.workbook_rows(data, reading), reading)), False
    if (arrays := files.parse_arrays(data, source)) is not None:
        reading.note("format", "MATLAB" if data.startswith(matlab.MARKS) else "NumPy")
        return read_arrays(arrays, reading), False
    text = files.decode(data, source).replace("\0", "\ufffd")
    if "variable" in reading.settings:
        raise ConfigError("variable: only workbooks and files of arrays take this. Drop it.")
    if (table := read_nist(text, reading)) is not None:
        return table, True
    lines = cells.first_lines(text)
    known = (
        (number, delimiter)
        for number, line in enumerate(lines)
        for delimiter in cells.DELIMITERS
        if grid.is_known_header(cells.split(line, delimiter), reading)
    )
    titles, delimiter = next(known, (None, ""))
    if titles is None:
        if (table := read_ns3(text, reading)) is not None:
            return table, True
        delimiter = cells.likeliest_delimiter(lines)
        counts = [sum(map(cells.is_number, cells.split(line, delimiter))) for line in lines]
        titles = next((n for n, count in enumerate(counts) if count > 1), 0)
        if "".join(lines[: titles + 1]).count('"') % 2 == 0:  # a heading may span several lines
            titles = 0
    reading.note("format", f"text with {_SEPARATORS[delimiter]}")
    rows = cells.rows_of(text, delimiter, source, titles)
    return read_table(grid.sheet_of(rows, reading, delimiter, "line")), False
