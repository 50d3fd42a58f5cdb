"""Paths, from a table or from the Q-D ray tracer's files; or each step's beam by its number."""

import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from beamgym.errors import FormatError
from beamgym.io import words
from beamgym.io.recording import Steps, Traces
from beamgym.io.steps import row_steps, steps_at
from beamgym.io.table import Reading, Sheet, listed, number
from beamgym.radio.arrays import position_of
from beamgym.support import checks, files
from beamgym.support.typing import Complexes, Floats

DEPARTURES = ("aod_beam", "aod_deg", "aod_rad")
ANGLES = tuple(f"{a}{el}_{u}" for a in ("aoa", "aod") for el in ("", "_el") for u in ("deg", "rad"))
GAINS = ("gain_re", "gain_im", "gain_db", "phase_rad", "phase_deg")
MEASURES = ("aod_beam", "aoa_beam", *ANGLES, *GAINS)
MAX_PATHS = 1024  # in a step
# Q-D: in seconds, dB, radians and degrees; each end has its zenith angle and then its azimuth.
FIELDS = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")
LINK = ("tx", "rx", "paatx", "paarx")
# A step's number of paths alone in a line, and then a delay.
NS3 = re.compile(r"\s*(0\s+)*[1-9]\d*[ \t,]*[\r\n]+\s*([\d.]+[eE]-\d+|0[.\d]*)\s*[,\r\n]")


def _take(table: Sheet, *names: str) -> dict[str, Floats]:
    """The first of these that the table has, by its name."""
    for name in names:
        if columns := table.named(name):
            table.use(name, columns[:1])
            return {name: table.numbers(columns[0])}
    return {}


def read_paths(table: Sheet) -> Traces:
    if table.given("aod_beam") or not any(map(table.named, DEPARTURES[1:])):
        beams = _take(table, "aod_beam") | _take(table, "aoa_beam")
        return beam_traces(table, row_steps(table), beams)
    numbers = _take(table, "gain_re") | _take(table, "gain_im") or _take(table, "gain_db")
    lost = [c for c in table.free() if words.is_power(c.name) or c.name.startswith(("amp", "mag"))]
    if lost and not numbers and "gain_db" not in table.headings:
        offers = {"a gain in dB": table.offer(gain_db=lost[:1]), "none": table.offer(gain_db=[])}
        table.reading.refuse(f"{lost[0].heading} is none of our names for a gain.", offers)
    if "gain_db" in numbers:
        numbers |= _take(table, "phase_rad", "phase_deg")
    for end in ("aoa", "aod"):
        if azimuth := _take(table, f"{end}_deg", f"{end}_rad"):
            numbers |= azimuth | _take(table, f"{end}_el_deg", f"{end}_el_rad")
    path = _take(table, "path").get("path", np.zeros(len(table.lines)))
    steps = row_steps(table, path)
    return path_traces(table, steps, np.lexsort((path, steps.of_row)), numbers)


def beam_traces(table: Sheet, steps: Steps, numbers: dict[str, Floats]) -> Traces:
    positions = np.zeros((len(table.lines), 2))
    for axis, (name, end) in enumerate((("aoa_beam", "rx"), ("aod_beam", "tx"))):
        beams, size = numbers.get(name, positions[:, axis]), table.reading.grid[axis]
        table.check(beams != np.floor(beams), name, beams, "must be a whole number")
        rule = f"that is off the grid of beams 0 to {size - 1}; mend it, or set grid_{end}"
        table.check((beams < 0) | (beams >= size), name, beams, rule)
        positions[steps.of_row, axis] = beams
    counts, alone = np.ones(len(positions), np.int64), "aoa_beam" not in numbers
    return steps.traces(table.reading.source, counts, positions, on_grid=True, one_sided=alone)


def path_traces(table: Sheet, steps: Steps, order: Any, numbers: dict[str, Floats]) -> Traces:
    """`order` sorts the rows by step and path. A path that is NaN throughout is padding."""
    kept: Any = ~np.isnan(list(numbers.values())).all(axis=0)
    numbers = {name: np.where(kept, values, 0.0) for name, values in numbers.items()}
    for name, values in numbers.items():
        low, high = (-np.inf, 2000) if name == "gain_db" else (-1e100, 1e100)
        table.check(~((low <= values) & (values < high)), name, values, f"must be under {high:g}")
    step, kept = steps.of_row[order], kept[order]
    if np.bincount(step).max() > MAX_PATHS:
        table.reading.refuse(f"a step has over {MAX_PATHS:,} paths. Keep the strongest.")
    if 0 < np.abs(numbers.get("aod_deg", 0)).max() < 1.6:
        table.reading.tell("every aod_deg is under 1.6. If these are radians, name them aod_rad.")
    (aoa, up_rx), (aod, up_tx) = (_directions(table, numbers, end) for end in ("aoa", "aod"))
    positions = np.column_stack(list(map(position_of, (aoa, aod), table.reading.grid)))[order]
    fields: dict[str, Any] = {"one_sided": not numbers.keys() & {"aoa_deg", "aoa_rad"}}
    if (gains := _gains(table, numbers)) is not None:
        gains, strongest = gains[order] * kept, np.zeros(steps.first_step[-1])
        np.maximum.at(strongest, step, np.abs(gains) ** 2)
        means, audible = steps.mean_powers(strongest)
        kept &= audible[step]
        fields["gains"] = (gains / np.sqrt(means)[step])[kept]
    if any("_el_" in name for name in numbers):
        fields["elevations"] = np.column_stack([up_rx, up_tx])[order][kept]
    counts = np.bincount(step[kept], minlength=steps.first_step[-1])
    return steps.traces(table.reading.source, counts, positions[kept], **fields)


def _directions(table: Sheet, numbers: dict[str, Floats], end: str) -> tuple[Floats, Floats]:
    """The degrees from broadside that a horizontal array sees, and the sine of the elevation."""
    angles = {end: np.zeros(len(table.lines))}
    for name in (name for name in numbers if name.startswith(end)):
        degrees = np.degrees(numbers[name]) if name.endswith("rad") else numbers[name]
        rule = "angles are from the array's broadside, -90 to 90 degrees; convert them"
        table.check(np.abs(degrees) > 90.01, name, numbers[name], rule)  # pi/2 may be rounded up
        angles[name[:-4]] = degrees.clip(-90, 90)
    if f"{end}_el" not in angles:
        return angles[end], 0 * angles[end]
    azimuth, elevation = np.radians(angles[end]), np.radians(angles[f"{end}_el"])
    return np.degrees(np.arcsin(np.cos(elevation) * np.sin(azimuth))), np.sin(elevation)


def _gains(table: Sheet, numbers: dict[str, Floats]) -> Complexes | None:
    if len(parts := numbers.keys() & {"gain_re", "gain_im"}) == 1:
        table.reading.refuse(f"it has only {parts.pop()}. Give gain_re and gain_im, or neither.")
    if "gain_db" not in numbers:
        return numbers["gain_re"] + 1j * numbers["gain_im"] if parts else None
    if not numbers.keys() & {"phase_rad", "phase_deg"}:
        table.reading.tell("it has gain_db but no phase_rad or phase_deg, so all phases are 0.")
    phase = numbers.get("phase_rad", np.radians(numbers.get("phase_deg", 0.0)))
    return np.asarray(10 ** (numbers["gain_db"] / 20) * np.exp(1j * phase))


def read_qd_json(text: str, reading: Reading) -> Traces:
    """A list of links, or one after another. MATLAB writes a lone path as a number."""
    reading.notes["format"] = "Q-D JSON"
    records = files.parse_json("[" + re.sub(r"\}\s*\{", "},{", text) + "]", reading.source)
    links = []
    for given in itertools.chain(*map(listed, records)):
        fields = given if isinstance(given, dict) else {}
        record = {key.lower().replace("_", ""): value for key, value in fields.items()}
        lists: list[Any] = [record.get(key) for key in FIELDS if key in record or key != "delay"]
        if not all(isinstance(values, list) for values in lists):
            reading.refuse(f"a JSON trace is a qdOutput.json, with lists of {', '.join(FIELDS)}.")
        links.append(([record.get(key, 0) for key in LINK], lists))
    offers = {f"the link {name}": {"link": name} for name, _ in links}
    wanted = reading.keys.get("link", links[0][0] if links else [])
    if len(found := [lists for name, lists in links if name[: len(wanted)] == wanted]) != 1:
        reading.refuse(f"{len(found)} links match {wanted} as [TX, RX, PAA_TX, PAA_RX].", offers)
    if len(links) > 1 and "link" not in reading.keys:
        reading.tell("the first link is played.", offers)
    steps: list[Floats] = []
    for step in itertools.zip_longest(*found[0]):
        rows = list(map(listed, step))
        values = checks.reals(f"{reading.source}: step {len(steps)}", rows, FormatError)
        steps.append(np.pad(values.reshape(len(rows), -1), ((len(FIELDS) - len(rows), 0), (0, 0))))
    return _ray_traced(steps, reading)


def read_qd_text(text: Iterable[str], reading: Reading) -> Traces:
    """Each step is its number of paths and then, unless that is 0, a line for each of `FIELDS`."""
    reading.notes["format"] = "Q-D text, as for ns-3"
    lines = ((n, line.strip(", \t\r\n")) for n, line in enumerate(text, start=1) if line.strip())
    steps = []
    for place, count in lines:
        if not re.fullmatch(r"[0-9]{1,9}", count):
            reading.refuse("expected a step's number of paths. Mend it.", place=f"line {place}")
        fields = np.zeros((len(FIELDS), min(int(count), 10**4)))
        for row, field in enumerate(FIELDS if fields.size else ()):  # no path, so no lines
            place, line = next(lines, (place, ""))
            values = np.array([number(cell.strip()) for cell in line.split(",")], float)
            if len(values) != fields.shape[1] or not np.isfinite(values).all():
                reading.refuse(f"expected {count} values of {field}.", place=f"line {place}")
            fields[row] = values
        steps.append(fields)
    return _ray_traced(steps, reading)


def _ray_traced(steps: list[Floats], reading: Reading) -> Traces:
    """One trace from each step's (len(FIELDS), paths), as seen by upright arrays."""
    if not any(step.size for step in steps):
        reading.refuse("this link has no paths. Choose another link.")
    steps = [step if step.size else np.full((len(FIELDS), 1), np.nan) for step in steps]
    delay, level, phase, *angles = np.hstack(steps)
    turns = reading.keys.get("carrier", 60e9) * delay.clip(-1e3, 1e3) % 1
    size = 10 ** np.maximum(level / 20 - np.nanmax(level) / 20, -100)
    gain = size * np.exp(1j * (phase - 2 * np.pi * turns))
    numbers = {"gain_re": gain.real, "gain_im": gain.imag}
    for axis, end, (zenith, azimuth) in (("aod", "tx", angles[:2]), ("aoa", "rx", angles[2:])):
        turned = np.radians(azimuth - reading.keys.get(f"broadside_{end}", 0.0))
        if (behind := np.sum(np.cos(turned) < -1e-9)) and f"broadside_{end}" not in reading.keys:
            cause = f"{behind:,} paths lie behind the {end} array, and are folded to its front."
            reading.tell(f"{cause} It faces azimuth 0; set broadside_{end}.")
        numbers[f"{axis}_rad"] = np.arcsin(np.sin(turned) * np.sign(np.sin(np.radians(zenith))))
        numbers[f"{axis}_el_rad"] = np.arcsin(np.cos(np.radians(zenith)))
    step = np.repeat(np.arange(len(steps)), [step.shape[1] for step in steps])
    table = Sheet(reading, [], step)
    return path_traces(table, steps_at(("0",), 0 * step, step), slice(None), numbers)
