"""Rows and numbers from delimited text, as people and spreadsheets save it."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NoReturn

import numpy as np

from beamgym.channel.traces.columns import MAX_ROWS
from beamgym.channel.traces.headings import heading
from beamgym.errors import FormatError
from beamgym.support.typing import Floats

DELIMITERS = ",;\t|"
HEADER_WITHIN = 100  # lines
MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none", "-"))


def split(line: str, delimiter: str) -> list[str]:
    cells: list[str] = next(_reader([line[: csv.field_size_limit()]], delimiter), [])
    return cells


def first_lines(text: str) -> list[str]:
    return list(itertools.islice(io.StringIO(text[: 2**22], newline=None), HEADER_WITHIN))


def possible_headers(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each of the first lines under each delimiter: its number, the delimiter and the headings."""
    for number, line in enumerate(first_lines(text), start=1):
        for delimiter in DELIMITERS:
            yield number, delimiter, [heading(cell) for cell in split(line, delimiter)]


def rows_after(
    text: str, skipped: int, delimiter: str, needed: int, width: int, source: str
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line. It must have `needed` to `width` cells."""
    stream = itertools.islice(io.StringIO(text, newline=None), skipped, None)
    reader, count = _reader(stream, delimiter), 0
    try:
        for row in reader:
            if not (row and row[0].strip()) and not "".join(row).strip():
                continue
            if len(row) < needed or (len(row) > width and "".join(row[width:]).strip()):
                raise csv.Error(
                    f"the row has {len(row)} cells and the header {width}. Mend the row "
                    "(decimal commas need semicolons or tabs between the cells)"
                )
            if (count := count + 1) > MAX_ROWS:
                raise csv.Error(f"more than {MAX_ROWS:,} rows. Split the file")
            yield skipped + reader.line_num, row
    except csv.Error as error:
        raise FormatError(f"{source}, line {skipped + reader.line_num}: {error}.") from None


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def trace_names(cells: list[str]) -> list[str]:
    """Names that look alike are alike, whatever kind of space or accent they were typed with."""
    plain = {
        cell: " ".join(unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell)).split())
        for cell in set(cells)
    }
    return [plain[cell] for cell in cells]


def _plain(text: str) -> str:
    return text.replace(",", ".").replace("\u2212", "-").replace("_", "?")


def is_number(cell: str) -> bool:
    try:
        float(_plain(cell))
    except ValueError:
        return False
    return True


def numbers(
    cells: list[str],
    name: str,
    delimiter: str,
    fail: Callable[[int, str], NoReturn],
    may_miss: bool = False,
) -> Floats:
    """`fail` gets the place of a bad cell. With `may_miss`, an empty one is NaN."""
    joined = "\0".join(cells)
    if "," in joined:
        points = "." in joined
        for place, cell in enumerate(cells if points or delimiter == "," else ()):
            grouped = delimiter == "," and re.fullmatch(r"\s*[-+]?[1-9]\d{0,2}(,\d{3})+\s*", cell)
            if "," in cell and (points or grouped):
                fail(
                    place,
                    f"the comma in {name} {cell!r} may mark decimals or thousands. "
                    "Use one decimal mark in the column, and no thousands separators.",
                )
    plain = _plain(joined).split("\0")
    try:
        if len(plain) == len(cells):
            return np.fromiter(map(float, plain), np.float64, len(plain))
    except ValueError:
        pass
    values = np.full(len(cells), np.nan)
    for place, cell in enumerate(cells):
        try:
            values[place] = float(_plain(cell))
        except ValueError:
            if not (may_miss and cell.strip().lower() in MISSING):
                fail(place, f"{name} is {cell[:40]!r}, not a number. Mend or remove the row.")
    return values
