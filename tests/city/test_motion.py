"""Routes, rotation, passers-by, the body and the sensors match their settings."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from beamgym import BeamGymError
from beamgym.worlds.city.site import OPEN
from city_helpers import CITY, saved, standing, walks, yard
from helpers import assert_mean, calls, make, on_link, scripted


@pytest.mark.parametrize("speed", [0, 0.01, 1.4, 10])
def test_routes_keep_their_speed_and_stay_on_covered_open_ground(speed):
    for walk in walks(144, **{"motion.speed": speed, "motion.sites": ["train", "tuning", "test"]}):
        site, steps = walk.site, np.diff(walk.positions, axis=0)
        assert (site.ground[site.cells(walk.positions)] == OPEN).all() and walk.points.min() >= 0
        assert np.abs(site.positions[walk.points] - walk.positions).max() <= 1 + 1e-9
        assert site.covered[walk.points].mean() > 0.95
        strides = np.linalg.norm(steps, axis=1)
        assert strides.max() < 0.04 * speed + 1e-9
        assert np.isclose(strides, 0.04 * speed).mean() > 0.97  # the rest cut a corner


def test_the_heading_follows_the_route_and_turns_within_a_second():
    along = []
    for walk in walks(100, **{"motion.speed": 3}):
        steps = np.diff(walk.positions, axis=0)[:, :2] @ [1, 1j]
        along.append(np.abs(np.angle(steps * np.exp(-1j * walk.headings[1:]))) < 1e-6)
        assert np.abs(np.diff(walk.headings)).max() <= np.pi * 0.04 + 1e-6
    assert 0.8 < np.mean(along) < 1


def test_many_routes_lose_the_direct_path():
    sight = np.array(
        [w.site.in_sight[w.points].mean() for w in walks(240, **{"motion.sites": "test"})]
    )
    assert np.mean(sight < 1) > 0.25 and np.mean((sight > 0) & (sight < 1)) > 0.1


@pytest.mark.parametrize(("median", "block_ms"), [(27, 40), (100, 40), (400, 5)])
def test_the_rotation_has_its_median_and_its_tail(median, block_ms):
    speeds = []
    for walk in walks(300, block_ms=block_ms, **{"motion.rotation": median}):
        turns = Rotation.from_euler("ZYX", walk.angles - walk.headings[:, None] * [1, 0, 0])
        speeds.append(np.degrees((turns[1:] * turns[:-1].inv()).magnitude()) * 1000 / block_ms)
    assert_mean(np.less(speeds, median).mean(axis=1), 0.5)
    assert_mean(np.less(speeds, median * 88 / 27).mean(axis=1), 0.95)


def test_a_vehicle_is_level_and_faces_along_its_route():
    (walk,) = walks(1, **{"motion.rotation": 0})
    np.testing.assert_array_equal(walk.angles, walk.headings[:, None] * [1, 0, 0])


def test_one_option_moves_nothing_else():
    usual, turning, sensed = (
        next(walks(1, **{"motion.blockage": 3} | option))
        for option in ({}, {"motion.rotation": 100}, {"sensors": "position"})
    )
    for other in (turning, sensed):
        np.testing.assert_array_equal(other.positions, usual.positions)
        np.testing.assert_array_equal(other.fades, usual.fades)
    np.testing.assert_array_equal(sensed.angles, usual.angles)


@pytest.mark.parametrize("rate", [0.1, 0.4])
def test_fades_have_their_rate_depth_and_length(rate, tmp_path):
    """They are read from the loss of a lone path. Those that overlap count only for the rate."""
    setting = {"motion.sites": saved(yard(wall=0), tmp_path), "motion.blockage": rate}
    means, depths, seconds, edges = [], [], [], []
    for walk in walks(60, blocks=10_000, block_ms=5, **setting, **{"motion.body_db": 0}):
        blocks = np.arange(10_001)
        loss = walk.loss_db(blocks, walk.site.rays(walk.positions, walk.points).arrivals)[:, 0]
        means.append(loss.mean())
        for middle in walk.fades.middles:
            if (abs(walk.fades.middles - middle) < 0.6).sum() == 1 and 1 < middle < 49:
                fade = loss[abs(walk.times - middle) < 0.3]
                depths.append(fade.max())
                seconds.append(0.005 * (fade > fade.max() / 2).sum())
                edges.append(0.005 * ((fade > 0) & (fade < fade.max() - 1e-9)).sum() / 2)
    assert_mean(means, rate * 16 * 0.3)
    assert_mean(depths, 16)
    assert_mean(seconds, 0.3)
    assert_mean(edges, 0.1, 0.005)


def test_a_passer_by_takes_one_strong_path_and_spares_the_other():
    for wall, spared in ((-0.1, 1.0), (-1.0, None)):
        walk = standing(yard(wall), [[30, 0]] * 20_000)
        walk.meet_passers_by(np.random.default_rng(0), 0.4)
        rays = walk.site.rays(walk.positions[:1], walk.points[:1])
        direct = np.isclose(abs(walk.fades.azimuths), np.pi)
        powers = abs(rays.gains[0]) ** 2
        assert_mean(direct, spared or powers[0] / powers.sum())
        losses = walk.loss_db(np.arange(20_000), rays.arrivals.repeat(20_000, axis=0))
        assert losses[:, 0].any() and losses[:, 1].any() == (not spared)


def test_the_body_takes_its_loss_from_a_third_of_all_azimuths_behind():
    walk = standing(yard(), [30, 0], body_db=15)  # it heads towards 180 degrees
    azimuths = np.radians([0, 54, -54, 60, 66, -66, 180])
    arrivals = np.column_stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths])
    losses = walk.loss_db(np.zeros(1, int), arrivals[None])[0]
    np.testing.assert_allclose(losses, [15, 15, 15, 7.5, 0, 0, 0], atol=1e-9)


def test_sensors_give_the_pose_from_the_base_station_with_a_phones_errors():
    errors = []
    for walk in walks(400, sensors=("position", "orientation"), blocks=2):
        turn = Rotation.from_euler("z", -walk.site.header["facing"], degrees=True)
        place = turn.apply(walk.positions[1] - walk.site.bases[0])
        angles = (turn * Rotation.from_euler("ZYX", walk.angles[1])).as_euler("ZYX", degrees=True)
        off = (walk.readings["orientation"][1] - angles + 180) % 360 - 180
        errors.append([*walk.readings["position"][1] - place, *off])
    variances = np.square([3, 3, 5, 5, 1, 1]) + np.square([0.1] * 3 + [0.2] * 3)
    for axis, variance in zip(np.transpose(errors), variances, strict=True):
        assert_mean(axis, 0)
        assert_mean(axis**2, variance)


def test_sense_comes_before_each_block_and_only_with_sensors():
    log = []

    class Sensing(scripted(log, lambda radio, rng: [(0, 0)])):
        def sense(self, readings):
            log.append(("sense", readings))

    on_link([Sensing], CITY, frames=1, blocks=3)
    assert not calls(log, "sense")
    log.clear()
    on_link([Sensing], CITY, frames=1, blocks=3, sensors=["orientation"])
    assert [call[0] for call in log] == ["reset", *["sense", "observe", "serve"] * 3]
    assert {(*told, told["orientation"].shape) for (told,) in calls(log, "sense")} == {
        ("orientation", (3,))
    }


def test_a_speed_at_which_no_route_fits_is_refused_at_once(tmp_path):
    with pytest.raises(BeamGymError, match=r"No route fits the site \w+-\d+ at a speed of 300 m/s"):
        make(CITY, motion={"kind": "city", "speed": 300})
    setting = {"kind": "city", "sites": saved(yard(), tmp_path)}
    make(CITY, motion=setting | {"speed": 40}).reset()  # 60 m fit across the yard
    with pytest.raises(BeamGymError, match="it needs 75 m"):
        make(CITY, motion=setting | {"speed": 50})
