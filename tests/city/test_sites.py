"""The shipped sites, the file format, and tracing."""

import itertools
import json
import runpy
import sys

import numpy as np
import pytest

import beamgym as package
from beamgym.worlds.city import shipped_sites, tracing
from beamgym.worlds.city.site import CELL, OPEN, load_site
from city_helpers import BASE, CITY, WALL, field, radio_of, saved, yard
from helpers import ROOT, on_link

PATHS = shipped_sites()


def test_the_shipped_sites_are_enough_small_and_credited():
    cities = {split: [] for split in ("train", "tuning", "test")}
    for path in PATHS.values():
        header = load_site(path).header
        cities[path.parent.name].append(header["scene"])
        assert "OpenStreetMap contributors" in header["credit"] and "ODbL" in header["credit"]
    assert list(map(len, cities.values())) == [36, 12, 24] and cities["test"].count("etoile") == 12
    assert set(cities["train"]) == set(cities["tuning"]) == {"munich", "florence"}
    assert sum(path.stat().st_size for path in PATHS.values()) <= 8e6


def test_no_two_shipped_sites_share_ground():
    grounds = {}
    for name, path in PATHS.items():
        site = load_site(path)
        cells = np.argwhere(site.ground == OPEN) + np.rint(np.divide(site.header["corner"], CELL))
        grounds[name] = site.header["scene"], set(cells @ [1, 1j])
    for (city, one), (other_city, other) in itertools.combinations(grounds.values(), 2):
        assert city != other_city or one.isdisjoint(other)


def test_no_shipped_point_has_a_path_twice():
    for name, path in PATHS.items():
        site = load_site(path)
        rays = site.rays(site.positions, np.arange(len(site.points)))
        ways = np.concatenate([rays.arrivals, rays.departures], axis=2) * rays.lengths[..., None]
        one, other = np.triu_indices(8, 1)
        apart = np.linalg.norm(ways[:, one] - ways[:, other], axis=2)
        assert apart[(rays.gains[:, one] * rays.gains[:, other]) != 0].min() > 0.02, name


def test_of_the_copies_of_a_path_the_strongest_stays():
    x, y = np.eye(3)[:2]
    gains, lengths = np.array([[1, 2, 2, 1, 1, 0]]), np.array([[50, 50.001, 50, 60, 50, 50]])
    arrivals, departures = np.array([[x] * 6]), np.array([[y, y, y, y, x, y]])
    found = tracing.repeats(gains, lengths, arrivals, departures)
    assert found[0].tolist() == [True, False, True, False, False, False]


def test_a_stored_site_of_version_1_has_the_paths_that_it_had():
    site = load_site(ROOT / "tests/stored/site.npz")
    place = np.array([[33.3, -4.4, 1.5]])
    gains = site.rays(place, site.nearest(place)).gains[0]
    expected = field(np.array([BASE, [0, 2 * WALL, 10]]), place) * [1, -0.5]
    np.testing.assert_allclose(gains, expected, rtol=0.013)
    assert site.header["version"] == 1


def rewritten(path, **changes):
    with np.load(path) as stored:
        arrays = dict(stored)
    header = json.loads(arrays["header"].item()) | changes.pop("header", {})
    arrays |= {name: change(arrays[name]) for name, change in changes.items()}
    arrays["header"] = np.bytes_(json.dumps({k: v for k, v in header.items() if v is not None}))
    np.savez(path, **{name: array for name, array in arrays.items() if array is not None})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": {"version": 2}}, "Upgrade beamgym"),
        ({"header": {"format": "other"}}, "is not a beamgym site file"),
        ({"header": {"base": None}}, "lacks 'base'"),
        ({"header": {"base": [0, 0]}}, "its base"),
        ({"header": {"facing": "north"}}, "facing must be"),
        ({"header": {"frequency_ghz": 0}}, "frequency_ghz must be"),
        ({"levels": lambda array: None}, "lacks 'levels'"),
        ({"levels": lambda array: array[:-1]}, "do not fit"),
        ({"levels": np.abs}, "stronger than a direct"),
        ({"levels": lambda array: array // 20}, "stronger than a direct"),
        ({"ground": np.ravel}, "do not fit"),
        ({"chains": lambda array: array + 1}, "chains"),
        ({"points": lambda array: array + 400}, "points"),
        ({"points": lambda array: array + 1}, "not those of a grid"),
        ({"mirrors": lambda array: array * np.nan}, "NaN"),
        ({"mirrors": lambda array: array * 2}, "unit normal"),
        ({"levels": lambda array: array - 1000}, "No route fits"),
    ],
)
def test_a_damaged_site_is_refused(changes, message, beamgym, tmp_path):
    rewritten(path := saved(yard(), tmp_path), **changes)
    printed = beamgym(f"compare --env {CITY} --motion.sites '{path}'", 2).err
    assert message in printed and "yard.npz" in printed


def test_a_site_that_is_cut_or_changed_anywhere_is_refused_or_the_same(tmp_path):
    data, whole = (path := ROOT / "tests/stored/site.npz").read_bytes(), load_site(path)
    for n in range(0, len(data), 23):
        for damaged in (data[:n], data[:n] + bytes([data[n] ^ 16]) + data[n + 1 :]):
            (tmp_path / "site.npz").write_bytes(damaged)
            try:
                site = load_site(tmp_path / "site.npz")
            except package.BeamGymError:
                continue
            assert site.header == whole.header and np.array_equal(site.levels, whole.levels)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"motion.sites": "tset"}, "There is no site or file 'tset'"),
        ({"motion.sites": []}, "sites must be"),
        ({"motion.sites": ["test", "paris-00"]}, "one site twice"),
        ({"motion.sites": "test", "purpose": "tuning"}, "does not play the test sites"),
        ({"motion.sites": ["paris-00"], "motion.rotation": -1}, "rotation must be"),
        ({"motion.rotaton": 1}, "rotaton"),
        ({"blocks": 100_000}, "at most"),
        ({"snr_db": 0, "power_dbm": 20}, "Drop one"),
        ({"rsrp_error_db": 1, "measurement": "power"}, "needs measurement='rsrp'"),
        ({"sensors": "compass"}, "position, orientation"),
        ({"array_rx": {"panels": []}}, "list of 1 to 16"),
        ({"array_rx": {"panels": [{"facing": 0}]}}, "Panel 0 of array_rx"),
        ({"element_rx": {"cap_db": 3}}, "width"),
        ({"motion": "drift", "sensors": "position"}, "no sensors"),
        ({"motion": "drift", "power_dbm": 3}, "only in the city"),
        ({"motion": "drift", "bandwidth_mhz": 3}, "no delays"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(package.BeamGymError, match=message):
        on_link(["scan"], CITY, frames=1, **keywords)


def test_without_sionna_the_command_says_what_to_install(beamgym, monkeypatch):
    monkeypatch.setitem(sys.modules, "sionna.rt", None)
    assert '".[site]"' in beamgym("site munich --base 0,0,10 --facing 0 --out a.npz", 2).err


@pytest.fixture
def sionna():
    try:
        tracing._sionna()
    except package.BeamGymError:
        pytest.skip("Sionna RT is not installed")


@pytest.mark.usefixtures("sionna")
def test_a_site_is_traced_and_played(beamgym, tmp_path):
    line = "site simple_street_canyon --base -29,0,10 --facing 0 --radius 40 --out site.npz"
    assert "have the direct path" in beamgym(line).out
    site = load_site(tmp_path / "site.npz")
    seen = np.flatnonzero(site.in_sight)
    rays = site.rays(site.positions[seen], seen)
    direct = rays.gains[~site.mirrors[rays.chains].any(axis=(2, 3)) & (rays.chains >= 0)]
    np.testing.assert_allclose(direct, field(site.bases[0], site.positions[seen]), rtol=0.02)
    assert (
        "at site.npz" in beamgym(f"compare --env {CITY} --motion.sites site.npz --agents scan").out
    )
    assert "No path reaches" in beamgym(line.replace("-29,0,10", "-29,0,-5"), 2).err
    assert "no ground" in beamgym(line.replace("-29,0,10", "9000,0,10"), 2).err
    assert "Did you mean 'munich'" in beamgym(line.replace("simple_street_canyon", "munic"), 2).err


@pytest.mark.usefixtures("sionna")
def test_between_the_points_the_best_pair_is_that_of_direct_tracing():
    measure = runpy.run_path(str(ROOT / "examples/making/measure_city.py"))[
        "losses_against_tracing"
    ]
    tracer, rng = tracing.Tracer("etoile", tracing.Plan(rays=100_000)), np.random.default_rng(0)
    sites = [load_site(PATHS[f"paris-{n:02}"]) for n in range(4)]
    losses = np.hstack([measure(site, tracer, [radio_of()], rng, 100) for site in sites])
    assert np.mean(losses <= 1) >= 0.9


@pytest.mark.usefixtures("sionna")
def test_the_script_that_chooses_sites_finds_the_shipped_one_again():
    script = runpy.run_path(str(ROOT / "examples/making/trace_sites.py"))
    site = script["next_site"](tracing.Tracer("etoile"), np.random.default_rng([2, 0]), set())
    shipped = load_site(PATHS["paris-00"])
    assert site.header["base"] == shipped.header["base"]
    assert np.mean(site.levels[:, 0] == shipped.levels[:, 0]) > 0.98


def test_a_site_is_not_taken_for_a_trace(beamgym):
    error = beamgym(f"inspect {PATHS['paris-03']}", 2).err
    assert "this is a site" in error
    assert "--motion.sites" in error
