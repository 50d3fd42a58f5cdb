"""No tracker loses by a fault that is not its method's: a cliff, a blind side or a wasted round."""

import itertools
import re
import warnings
from functools import cache

import numpy as np
import pytest

import beamgym
from beamgym.link import scoring
from beamgym_agents import tracking
from beamgym_agents.evaluate.referee import Referee
from beamgym_agents.trackers.climb import Climb
from beamgym_agents.trackers.defaults import TUNED, UNTUNED, written_defaults
from helpers import degrees_of, on_link, passes, path_columns

SWEEPERS = ["climb", "hierarchy", "ekf", "particles", "bandit"]
PANEL = "BeamLinkPanel-v0"
SUDDEN = "@least_snr=2@blend_db=0@quick=0"  # each width takes over the whole sweep at once


def outages(name, env, frames, **keywords):
    """Of each frame. Frames of one number have the same paths and noise in every call. A
    block that is too weak to be scored counts as an outage, or a lower SNR would seem to help."""
    config = beamgym.make_config(env, **keywords)
    referee = Referee(name, config, 0)
    tracker = tracking.factory(name, config)(config.radio)
    scores = referee.scorer.scores[0]
    shares = []
    for frame in range(frames):
        failed = [
            scores[scoring.LOSS_DB] > scoring.OUTAGE_DB or not scores[scoring.SCORED]
            for block in referee.play(tracker, frame)
            if block
        ]
        shares.append(np.mean(failed))
    return np.array(shares)


def worse(first, second, slack=0.0):
    """Whether `first` is higher, by more than the slack and 3 standard errors of the difference."""
    differences = first - second
    return differences.mean() > slack + 3 * differences.std(ddof=1) / np.sqrt(differences.size)


def first_widths(env, snr_db):
    """Those of the pilots with which a lost tracker begins, over many frames."""
    tracker = Climb(beamgym.make_config(env, snr_db=snr_db).radio, **UNTUNED["climb"])
    tracker.reset(None, np.random.default_rng(0))
    return tracker.radio.tx.widths[np.vstack([tracker.probe() for _ in range(200)])[:, 1]]


# The SNRs in dB at which a width enters or leaves the sweep, with least_snr=2. On the Panel, the
# widest beams would enter at -9.3 dB if the sweep needed them. RSRP lowers them all by 9.3 dB,
# or with the city's error by 5.4.
SWITCHES = {
    "BeamLink-v0": [-27.1, -21.1, -15.1],
    "BeamLinkStreet-v0": [-27.1, -21.1, -15.1],
    PANEL: [-18.35, -12.35, -9.3],
    "BeamLinkCity-v0": [-27.4, -21.4, -18.4, -12.4],
    "BeamLinkMacro-v0": [5.0],  # none does: a table has one width
}
PLAYED = [
    (name, env)
    for name, env in itertools.product(["scan", *SWEEPERS, "procedure", "search"], SWITCHES)
    if env != "BeamLinkMacro-v0" or name not in ("ekf", "particles")
]
ELEMENTS_DB = {"BeamLinkCity-v0": 13}  # what they add to the aligned SNR


@pytest.mark.parametrize("env", SWITCHES)
def test_the_sweep_widens_gradually_and_only_at_the_known_snrs(env):
    edges = [-60, *(snr + side for snr in SWITCHES[env] for side in (-0.1, 0.1)), 60]
    widths = [first_widths(env, snr) for snr in edges]
    for low, high in zip(widths[::2], widths[1::2], strict=True):  # between two switches
        assert set(low) == set(high)
    for below, above in zip(widths[1::2], widths[2::2], strict=False):  # across one
        assert 0 <= np.log2(above).mean() - np.log2(below).mean() < 0.06


@cache
def searching(name, env, snr_db):
    """Short frames are mostly the search for the path, which is where the widths matter."""
    return outages(name, env, 40, snr_db=snr_db, blocks=16)


@pytest.mark.long
@pytest.mark.parametrize(("name", "env"), PLAYED)
def test_no_tracker_gets_much_worse_as_the_snr_rises(name, env):
    shift = 10 * np.log10(TUNED.get(name, {}).get("least_snr", 2) / 2)
    snrs = [
        *(snr + shift + side for snr in SWITCHES[env] for side in (-0.1, 0.1)),
        15 - ELEMENTS_DB.get(env, 0),
    ]
    for low, high in itertools.combinations(snrs, 2):
        assert not worse(searching(name, env, high), searching(name, env, low), 0.02), (low, high)


@pytest.mark.long
@pytest.mark.parametrize(("name", "env"), PLAYED)
def test_nor_at_an_snr_at_which_side_lobes_stand_out(name, env):
    loud, usual = (searching(name, env, snr - ELEMENTS_DB.get(env, 0)) for snr in (50, 15))
    assert not worse(loud, usual, 0.02)


def test_that_check_sees_a_sudden_switch_to_deaf_beams():
    assert worse(
        searching(f"climb{SUDDEN}", PANEL, -9.2), searching(f"climb{SUDDEN}", PANEL, -9.4), 0.02
    )


@pytest.mark.long
@pytest.mark.parametrize("name", ["climb", "hierarchy"])
def test_the_panels_first_switch_is_a_cliff_only_if_it_is_sudden(name):
    """Narrow beams take 16 blocks to sweep there, so this cliff needs longer frames to show."""
    for spec, cliff in ((name, False), (name + SUDDEN, True)):
        below, above = (outages(spec, PANEL, 112, snr_db=snr) for snr in (-18.45, -18.25))
        assert worse(above, below, 0.02) == cliff


@pytest.mark.parametrize("name", ["ekf", "particles", "bandit"])
@pytest.mark.parametrize("case", ["mirror", "edge"])
def test_powers_are_enough_to_follow_a_path_to_its_other_side(name, case):
    """It steps past a beam's centre, or from one edge of a ring to the other."""
    rx = np.full(40, 1.4)
    tx = np.repeat([3.4, 2.3], [10, 30])
    if case == "edge":
        rx = np.concatenate([np.full(10, 3.3), np.linspace(-0.4, 1.2, 30)])
        tx = np.full(40, 3.2)
    trace = path_columns(degrees_of(rx, 4), degrees_of(tx, 8), aod_el_deg=[5] * 40)
    assert outages(name, PANEL, 8, trace=trace, snr_db=25, start="known").mean() < 0.1


@pytest.mark.long
def test_ekf_does_not_trail_climb_on_the_panel():
    ekf, climb = (outages(name, PANEL, 28, snr_db=25, start="known") for name in ("ekf", "climb"))
    assert ekf.mean() < climb.mean() + 0.01


@pytest.mark.long
def test_rounds_lower_the_outage_of_hierarchy():
    once, rounds = (
        outages("hierarchy", "BeamLink-v0", 128, rounds=n, blocks=30, snr_db=-8) for n in (1, 4)
    )
    assert worse(once, rounds)


def test_rounds_do_not_shorten_the_reach_of_hierarchy():
    """The path moves further in a block than one round's pilots reach."""
    places = 10.3 + 1.5 * np.arange(18)
    trace = path_columns(degrees_of(places), degrees_of(63 - places))
    setting = {"trace": trace, "start": "known", "rounds": 4}
    assert not outages("hierarchy@untuned=1", "BeamLink-v0", 4, **setting).any()


@pytest.mark.parametrize("name", ["scan", *SWEEPERS, "procedure", "hiepm", "compressive", "map"])
def test_every_option_is_documented_and_can_be_given_by_name(name):
    kind = tracking.TRACKERS[name]
    documented = "".join(base.__doc__ for base in kind.__mro__)
    options = written_defaults(kind)
    for key in options:
        assert re.search(rf"^ +(\w+, )*{key}(, \w+)*:|`{key}`", documented, re.M), key
    given = "".join(f"@{key}={value}" for key, value in options.items() if value is not None)
    plain, spelled = on_link([name, name + given], PANEL, frames=2)
    assert plain["loss_db"] == spelled["loss_db"]


@pytest.mark.parametrize("name", TUNED)
def test_the_defaults_are_those_that_tuning_chose(name):
    assert written_defaults(tracking.TRACKERS[name]).items() >= TUNED[name].items()
    assert UNTUNED[name].keys() == TUNED[name].keys()


@pytest.mark.parametrize("name", TUNED)
def test_an_unknown_option_is_refused_in_python_too(name):
    with pytest.raises(TypeError, match="speeed"):
        tracking.TRACKERS[name](beamgym.make_config(PANEL).radio, speeed=1)


@pytest.mark.parametrize(
    "spec",
    ["climb@untuned=2", "search@points=1.5", "flow@velocity=no", "flow@own=2", "map@pace=-1"],
)
def test_a_bad_value_of_an_option_is_refused(spec):
    with pytest.raises(beamgym.BeamGymError, match="must be a"):
        tracking.check_options_of(spec)


@pytest.mark.parametrize("name", SWEEPERS)
def test_least_snr_keeps_the_sweep_narrow(name):
    config = beamgym.make_config("BeamLink-v0")
    for least, width in ((0.1, 4), (1000, 1)):
        tracker = tracking.factory(f"{name}@least_snr={least}", config)(config.radio)
        tracker.reset(None, np.random.default_rng(0))
        assert set(config.radio.tx.widths[tracker.probe()[:, 1]]) == {width}


def test_ekf_may_be_told_that_nothing_moves():
    trace = path_columns([degrees_of(20)] * 10, [degrees_of(30)] * 10)
    assert not outages("ekf@speed=0", "BeamLink-v0", 2, trace=trace, start="known").any()


@pytest.mark.long
@pytest.mark.parametrize("rounds", [4, 8])
def test_rounds_of_few_pilots_do_not_cost_hierarchy_the_path_that_it_has_just_heard(rounds):
    several, one = (outages("hierarchy", PANEL, 56, rounds=n) for n in (rounds, 1))
    assert not worse(several, one)


@pytest.mark.parametrize("name", ["climb", "hierarchy"])
@pytest.mark.long
def test_the_floor_does_not_deafen_the_wide_beams_of_large_panels(name):
    setting = {"array_tx": "16x16", "array_rx": "16x16", "widths": (1, 2, 4, 8, 16), "pilots": 7}
    setting |= {"snr_db": 40, "blocks": 30, "motion.speed_aoa": 0.02, "motion.speed_aod": 0.02}
    floored, free = (
        outages(spec, "BeamLink-v0", 12, **setting) for spec in (name, f"{name}@floor=0")
    )
    assert not worse(floored, free, 0.02) and free.mean() < 0.5


def swinging(beams, fall_db=0):
    steps = np.arange(240)[:, None]
    place = (beams - 1) / 2 * (1 + 0.8 * np.sin(steps * 1.2 / beams))
    levels = -60 - np.minimum(4 * (np.arange(beams) - place) ** 2, 25) - fall_db * (steps >= 20)
    return {"columns": {"power_db": levels}}


@pytest.mark.parametrize("beams", [8, 12, 16])
@pytest.mark.parametrize("name", ["climb", "hierarchy", "bandit"])
def test_on_a_small_table_of_sharp_beams_following_beats_scanning(name, beams):
    following, scan = on_link([name, "scan"], trace=swinging(beams), pilots=3)
    assert following["loss_db"] < scan["loss_db"]


def test_rounds_do_not_trap_hierarchy_on_a_side_peak_of_a_table():
    levels = np.full((3, 64), -80.0)  # the pilots of the third block stand apart
    levels[:2, 30] = -60
    levels[2, [28, 30, 32, 36]] = -63, -64, -65, -55
    levels[2, 20:28] = -62.5 + np.arange(8) / 100
    setting = {"trace": {"columns": {"power_db": levels}}, "pilots": 8, "start": "known"}
    (once,) = on_link(["hierarchy"], **setting)
    rounds, greedy = on_link(["hierarchy", "hierarchy@steps=4"], rounds=4, **setting)
    assert rounds["loss_db"] == once["loss_db"] == 0 < greedy["loss_db"]


@pytest.mark.parametrize("name", ["climb", "hierarchy", "bandit", "search"])
def test_on_a_log_of_the_strongest_beams_following_beats_scanning(name):
    levels = swinging(64)["columns"]["power_db"]
    levels[levels < np.sort(levels, axis=1)[:, -4:-3]] = np.nan
    with warnings.catch_warnings(action="ignore"):
        following, scan = on_link([name, "scan"], trace={"columns": {"power_db": levels}}, pilots=4)
    assert following["loss_db"] < scan["loss_db"] / 2


@pytest.mark.parametrize("name", ["climb", "hierarchy", "bandit"])
def test_noise_that_is_too_weak_to_matter_changes_nothing_on_a_table(name):
    setting = {"trace": {"columns": passes()}, "pilots": 3}
    quiet, noisy = (outages(name, "BeamLink-v0", 24, snr_db=snr, **setting) for snr in (None, 80))
    assert not worse(noisy, quiet)


def test_a_table_whose_level_falls_has_no_floor():
    floored, free = on_link(["climb", "climb@floor=0"], trace=swinging(32, 50), pilots=8, snr_db=60)
    assert floored["loss_db"] == free["loss_db"] < 1


def test_rsrp_has_no_ceiling_that_would_hide_the_best_pair():
    trace = path_columns([degrees_of(9, 16)] * 20, [degrees_of(5.2, 16)] * 20)
    sizes = dict.fromkeys(("n_rx", "grid_rx", "n_tx", "grid_tx"), 16)
    (result,) = on_link(["scan"], trace=trace, measurement="rsrp", snr_db=90, frames=1, **sizes)
    assert not any(result["outage_by_block"][7:])


def test_on_a_dense_grid_hiepm_does_not_stay_on_its_widest_beams():
    dense = {"n_rx": 4, "n_tx": 8, "grid_rx": 16, "grid_tx": 32, "pilots": 8, "snr_db": 10}
    slow = {"kind": "drift", "speed_aod": 0.05, "speed_aoa": 0.05, "jump": 0, "coherence": 0.99}
    hiepm, scan = on_link(["hiepm", "scan"], frames=12, blocks=100, motion=slow, **dense)
    assert hiepm["outage"] < scan["outage"] / 2


def test_on_a_table_procedure_repeats_no_pilot_while_a_beam_is_untried():
    radio = beamgym.make_config("BeamLink-v0", trace=swinging(64), pilots=16).radio
    tracker = tracking.TRACKERS["procedure"](radio)
    tracker.reset((0, 30), np.random.default_rng(0))
    beams = tracker.probe()[:, 1]
    assert len(set(beams)) == 16 and abs(beams - 30).max() == 8
