"""`beamgym export`, and the file that it writes."""

import json

import numpy as np
import pytest

import beamgym as package
from helpers import ROOT, degrees_of, on_link, passes, path_columns

SMALL = "--n-rx 4 --grid-rx 4 --n-tx 8 --grid-tx 8 --snr-db 5"
SETTINGS = {
    "BeamLink-v0": f"{SMALL} --blocks 20 --paths 2 --pilots 6",
    "BeamLinkStreet-v0": f"{SMALL} --pilots 6",
    "BeamLinkPanel-v0": "",
    "BeamLinkCity-v0": "--blocks 40 --power-dbm 0 --delay 1",
    "BeamLinkMacro-v0": "--rounds 2",
}
SCORES = (
    "interval_groups",
    "outage",
    "loss_db",
    "top1",
    "within_1db",
    "scored_blocks",
    "blocked_blocks",
)


def scores(beamgym, line):
    results = json.loads(beamgym(f"{line} --json --jobs 1").out)["results"]
    return [result[key] for result in results for key in SCORES]


@pytest.mark.parametrize("env", SETTINGS)
def test_what_it_writes_plays_back_with_the_same_scores(env, beamgym, tmp_path):
    """Noise is added to a path's field, whose phase a table lacks. So there only a tracker that
    ignores its samples meets the very same blocks."""
    (tmp_path / "deaf.py").write_text(
        "from beamgym_agents.trackers.scan import Scan\n"
        "class Deaf(Scan):\n"
        "    def serve(self): return self._sweep.take(1)[0]\n"
    )
    exact = env in ("BeamLinkCity-v0", "BeamLinkMacro-v0")
    setting, agents = f"--env {env} {SETTINGS[env]} --frames 11 --seed 3", "deaf:Deaf"
    agents += ",scan,fixed" * exact
    printed = beamgym(f"export {setting} --split test --out data.npz").err
    again = scores(beamgym, f"{printed.rpartition('beamgym ')[2]} --agents {agents}")
    assert again == pytest.approx(scores(beamgym, f"compare {setting} --agents {agents}"), 1e-5)
    assert (np.diff(np.load(tmp_path / "data.npz")["frame"]) >= 0).all()
    assert "Warning" not in printed + beamgym("inspect data.npz").err
    assert again[6] > 0 or env != "BeamLinkCity-v0"  # some blocks have no service


def test_the_powers_are_those_of_plain_geometry(beamgym, tmp_path):
    aoa, aod = np.linspace(-40, 10, 9), degrees_of(np.arange(9) * 0.7, 8)
    np.savez(tmp_path / "paths.npz", **path_columns(aoa, aod)["columns"])
    beamgym(f"export --trace paths.npz {SMALL} --out data.npz")
    ends = []
    for size, degrees in ((4, aoa), (8, aod)):
        apart = np.sin(np.radians(degrees))[:, None] - ((2 * np.arange(size) + 1) / size - 1)
        ends.append(
            np.abs(np.exp(1j * np.pi * apart[..., None] * np.arange(size)).sum(2)) ** 2 / size
        )
    expected = 10**0.5 * ends[0][:, :, None] * ends[1][:, None]
    np.testing.assert_allclose(np.load(tmp_path / "data.npz")["power"], expected, 1e-4, 1e-6)


def test_the_city_gives_its_splits_places_and_orientations(beamgym, tmp_path):
    sites = {}
    for split in ("train", "tuning", "test"):
        setting = "--blocks 9 --frames 36 --sensors position --motion.speed 2"
        beamgym(f"export --env BeamLinkCity-v0 --split {split} {setting} --out {split}.npz")
        data = dict(np.load(tmp_path / f"{split}.npz"))
        sites[split] = set(data["source"])
    assert (
        list(map(len, sites.values())) == [36, 12, 24] and len(set().union(*sites.values())) == 72
    )
    assert data["power"].shape == (324, 8, 32) and data["orientation"].shape == (324, 3)
    strides = np.linalg.norm(np.diff(data["position"].reshape(36, 9, 3), axis=1), axis=2)
    assert np.median(strides) == pytest.approx(0.08, 1e-3)
    assert 1 < np.std(data["sensed_position"] - data["position"]) < 8
    assert (data["beams"].tolist(), data["beams_rx"].tolist()) == ([8, 4], [8, 1])


def test_a_users_table_is_written_whole_or_by_its_split(beamgym, tmp_path):
    np.savez(tmp_path / "own.npz", **(columns := passes(8, 5, 6)))
    beamgym("export --trace own.npz --out data.npz")
    data = np.load(tmp_path / "data.npz")
    np.testing.assert_allclose(10 * np.log10(data["power"]), columns["power_db"])
    assert "data-old-1.npz" in beamgym("export --trace own.npz --split test --out data.npz").err
    assert set(np.load(tmp_path / "data.npz")["source"]) == {"3", "7"}
    beamgym("export --trace own.npz --trace.part 0,0.6 --split test --out part.npz")
    part = np.load(tmp_path / "part.npz")
    assert sorted(part["source"]) == ["3"] * 3 + ["7"] * 3
    assert part["trace"].tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--env BeamTrack-v0 --out a.npz", "is no link"),
        ("--out a.csv", "ends in .npz"),
        ("--frames 100000 --out a.npz", "too many to read back"),
        ("--env BeamLinkMacro-v0 --blocks 10 --out a.npz", "would count as independent"),
        ("--env BeamLinkMacro-v0 --block-ms 20 --out a.npz", "would not change its channel"),
        ("--frames 0 --out a.npz", "frames must be"),
        ("--env BeamLinkMacro-v0 --frames 601 --out a.npz", "has only 600"),
        ("--env BeamLinkMacro-v0 --split train --trace.split test --out a.npz", "Drop one"),
        ("--env BeamLinkCity-v0 --split train --motion.sites test --out a.npz", "Drop one"),
    ],
)
def test_bad_requests_are_refused(flags, message, beamgym, tmp_path):
    assert message in beamgym(f"export {flags}", 2).err and not list(tmp_path.iterdir())


def test_a_stored_table_of_version_1_opens_whole():
    traces = package.load_recording(ROOT / "tests/stored/table.npz")
    assert traces.names == ("0", "1") and traces.layout == ((8, 1), (8, 4), 1.0)
    stored = np.load(ROOT / "tests/stored/table.npz")
    assert np.array_equal(traces.powers.reshape(6, 8, 32), stored["power"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "Upgrade beamgym"),
        ({"version": None}, "format version"),
        ({"power": None}, "its power must be numbers"),
        ({"power": np.full((6, 8, 32), np.nan)}, "must lie from 0"),
        ({"power": np.zeros((6, 8, 32), complex)}, "must be numbers"),
        ({"step": np.arange(5)}, "one value for each row"),
        ({"step": np.zeros(6)}, "duplicate"),
        ({"beams": [8, 8]}, "has 32 beams"),
        ({"least_power": [1, 2]}, "least_power must be"),
    ],
)
def test_a_damaged_table_is_refused(changes, message, tmp_path):
    arrays = dict(np.load(ROOT / "tests/stored/table.npz")) | changes
    np.savez(
        tmp_path / "a.npz", **{key: array for key, array in arrays.items() if array is not None}
    )
    with pytest.raises(package.BeamGymError, match=message):
        on_link(["scan"], trace=tmp_path / "a.npz")
