"""`flow`: each part against a plain form of it, and who leads where."""

import warnings

import numpy as np
import pytest
from scipy import stats

import beamgym
import oracle
from beamgym.receiver.measured import TAILS, log_student
from beamgym_agents.evaluate.referee import Referee
from beamgym_agents.trackers import weak_path
from beamgym_agents.trackers.flow import FADING_DB, FadingMeter, Flow
from beamgym_agents.trackers.kalman_map import UNKNOWN_DB, LazyCovariance
from beamgym_agents.trackers.moving_map import MovingMap
from beamgym_agents.trackers.pilots import sensitivity
from beamgym_agents.trackers.search import CoherentSearch
from helpers import assert_mean, degrees_of, on_link, passes, path_columns

ONE_SIDED = {"n_rx": 1, "grid_rx": 1, "n_tx": 16, "grid_tx": 32}


def test_the_covariance_is_what_plain_arithmetic_gives():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(12, 12))
    prior = root @ root.T
    lazy = LazyCovariance(prior, 4)
    plain = prior + UNKNOWN_DB**2
    for _ in range(200):
        one, other = rng.normal(size=(2, rng.integers(1, 3), 12))
        lazy.add(np.vstack([one, other]), np.vstack([other, one]))
        lazy.forget(0.3)
        plain = 0.7 * (plain + one.T @ other + other.T @ one) + 0.3 * prior
        np.testing.assert_allclose(lazy.rows(np.arange(12)), plain, atol=1e-9)
        np.testing.assert_allclose(lazy.diagonal, plain.diagonal(), atol=1e-9)


def test_both_halves_give_students_density():
    covariance = np.array([[2, 0.5], [0.5, 1]])
    point = np.array([1.0, -2])
    misfit = point @ np.linalg.solve(covariance, point)
    size = np.linalg.slogdet(covariance)[1]
    expected = stats.multivariate_t(shape=covariance, df=TAILS).logpdf(point)
    assert log_student(misfit, size, 2) == pytest.approx(expected)


@pytest.mark.parametrize("speed", [-0.04, 0.04])
def test_the_map_learns_the_velocity_of_a_bell_that_slides(speed):
    """A velocity is the gain in level for each unit of slope, so it has the opposite sign."""
    config = beamgym.make_config("BeamLink-v0", trace={"columns": passes(1, beams=24)}, pilots=4)
    half = MovingMap(config.radio, pace=0, reach=2, persistence=0.995)
    learnt = []
    half.reset(None, np.random.default_rng(0))
    for block in range(200):
        place = 12 + speed * (block - 100)
        pairs = half.probe()
        half.observe(pairs, 100 ** np.exp(-0.5 * ((pairs[:, 1] - place) / 2) ** 2))
        served = half.serve()[1]
        learnt.append(half.velocity[0])
        assert block < 20 or abs(served - place) < 1
    assert np.mean(learnt[100:]) == pytest.approx(-speed, rel=0.25)


def test_the_mean_change_under_rayleigh_fading_is_what_it_expects():
    radio = beamgym.make_config("BeamLink-v0").radio
    rng = np.random.default_rng(0)
    means = []
    for _ in range(40):
        meter = FadingMeter(radio)
        for block in range(200):
            meter.note(block, np.zeros((1, 2), int), rng.exponential(1e6, 1))
        means.append(meter.mean_db)
    assert_mean(means, FADING_DB, slack=0.05)  # the constant has one decimal


def test_the_coherent_search_has_the_exact_posterior():
    radio = beamgym.make_config("BeamLink-v0", snr_db=-20, pilots=24).radio
    half = CoherentSearch(radio, angular=0)
    rng = np.random.default_rng(0)
    half.reset(None, rng)
    pairs = half.probe()
    samples = rng.normal(size=(24, 2)) @ [1, 1j]
    half.observe(pairs, samples)
    rx, tx = (end.response(end.places[:64]).T for end in (radio.rx, radio.tx))
    responses = rx[pairs[:, 0], :, None] * tx[pairs[:, 1], None].conj()
    logs = oracle.log_likelihoods(radio.aligned_snr**0.5 * responses.reshape(24, -1), samples)
    chances = np.exp(logs - logs.max())
    np.testing.assert_allclose(half._posterior.ravel(), chances / chances.mean(), rtol=1e-3)


def test_the_weak_paths_filter_weighs_samples_by_bayes_rule():
    radio = beamgym.make_config("BeamLink-v0", n_rx=1, grid_rx=1, n_tx=8, grid_tx=8).radio
    path = weak_path.WeakPathFilter(radio, 0)
    beams = [2, 3, radio.tx.narrow + 1]
    powers = [9, 0.5, 2]
    path.reset(None, np.random.default_rng(0))
    path.observe(np.column_stack([[0] * 3, beams]), np.array(powers))
    places = np.stack(np.broadcast_arrays(np.arange(8)[:, None] + [-1 / 3, 0, 1 / 3], 0), axis=-1)
    gains = (np.abs(radio.tx.response(places)) ** 2).mean(axis=1)
    chances = np.ones((len(weak_path.SNRS), 8))
    for level, place in np.ndindex(chances.shape):
        for beam, power in zip(beams, powers, strict=True):
            share = gains[place, beam] / gains[place, place] + weak_path.LEAK
            snr = float(weak_path.SNRS[level]) * share
            rice = stats.rice((2 * snr) ** 0.5, scale=0.5**0.5)
            mean = (snr + 0.8) ** 0.5
            variance = 0.5 - 0.25 / (1 + snr)
            assert (mean, variance) == pytest.approx((rice.mean(), rice.var()), rel=0.17)
            scale = (variance + weak_path.ROUGH**2 * snr) ** 0.5
            chances[level, place] *= stats.t(weak_path.TAILS, mean, scale).pdf(power**0.5)
    np.testing.assert_allclose(path.posterior[:, 0], chances / chances.sum(), rtol=1e-4)


def dimmed(steps, snrs_db, measurement="rsrp", error_db=0):
    """The keywords of one turning path with these effective SNRs, between arrays of 4 and 16."""
    reading = {"measurement": measurement, "rsrp_error_db": error_db}
    gain = sensitivity(beamgym.make_config("BeamLink-v0", **reading).radio)
    snrs = 10 ** (np.interp(np.arange(400), steps, snrs_db) / 10) / gain
    level = {"trace": turning(snrs**0.5), "snr_db": 10 * np.log10(snrs.mean() / 64)}
    return SPINNING | level | reading | {"pilots": 8}


@pytest.mark.parametrize(
    ("measurement", "rounds"),
    [
        ("rsrp", 1),
        pytest.param("rsrp", 2, marks=pytest.mark.long),
        pytest.param("power", 1, marks=pytest.mark.long),
    ],
)
def test_it_keeps_a_steady_path_that_fades_nearly_into_the_noise_and_returns(measurement, rounds):
    setting = dimmed([40, 70, 220, 250], [28, 6, 6, 28], measurement)
    both, alone = on_link(["flow", "flow@faint_db=0"], rounds=rounds, **setting)
    outages, without = (np.array(result["outage_by_block"]) for result in (both, alone))
    assert outages[70:220].mean() < min(0.15, without[70:220].mean() / 2)
    assert outages[20:40].mean() + outages[260:300].mean() < 0.05


@pytest.mark.long
@pytest.mark.parametrize("weak_db", [8, 11])
@pytest.mark.parametrize("pilots", [4, 8])
def test_a_faint_path_does_not_keep_it_from_a_loud_one_that_returns(pilots, weak_db):
    """Of two paths, the one of 28 dB is blocked from block 40 to 120."""
    rng = np.random.default_rng(0)
    steps = np.arange(300)
    frames = 8
    gains = 10 ** (np.c_[np.where(abs(steps - 80) < 40, -20, 28), np.full(300, weak_db)] / 20)
    rx, tx = (np.exp(1j * np.pi * rng.uniform(-1, 1, (frames, 2, 1)) * range(n)) for n in (4, 32))
    channel = np.einsum("sp,fpr,fpt->fsrt", gains, rx, tx).reshape(-1, 4, 32)
    trace = {"columns": {"channel": channel, "trace": np.repeat(range(frames), 300)}}
    snr_db = 10 * np.log10((gains.max(axis=1) ** 2).mean() / 128)
    (result,) = on_link(["flow"], trace=trace, snr_db=snr_db, pilots=pilots, measurement="rsrp")
    assert np.mean(result["outage_by_block"][200:]) < 0.15


def test_near_the_noise_a_round_for_each_pilot_probes_other_pairs():
    path = weak_path.WeakPathFilter(beamgym.make_config("BeamLink-v0", **ONE_SIDED).radio, 0.03)
    path.reset((0, 9), np.random.default_rng(0))
    for _ in range(2):
        beams = [path.probe(1)[0, 1] for _ in range(4)]
        assert beams[0] == 9 and len(set(beams)) == 4
        path.serve()


def test_with_three_pilots_the_map_plays_alone():
    setting = dimmed([20, 30], [28, 9]) | {"pilots": 3, "frames": 1}
    both, alone = on_link(["flow", "flow@faint_db=0"], **setting)
    assert both["loss_db"] == alone["loss_db"] > 0


def test_noise_on_a_faint_steady_path_is_not_taken_for_fading():
    setting = dimmed([20, 30, 300, 310], [28, 6, 6, 28], error_db=1)
    assert share_of_the_map("BeamLink-v0", **setting) > 0.95


def share_of_the_map(env, frames=4, **keywords):
    config = beamgym.make_config(env, **keywords)
    referee = Referee("flow", config, 0)
    tracker = Flow(config.radio)
    leads = []
    for frame in range(frames):
        leads += [isinstance(tracker.leader, MovingMap) for _ in referee.play(tracker, frame)][15:]
    return np.mean(leads)


@pytest.mark.parametrize("measurement", ["complex", "rsrp"])
@pytest.mark.parametrize(("coherence", "share"), [(0, 0), (0.999, 1)])
def test_the_map_leads_if_gains_persist_whatever_it_expected(measurement, coherence, share):
    motion = {"kind": "drift", "speed_aod": 0.02, "jump": 0, "coherence": coherence}
    setting = ONE_SIDED | {"snr_db": 20, "pilots": 6, "blocks": 80, "measurement": measurement}
    assert abs(share_of_the_map("BeamLink-v0", motion=motion, **setting) - share) < 0.1


def test_on_a_table_the_map_leads_unless_one_peak_moves_fast():
    assert share_of_the_map("BeamLinkMacro-v0", pilots=4) > 0.8
    assert share_of_the_map("BeamLink-v0", trace={"columns": passes()}, pilots=4) < 0.2


def test_it_follows_a_channel_that_turns_from_steady_to_fading_and_back():
    rng = np.random.default_rng(0)
    steps = np.arange(600)
    gains = np.where(steps // 200 == 1, rng.normal(size=(600, 2)) @ [1, 1j] / 2**0.5, 1)
    trace = path_columns([0] * 600, degrees_of(15 + 10 * np.sin(steps / 60), 32), gains)
    config = beamgym.make_config("BeamLink-v0", trace=trace, snr_db=20, pilots=6, **ONE_SIDED)
    tracker = Flow(config.radio)
    played = Referee("flow", config, 0).play(tracker, 0)
    leads = [isinstance(tracker.leader, MovingMap) for _ in played]
    assert (leads[190], leads[390], leads[590]) == (True, False, True)


@pytest.mark.parametrize(
    "setting",
    [
        {"rounds": 3},
        {"delay": 2, "start": "known"},
        {"n_tx": 1, "grid_tx": 1, "n_rx": 16, "grid_rx": 16},
        {"n_tx": 1, "grid_tx": 1},
        {"pilots": 100},
    ],
    ids=str,
)
def test_it_keeps_a_still_path_on_unusual_links(setting):
    trace = path_columns([degrees_of(4.1, 16)] * 40, [degrees_of(20.2, 32)] * 40)
    setting = ONE_SIDED | {"snr_db": 20, "pilots": 6} | setting
    (result,) = on_link(["flow"], trace=trace, frames=2, **setting)
    assert not any(result["outage_by_block"][20:])


def turning(gains):
    return path_columns(
        degrees_of(np.linspace(0.5, 6.5, 400), 8), [degrees_of(11.2, 32)] * 400, gains
    )


SPINNING = {"n_rx": 4, "grid_rx": 8, "n_tx": 16, "grid_tx": 32, "pilots": 1, "frames": 4}


def test_with_one_pilot_fades_do_not_make_it_forget_everything():
    rician = 3**0.5 / 2 + np.random.default_rng(0).normal(size=(400, 2)) @ [1, 1j] / 8**0.5
    (result,) = on_link(["flow"], trace=turning(rician), snr_db=10, **SPINNING)
    assert np.mean(result["outage_by_block"][100:]) < 0.2


def probed_after_a_wide_pilot(place, heard):
    setting = ONE_SIDED | {"n_tx": 128, "grid_tx": 128, "snr_db": 15, "pilots": 1}
    radio = beamgym.make_config("BeamLink-v0", measurement="power", **setting).radio
    half = MovingMap(radio, scout=0, daring=2)
    probed = []
    powers = 4000 * np.abs(radio.tx.response([20, 0])) ** 2
    half.reset((0, 20), np.random.default_rng(0))
    for block in range(205):
        pairs = half.probe()
        if block == 200:
            pairs = np.array([[0, radio.tx.near([place, 0], 1, width=4)[0]]])
            powers += heard * 8000 * np.abs(radio.tx.response([place, 0])) ** 2
        half.observe(pairs, powers[pairs[:, 1]])
        half.serve()
        probed.append(pairs[0, 1])
    return probed[201:]


def test_a_wide_beam_that_hears_a_new_path_has_the_pairs_under_it_tried():
    """One that hears nothing changes nothing, so the next pilots are the same wherever it faced."""
    places = range(45, 126, 8)
    for place in places:
        assert any(abs(beam - place) <= 2 for beam in probed_after_a_wide_pilot(place, True))
    assert len({tuple(probed_after_a_wide_pilot(place, False)) for place in places}) == 1


@pytest.mark.parametrize("pilots", [1, 2, 4])
def test_on_a_log_of_the_strongest_beams_it_learns_from_silence(pilots):
    steps = np.arange(600)[:, None]
    levels = -60 - 4 * (np.arange(32) - 15 - 10 * np.sin(steps / 150)) ** 2
    levels[levels < np.sort(levels, axis=1)[:, -4:-3]] = np.nan
    with warnings.catch_warnings(action="ignore"):
        (result,) = on_link(["flow"], trace={"columns": {"power_db": levels}}, pilots=pilots)
    assert result["outage"] < 0.15


def test_with_one_pilot_it_follows_a_slow_path_beyond_the_maps_size():
    motion = {"kind": "drift", "speed_aod": 0.02, "speed_aoa": 0.02, "jump": 0, "coherence": 0.999}
    setting = {"pilots": 1, "snr_db": 0, "blocks": 200, "start": "known", "motion": motion}
    flow, search = on_link(["flow", "search"], frames=8, **setting)
    assert flow["outage"] < search["outage"] / 3
