"""Measured powers as delimited text: a row for each step and a column for each beam."""

import itertools
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from beamgym.channel.traces import cells
from beamgym.channel.traces.columns import Columns, Options
from beamgym.channel.traces.headings import heading
from beamgym.errors import FormatError, warn

FEWEST_BARE = 4  # columns of numbers that make a table with no headings one of powers
SUMMARIES = ("total", "sum", "mean", "average", "median", "max", "min")  # labels of a last row
CHUNK = 2048  # rows that are held as text at a time
NUMBERED = re.compile(r"(.*?)((?:(?<![\w])-)?\d+(?:\.\d+)?)(\D*)", re.DOTALL)


class _Layout(NamedTuple):
    skipped: int  # lines before the data
    delimiter: str
    width: int
    beams: list[int]  # each beam's column
    named: dict[str, int]  # the columns of `trace` and `step`, where there are any


def read_power_table(text: str, source: str, _: Options) -> Columns | None:
    lines = cells.first_lines(text)
    layout = _layout(lines, source)
    if layout is None:
        return None
    needed = max([*layout.beams, *layout.named.values()]) + 1
    rows = cells.rows_after(text, layout.skipped, layout.delimiter, needed, layout.width, source)
    places, powers = list[int](), []
    named: dict[str, list[str]] = {name: [] for name in layout.named}
    while chunk := list(itertools.islice(rows, CHUNK)):
        flat = [row[column] for _, row in chunk for column in layout.beams]
        fail = partial(_fail, source, [line for line, _ in chunk], len(layout.beams))
        powers.append(cells.numbers(flat, "a power", layout.delimiter, fail, may_miss=True))
        label = chunk[-1][1][0]
        places.extend(line for line, _ in chunk)
        for name, column in layout.named.items():
            named[name].extend(row[column] for _, row in chunk)
    traces = cells.trace_names(named.get("trace", ["0"] * len(places)))
    table = Columns(source, traces, {"step": np.arange(float(len(places)))}, np.array(places))
    if "" in traces:
        table.fail(traces.index(""), "trace is empty. Name the trace on every row.")
    if "step" in named:
        table.numbers["step"] = cells.numbers(named["step"], "step", layout.delimiter, table.fail)
    if "trace" not in named and heading(label) in SUMMARIES:
        table.fail(len(places) - 1, f"the row {label!r} is no step. Remove it.")
    values = np.concatenate(powers).reshape(len(places), -1)
    return replace(table, powers=values, powers_label=" ".join(lines[: layout.skipped]))


def _fail(source: str, lines: list[int], beams: int, place: int, cause: str) -> NoReturn:
    raise FormatError(f"{source}, line {lines[place // beams]}: {cause}")


def _count(row: list[str]) -> int:
    return sum(map(cells.is_number, row))


def _layout(lines: list[str], source: str) -> _Layout | None:
    """The delimiter is the one that finds most numbers, and the data begin at the first row that
    is nearly all numbers. The row before them is the header, unless it is a title."""
    tables = {
        delimiter: [cells.split(line, delimiter) for line in lines]
        for delimiter in ";\t|, "  # a comma may be a decimal mark, so the others go first
    }
    counts = {d: np.array([_count(row) for row in rows] or [0]) for d, rows in tables.items()}
    counts[" "] *= np.array(
        [_count(row) >= len(row) - 2 for row in tables[" "]] or [False]
    )  # not prose
    delimiter = max(counts, key=lambda d: counts[d].sum() * (0.4 if d in ", " else 1))
    rows, numbers = tables[delimiter], counts[delimiter]
    filled = [n for n, row in enumerate(rows) if "".join(row).strip()]
    if numbers.max() < 2:
        return None
    width = Counter(len(rows[n]) for n in filled if numbers[n] >= 2).most_common(1)[0][0]
    data = [n for n in filled if len(rows[n]) >= width - 1 and _is_data(rows[n], numbers.max())]
    if not data:
        return None
    above = [n for n in filled if n < data[0] and len(rows[n]) >= width - 1]
    above = [n for n in above if sum(map(_is_text, rows[n])) >= max(2, width / 2)]  # not a title
    line = next(
        (n for n in reversed(above) if _beam_columns(rows[n])), above[-1] if above else None
    )
    header = None if line is None else rows[line]
    if header is None and len(data) > 1 and _counts_up(rows[data[0]]):  # beam numbers as headings
        header = rows[data.pop(0)]
    body = [rows[n] for n in data]
    if header is None:
        labels = [row[0] for row in body]
        labelled = _counts_up(labels) or any(map(_is_text, labels))
        last = max(n for row in body for n, cell in enumerate(row) if cell.strip())
        beams = list(range(labelled, last + 1))
        bare = len(beams) >= FEWEST_BARE
        return _Layout(data[0], delimiter, width, beams, {}) if bare else None
    if len(header) == width - 1 and body[0][-1].strip():  # the row labels have no heading
        header = ["", *header]
    names = [heading(cell) for cell in header]
    if not (beams := _beam_columns(header)):
        return None
    named: dict[str, int] = {name: names.index(name) for name in ("trace", "step") if name in names}
    others = [name for n, name in enumerate(names) if n not in (0, *beams, *named.values())]
    if any(others):
        warn(f"{source}: the columns {', '.join(filter(None, others))} are ignored as no beams.")
    first = above[-1] + 1 if above else data[0]  # a row of units may stand under the header
    return _Layout(first, delimiter, max(width, len(header)), beams, named)


def _is_text(cell: str) -> bool:
    return not (cells.is_number(cell) or cell.strip().lower() in cells.MISSING)


def _is_data(row: list[str], most: int) -> bool:
    """At least two numbers, or no beam measured; and no more text than a few labels."""
    return sum(map(_is_text, row)) <= len(row) - most + 1 and (
        _count(row) >= 2 or (len(row) > 2 and not any(map(_is_text, row[1:])) and _count(row) > 0)
    )


def _counts_up(row: list[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., after any labels."""
    given = [cell.strip() for cell in row if cells.is_number(cell)]
    return len(given) > 2 and any(
        given == [str(n + first) for n in range(len(given))] for first in (0, 1)
    )


def _beam_columns(header: list[str]) -> list[int]:
    """The largest family of headings that differ only in a number, in the order of that number."""
    families: dict[tuple[str, str], list[tuple[float, int]]] = {}
    for column, cell in enumerate(header):
        if match := NUMBERED.fullmatch(cell.strip()[:200].lower()):
            stem = re.sub(r"\d+", "", heading(match[1])), heading(match[3])
            families.setdefault(stem, []).append((float(match[2]), column))
    largest = max(families.values(), key=len, default=[])
    if len(largest) < max(2, len(header) / 4):
        return []
    distinct = len({number for number, _ in largest}) == len(largest)  # not rows and columns
    return [column for _, column in (sorted(largest) if distinct else largest)]
