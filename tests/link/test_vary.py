"""`vary` draws any number of a world anew for each frame, and the testbed."""

import numpy as np
import pytest
from scipy import stats

import beamgym
from beamgym.support.seen import Seen
from beamgym.worlds.testbed import Testbed as World
from beamgym_agents import compare
from beamgym_agents.training.curve import hold_back
from helpers import assert_mean, on_link


class Level:
    beams = 2

    def __init__(self, power=1.0, other=0.0):
        self.powers = [power, other]

    def frame(self, radio, rng, blocks):
        return beamgym.Table(np.tile(self.powers, (blocks, 1)))


def started(rows, env="BeamLink-v0", **keywords):
    links = beamgym.make_config(env, **keywords).make_links(rows)[0]
    links.seed(slice(None), 0)
    links.reset(links.rows, numbers=links.rows)
    return links


def test_a_users_world_gets_independent_uniform_numbers():
    links = started(300, motion=Level, vary={"power": [2, 4], "motion.other": [0, 1]})
    power, other = links.channel.sounder.amplitudes.T**2
    assert stats.kstest(power, stats.uniform(2, 2).cdf).pvalue > 0.001
    assert_mean((power - 3) * (other - 0.5), 0)
    assert other.std() == pytest.approx(12**-0.5, rel=0.15)


def test_each_frame_of_drift_moves_at_its_own_speed():
    keywords = {"motion.persistence": 0, "motion.jump": 0, "vary": {"speed_aod": [0.01, 0.2]}}
    links, places = started(8, **keywords), []
    for _ in range(300):
        links.advance(links.rows)
        places.append(links.frames.positions[:, 0, 1].copy())
    speeds = links.frames.drawn["speed_aod"]
    np.testing.assert_allclose(np.diff(places, axis=0).std(axis=0), speeds, rtol=0.2)
    assert np.ptp(speeds) > 0.08


@pytest.mark.parametrize("env", ["BeamLinkCity-v0", "BeamLinkNetwork-v0"])
def test_each_route_has_its_own_speed(env):
    links = started(6, env, blocks=20, vary={"speed": [1, 6]})
    for row, speed in enumerate(links.frames.drawn["speed"]):
        steps = np.diff(links.channel.walks[row].pose()["position"][:, :2], axis=0)
        metres = np.median(np.linalg.norm(steps, axis=1))
        assert metres == pytest.approx(speed * links.radio.block_ms / 1000, rel=1e-3)


@pytest.mark.parametrize(
    ("env", "keywords", "name", "value"),
    [
        ("BeamLinkCity-v0", {"blocks": 30}, "rotation", 90),
        ("BeamLink-v0", {"motion": "testbed"}, "lobe", 2),
        ("BeamLink-v0", {"blocks": 30}, "jump", 0.2),
    ],
)
def test_a_range_of_one_value_is_that_value(env, keywords, name, value):
    fixed, drawn, usual = (
        on_link(["scan"], env, frames=4, **keywords | more)[0]["loss_db"]
        for more in ({f"motion.{name}": value}, {"vary": {name: [value, value]}}, {})
    )
    assert fixed == drawn != usual


def test_the_flag_takes_a_range_and_draws_no_curve(beamgym):
    said = beamgym("compare --motion testbed --vary.speed 1,2 --agents scan --frames 2 --json").out
    assert said.count('"agent": "scan", "env"') == 1 and '"vary": {"speed": [1.0, 2.0]}' in said


@pytest.mark.parametrize(
    ("env", "keywords", "words"),
    [
        ("BeamLink-v0", {"vary": {"speed": [0, 1]}}, "speed_aoa"),
        ("BeamLink-v0", {"vary": {"jump": [0, 2]}}, "jump"),
        ("BeamTrack-v0", {"vary": {"jump": [0, 1]}}, "cannot draw"),
        ("BeamLinkStreet-v0", {"vary": {"speed": [0, 1]}}, "cannot draw"),
        ("BeamLinkCity-v0", {"vary": {"speed": [1, 500]}}, "No route fits"),
        ("BeamLink-v0", {"motion": "testbed", "vary": {"beams": [8, 16]}}, "cannot draw"),
        ("BeamLink-v0", {"motion": Level(), "vary": {"power": [1, 2]}}, "power"),
    ],
)
def test_a_range_that_the_world_cannot_play_is_refused_at_once(env, keywords, words):
    with pytest.raises(beamgym.BeamGymError, match=words):
        beamgym.make_config(env, **keywords).make_links(1)


def test_a_run_trains_on_a_worlds_training_split_and_is_scored_on_its_tuning_split(monkeypatch):
    def split(self, purpose):
        speeds = {"training": 1, "tuning": 2, "test": 3}
        return {} if "speed" in self.keys else {"motion.speed": speeds[purpose]}

    monkeypatch.setattr(World.scenario, "split", split)
    training, frames, _ = hold_back(
        "BeamLink-v0", {"motion": "testbed", "observation": "map"}, Seen()
    )
    assert (training["motion.speed"], frames.config.motion["speed"]) == (1, 2)


@pytest.mark.parametrize(("swept", "varied"), [("motion.speed", "speed"), ("snr_db", "snr_db")])
def test_a_number_cannot_be_both_swept_and_drawn(swept, varied):
    keywords = {"motion": "testbed", swept: [1, 3], "vary": {varied: [1, 2]}}
    with pytest.raises(beamgym.BeamGymError, match="vary draws it"):
        compare(["scan"], "BeamLink-v0", frames=1, **keywords)


CLEAN = {"phase_error": 0, "ripple_db": 0, "jitter_db": 0, "echo_db": 100, "fading_db": 0}


@pytest.mark.parametrize("lobe", [3, 5, 12])
def test_the_testbeds_lobe_has_its_width_at_half_power(lobe):
    world, rng = World(lobe=lobe, **CLEAN), np.random.default_rng(0)
    signal = np.vstack([world.frame(None, rng, 40).powers - 1 for _ in range(20)])
    signal = signal[np.abs(signal.argmax(axis=1) - 32) < 20]
    widths = (signal > signal.max(axis=1, keepdims=True) / 2).sum(axis=1)
    assert widths.mean() == pytest.approx(lobe, rel=0.06)


def test_a_pass_begins_at_either_end_and_has_the_median_speed():
    world, rng = World(speed=0.5, wander=0, **CLEAN), np.random.default_rng(0)
    best = np.array([world.frame(None, rng, 800).powers.argmax(axis=1) for _ in range(100)])
    assert (np.abs(best[:, 0] - 31.5) > 22).all()
    assert_mean(best[:, 0] > 32, 0.5)
    assert_mean(np.log(np.abs(np.diff(best)).mean(axis=1)), np.log(0.5))
