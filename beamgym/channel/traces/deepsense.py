"""A scenario of DeepSense 6G as downloaded: an index file, which names a power file a row."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from beamgym.channel.traces import cells
from beamgym.channel.traces.columns import Columns, Options
from beamgym.channel.traces.table import find_header, read_cells
from beamgym.errors import FormatError, warn
from beamgym.support import files
from beamgym.support.typing import Floats

KEYS, BEAMS, POWERS = ("seq_index", "index"), ("unit1_beam_index", "unit1_beam"), "unit1_pwr_60ghz"


def read_deepsense(text: str, source: str, options: Options) -> Columns | None:
    header = find_header(text, *((*KEYS, name) for name in (*BEAMS, POWERS)))
    if header is None:
        return None
    given = [name for name in (*BEAMS, POWERS) if name in header.names]
    table, columns = read_cells(text, source, header, [*KEYS, *given])
    table.numbers["step"] = cells.numbers(columns["index"], "index", header.delimiter, table.fail)
    folder, name = Path(source).resolve().parent, given[0]
    if name == POWERS or (options.prefer_powers and POWERS in given and table.traces):
        paths = [_inside(folder, own, row, table) for row, own in enumerate(columns[POWERS])]
        if name == POWERS or any(path.exists() for path in paths):
            return replace(table, powers=_powers(paths, table), powers_label="linear")
        warn(f"{source}: its power files are not beside it, so only its beam numbers are used.")
    table.numbers[name] = cells.numbers(columns[name], name, header.delimiter, table.fail)
    table.refuse(table.numbers[name] < 1, name, "DeepSense numbers its beams from 1")
    table.numbers["aod_beam"] = table.numbers.pop(name) - 1
    return table


def _inside(folder: Path, name: str, row: int, table: Columns) -> Path:
    try:
        path = (folder / name.strip().replace("\\", "/")).resolve()
    except (OSError, ValueError, RuntimeError):
        table.fail(row, f"{name[:80]!r} is no usable file name. Mend the row.")
    if not path.is_relative_to(folder):
        table.fail(row, f"{name!r} lies outside the scenario's folder. Move the file into it.")
    return path


def _powers(paths: list[Path], table: Columns) -> Floats:
    rows, size = list[Floats](), 0
    for row, path in enumerate(paths):
        try:
            data = files.read_bytes(path)
        except FormatError as error:
            table.fail(row, str(error))
        if (size := size + len(data)) > files.MAX_BYTES:
            table.fail(row, f"the power files pass {files.MAX_BYTES >> 20} MiB. Split the index.")
        values = files.decode(data, path).split()
        own = Columns(str(path), [], {}, np.arange(1, len(values) + 1))
        rows.append(cells.numbers(values, "the power", " ", own.fail, may_miss=True))
        if rows[-1].size != rows[0].size:
            cause = f"{path.name} has {len(values)} powers and the first file {rows[0].size}."
            table.fail(row, f"{cause} Download it anew.")
    return np.array(rows)
