"""Each tracker on cases whose answer is known."""

import numpy as np
import pytest

import beamgym
import beamgym_agents
from beamgym import BeamGymError
from beamgym_agents.trackers.ekf import Ekf
from beamgym_agents.trackers.pilots import effective_powers
from helpers import assert_mean, degrees_of, on_link, passes, path_columns

BASELINES = ["scan", "climb", "hierarchy", "ekf", "particles", "bandit"]
OTHERS = ["search", "map", "hiepm", "compressive", "procedure", "flow"]
RADIOS = {
    "two-sided": {"n_rx": 16, "grid_rx": 16, "n_tx": 16, "grid_tx": 16, "snr_db": 8},
    "one-sided": {"n_rx": 1, "grid_rx": 1, "n_tx": 16, "grid_tx": 16, "snr_db": 20, "pilots": 6},
    "planar": {"array_rx": (4, 1), "array_tx": (4, 4), "snr_db": 14},
    "own beams": {
        "n_rx": 1,
        "grid_rx": 1,
        "snr_db": 22,
        "codebook_tx": np.exp(
            1j
            * np.pi
            * np.outer(
                np.random.default_rng(0).permutation(np.linspace(-0.95, 0.95, 20)), np.arange(8)
            )
        ),
    },
}
STILL = path_columns([degrees_of(9.2, 16)] * 40, [degrees_of(5.1, 16)] * 40, aod_el_deg=[12] * 40)


@pytest.mark.parametrize("measurement", ["complex", "power", "rsrp"])
@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("name", [*BASELINES, *OTHERS])
def test_a_still_path_at_high_snr_is_found_and_kept(name, radio, measurement):
    (result,) = on_link([name], trace=STILL, measurement=measurement, frames=4, **RADIOS[radio])
    assert result["outage_by_block"][20:] == [0] * 20


@pytest.mark.parametrize("measurement", ["complex", "power"])
@pytest.mark.parametrize("name", ["kkt", "bayes", "ppo@track=belief"])
def test_the_papers_agents_keep_a_path_that_they_were_told(name, measurement):
    trace = path_columns([degrees_of(20)] * 20, degrees_of(30 + np.arange(20) // 3))
    (result,) = on_link(
        [name], trace=trace, start="known", snr_db=-5, measurement=measurement, frames=2
    )
    assert result["top1"] == 1


@pytest.mark.long
def test_the_adapter_does_as_well_as_the_papers_frame():
    frames = beamgym_agents.compare(["kkt"], observation="estimate", snr_db=-24, frames=4000)[0]
    link = on_link(["kkt"], motion="markov", start="known", blocks=9, snr_db=-24, frames=500)[0]
    margin = np.hypot(*(np.diff(result["atep_ci"])[0] / 3.92 for result in (frames, link)))
    assert abs(frames["atep"] - link["atep"]) < 4 * margin


@pytest.mark.parametrize("name", [*BASELINES[1:], *OTHERS])
@pytest.mark.long
def test_a_path_that_jumps_is_found_again(name):
    places = np.where(np.arange(60) < 25, 3, 11) + np.arange(60) / 40
    trace = path_columns(degrees_of(places, 16), degrees_of(15 - places, 16))
    (result,) = on_link(
        [name], trace=trace, start="known", frames=32, **RADIOS["two-sided"] | {"snr_db": -2}
    )
    assert max(result["outage_by_block"][:25] + result["outage_by_block"][45:]) <= 0.25


def test_the_kalman_filters_error_agrees_with_its_covariance():
    """On a motion that is its own model, an error over its deviation has a mean square of 1."""
    rng = np.random.default_rng(0)
    squares = []
    radio = beamgym.make_config("BeamLink-v0", snr_db=-14).radio
    for _ in range(150):
        tracker = Ekf(radio, speed=0.005, persistence=0.9, mismatch=0, explore=0)
        tracker.reset((32, 32), rng)
        place = 32 + 0.3 * rng.normal(size=2)
        velocity = 0.32 * rng.normal(size=2)
        for _ in range(6):
            velocity = 0.9 * velocity + 0.32 * np.sqrt(1 - 0.81) * rng.normal(size=2)
            place = place + velocity
            pairs = tracker.probe()
            rx, tx = (
                end.response([at, 0]) for end, at in zip((radio.rx, radio.tx), place, strict=True)
            )
            fields = (
                radio.aligned_snr**0.5
                * np.exp(7j * rng.random())
                * rx[pairs[:, 0]]
                * tx[pairs[:, 1]].conj()
            )
            tracker.observe(pairs, fields + rng.normal(size=(len(pairs), 2)) @ [1, 1j] / 2**0.5)
        error = tracker.state - [*place, *velocity]
        squares.append(error @ np.linalg.solve(tracker.covariance, error) / 4)
    assert_mean(squares, 1)


def test_hierarchy_uses_rounds_to_save_pilots():
    once, rounds = (
        on_link(["hierarchy"], trace=STILL, rounds=n, frames=4, **RADIOS["two-sided"])[0]
        for n in (1, 4)
    )
    assert rounds["pilots_used"] < once["pilots_used"] / 2 and rounds["outage"] <= once["outage"]


def test_on_a_table_each_plays_or_says_why_not():
    trace = {"columns": passes(8)}
    results = on_link(None, trace=trace, pilots=6)
    losses = {result["agent"]: result["loss_db"] for result in results}
    hand_made = [loss for name, loss in losses.items() if name != "neural"]
    assert losses["search"] == min(hand_made)
    classic = [losses[name] for name in ("climb", "hierarchy", "bandit")]
    assert losses["neural"] < min(classic) and max(classic) < losses["scan"]
    assert {absent["agent"] for absent in results[0]["left_out"]} == {
        "ppo",
        "ekf",
        "particles",
        "kkt",
        "bayes",
    }
    with pytest.raises(BeamGymError, match="ekf: it needs the beams' weights"):
        on_link(["ekf"], trace=trace)


def test_the_oracle_is_a_block_late_and_marked():
    trace = path_columns([0.9] * 12, degrees_of(10 + np.arange(12) // 4 * 2))
    oracle, scan = on_link(["oracle", "scan"], trace=trace, frames=1)
    assert oracle["outage_by_block"] == [0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0]
    assert oracle["reference"] and scan["versus_best"]["agent"] == "scan"


@pytest.mark.parametrize("error_db", [0, 1])
def test_in_effective_powers_the_noise_of_an_rsrp_is_like_that_of_one_sample(error_db):
    """Against the literal mean of 127 resource elements. One sample exceeds 5 once in 150."""
    radio = beamgym.make_config("BeamLink-v0", measurement="rsrp", rsrp_error_db=error_db).radio
    rng = np.random.default_rng(0)
    levels = 10 * np.log10(rng.exponential(size=(4000, 127)).mean(axis=1))
    powers = effective_powers(radio, np.rint(levels + rng.normal(0, error_db, levels.shape)))
    assert powers.mean() == pytest.approx(1, abs=0.25)
    assert powers.std() == pytest.approx(1, abs=0.3)  # less, where the weakest are cut off
    assert (powers > 5).mean() < np.exp(-5)


@pytest.mark.parametrize("name", [*BASELINES[1:], "map", "hiepm", "compressive", "procedure"])
def test_with_rsrp_a_path_as_weak_as_the_noise_is_found_and_kept(name):
    trace = path_columns([0] * 40, [degrees_of(5, 16)] * 40)
    setting = RADIOS["one-sided"] | {"snr_db": -10 * np.log10(16), "measurement": "rsrp"}
    (result,) = on_link([name], trace=trace, frames=8, **setting)
    assert np.mean(result["outage_by_block"][20:]) < 0.1
