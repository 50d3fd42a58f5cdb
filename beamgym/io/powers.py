"""Tables of powers: their units, and their layouts, which are columns, rows or a log of beams."""

import re
from collections.abc import Iterator

import numpy as np

from beamgym.io import words
from beamgym.io.recording import Layout, Steps, Traces
from beamgym.io.steps import ranks, row_steps, steps_at, times_of, trace_offers, traces_of
from beamgym.io.table import MAX_VALUES, MISSING, NO_CELL, Columns, Offers, Reading, Sheet, number
from beamgym.radio.limits import MAX_BEAMS
from beamgym.support import files
from beamgym.support.typing import Floats, Ints

PER_DB = {"dB": 1, "dB/4": 4, "dB/10": 10, "dB/100": 100}
UNITS = ("linear", "amplitude", *PER_DB)
DUPLICATES = ("mean", "max", "first", "last")
MOST_DB = 400.0  # no power is stronger, and one as far under 0 is none
APART_DB = 20.0  # a whole number that lies so far over all other values may be a placeholder
FLOOR_DB = -140.0  # and so may one that lies as far under them, at this level or lower
FEWEST_ROWS = 10  # before a pattern in them is taken as a sign
WAYS = {"each row is a beam": {"transpose": True}, "each column is a beam": {"transpose": False}}
_UNIT = re.compile(r"(?i)(?<![a-z])(db[mwi]?|linear|mw|(?-i:[u\u03bcnp]W|W\b)|watts?)(?![a-z])")
_UNCLEAR = re.compile(r"(?i)qdb|0[.,]\d+ ?db|db[mw]? ?[*x/] ?\d|(amp|mag|abs|volt).*linear")
_SUMMARY = re.compile(r"(?i)(grand )?(total|sum|mean|average|avg|median|std|m(in|ax)(imum)?)\b\D*")


def values_of(table: Sheet, columns: Columns, *also: str) -> tuple[Floats, str]:
    """The columns' numbers, with NaN for the words that mean none; and all that they are called."""
    marks = {*MISSING, *also, *(str(m).lower() for m in table.reading.keys.get("missing", []))}
    values = np.column_stack([table.numbers(column, marks) for column in columns])
    label = " ".join(dict.fromkeys(f"{column.heading} {column.unit}" for column in columns))
    label = label.strip() or re.sub(r".*\d.*", "", table.title)  # "Tx power 20 dBm" names no unit
    return values, f"{label} dB" if table.given("power_db") else label


def linear_powers(values: Floats, label: str, table: Sheet) -> tuple[Floats, str]:
    """With 0 for what was not measured; and "dB" or "linear". `values` has a row for each of the
    table's, and is overwritten. `label` is what the file calls them."""
    reading, keys = table.reading, table.reading.keys
    marks = [mark for mark in map(number, map(str, keys.get("missing", []))) if mark is not None]
    values[np.isin(values, marks)] = np.nan
    unit, loss = keys.get("unit") or _unit(values, label, reading), keys.get("loss")
    named = words.is_power(words.plain(_UNIT.sub("", label)))
    word = words.LESS_IS_BETTER.search(words.plain(label if named else f"{label} {table.title}"))
    if word and loss is None:
        offers: Offers = {"less is better": {"loss": True}, "more is better": {"loss": False}}
        reading.refuse(f"{word[0].strip('_')!r} names no power.", offers)
    reading.notes["unit"] = f"{unit}, of loss" if loss else unit
    if unit in PER_DB:
        scale = -PER_DB[unit] if loss else PER_DB[unit]
        values /= scale
        if not marks and keys.get("missing") != [] and (apart := {*_placeholders(values)}):
            marks = [*keys.get("missing", []), *sorted(level * scale + 0 for level in apart)]
            offers = {"it means not measured": {"missing": marks}, "a power": {"missing": []}}
            reading.refuse(f"{marks[-1]:.12g} lies far from all other values.", offers)
    wrong = values > MOST_DB if unit in PER_DB else (values < 0) | (values > 1e100)
    shown = values[np.arange(len(values)), wrong.argmax(axis=1)]
    table.check(wrong.any(axis=1), "a power", shown, f'the unit is {unit}. Set "unit" or "missing"')
    if unit in PER_DB:
        return 10 ** (np.where(values > -MOST_DB, values, -np.inf) / 10), "dB"
    values[~(values > 1e-100)] = 0.0
    if unit == "amplitude":
        values = values.clip(max=1e50) ** 2
    if loss:
        np.divide(1, values, out=values, where=values > 0)
    return values, "linear"


def _unit(values: Floats, label: str, reading: Reading) -> str:
    """What the file names, or dB if values are negative."""
    named = {unit.lower() for unit in _UNIT.findall(label)}
    if not (known := values[np.isfinite(values)]).size:
        reading.refuse("no beam was measured. Check the file.")
    if len(named - {"db", "linear"}) > 1:
        reading.refuse(f"its powers are in {', '.join(sorted(named))}. Convert them to one unit.")
    units = {"dB" if name.startswith("db") else "linear" for name in named}
    offers: Offers = {f"the unit is {unit}": {"unit": unit} for unit in UNITS}
    offers["they are losses in dB"] = {"unit": "dB", "loss": True}
    lowest, highest = known.min(), known.max()
    later_rows = values[1:] if len(values) > 1 else values  # the first may hold angles
    if lowest % 1 == 0 and lowest < 0 < highest and (known[known < 0] == lowest).all():
        offers[f"{lowest:g} means not measured"] = {"missing": [lowest]}
    elif not units and (later_rows < 0).any() and max(-lowest, highest) > 1:
        units = {"dB"}
    elif not units and label == "power" and lowest >= 0 and "variable" in reading.notes:
        units = {"linear"}
    huge = np.unique(known[known > MOST_DB / 2]).size > 3  # fewer may be placeholders
    no_db = huge or highest < -MOST_DB / 2 or 0 <= lowest < highest <= 1
    if len(units) != 1 or (no_db and "dB" in units) or _UNCLEAR.search(label):
        reading.refuse(f"its values, from {lowest:g} to {highest:g}, have no clear unit.", offers)
    return units.pop()


def _placeholders(levels: Floats) -> Iterator[float]:
    """Such as 0 among dBm, which would be the best beam; or -200 throughout a step, a tie."""
    distinct = np.unique(levels[np.isfinite(levels) & (levels > -MOST_DB)])
    for gap in np.flatnonzero(np.diff(distinct) >= APART_DB):
        over, peaks = distinct[gap + 1 :], levels > distinct[gap]
        relative = (peaks.sum(axis=1) == 1).all() and not peaks.all(axis=0).any()  # to the best
        if len(over) <= 3 and not (over % 1).any() and over[0] >= -1 and not relative:
            yield from over.tolist()
        elif gap == 0 and distinct[0] <= FLOOR_DB and not peaks.any(axis=1).all():
            yield float(distinct[0])


def layout_of(reading: Reading, steps: int, rx: int, tx: int) -> Layout:
    if not 2 <= max(rx, tx) <= MAX_BEAMS or steps * rx * tx > MAX_VALUES:
        cause = f"{steps:,} steps of {rx:,} by {tx:,} beams are too few or too many."
        reading.refuse(f'{cause} Give 2 to 1,024 beams and up to 2^28 values, or "transpose".')
    return Layout((rx, 1), (tx, 1))


def power_traces(
    reading: Reading, steps: Steps, powers: Floats, unit: str, layout: Layout, *names: str
) -> Traces:
    """`powers` is (steps, pairs), in the order of the steps. `names` are those of the beams."""
    if "beams" in reading.keys:
        layout = layout._replace(tx=Layout.end("beams", reading.keys["beams"], layout.beams[1]))
    if "receive" in reading.keys:
        powers = powers.reshape(-1, *layout.beams).max(axis=1)
        layout = layout._replace(rx=(1, 1))
    heard, (rx, tx) = powers.any(axis=1), layout.beams
    best = 1.0 * np.column_stack(np.divmod(powers.argmax(axis=1)[heard], tx))
    fields = {"powers": powers, "unit": unit, "layout": layout, "beam_names": names}
    return steps.traces(reading.source, heard, best, on_grid=True, one_sided=rx == 1, **fields)


def read_columns(table: Sheet, beams: Columns) -> Traces:
    reading, first, chosen = table.reading, table.columns[0], table.given("power")
    said = chosen or "transpose" in reading.keys or words.BEAM.search(beams[0].name)
    if not said and words.NO_BEAMS.search(beams[0].name):
        reading.refuse(f"headings such as {beams[0].heading!r} name no beams.", WAYS)
    if beams[0].heading and not (chosen or table.given("power_db")):
        if not (order := words.order_of([column.heading for column in beams])):
            cause = f"no one number tells {table.names(*beams)} apart. For two ends, give a log."
            reading.refuse(cause, {"one end's beams, in this order": table.offer(power=beams)})
        beams = [beams[n] for n in order]
    layout = layout_of(reading, len(table.lines), 1, len(beams))
    table.use("beams", beams)
    values, label = values_of(table, beams)
    if not chosen and words.MADE_UP.match(beams[0].name) and label not in ("power", "power_db"):
        _check_unheaded(table, beams, values)
    summary = next(filter(_SUMMARY.fullmatch, first.texts()), None)
    if summary and first not in table.named("trace"):
        reading.refuse(f"the row {summary!r} is no step. Remove it.")
    steps = row_steps(table)
    for column in table.free():
        labels, codes = column.labels()
        turns = 1 < len(labels) < len(codes) / 8 and (codes == np.arange(len(codes)) % len(labels))
        if np.all(turns) and "trace" not in {*table.headings, *reading.notes}:
            offers = {"each is a trace": table.offer(trace=[column]), "no": table.offer(trace=[])}
            reading.refuse(f"the values of {table.names(column)} take turns.", offers)
    linear, unit = linear_powers(values, label, table)
    falling = len(linear) >= FEWEST_ROWS and len(beams) > 2 and (np.diff(linear) <= 0).all()
    if falling and not said and label != "power_db" and np.ptp(values[:, 1] - values[:, 0]) != 0:
        cause = "every row falls from left to right, as the strongest few beams or paths do."
        reading.refuse(cause, {"each column is a beam": {"transpose": False}})
    if not said and words.MADE_UP.match(beams[0].name) and len(beams) > len(linear):
        reading.tell(f"it is read as {len(linear):,} steps of {len(beams):,} beams.", WAYS)
    names = [column.heading for column in beams if column.heading]
    return power_traces(reading, steps, linear[steps.of_row.argsort()], unit, layout, *names)


def _check_unheaded(table: Sheet, beams: Columns, values: Floats) -> None:
    """With no headings, a column of times, ids or places would pass for a beam."""
    faint = (values < -20).mean(axis=0) > 0.5
    odd = ((values > 0).mean(axis=0) > 0.25) & (faint.mean() > 0.25)
    if len(gaps := np.diff(values[:, 0])) >= FEWEST_ROWS and gaps.min() >= 0 < gaps.max():
        odd[0] |= values[0, 0] >= 0 or np.ptp(gaps) < 0.01 * gaps.max()
    if odd.any():
        offers = {"a log": table.offer(step=beams[:1], beam=beams[1:2], power=beams[2:])}
        if len(beams) != 3:
            offers = {"the rest are beams": table.offer(power=[*np.array(beams)[~odd]])}
        offers["all are beams"] = table.offer(power=beams)
        table.reading.refuse(f"{table.names(beams[odd.argmax()])} looks like no power.", offers)


def read_rows(table: Sheet, labels: Columns, steps: Columns) -> Traces:
    """Each row is a beam, which a column of `labels` may name; and these columns are the steps."""
    layout = layout_of(table.reading, len(steps), 1, len(table.lines))
    names = [words.tidy(cell) for column in labels for cell in column.texts()]
    order = words.order_of(names) or list(range(len(table.lines)))
    steps = [steps[n] for n in words.order_of([c.heading for c in steps]) or range(len(steps))]
    table.use("a beam in each row", labels)
    table.use("steps", steps)
    values, label = values_of(table, steps)
    linear, unit = linear_powers(values, " ".join([label, *names]), table)
    in_file = steps_at(("0",), np.zeros(len(steps), np.int64), np.arange(len(steps)))
    names = [names[row] for row in order if names]
    return power_traces(table.reading, in_file, linear[order].T.copy(), unit, layout, *names)


def read_log(table: Sheet, beams: Columns, levels: Columns, rx: Columns, cells: Columns) -> Traces:
    """A row for each measurement, or pairs of columns. `rx` and `cells` may be empty."""
    reading, paired = table.reading, len(beams) > 1
    if len(levels) != len(beams) or not {len(rx), len(cells)} <= {0, 1, len(beams)}:
        reading.refuse('"headings" must name as many columns of beams as of powers.')
    for role, columns in {"beam": beams, "rx_beam": rx, "cell": cells, "power": levels}.items():
        table.use(role, columns)
    values, label = values_of(table, levels, NO_CELL if paired else "")
    linear, unit = linear_powers(values, label, table)
    names, beam = _ids(table, beams)
    cell_names, cell = _ids(table, cells) if cells else ([""], 0 * beam)
    real = (beam >= 0) & (cell >= 0) & ((linear > 0) | (not paired))  # pairs may be padded
    beam = np.where(real, cell * len(names) + beam, -1)
    kept = np.unique(beam[real])
    names = [f"{cell_names[n // len(names)]}/{names[n % len(names)]}".lstrip("/") for n in kept]
    beam[real] = np.searchsorted(kept, beam[real])
    rx_names, receive = _ids(table, rx) if rx else ([""], 0 * beam)
    pair = np.where((beam >= 0) & (receive >= 0), receive * len(names) + beam, -1)
    if lost := np.count_nonzero(linear[pair < 0]):
        reading.tell(f"{lost:,} powers belong to no beam, and are left out.")
    layout_of(reading, 1, len(rx_names), len(names))
    found = row_steps(table) if paired else _log_steps(table, pair[:, 0])
    layout = layout_of(reading, found.first_step[-1], len(rx_names), len(names))
    by_step = np.zeros((found.first_step[-1], len(rx_names) * len(names)))
    slots = found.of_row[:, None] * by_step.shape[1] + pair
    _fill(table, by_step.reshape(-1), np.where((pair >= 0) & (linear > 0), slots, -1), linear)
    measured, as_is = by_step > 0, {"to play it": table.offer(beam=beams, power=levels)}
    if not table.given("power") and (by_step == measured * by_step.max(axis=1)[:, None]).all():
        cause = f"no step has two different values of {levels[0].heading}."
        reading.refuse(cause, best_beam_offers(table) | as_is)
    if not table.given("power") and ((linear > 1e3 * linear[:, :1]).mean(axis=0) > 0.5).any():
        reading.refuse(f"later powers seem to be differences from {levels[0].heading}.", as_is)
    if measured.mean() < 0.9:
        reading.tell(f"a step has powers for {measured.mean():.0%} of the beams, on average.")
    return power_traces(reading, found, by_step, unit, layout, *([] if rx else names))


def best_beam_offers(table: Sheet) -> Offers:
    columns = [column for column in table.columns if words.is_beam(column.name)]
    return {f"{c.heading} is the best beam, from 0": table.offer(aod_beam=[c]) for c in columns}


def _ids(table: Sheet, columns: Columns) -> tuple[list[str], Ints]:
    """The ids in order, and each cell's place among them, (rows, columns); -1 where it has none."""
    labels = [column.labels() for column in columns]
    names = list(dict.fromkeys(name for cells, _ in labels for name in cells))
    names = [name for name in names if name.lower() not in (*MISSING, NO_CELL)]
    if [name for name in names if name.startswith("-")] == ["-1"]:  # as loggers pad
        names.remove("-1")
    if order := words.order_of(names):
        names = [names[n] for n in order]
    elif all(number(name) is None for name in names):
        table.reading.tell(f"these lie side by side as they come: {files.listed(names)}.")
    else:
        odd = files.listed(name for name in names if number(name) is None)
        table.reading.refuse(f"{table.names(*columns)} mixes kinds of ids: {odd}. Mend it.")
    place = {name: n for n, name in enumerate(names)}
    found = [np.array([place.get(cell, -1) for cell in cells])[codes] for cells, codes in labels]
    return names, np.column_stack(found)


def _log_steps(table: Sheet, pair: Ints) -> Steps:
    reading, said = table.reading, "step" in table.headings
    names, trace = traces_of(table, in_a_log=True)
    sweep, clock = _rising_sweeps(trace, pair), table.named("step")
    by_sweep = {"a step ends where the beams begin anew": table.offer(step=[])}
    if not clock and not said:
        clock = _clock(table, trace)
    if clock:
        found = steps_at(names, trace, times_of(table, clock[0], ranks(trace, pair)))
        sweeps = np.inf if sweep is None or said else sweep.max() + 1
        whole = len(pair) == sweeps * (pair.max() + 1)  # or else a few may have run together
        if found.first_step[-1] > sweeps * (1 if whole else 1.5):
            offers = by_sweep | {"a step is one time": table.offer(step=clock[:1])}
            reading.refuse(f"{clock[0].heading} changes within a sweep of the beams.", offers)
        return found
    if sweep is None and not said:
        cause = "the beams' numbers do not rise within sweeps, and no column names the step."
        reading.refuse(f'{cause} Name one in "headings".', by_sweep | best_beam_offers(table))
    reading.notes["step"] = "a sweep of the beams"
    if sweep is None:
        sweep, count, last_in = 0 * pair, 0, dict[tuple[int, int], int]()
        for row in np.argsort(trace, kind="stable"):
            count += int(pair[row] >= 0 and last_in.get((trace[row], pair[row])) == count)
            sweep[row] = last_in[trace[row], pair[row]] = count
    return steps_at(names, trace, sweep)


def _clock(table: Sheet, trace: Ints) -> Columns:
    """The columns of times or counts that gather the rows into steps; or else those of times."""
    times, counts = table.free(words.TIME), table.free(words.COUNTER)
    sizes = {column: ranks(trace, column.labels()[1]).max() for column in [*times, *counts]}
    gathering = [column for column, size in sizes.items() if trace.max() < size < len(trace) - 1]
    if len({sizes[column] for column in gathering}) > 1:
        offers = {f"each {c.heading} is a step": table.offer(step=[c]) for c in gathering}
        table.reading.refuse(f"{table.names(*gathering)} make different steps.", offers)
    return gathering or [column for column in times if sizes[column] > trace.max()]


def _rising_sweeps(trace: Ints, pair: Ints) -> Ints | None:
    """Each row's sweep, cut where the number falls. None unless that makes sweeps: most of them
    share a beam with the next, and few end with the beam that the next begins with."""
    order = np.argsort(trace, kind="stable")
    listed = pair[order] >= 0
    pairs, same_trace = pair[order][listed], np.diff(trace[order][listed]) == 0
    falls = (np.diff(pairs) <= 0) & same_trace
    sweep = np.append(0, np.cumsum(falls | ~same_trace))
    size = pair.max() + 1
    slots = sweep * size + pairs
    shared = np.unique(sweep[np.isin(slots + size, slots)]).size
    if shared < 0.8 * falls.sum() or np.sum(falls & (np.diff(pairs) == 0)) > 0.2 * falls.sum():
        return None
    return np.asarray(sweep[np.maximum(np.cumsum(listed) - 1, 0)][np.argsort(order)])


def _fill(table: Sheet, filled: Floats, places: Ints, linear: Floats) -> None:
    """A beam may have several powers in a step, if they are equal or `duplicates` chooses."""
    how, rows = table.reading.keys.get("duplicates"), np.nonzero(places >= 0)[0]
    slots, linear = places[places >= 0], linear[places >= 0]
    if how == "mean":
        np.add.at(filled, slots, linear / np.bincount(slots)[slots])
    elif how in ("first", "last"):
        way = 1 if how == "last" else -1
        filled[slots[::way]] = linear[::way]  # of a repeated slot, the last value stays
    else:
        np.maximum.at(filled, slots, linear)
    if how is None and (clash := filled[slots] != linear).any():
        first, last = map(table.place, rows[slots == slots[clash.argmax()]][[0, -1]])
        alone = -1 - np.arange(len(places))
        offers = trace_offers(table, np.where(places[:, 0] < 0, alone, places[:, 0]))
        offers["a step ends where the beams begin anew"] = table.offer(step=[])
        offers |= {f"take the {way}": {"duplicates": way} for way in DUPLICATES}
        table.reading.refuse(f"a beam has two powers in one step: {first} and {last}.", offers)
