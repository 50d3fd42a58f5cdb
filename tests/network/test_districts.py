"""The shipped districts, and files of a user's own."""

import io
import itertools
import json
import runpy

import gymnasium
import numpy as np
import pytest

import beamgym
import beamgym_agents
from beamgym.worlds.city import shipped_sites
from beamgym.worlds.city.site import CELL, OPEN, load_site
from beamgym.worlds.network import FOLDER
from city_helpers import CITY, NETWORK, district, saved, yard
from helpers import ROOT

SHIPPED = shipped_sites(FOLDER)


def test_the_splits_are_large_enough_share_no_ground_and_have_their_credit():
    splits = [path.parent.name for path in SHIPPED.values()]
    assert [splits.count(split) for split in ("train", "tuning", "test")] == [28, 10, 20]
    assert [path.parent.name for name, path in SHIPPED.items() if "paris" in name] == ["test"] * 10
    assert sum(path.stat().st_size for path in SHIPPED.values()) < 5e6
    grounds = []
    for site in map(load_site, SHIPPED.values()):
        assert (site.header["format"], site.header["version"]) == ("beamgym district", 1)
        assert "OpenStreetMap contributors" in site.header["credit"] and len(site.bases) == 3
        cells = np.argwhere(site.ground == OPEN) + np.rint(np.divide(site.header["corner"], CELL))
        grounds.append((site.header["scene"], set(cells @ [1, 1j])))
    for (scene, ground), (other_scene, other) in itertools.combinations(grounds, 2):
        assert scene != other_scene or ground.isdisjoint(other)


def test_frames_draw_each_speed_and_intervals_are_over_districts():
    links = beamgym.make_config(NETWORK).make_links(1)[0]
    speeds = []
    for _ in range(60):
        links.reset(links.rows)
        strides = np.linalg.norm(np.diff(links.channel.walks[0].positions, axis=0), axis=1)
        speeds.append(round(np.median(strides) / 0.02, 6))
    assert set(speeds) == {1.4, 3, 8} and min(map(speeds.count, speeds)) > 5
    (result,) = beamgym_agents.compare(["procedure"], NETWORK, frames=40, blocks=20)
    assert result["interval_groups"] == 20 and result["config"]["motion"]["sites"] == "test"


@pytest.mark.parametrize("cells", range(1, 8))
def test_any_number_of_cells_plays(cells, tmp_path):
    keywords = {"motion.sites": saved(district(cells) if cells > 1 else yard(), tmp_path)}
    results = beamgym_agents.compare(env=NETWORK, frames=2, blocks=100, **keywords)
    assert [result["agent"] for result in results] == ["procedure", "agile", "ppo", "oracle"]
    *rivals, oracle = (result["throughput_loss"] for result in results)
    assert oracle <= min(rivals) <= max(rivals) < 0.35
    env = gymnasium.make(NETWORK, blocks=30, **keywords)
    env.reset(seed=0)
    handovers = [env.step([0, 1 + step % 2])[4]["handover"] for step in range(30)]
    assert sum(handovers) == {1: 0, 2: 14}.get(cells, 29)
    assert env.unwrapped.config.radio.tx.cells.max() == cells - 1


def changed(tmp_path, header=None, **changes):
    arrays = dict(np.load(io.BytesIO(district(3)._file)))
    arrays |= {name: change(arrays[name]) for name, change in changes.items()}
    arrays["header"] = np.bytes_(
        json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    )
    np.savez(tmp_path / "odd.npz", **arrays)
    return str(tmp_path / "odd.npz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": {"version": 2}}, "Upgrade beamgym"),
        ({"header": {"facing": [0, 180]}}, "damaged: its base"),
        ({"header": {"facing": [0] * 8, "base": [[0, 0, 10]] * 8}}, "damaged.*base stations"),
        ({"header": {"format": "beamgym site"}}, "damaged"),
        ({"chains": lambda chains: chains[:, :5]}, "do not fit"),
        ({"chains": lambda chains: chains % 2}, "share a chain"),
        ({"levels": lambda levels: levels + 200}, "stronger than a direct"),
    ],
)
def test_a_damaged_district_is_refused(changes, message, tmp_path):
    with pytest.raises(beamgym.BeamGymError, match=message):
        gymnasium.make(NETWORK, **{"motion.sites": changed(tmp_path, **changes)})


def test_districts_play_only_in_the_network_and_beside_their_like(tmp_path):
    two, three = (saved(district(cells), tmp_path, f"{cells}.npz") for cells in (2, 3))
    with pytest.raises(beamgym.BeamGymError, match="Use BeamLinkNetwork-v0"):
        gymnasium.make(CITY, **{"motion.sites": two})
    with pytest.raises(beamgym.BeamGymError, match="number of cells"):
        gymnasium.make(NETWORK, **{"motion.sites": [two, three]})


def test_tracing_gives_a_shipped_district_again(beamgym):
    pytest.importorskip("sionna.rt")
    script = runpy.run_path(str(ROOT / "examples/making/trace_districts.py"))
    shipped = load_site(SHIPPED["paris-d01"])
    masts = zip(shipped.bases, shipped.facings, strict=True)
    flags = " ".join(f"--base {x},{y},{z} --facing {facing}" for (x, y, z), facing in masts)
    assert NETWORK in beamgym(f"site etoile {flags} --radius {script['RADIUS']} --out d.npz").err
    traced = load_site("d.npz")
    assert traced.digest == shipped.digest and (traced.in_sight == shipped.in_sight).all()
