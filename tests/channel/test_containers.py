"""Workbooks, and the files of MATLAB and NumPy."""

import sys
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from beamgym import BeamGymError
from beamgym.support import files
from helpers import make, run
from sweeps import DBM, HEADS, STEPS, TIMES, assert_powers, long, wide


@pytest.fixture
def book(tmp_path):
    def call(**sheets):
        workbook = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(list(row))
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return call


@pytest.fixture
def mat(tmp_path):
    def call(**variables):
        savemat(tmp_path / "data.mat", variables, do_compression=True)
        return tmp_path / "data.mat"

    return call


def cell(*values):
    return np.fromiter(values, object, len(values))


def test_workbooks(book, read, refused):
    stamps = [datetime(2025, 3, 1) + timedelta(seconds=n) for n in range(STEPS)]
    for rows in (
        [HEADS, *DBM],
        [[], [None, "Run 3"], [None, "GHz", 28], *([None, *row] for row in [HEADS, *DBM])],
        [["time", *range(1, 9)], *wide(stamps)],
        [["time", "ssb", "rsrp"], *long([own.time() for own in stamps])],
    ):
        traces, told = read(book(data=rows))
        assert_powers(traces)
        assert not told
    traces, told = read(book(notes=[["carrier", 28], ["height", 3]], data=[HEADS, *DBM]))
    assert_powers(traces)
    assert "left out: notes" in told
    first, second = refused(book(a=[HEADS, *DBM], b=[HEADS, *DBM - 3]), "several of its sheets")
    assert_powers(first)
    assert_powers(second, DBM - 3)
    traces, told = read(book(data=[HEADS, ["#N/A", *DBM[0, 1:]], *DBM[1:]]))
    assert traces.powers[0, 0] == 0 and "1 cells hold errors" in told
    with pytest.raises(BeamGymError, match="row 3: a power is 'x'"):
        read(book(data=[HEADS, DBM[0], ["x", *DBM[1, 1:]], *DBM]))


def test_matlab_structs_and_cells(mat, read):
    records = np.array([tuple(row) for row in long()], [(n, "O") for n in ("t", "ssb", "rsrp")])
    for variables in (
        {"meas": {"rsrp": DBM, "t": TIMES}},
        {"campaign": {"day": {"data": DBM}}},
        {"log": dict(zip(("time", "beam", "rsrp"), np.transpose(long()), strict=True))},
        {"log": records},
        {"rows": cell(*DBM)},
        {"sheet": np.array([HEADS, *DBM.tolist()], object)},
    ):
        traces, told = read(mat(**variables))
        assert_powers(traces)
        assert not told
    both = np.vstack([DBM, DBM - 3])
    traces, told = read(mat(power_db=both, trace=cell(*["a"] * STEPS, *["bb"] * STEPS)))
    assert_powers(traces, both)
    assert (traces.names, told) == (("a", "bb"), "")
    traces, told = read(mat(runs=cell(DBM, DBM[:9] - 3)))
    assert_powers(traces, both[: STEPS + 9])
    assert traces.first_step.tolist() == [0, STEPS, STEPS + 9] and "as a trace" in told


def test_a_workspace(mat, read, refused):
    traces, told = read(mat(rsrp=DBM.T, t=TIMES, pos=DBM[:, :2], note="x"))
    assert_powers(traces)
    assert "left out: note, pos" in told and "its rows are read as beams" in told
    rsrp, snr = refused(mat(rsrp=DBM, s={"snr_db": DBM + 90}), "several of its variables")
    assert_powers(rsrp)
    assert_powers(snr, DBM + 90)
    assert_powers(*refused({"file": mat(a=DBM), "variable": "b"}, "no variable 'b'"))
    assert_powers(read({"file": mat(a=DBM.T), "transpose": True})[0])
    assert_powers(read(mat(PL=-DBM))[0])
    assert_powers(refused(mat(log=np.array(long())), "a row for each time and beam")[0])


def version_73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def test_matlab_73(tmp_path, read):
    def fill(file):
        def add(name, data, kind):
            file[name] = data
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        add("meas/rsrp", DBM.T, "double")
        names = [add(f"#refs#/{n}", np.uint16([[117], [49 + n]]), "char") for n in range(2)]
        add("meas/trace", np.array([np.repeat(names, STEPS // 2)], h5py.ref_dtype), "cell")

    traces, told = read(version_73(tmp_path / "new.mat", fill))
    assert_powers(traces)
    assert (traces.names, told) == (("u1", "u2"), "")


def test_small_files_that_unpack_to_much_are_refused(tmp_path, mat, book, read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 2**20)
    monkeypatch.setattr(files, "MAX_ARRAY_BYTES", 2**20)
    sparse = version_73(tmp_path / "new.mat", lambda f: f.create_dataset("a", (9000, 9000), "f8"))
    stray = book(data=[HEADS, *DBM, *[[]] * 2000, [None] * 200 + [1]])
    for path in (mat(s={"a": np.zeros((500, 500))}), sparse, stray):
        with pytest.raises(BeamGymError, match="unpacks to more than 1 MiB"):
            read(path)


def test_a_file_cannot_pull_in_others_or_run_code(tmp_path, read):
    def link(file):
        file["a"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "a")

    with pytest.raises(BeamGymError, match="refers to other files"):
        read(version_73(tmp_path / "new.mat", link))
    np.save(tmp_path / "objects.npy", cell(DBM, None))
    with pytest.raises(BeamGymError, match="plain arrays"):
        read(tmp_path / "objects.npy")


def test_arrays_of_other_shapes(tmp_path, read):
    np.save(tmp_path / "four.npy", np.zeros((9, 3, 2, 8)))
    for trace, cause in (
        (tmp_path / "four.npy", r"2, 8\). Give powers as \(steps, beams\) or \(steps, rx, tx\)"),
        ({"columns": {"power_db": np.zeros((9, 3, 2, 8))}}, "a table with a row for each step"),
    ):
        with pytest.raises(BeamGymError, match=cause):
            read(trace)
    records = np.rec.fromrecords(long(), names="time,beam,rsrp")
    np.save(tmp_path / "records.npy", records)
    assert_powers(read(tmp_path / "records.npy")[0])
    columns = {"step": records.time, "beam": records.beam, "power_db": records.rsrp}
    assert_powers(read({"columns": columns})[0])


AOD = np.linspace(-40, 40, STEPS)[:, None] + [0, 10, 20]
GAIN_DB = np.where((np.arange(STEPS) == 0)[:, None] & [False, False, True], np.nan, [-80, -86, -99])
PATHS = {"aod_deg": AOD, "aoa_deg": -AOD, "gain_db": GAIN_DB, "phase_deg": 0 * GAIN_DB + 90}


def assert_paths(traces):
    kept = ~np.isnan(GAIN_DB)
    assert np.diff(traces.first_path).tolist() == [2] + [3] * (STEPS - 1)
    sines = np.sin(np.radians(AOD[kept]))[:, None] * [-1, 1]
    np.testing.assert_allclose(traces.positions, (sines + 1) * 32 - 0.5)
    np.testing.assert_allclose(traces.gains, 1j * 10 ** ((GAIN_DB[kept] + 80) / 20))


def test_arrays_of_steps_by_paths(tmp_path, mat, read, refused):
    np.savez(tmp_path / "paths.npz", **PATHS)
    turned = {"file": mat(rays={n: own.T for n, own in PATHS.items()}), "transpose": True}
    for trace in (tmp_path / "paths.npz", {"columns": PATHS}, turned):
        traces, told = read(trace)
        assert_paths(traces)
        assert not told
    theirs = dict(zip(("aod_az", "aoa_az", "power", "phase"), PATHS.values(), strict=True))
    paths, beams = refused(mat(**theirs), "seem to be paths")
    assert_paths(paths)
    assert_powers(beams, GAIN_DB)
    assert_powers(*refused(mat(power=GAIN_DB), "columns of power seem to be paths"), GAIN_DB)


def test_paths_with_no_aoa_make_a_link_one_sided():
    env = make("BeamLink-v0", trace={"columns": {"aod_deg": AOD}}, observation="samples")
    assert (env.unwrapped.config.n_rx, env.unwrapped.config.n_tx) == (1, 64)


def test_the_libraries_for_files_are_imported_only_when_needed(tmp_path):
    script = "import sys, beamgym_agents.cli; print(*sys.modules)"
    loaded = run(sys.executable, "-c", script, cwd=tmp_path).split()
    assert "beamgym" in loaded and not {"h5py", "pymatreader", "python_calamine"} & set(loaded)
