"""Files of a codebook's weights, and of antennas' positions. docs/files.md has the rules."""

import csv
import os
import re
from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from beamgym.errors import ConfigError, FormatError, warn
from beamgym.support import checks, files
from beamgym.support.typing import Floats

UNITS = ("weights", "deg", "rad")
WEIGHT_KEYS = ("file", "variable", "transpose", "unit")
POSITION_KEYS = ("file", "variable", "transpose", "wavelength")
CLOSEST, FARTHEST = 0.1, 2.0  # wavelengths between neighbouring antennas
LARGE_WEIGHT, SURELY_DEGREES = 1.5, 45.0
FULL_TURN = 6.3  # in radians, rounded up: phases that stay under it are hardly degrees
_IMAGINARY = re.compile(r"(?i)\W*(im|imag|q)(?![a-z])|.*[\W_\d](im|imag|q)\b")
_POLAR = re.compile(r"(?i)(?=.*\b(amp|mag)[a-z_ ]*\d).*\bph[a-z_ ]*\d")
_ONE_CELL = "write each weight in one cell, as 0.5-0.2j, not as two parts."
_LABEL = re.compile(
    r"(beam|sector|codeword|index|id|element|antenna)?[ _]?(idx?|index|no|nr|num|number|#)?\.?"
)


def file_setting(name: str, given: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """A mapping that names a file, checked and ready for JSON."""
    settings = checks.mapping(name, given, keys)
    if not isinstance(settings.get("file"), str | os.PathLike):
        raise ConfigError(f"{name}['file'] must be a path, not {settings.get('file')!r}.")
    settings["file"] = os.fspath(settings["file"])
    for key, value in settings.items():
        if key == "transpose":
            settings[key] = files.flag(f"{name}[{key!r}]", value)
        elif key == "unit":
            checks.choice(f"{name}[{key!r}]", value, UNITS)
        elif key == "wavelength":
            settings[key] = checks.number(f"{name}[{key!r}]", value, 1e-9, 1e9)
        elif not isinstance(value, str):
            raise ConfigError(f"{name}[{key!r}] must be a name, not {value!r}.")
    return settings


class Stored:
    """The table that a file holds for one purpose, and the arrays beside it."""

    def __init__(self, given: str | dict[str, Any], purpose: str, beside: tuple[str, ...]) -> None:
        self.settings: dict[str, Any] = {"file": given} if isinstance(given, str) else given
        self.path: str = self.settings["file"]
        data = files.read_bytes(self.path)
        if files.is_workbook(data):
            self.refuse(f"a workbook cannot hold the {purpose}. Save the sheet as CSV.", {})
        arrays = files.parse_arrays(data, self.path)
        if arrays is None:
            arrays = self._text(files.decode(data, self.path))
        leaves = {name: name.rpartition(".")[2].lower() for name in arrays}
        self.name = self._choose(arrays, leaves, purpose, beside)
        home = self.name.rpartition(".")[0]
        near = [n for n in arrays if leaves[n] in beside and n.rpartition(".")[0] == home]
        self.beside = {leaves[name]: arrays[name] for name in near}
        self.table = arrays[self.name].T if self.settings.get("transpose") else arrays[self.name]
        rest = [name for name in arrays if name not in (self.name, *near)]
        if rest and "variable" not in self.settings:
            self.tell(f"{self.name} is read. These variables are left out: {files.listed(rest)}.")

    def tell(self, text: str, others: Mapping[str, Any] | None = None) -> None:
        warn(f"{self.path}: {text}{files.choices(self.settings, others or {})}")

    def refuse(self, cause: str, readings: Mapping[str, Any]) -> NoReturn:
        ask = " Give the mapping that says what you mean:" * bool(readings)
        raise FormatError(f"{self.path}: {cause}{ask}{files.choices(self.settings, readings)}")

    def _choose(
        self, arrays: dict[str, Any], leaves: dict[str, str], purpose: str, beside: tuple[str, ...]
    ) -> str:
        tables = [name for name, own in arrays.items() if own.ndim == 2]
        if "variable" in self.settings:
            found = [n for n in arrays if self.settings["variable"] in (n, n.rpartition(".")[2])]
        else:
            others = [name for name in tables if leaves[name] not in beside]
            named = [name for name in arrays if leaves[name] == purpose]
            found = [name for name in named if "." not in name] or named
            found = found or [name for name in others if "." not in name] or others
        if len(found) != 1:
            self.refuse(
                f"it has the arrays {files.listed(arrays)}, and one table must hold the {purpose}.",
                {f"the array {name}": {"variable": name} for name in tables[:20]},
            )
        return found[0]

    def _text(self, text: str) -> dict[str, Any]:
        """A table of real or complex numbers, named by the text above it and beside it."""
        lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip(",;\t ")]
        last = lines[-1][1] if lines else ""
        mark = next((mark for mark in ";\t|," if mark in last), " ")
        try:
            cut = (" ".join(line.split()) if mark == " " else line for _, line in lines)
            rows = [next(csv.reader([line.rstrip(mark + " ")], delimiter=mark)) for line in cut]
        except csv.Error as error:
            self.refuse(f"it is no table ({error}). Save it as CSV, .npy, .npz or .mat.", {})
        values = [list(map(_number, row)) for row in rows]
        counts = [sum(own is not None for own in row) for row in values]
        filled = (n for n, count in enumerate(counts) if count >= max(1, counts[-1] / 2))
        first = next((n for n in filled if len(rows[n]) >= len(rows[-1]) - 1), None)
        if first is None:
            self.refuse("it holds no table of numbers. Save it as CSV, .npy, .npz or .mat.", {})
        numbers = [own for own in values[first] if own is not None]
        counting = any(numbers == list(range(n, n + len(numbers))) for n in (0, 1))
        if (
            counting and len(numbers) > 3 - (not rows[first][0]) and first < len(rows) - 1
        ):  # as pandas writes headings
            if rows[first][0]:
                self.tell(f"line {lines[first][0]} is read as headings.")
            first += 1
        header, body = rows[first - 1] if first else [], values[first:]
        width = len(values[-1])
        labels = _labels(header if len(header) == width else [], body)
        kept = [n for n in range(width) if n not in labels]
        for (line, _), row in zip(lines[first:], body, strict=True):
            if len(row) != width or any(row[n] is None for n in kept):
                raise FormatError(
                    f"{self.path}, line {line}: expected {len(kept)} numbers, as in the last row. "
                    "Mend it."
                )
        table = np.array([[row[n] for n in kept] for row in body])
        heads = [own for n, own in enumerate(header) if n in kept or len(header) != width]
        if any(map(_IMAGINARY.match, heads)) or (len(heads) > 1 and _POLAR.match(",".join(heads))):
            self.refuse(_ONE_CELL, {})
        real, sizes = ~table.imag.any(axis=0), np.abs(table).max(axis=0)
        for column in np.flatnonzero(real & (sizes > 2 * sizes[~real].max(initial=0)))[:1]:
            if not real.all():
                cause = f"column {kept[column]} (from 0) seems to hold ids or angles."
                self.refuse(f"{cause} Remove it.", {})
        if mark != " " and len(header) == width + 1 > 2:
            self.refuse(f"there are no numbers under {header[-1]!r}. Mend or remove it.", {})
        order = [re.sub(r"\d+", lambda n: n[0].zfill(9), own.lower()) for own in heads]
        if order != sorted(order) and all(re.search(r"\d|^[xyz]\b", own) for own in order):
            self.tell("its columns are read in the file's order, not in that of their headings.")
        for n in labels:
            which = f"its column {header[n]!r}" if n else "its first column"
            self.tell(f"{which} is read as labels, and left out.")
        headed = len(header) == width
        title = " ".join(cell for row in rows[: first - headed] for cell in row)
        title = re.sub(r"(?i)(?<!36)\d\s*(deg|rad)", "", title)  # "up to 60 deg" names no unit
        name = " ".join([title, *heads * headed]).strip().replace(".", " ")
        return {name: table if table.imag.any() else table.real}


def _labels(header: list[str], body: list[list[complex | None]]) -> list[int]:
    """The columns of ids or angles: a first one that says so, and real ones that vary from row to
    row but are not among the numbered headings of the rest."""
    named = header and _LABEL.fullmatch(header[0].strip().lower())
    found = {0} if named or all(row[0] is None for row in body) else set()
    stems = [re.sub(r"[-+]?\d+([.,]\d+)?", "0", own.strip().lower()) for own in header]
    if 2 * sum("0" in own for own in stems) > len(stems) > 2:
        odd = (n for n, own in enumerate(stems) if "0" not in own)
        cells = {n: {own for row in body for own in row[n : n + 1]} for n in odd}
        real = {n for n in cells if not any(own and own.imag for own in cells[n])}
        found |= {n for n in real if len(cells[n]) > 1}
    return sorted(found)


def _are_parts(table: np.ndarray) -> bool:
    """Whether real columns, two by two or half by half, give each antenna one modulus."""
    if table.imag.any() or table.shape[1] % 2 or table.shape[1] < 4 or not np.isfinite(table).all():
        return False
    sizes = np.abs(table).astype(np.float64)
    tapered = len(table) > 3 and np.ptp(sizes, axis=0).max() > 0.3 * sizes.max()
    moduli = np.hypot(sizes[:, ::2], sizes[:, 1::2]), np.hypot(*np.hsplit(sizes, 2))
    return len(np.unique(sizes)) > 4 and any(
        np.ptp(own, axis=0 if tapered else None).max() < 0.01 * own.max() for own in moduli
    )


def _number(cell: str) -> complex | None:
    text = re.sub(r"\s", "", cell).replace(",", ".").replace("\u2212", "-")
    try:
        return complex(re.sub(r"i$", "j", text))
    except ValueError:
        return None


def weights_of(stored: Stored, antennas: int | None, beams: int | None) -> np.ndarray:
    """As (beams, antennas). The numbers that were given with the file tell which way it lies."""
    table = stored.table
    if table.ndim != 2 or table.dtype.kind not in "iufc" or not table.size:
        return np.asarray(table)
    if "transpose" not in stored.settings:
        rows, columns = table.shape
        as_is = antennas in (None, columns) and beams in (None, rows)
        headed = len(re.findall(r"(?i)beam[ _]?\d", stored.name)) == columns
        if (headed or not as_is) and antennas in (None, rows) and beams in (None, columns):
            table = table.T
            stored.tell(f"each of its {columns} columns is read as a beam of {rows} antennas.")
        elif rows < columns and antennas is beams is None and stored.path.lower().endswith(".mat"):
            other = {"if each column is a beam, as is usual in MATLAB": {"transpose": True}}
            stored.tell(f"it is read as {rows} beams of {columns} antennas.", other)
    unit = stored.settings.get("unit") or _unit(stored, table)
    if not table.imag.any() and min(table.shape) > 3:
        gaps = np.diff(table.real[:, :2].astype(np.float64), axis=0)
        if (gaps[:, 0] == 1).all() or ((gaps[:, 0] > 0).all() and not gaps[:, 1].any()):
            stored.tell("column 0 rises as ids or angles do, but is read as an antenna.")
    if unit == "weights":
        return np.asarray(table)
    phases = checks.reals(f"{stored.path}, as phases,", table)
    return np.asarray(np.exp(1j * (np.radians(phases) if unit == "deg" else phases)))


def _unit(stored: Stored, table: np.ndarray) -> str:
    """Real numbers are seldom weights, unless they are small, as 0, 1 and -1 are."""
    if _are_parts(table):
        stored.refuse(_ONE_CELL, {"they are real weights": {"unit": "weights"}})
    largest = np.abs(table).max()
    if table.imag.any() or not largest > LARGE_WEIGHT:
        return "weights"
    readings = {
        "phases in degrees": {"unit": "deg"},
        "phases in radians": {"unit": "rad"},
        "real weights": {"unit": "weights"},
    }
    said = set(re.findall(r"(?<![a-z])(deg|rad)(?:ree|ian)?s?(?![a-z])", stored.name.lower()))
    if said == {"rad"} or (said == {"deg"} and largest > FULL_TURN):
        unit: str = said.pop()
        stored.tell(f"its values are read as phases in {unit}, as its names say.")
        return unit
    silent = not (table.any(axis=0).all() and table.any(axis=1).all())  # the phases' reference
    cause = f"its values are real, and reach {largest:g}, so they may be phases."
    if largest >= SURELY_DEGREES or silent or said or "phase" in stored.name.lower():
        stored.refuse(cause, readings)
    stored.tell(f"{cause} They are read as real weights.", readings)
    return "weights"


def positions_of(stored: Stored) -> Floats:
    """In wavelengths, with a row for each antenna."""
    given = checks.reals(stored.path, stored.table) / float(stored.settings.get("wavelength", 1))
    if given.ndim == 2 and len(given) <= 3 < given.shape[1]:
        turned = {"each column is an antenna": {"transpose": not stored.settings.get("transpose")}}
        stored.refuse(f"its shape is {given.shape}, but each row must be an antenna.", turned)
    if given.shape[1:] == (3,) and not np.ptp(given[:, 0]) and np.ptp(given[:, 1:], axis=0).all():
        stored.tell(
            "its columns are read as across, up and forward, so the array is seen from its edge. "
            "If the first is forward, as in MATLAB and Sionna, move it to the end."
        )
    return given


def check_spacing(name: str, elements: Floats, stored: Stored | None, fits: bool) -> None:
    """Positions in metres would make too few beams; in millimetres, perhaps more than `fits`."""
    places = np.unique(elements, axis=0)
    if len(places) < 2 or (stored and "wavelength" in stored.settings):
        return
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    spacing = float(np.median(np.sort(distances, axis=1)[:, 1]))
    cause = f"positions are in wavelengths, but its antennas are {spacing:.3g} apart."
    readings: dict[str, dict[str, float]] = {
        "they are half a wavelength apart": {"wavelength": float(f"{2 * spacing:.9g}")},
        "these are wavelengths": {"wavelength": 1},
    }
    if stored and (spacing < CLOSEST or (spacing > FARTHEST and not fits)):
        stored.refuse(cause, readings if fits else dict([*readings.items()][:1]))
    if spacing < CLOSEST and np.ptp(places, axis=0).max() < 0.25:
        raise ConfigError(f"{name}: {cause} Divide them by the wavelength.")
    if fits and not CLOSEST <= spacing <= FARTHEST:
        offers = files.choices(stored.settings, readings) if stored else ""
        warn(f"{name}: {cause} If that is another unit, divide them by the wavelength.{offers}")
