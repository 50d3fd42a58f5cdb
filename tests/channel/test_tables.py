"""Tables with a column for each beam: nothing is dropped or reinterpreted in silence."""

import numpy as np
import pytest

from beamgym import BeamGymError, BeamGymWarning, load_recording, load_traces
from sweeps import DBM, HEADS, STEPS, STRONG, TIMES, assert_powers, long, wide

IDS = [1, 2, 3, 4, 5, 61, 62, 63]
STAMPS = [f"01.03.2025 10:00:{n:02}" for n in range(STEPS)]
RELATIVE = np.round(3 * (DBM - DBM.max(axis=1, keepdims=True)), 1)
ONE_HOT = np.where(RELATIVE == 0, 0, DBM)
CLEAN = {
    "times": ([["time", *HEADS], *wide(TIMES)], DBM),
    "sector ids": ([["time", *IDS], *wide(TIMES)], DBM),
    "sector ids and stamps": ([["Timestamp", *IDS], *wide(STAMPS)], DBM),
    "stamps alone": (wide(STAMPS), DBM),
    "units in cells": ([HEADS, *([f"{p} dBm" for p in row] for row in DBM)], DBM),
    "a device for each row": ([["user", *HEADS], *wide([f"u{n}" for n in range(STEPS)])], DBM),
    "empty cells": ([HEADS, *(["" if np.isnan(p) else p for p in r] for r in STRONG)], STRONG),
    "relative to the best": ([HEADS, *RELATIVE], RELATIVE),
    "far below the best": ([HEADS, *ONE_HOT], ONE_HOT),
    "angles as headings": ([[f"{n} deg" for n in range(0, 80, 10)], *DBM], DBM),
    "headings on two lines": ([[f'"{own}\n(dBm)"' for own in HEADS], *DBM], DBM),
    "a comment as header": ([["# b0", *(f"b{n}" for n in range(1, 8))], *DBM], DBM),
}


@pytest.mark.parametrize("variant", CLEAN)
def test_a_clean_table_is_read_in_silence(variant, write, read):
    rows, expected = CLEAN[variant]
    traces, told = read(write(rows))
    assert_powers(traces, expected)
    assert (told, len(traces.names)) == ("", 1)


def marked(value, values=STRONG):
    return [HEADS, *np.nan_to_num(values, nan=value)]


LOUD = np.where(np.arange(8) == 3, DBM + 100, DBM)
LINEAR = 10 ** (STRONG / 10)
TURNED = [[head, *row] for head, row in zip(HEADS, DBM.T, strict=True)]
TOLD = [
    ("column 0 rises steadily", wide(TIMES), DBM),
    ("column 0 rises steadily", wide(1.7e9 + TIMES), DBM),
    ("column 0 rises steadily", [["dB"], *wide(TIMES, values=DBM + 100)], DBM + 100),
    ("first row .1, 2, 3, 4 and 4 more. is read as the beams' names", [IDS, *DBM], DBM),
    ("beams' names", [range(-35, 36, 10), *DBM], DBM),
    ("rows are labelled as beams", [["", *(f"t{n}" for n in range(STEPS))], *TURNED], DBM),
    ("rows are labelled as beams", [["Drive 1"], ["time", *TIMES], *TURNED], DBM),
    ("rows are labelled as beams", TURNED, DBM),
    ("labelled as beams", [["SSB", *TIMES], *wide(IDS, values=DBM.T)], DBM),
    (": 0 lies far", marked(0), STRONG),
    (": -9999 lies far", marked(-9999), STRONG),
    (": 255 lies far", marked(255), STRONG),
    (": -1 lies far", marked(-1, LINEAR), STRONG),
    ("-200 lies apart", marked(-200), np.nan_to_num(STRONG, nan=-200)),
    ("path loss", [[f"Path loss {own} (dB)" for own in HEADS], *-DBM], DBM),
    ("path loss", [["Pathloss per beam"], HEADS, *-DBM], DBM),
    ("a gain, though", [[f"loss_{n}" for n in range(8)], *DBM], DBM),
    ("over 60 dB", [[f"{own} (dB)" for own in HEADS], *-DBM], -DBM),
    ("left out: x", [["x", *HEADS], *wide(TIMES)], DBM),
    ("left out: ssb, rsrp", [["ssb", "rsrp", *HEADS], *wide(DBM.argmax(1), DBM.max(1))], DBM),
    ("sorted by it", [["time", *HEADS], *wide(TIMES)[::-1]], DBM),
    ("file's order is kept", [["time", *HEADS], *wide(np.roll(TIMES, 5))], DBM),
    ("order is kept", [["dwell time", *HEADS], *wide(TIMES[::-1] + 1)], DBM),
    ("12 rows repeat an earlier time", [["time", *HEADS], *wide(np.arange(STEPS) // 2)], DBM),
    ("left out as empty: line 5", [HEADS, *DBM[:3], [""] * 8, *DBM[3:]], DBM),
    ("above the data: line 2", [HEADS, ["off"] * 8, *DBM], DBM),
    ("numbers in the headings repeat", [HEADS[:4] * 2, *DBM], DBM),
    ("Var1 rises steadily", [[f"Var{n + 1}" for n in range(9)], *wide(TIMES)], DBM),
    ("above the data: line 2", [["time", *HEADS], ["azimuth", *IDS], *wide(TIMES)], DBM),
    ("above the data: line 1", [["azimuth", *IDS], ["time", *HEADS], *wide(TIMES)], DBM),
    ("All are read as beams", LOUD, LOUD),
    ("8 steps of 24 beams", DBM.T, DBM.T),
]


@pytest.mark.parametrize(("message", "rows", "expected"), TOLD, ids=[own[0] for own in TOLD])
def test_what_is_reinterpreted_is_told(message, rows, expected, write):
    with pytest.warns(BeamGymWarning, match=message) as caught:
        assert_powers(load_recording(write(rows)), expected)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (wide(TIMES), np.column_stack([TIMES, DBM])),
        (marked(0), np.nan_to_num(STRONG)),
        (marked(-200), STRONG),
        ([IDS, *DBM], np.vstack([IDS, DBM])),
        ([[f"Path loss {own} (dB)" for own in HEADS], *-DBM], -DBM),
        ([[f"{own} (dB)" for own in HEADS], *-DBM], DBM),
        (TURNED, DBM.T),
        (DBM.T, DBM),
        ([["time", *HEADS], *wide(np.roll(TIMES, 5))], np.roll(DBM, -5, axis=0)),
    ],
)
def test_a_warning_offers_the_other_reading(rows, expected, write, read, offers):
    other, *_ = offers(read(write(rows))[1]).values()
    assert_powers(read(other)[0], expected)


def test_runs_whose_clocks_overlap_are_not_mixed(write, read):
    times = np.arange(STEPS) % 8 + np.arange(STEPS) // 8 / 4
    traces, told = read(write([["time", *HEADS], *wide(times)]))
    assert_powers(traces)
    assert "goes back at line 10, 18, but the file's order is kept" in told


ANGLES = [-40, -30, -20, -10, 5, 15, 25, 35]


@pytest.mark.parametrize("form", ["az_{}", "P{}", "beam {} at 28 GHz"])
def test_beams_lie_in_the_order_of_their_signed_angles(form, write, read):
    heads = [form.format(angle) for angle in ANGLES]
    traces, told = read(write([sorted(heads), *DBM[:, np.argsort(heads)]]))
    assert_powers(traces)
    assert not told
    assert_powers(read(write([["time", "beam", "rsrp"], *long(ids=heads)]))[0])


def test_two_sets_of_numbered_columns(write, read, refused, offers):
    def file(first, second, values):
        return write([[f"{own}{n}" for own in (first, second) for n in range(8)], *values])

    assert_powers(read(file("angle", "rsrp", np.hstack([0 * DBM + ANGLES, DBM])))[0])
    (other,) = offers(read(file("snr", "rsrp", np.hstack([DBM + 90, DBM])))[1]).values()
    assert_powers(read(other)[0])
    assert_powers(*refused(file("az", "pow", np.hstack([DBM + 80.05, DBM])), "seem to be paths"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["time", *HEADS], *wide(TIMES), ["Grand Total", *DBM.mean(0)]], "line 26: .* no step"),
        ([["", *HEADS], *wide(TIMES), ["Avg", *DBM[0]], ["n", *IDS]], "line 26: .* no step"),
        ([HEADS, ANGLES, *DBM], "line 2 seems to hold the beams' angles"),
        (
            [["time;ssb;rsrp"], *[["0;1, 2, 3;-70, -71, -72"]] * 9],
            "a power is '-70, -71, -72', a list",
        ),
    ],
)
def test_what_is_no_step_is_refused(rows, message, write):
    with pytest.raises(BeamGymError, match=message):
        load_recording(write(rows))


@pytest.mark.parametrize(
    ("column", "values"),
    [(DBM.argmax(axis=1), DBM + 90), (3 * np.arange(STEPS) - 60, DBM), (-12.5 - TIMES**2, DBM)],
)
def test_a_bare_column_that_is_unlike_the_rest(column, values, write, read, offers):
    (other,) = offers(read(write(wide(column, values=values)))[1]).values()
    assert_powers(read(other)[0], values)


@pytest.mark.parametrize("kinds", [["rsrp"] * 8, ["rsrp", *[""] * 7]])
def test_a_pivot_of_pandas(kinds, write, read):
    traces, told = read(write([["", *kinds], ["beam", *IDS], ["time", *[""] * 8], *wide(TIMES)]))
    assert_powers(traces)
    assert not told


def test_offers_keep_a_table_turned(write, read, offers):
    told = read(write([["time", *np.roll(TIMES, 5)], *TURNED]))[1]
    assert_powers(read(offers(told)["to sort by it"])[0], np.roll(DBM, -5, axis=0))


def two_devices(name):
    rows = np.stack([DBM, DBM - 3], axis=1).reshape(-1, 8)
    return [[name, *HEADS], *wide("ab" * STEPS, values=rows)], rows


def test_devices_that_take_turns(write, read, refused):
    traces, told = read(write(two_devices("ue_id")[0]))
    assert_powers(traces, np.vstack([DBM, DBM - 3]))
    assert traces.names == ("a", "b") and "each value of ue_id is read as a trace" in told
    rows, mixed = two_devices("handset")
    apart, one = refused(write(rows), "handset seems to tell several traces apart")
    assert_powers(apart, np.vstack([DBM, DBM - 3]))
    assert_powers(one, mixed)


def test_doubtful_tables_are_refused_with_each_reading(write, refused):
    decibels, linear, losses = refused(write([HEADS, *(DBM + 100)]), "dB or linear")
    assert_powers(decibels, DBM + 100)
    assert_powers(losses, -DBM - 100)
    np.testing.assert_allclose(linear.powers, DBM + 100)

    turned, as_is = refused(write([[f"Step {n}" for n in range(STEPS)], *DBM.T]), "name steps")
    assert_powers(turned)
    assert_powers(as_is, DBM.T)

    ranked = -np.sort(-DBM)
    (beams,) = refused(write([[f"RSRP {n}" for n in range(8)], *ranked]), "strongest few")
    assert_powers(beams, ranked)

    rows = wide(np.arange(STEPS) % 2 + 7, TIMES + 48)
    one, apart, everything = refused(write(rows), "no powers in column 0, column 1")
    assert_powers(one)
    assert_powers(apart, np.vstack([DBM[::2], DBM[1::2]]))
    assert everything.powers.shape == (STEPS, 10)

    rows = [HEADS, *(["<-90" if np.isnan(p) else p for p in row] for row in STRONG)]
    assert_powers(*refused(write(rows), "line 2: a power is '<-90'"), STRONG)

    named = [["left", "middle", "right"], *DBM[:, :3]]
    assert_powers(*refused(write(named), "headings left, middle, right"), DBM[:, :3])


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ([HEADS[:2], ["-70 dBm", "-71 dBm"], ["2 mW", "-71 dBm"]], {}, "line 3: .* another unit"),
        ([HEADS[:2], ["-70 dBm", "1 mW"], ["-71 dBm", "2 mW"]], {}, "are in dbm, mw"),
        ([HEADS, *DBM[:3], DBM[3, :5]], {}, "line 5: the row has 5 cells"),
        ([["x", *DBM[0, 1:]], *DBM], {}, "line 1: a power is 'x'"),
        ([HEADS, *DBM], {"variable": "x"}, "only workbooks"),
        ([HEADS, *DBM], {"transpose": "yes"}, "true or false"),
        ([HEADS, *DBM], {"headings": {"time": 0}}, "Unknown key"),
        ([HEADS, *DBM], {"headings": {"step": 8}}, "from 0 to 7"),
        ([HEADS, *DBM], {"headings": {"step": 0.5}}, "column numbers"),
        ([["trace", "step", "aod_beam"], [0, 0, 1]], {"loss": True}, "only tables of powers"),
    ],
)
def test_what_is_wrong_is_named(rows, keys, message, write):
    with pytest.raises(BeamGymError, match=message):
        load_recording({"file": write(rows)} | keys)


def test_paths_and_beam_numbers_under_other_names(write, read, refused):
    angles = np.linspace(-30, 30, STEPS)
    rows = [["trace", "step", "path", "aod_deg"], *(["a", t, 0, a] for t, a in enumerate(angles))]
    plain, told = read(write(rows))
    np.testing.assert_allclose(plain.positions[:, 1], (np.sin(np.radians(angles)) + 1) * 32 - 0.5)
    assert plain.one_sided and not told
    rows = [["time", "az", "delay"], *([t, f"{a}°", 1] for t, a in zip(TIMES, angles, strict=True))]
    traces, told = read({"file": write(rows), "headings": {"aod_deg": "az"}})
    np.testing.assert_array_equal(traces.positions, plain.positions)
    assert "left out: delay" in told
    rows = [["trace", "step", "beam"], *([0, t, t % 5] for t in range(STEPS))]
    (numbers,) = refused(write(rows), "lacks aod_beam")
    assert numbers.positions[:7, 1].tolist() == [0, 1, 2, 3, 4, 0, 1]


def test_a_column_that_says_the_same_again_is_named(write, read):
    head = ["trace", "step", "path", "aoa_deg", "aod_deg", "aod_rad"]
    traces, told = read(write([head, [0, 0, 0, 0, 30, 1], [0, 1, 0, 0, -30, 1]]))
    np.testing.assert_allclose(traces.positions[:, 1], [47.5, 15.5])
    assert "left out: aod_rad" in told


def test_both_angles_and_beam_numbers(write, refused):
    head = ["trace", "step", "path", "aoa_deg", "aod_deg", "aod_beam"]
    angles, numbers = refused(write([head, [0, 0, 0, 0, 30, 5], [0, 1, 0, 0, -30, 6]]), "both")
    np.testing.assert_allclose(angles.positions[:, 1], [47.5, 15.5])
    assert numbers.positions[:, 1].tolist() == [5, 6]


def test_names_give_exactly_those_traces(read):
    names = {"file": "street", "names": list(range(8))}
    traces, told = read(names, load_traces)
    assert (traces.chosen.tolist(), told) == (list(range(8)), "")
    traces, told = read(names | {"split": "train"}, load_traces)
    assert traces.chosen.tolist() == [0, 1, 2, 4, 5, 6] and "3, 7 are not in the train" in told


def test_a_trace_that_is_too_short_for_its_part_is_named(read):
    columns = {"trace": ["long"] * (STEPS - 1) + ["short"], "power_db": DBM}
    traces, told = read({"columns": columns, "part": [0, 0.4]})
    assert traces.names == ("long",) and "no step is left of these traces: short" in told


MILLIWATTS = 10 ** (DBM / 10)
AMPLITUDES = [f"amplitude_{n}" for n in range(8)]


@pytest.mark.parametrize(
    ("above", "values", "expected", "message"),
    [
        ([["# Tx power 20 dBm"], HEADS], MILLIWATTS, DBM, "read as linear"),
        ([["# converted from dBm"], HEADS], MILLIWATTS, DBM, "read as linear"),
        ([["# Tx power 20 dBm"], HEADS], DBM + 100, DBM + 100, "only a title"),
        ([["Uniform linear array"], HEADS], MILLIWATTS * 1e9, DBM + 90, "only a title"),
        ([["# Tx power 20 dBm"], HEADS], DBM, DBM, ""),
        ([["# Tx power 100 mW"], HEADS], DBM, DBM, ""),
        ([["Drive 4"], HEADS, ["dB"] * 8], DBM + 100, DBM + 100, ""),
        ([[f"{own} (dBm)" for own in HEADS]], MILLIWATTS, MILLIWATTS, "within 1.5 of 0"),
        ([AMPLITUDES], MILLIWATTS**0.5, DBM, "they are squared"),
        ([AMPLITUDES], DBM, DBM, ""),
        ([["Drive NW"], [f"pw{n}" for n in range(8)]], DBM, DBM, ""),
        *(
            ([[name.format(n) for n in range(8)]], MILLIWATTS, DBM, "")
            for name in ("abs_rsrp{}", "abs(h{})**2", "abs2_{}", "abs_snr_{}")
        ),
        ([[f"abs{n}" for n in range(8)]], MILLIWATTS**0.5, DBM, "they are squared"),
        ([[f"{own} (mW)" for own in AMPLITUDES]], MILLIWATTS, DBM, ""),
        *(
            ([["# 20 dBm"], [f"{own}_{unit}" for own in HEADS]], MILLIWATTS * 1e9, DBM + 90, "")
            for unit in ("uW", "\u00b5W", "nW", "pW")
        ),
    ],
)
def test_the_unit_is_that_of_the_powers(above, values, expected, message, write, read, offers):
    traces, told = read(write([*above, *values]))
    assert_powers(traces, expected)
    assert message in told and bool(told) == bool(message) == bool(offers(told))


def test_an_amplitude_may_be_a_power(write, read, offers):
    (other,) = offers(read(write([AMPLITUDES, *MILLIWATTS]))[1]).values()
    assert_powers(read(other)[0])


def test_columns_in_different_units_are_refused(write):
    with pytest.raises(BeamGymError, match="are in dbm, dbw"):
        load_recording(write([HEADS, ["dBm"] * 4 + ["dBW"] * 4, *DBM]))
    head = [f"{own} {'dBW' if n else 'dBm'}" for n, own in enumerate(HEADS)]
    with pytest.raises(BeamGymError, match="are in dbm, dbw"):
        load_recording({"file": write([head, *DBM]), "headings": {"power": head}})


@pytest.mark.parametrize(("scale", "offer"), [(10, 0), (100, 1)])
def test_fractions_of_a_db(scale, offer, write, read, offers):
    with pytest.raises(BeamGymError, match="too faint for dB") as error:
        load_recording(write([HEADS, *np.round(scale * DBM)]))
    assert_powers(read([*offers(str(error.value)).values()][offer])[0])


@pytest.mark.parametrize(("beams", "steps"), [(64, 100), (64, 64), (128, 100)])
def test_an_array_that_may_lie_either_way(beams, steps, tmp_path, read, offers):
    values = np.random.default_rng(0).normal(-80, 5, (steps, beams))
    np.savez(tmp_path / "a.npz", rsrp=values.T)
    told = read(tmp_path / "a.npz")[1]
    assert_powers(read(offers(told)["each row is a beam"])[0], values)


COMPASS = [320, 330, 340, 350, 0, 10, 20, 30]


@pytest.mark.parametrize(
    "heads",
    [
        [f"{own:.2f}\u00b0".replace(".", ",") for own in np.linspace(-59.3, 58.1, 8)],
        [f"Winkel {own:g}".replace(".", ",") for own in 7.5 * np.arange(8) - 22.5],
        [f"0x{n:02x}" for n in range(9, 17)],
        [f"az{own}" for own in COMPASS],
        [f"{own} deg" for own in COMPASS],
        [f"az_{own}" for own in range(-80, 0, 10)],
    ],
)
def test_numbers_in_names_keep_neighbours_together(heads, write, read):
    for rows in ([heads, *DBM], [["time", "beam", "rsrp"], *long(ids=heads)]):
        traces, told = read(write(rows, delimiter=";"))
        assert_powers(traces)
        assert not told


@pytest.mark.parametrize("heads", [HEADS[4:] + HEADS[:4], [f"az{n:03}" for n in sorted(COMPASS)]])
def test_columns_that_are_moved_are_told(heads, write, read, offers):
    moved = np.roll(DBM, 4, axis=1)
    traces, told = read(write([heads, *moved]))
    assert_powers(traces)
    assert_powers(read(offers(told)["to keep the file's order"])[0], moved)


POINTS = wide([f"P{n}" for n in range(STEPS)])


@pytest.mark.parametrize("label", ["Mean (dBm)", "Std Dev", "Average", "Maximum", "Run 1 mean"])
@pytest.mark.parametrize("places", [[0], [STEPS], [STEPS, 8]])
def test_a_summary_is_refused_wherever_it_stands(label, places, write):
    rows = list(POINTS)
    for place in places:
        rows.insert(place, [label, *DBM.mean(axis=0)])
    with pytest.raises(BeamGymError, match=f"line {min(places) + 2}: .* is no step"):
        load_recording(write([["point", *HEADS], *rows]))


@pytest.mark.parametrize(
    ("head", "labels"),
    [
        ("user", ["Max", "Ann", "Bo"] * 8),
        ("gain", ["max"] * 6 + ["mid"] * 18),
        ("point", [f"min {n}" for n in range(STEPS)]),
        ("point", ["oak_st_0", *(f"elm_rd_{n}" for n in range(STEPS - 1))]),
    ],
)
def test_a_name_is_no_summary(head, labels, write, read):
    assert read(write([[head, *HEADS], *wide(labels)]))[0].powers.shape == DBM.shape


def test_a_person_named_max_may_be_a_trace(write, refused):
    path = write([["name", *HEADS], *wide(["Max", "Ann", "Bo"] * 8)])
    (traces,) = refused(path, "is no step")
    assert (sorted(traces.names), traces.powers.shape) == (["Ann", "Bo", "Max"], DBM.shape)


def test_a_row_and_a_column_are_no_hexadecimal_number(write, read):
    heads = [f"beam_{row}x{column}" for row in range(2) for column in range(4)]
    assert_powers(read(write([heads, *DBM]))[0])


def test_an_unknown_word_among_times_is_told(write, read):
    told = read(write([["time", *HEADS], *wide(TIMES), ["Promedio", *DBM.mean(axis=0)]]))[1]
    assert "rows marked Promedio are played as steps" in told


@pytest.mark.parametrize("paths", [1, 2])
def test_paths_under_a_clock_that_wraps(paths, write, read):
    def file(start):
        rows = [[(start + t) % 1024, p, t + p] for p in range(paths) for t in range(STEPS)]
        return write([["sfn", "path", "aod_deg"], *rows])

    traces, told = read(file(1010))
    np.testing.assert_array_equal(traces.positions, read(file(0))[0].positions)
    assert "file's order is kept" in told
