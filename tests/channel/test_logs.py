"""Logs with a row for each measurement, or with the strongest beams of each step."""

import numpy as np
import pytest

from beamgym import BeamGymError, BeamGymWarning, load_recording
from sweeps import BEAMS, DBM, STEPS, STRONG, TIMES, assert_powers, long

HEAD = ["time", "ssb", "rsrp"]
SECONDS = np.arange(STEPS) + 50
ISO = [f"2025-03-01T10:{s // 60:02}:{s % 60:02}.500Z" for s in SECONDS]
MIDNIGHT = [f"{'23:59' if s < 60 else '00:00'}:{s % 60:02}" for s in SECONDS]
NOON = [f"3/1/2025 {'11:59' if s < 60 else '12:00'}:{s % 60:02} {'AP'[s // 60]}M" for s in SECONDS]
CLEAN = {
    "seconds": [HEAD, *long()],
    "one cell": [["PCI", "Time (s)", "SSB Index", "SS-RSRP [dBm]"], *long(before=[101])],
    "one device": [["ue_id", "timestamp", "beamId", "rxPower"], *long(before=["phone"])],
    "ISO stamps": [HEAD, *long(ISO)[::-1]],
    "steps as text": [["step", *HEAD[1:]], *sorted(long(range(STEPS)), key=lambda r: str(r[0]))],
    "sweeps backwards": [["sweep", *HEAD[1:]], *long(range(STEPS))[::-1]],
    "midnight": [HEAD, *long(MIDNIGHT)],
    "noon": [HEAD, *long(NOON)],
    "from 1": [HEAD, *long(ids=range(1, 9))],
    "named beams": [["t", "beam", "power_db"], *long(ISO, [f"B{n}" for n in range(7, 15)])],
    "angles": [["sweep", "beam_angle", "rssi"], *long(range(STEPS), np.arange(-35, 36, 10))],
    "by beam": [HEAD, *sorted(long(), key=lambda row: row[1])],
    "a title and units": [["Drive 4"], HEAD, ["s", "", "dBm"], *long()],
    "units in cells": [HEAD, *([f"{t} s", b, f"{p}dBm"] for t, b, p in long())],
}


@pytest.mark.parametrize("variant", CLEAN)
def test_a_clean_log_is_read_in_silence(variant, write, read):
    traces, told = read(write(CLEAN[variant]))
    assert_powers(traces)
    assert (told, len(traces.names)) == ("", 1)


JITTER = TIMES + 5 * (np.arange(STEPS) > 9)
MERGED = [[t if b == 0 else "", b, p] for t, b, p in long()]
TOLD = {
    "advances by 0.02 to 5.02 .most at line 82": ([HEAD, *long(JITTER)], DBM),
    "lists 4.* of the 8 beams": ([HEAD, *long(values=STRONG)], STRONG),
    "only 8 of the beams 1 to 63": ([HEAD, *long(ids=[1, 2, 3, 4, 5, 61, 62, 63])], DBM),
    "3 measurements are listed twice": ([HEAD, *long(), *long()[:3]], DBM),
    "left out: lat, sinr": ([["lat", "sinr", *HEAD], *long(before=[48.1, 12])], DBM),
    "no times": ([HEAD[1:], *(row[1:] for row in long())], DBM),
    "time is empty, and taken from the row above": ([HEAD, *MERGED], DBM),
    "powers of no beam .* line 194": ([HEAD, *long(), [TIMES[-1], "", -60]], DBM),
    "repeated headings: line 10, 11": ([HEAD, *long()[:8], HEAD, ["# lost"], *long()[8:]], DBM),
    "-999 lies far": ([HEAD, *long(values=np.nan_to_num(STRONG, nan=-999))], STRONG),
    "above the data: line 2": ([HEAD, ["", "-", "-"], *long()], DBM),
    "path loss": ([["time", "beam", "pathloss"], *long(values=-DBM)], DBM),
}


@pytest.mark.parametrize("message", TOLD)
def test_what_is_dropped_or_added_is_told(message, write):
    rows, expected = TOLD[message]
    with pytest.warns(BeamGymWarning, match=message) as caught:
        assert_powers(load_recording(write(rows)), expected)
    assert len(caught) == 1


def test_devices_become_traces(write, read):
    rows = [["UE", *HEAD], *long(before=["b"], values=DBM - 3), *long(before=["a"])]
    traces, told = read(write(rows))
    assert_powers(traces, np.vstack([DBM, DBM - 3]))
    assert traces.names == ("a", "b") and "each value of UE is read as a trace" in told


def test_a_device_that_is_named_only_once(write, read):
    rows = [["UE", *HEAD], *long(before=[""]), *long(before=[""], values=DBM - 3)]
    rows[1][0], rows[1 + DBM.size][0] = "a", "b"
    traces, told = read(write(rows))
    assert_powers(traces, np.vstack([DBM, DBM - 3]))
    assert "UE is empty, and taken from the row above" in told


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["Total", 672, -9000], "the row 'Total' is no step"),
        (["inf", 1, -70], "time is not finite"),
        (["soon", 1, -70], "time is 'soon'"),
        ([9, "x", -70], "ssb is 'x'"),
        ([9, 1], "the row has 2 cells"),
    ],
)
def test_a_bad_row_is_named(row, message, write):
    with pytest.raises(BeamGymError, match=f"line 194: {message}"):
        load_recording(write([HEAD, *long(), row]))


def test_several_cells_are_traces_or_more_beams(write, refused):
    rows = [["pci", *HEAD], *long(before=[7]), *long(before=[12], values=DBM - 3)]
    apart, joined = refused(write(rows), "pci names 2 cells")
    assert_powers(apart, np.vstack([DBM, DBM - 3]))
    assert_powers(joined, np.hstack([DBM, DBM - 3]))
    assert apart.names == ("7", "12") and joined.beam_names[7:9] == ("7/7", "12/0")


def test_a_beam_with_two_powers_in_a_step(write, refused):
    rows = [["band", *HEAD], *long(before=["n258"]), *long(before=["n260"], values=DBM - 10)]
    apart, sweeps, mean, best, first, last = refused(write(rows), "0 has two powers .* 2 and 194")
    assert_powers(sweeps, np.vstack([DBM, DBM - 10]))
    assert_powers(apart, np.vstack([DBM, DBM - 10]))
    for traces, change in ((mean, 10 * np.log10(0.55)), (best, 0), (first, 0), (last, -10)):
        assert_powers(traces, DBM + change)


def test_a_power_for_each_antenna(write, refused):
    rows = [["time", "ssb", "rsrp0", "rsrp1"], *([*row, row[2] - 2] for row in long())]
    first, second = refused(write(rows), "the powers in rsrp0, rsrp1")
    assert_powers(first)
    assert_powers(second, DBM - 2)


def test_a_clock_that_starts_anew(write, refused):
    both = refused(write([HEAD, *long(), *long(values=DBM - 3)]), "two powers")[0]
    assert_powers(both, np.vstack([DBM, DBM - 3]))


@pytest.mark.parametrize(
    ("head", "times"),
    [
        ("SFN", (1000 + 2 * np.arange(STEPS)) % 1024),
        ("Date,Time", [f"2025-03-0{1 + t // 8},{12 - t // 8}:00:0{t % 8}" for t in range(STEPS)]),
    ],
)
def test_a_clock_that_wraps_keeps_the_order(head, times, write, read):
    traces, told = read(write([[head, "ssb", "rsrp"], *long(times)]))
    assert_powers(traces)
    assert "file's order is kept" in told


def test_phones_that_take_turns(write, refused):
    rows = long(before=["MS1"]) + long(TIMES + 0.01, values=DBM - 3, before=["MS2"])
    rows.sort(key=lambda row: row[1])
    apart, _ = refused(write([["MS", *HEAD], *rows]), "MS seems to tell several traces apart")
    assert_powers(apart, np.vstack([DBM, DBM - 3]))


HALVES = np.where(np.arange(BEAMS) // 4 == np.arange(STEPS)[:, None] % 2, DBM, np.nan)


@pytest.mark.parametrize(("values", "by"), [(DBM, 1), (HALVES, 0)])
def test_places_in_place_of_times(values, by, write, refused):
    rows = sorted(long(values=values), key=lambda row: row[by])
    assert_powers(refused(write([["x", "ssb", "rsrp"], *rows]), "no times")[0], values)


def test_a_sweep_whose_beams_each_have_their_own_time(write, refused):
    rows = [HEAD, *([n, beam, power] for n, (_, beam, power) in enumerate(long()))]
    sweeps, instants = refused(write(rows), "beams take turns")
    assert_powers(sweeps)
    assert instants.powers.shape == (STEPS * BEAMS, BEAMS)


def test_beams_of_two_ends(write, refused):
    rows = [["rx_beam", "time", "tx_beam", "rsrp"], *long(before=[0], values=DBM - 5)]
    receive, transmit = refused(write(rows + long(before=[1])), "one end")
    assert_powers(transmit)
    assert_powers(receive, DBM.max(axis=1)[:, None] - [5, 0])


def test_columns_are_named_by_number_or_by_heading(write, refused, read):
    assert_powers(refused(write(long(before=[101])), "a row for each time and beam")[0])
    assert_powers(refused(write([range(3), *long()]), "a row for each time and beam")[0])
    assert_powers(refused(write(long(ISO)), "a row for each time and beam")[0])
    path = write([["Zeitpunkt", "Strahl", "Pegel"], *long()])
    with pytest.raises(BeamGymError, match=r'headings zeitpunkt, strahl, pegel.*"headings"'):
        read(path)
    keys = {"step": "zeitpunkt", "beam": "Strahl", "power": 2}
    traces, told = read({"file": path, "headings": keys})
    assert_powers(traces)
    assert not told
    with pytest.raises(BeamGymError, match=r"'RSRP', which none .* Zeitpunkt, Strahl, Pegel"):
        read({"file": path, "headings": keys | {"power": "RSRP"}})


BEST = np.argsort(-DBM, axis=1)[:, :3]
TOP = np.full(DBM.shape, np.nan)
np.put_along_axis(TOP, BEST, np.take_along_axis(DBM, BEST, 1), 1)


def pairs(cells):
    return [
        [TIMES[t], *(cell for b in BEST[t] for cell in cells(b, DBM[t, b]))] for t in range(STEPS)
    ]


@pytest.mark.parametrize(
    "head",
    [
        "SSB index 1,RSRP 1 (dBm),SSB index 2,RSRP 2 (dBm),SSB index 3,RSRP 3 (dBm)",
        "Serving beam,Serving RSRP,N1 beam,N1 RSRP,N2 beam,N2 RSRP",
        "ssb,rsrp,ssb,rsrp,ssb,rsrp",
        "idx1,pwr1,idx2,pwr2,idx3,pwr3",
    ],
)
def test_the_strongest_beams_as_pairs_of_columns(head, write, read):
    traces, told = read(write([["time", head], *pairs(lambda b, p: (b + 1, p))]))
    assert_powers(traces, TOP)
    assert "lists 3 of the 8 beams" in told and traces.beam_names[0] == "1"


@pytest.mark.parametrize("padding", [[], ["", ""], [-1, -140], [255, -999]])
def test_steps_with_fewer_pairs(padding, write, read):
    rows, expected = pairs(lambda b, p: (b, p)), TOP.copy()
    rows[2][5:], expected[2, BEST[2, 2]] = padding, np.nan
    assert_powers(read(write([["time", *["ssb", "rsrp"] * 3], *rows]))[0], expected)


def test_pairs_with_cells_and_further_quantities(write, read):
    head = [f"{name} {n}" for n in (1, 2, 3) for name in ("PCI", "SSB", "RSRP", "SINR")]
    traces, told = read(write([["time", *head], *pairs(lambda b, p: (b // 4, b % 4, p, p + 99))]))
    assert_powers(traces, TOP)
    assert "2 cells" in told and "left out: SINR 1, SINR 2, SINR 3" in told


def test_pairs_that_do_not_say_so(write, refused):
    rows = pairs(lambda b, p: (b, p))
    assert_powers(refused(write(rows), "no powers in column 1, column 3, column 5")[0], TOP)
    head = [f"{name}{n}" for n in (1, 2, 3) for name in ("b", "q")]
    assert_powers(refused(write([["time", *head], *rows]), "seem to hold beam numbers")[0], TOP)
    head = ["ssb 1", "rsrp 1", "ssb 2", "rsrp 2", "ssb 3"]
    two = refused(write([["time", *head], *(row[:-1] for row in rows)]), "beam")[0]
    assert (np.count_nonzero(two.powers, axis=1) == 2).all()


@pytest.mark.parametrize("names", [("1", "2", "3"), ("serving", "n1", "n2")])
def test_columns_are_paired_by_their_headings(names, write, read):
    head = [f"{name} {own}" for name in names for own in ("ssb", "rsrp")]
    rows = [["time", *head], *pairs(lambda b, p: (b, p))]
    assert_powers(read(write([[row[n] for n in (0, 1, 3, 5, 4, 6, 2)] for row in rows]))[0], TOP)


def test_two_ends_and_two_antennas_are_no_pairs(write):
    head = ["rx_beam", "time", "tx_beam", "rsrp0", "rsrp1"]
    rows = [[n // 40, *row, row[2] - 2] for n, row in enumerate(long())]
    with pytest.raises(BeamGymError, match="one end") as error:
        load_recording(write([head, *rows]))
    assert '"beam": "tx_beam", "power": "rsrp0"' in str(error.value)


@pytest.mark.parametrize("name", ["rsrp", "diff_rsrp"])
def test_differential_reports_are_refused(name, write, refused):
    rows = [[*row[:4], round(row[4] - row[2], 1)] for row in pairs(lambda b, p: (b, p))]
    path = write([["time", "ssb1", "rsrp1", "ssb2", f"{name}2"], *rows])
    (as_is,) = refused(path, "relative to rsrp1")
    assert as_is.powers[0, BEST[0, 1]] == pytest.approx(10 ** (rows[0][4] / 10))


def test_the_power_among_several_quantities(write, read, refused, offers):
    path = write([["serving_rsrp", "time", "ssb", "level"], *long(before=[-60])])
    assert_powers(refused(path, "serving_rsrp is the same for all beams")[0])
    assert_powers(read(write([["csi_rsrp", "time", "ssb", "rssi"], *long(before=[""])]))[0])
    rows = [[*row, 1000 + n] for n, row in enumerate(long(values=DBM + 90))]
    (other,) = offers(read(write([["time", "sector", "snr", "rssi"], *rows]))[1]).values()
    assert_powers(read(other)[0], DBM + 90)
    assert_powers(read(write([["Beam type", *HEAD], *long(before=["SSB"])]))[0])
    assert "quarters of a dB" in read(write([["time", "sector", "snr_qdb"], *long()]))[1]


def test_a_dump_of_sector_sweeps(write, refused):
    rows = long(range(STEPS), values=DBM + 90)
    (traces,) = refused(write([["sec", "snr"], *(row[1:] for row in rows)]), "headings sec, snr")
    assert_powers(traces, DBM + 90)


def test_rows_of_other_quantities_are_told(write, read):
    rows = long(before=[""]) + [[48.1, time + 0.01, "", ""] for time in TIMES]
    assert "24 of its 48 steps have no power" in read(write([["lat", *HEAD], *rows]))[1]


def test_an_array_of_beam_numbers_beside_the_powers(tmp_path, read):
    ids = np.sort(BEST)
    np.savez(tmp_path / "top.npz", rsrp=np.take_along_axis(DBM, ids, 1), ssb=ids, time=TIMES)
    traces, told = read(tmp_path / "top.npz")
    assert_powers(traces, TOP)
    assert "ssb is read as the beam of each value of rsrp" in told


def test_a_footer_is_no_step(write):
    rows = [[ISO[t], *row[1:]] for t, row in enumerate(pairs(lambda b, p: (b, p)))]
    with pytest.raises(BeamGymError, match="line 26: the row 'End of log' is no step"):
        load_recording(write([["time", *["ssb", "rsrp"] * 3], *rows, ["End of log"]]))


def test_an_unreadable_rsrp_does_not_give_way_to_the_sinr(write):
    rows = [[t, b, f"({-p})", p + 70] for t, b, p in long()]
    with pytest.raises(BeamGymError, match=r"line 2: a power is '\("):
        load_recording(write([[*HEAD, "sinr"], *rows]))


SIDES = ["L4", "L3", "L2", "L1", "R1", "R2", "R3", "R4"]
WORDS = ["far_left", "left", "mid_left", "centre", "mid_right", "right", "far_right", "edge"]


@pytest.mark.parametrize("ids", [SIDES, WORDS])
def test_names_without_an_order_of_their_own(ids, write, read):
    for by in (0, 1):
        rows = sorted(long(ids=ids), key=lambda row: (row[0], ids.index(row[1]))[by])
        traces, told = read(write([HEAD, *rows]))
        assert_powers(traces)
        assert f"in the order of the file: {', '.join(ids)}." in told
    traces, told = read(write([HEAD, *sorted(long(ids=ids), key=lambda row: (row[0], -row[2]))]))
    assert_powers(traces, DBM[:, np.argsort(ids)])
    assert "in the order of their names" in told


def test_ids_that_pass_through_zero(write, read):
    rows = long(ids=[320, 330, 340, 350, 0, 10, 20, 30])
    traces, told = read(write([["time", "beam_angle", "rsrp"], *rows]))
    assert_powers(traces)
    assert not told
    traces, told = read(write([HEAD, *rows]))
    assert_powers(traces, np.roll(DBM, 4, axis=1))
    assert "in the order of their numbers: 0, 10" in told


@pytest.mark.parametrize("stride", [2, 100])
def test_a_clock_that_wraps_in_a_log_by_beam(stride, write, read, offers):
    frames = (1000 + stride * np.arange(STEPS)) % 1024
    rows = [["sfn", "ssb", "rsrp"], *sorted(long(frames), key=lambda row: row[1])]
    traces, told = read(write(rows))
    assert_powers(traces)
    assert_powers(read(offers(told)["to sort by it"])[0], DBM[np.argsort(frames)])
    assert "sorted by it. If it wraps" in read(write(rows[: 3 - STEPS][:-2]))[1]
