"""Comparing in the city: its splits, scores and pictures, and the map of the environment."""

import csv
import gc
import itertools
import json
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import beamgym_agents
from beamgym import BeamGymError, make_config
from beamgym.envs.link.map import bell
from beamgym.link import scoring
from beamgym.worlds.city.walk import Fades
from beamgym_agents.evaluate.referee import Referee
from beamgym_agents.evaluate.run import stream_seed
from beamgym_agents.evaluate.scores import t_quantile
from beamgym_agents.evaluate.store import Store
from beamgym_agents.evaluate.user_code import UserCode
from beamgym_agents.trackers.climb import Climb
from beamgym_agents.trackers.scan import Scan
from city_helpers import CITY, radio_of, saved, standing, yard
from helpers import ROOT, TINY_MAP_RECIPE, make, on_link, passes, plan, run, vector

LOUD = {"power_dbm": 40, "blocks": 100}


def test_each_purpose_has_its_own_sites():
    assert make(CITY).config.motion["sites"] == "train"
    for purpose in ("test", "tuning"):
        for given in ({}, {"motion": {"kind": "city", "speed": 2}}, {"motion.speed": [2]}):
            (result,) = on_link(["scan"], CITY, frames=1, blocks=1, purpose=purpose, **given)
            assert result["config"]["motion"]["sites"] == purpose


def test_results_depend_on_neither_the_workers_nor_the_batch():
    alone, shared = (on_link(["climb"], CITY, frames=12, jobs=jobs)[0] for jobs in (1, 2))
    assert alone | {"decision_us": 0} == shared | {"decision_us": 0}
    single, batch = make(CITY), vector(3, CITY)
    single.reset(seed=7), batch.reset(seed=5)
    batch.action_space.seed(0)
    for step in range(150):
        if step == 20:  # the rows fall out of step
            batch.reset(options={"reset_mask": np.array([True, False, False])})
        actions = batch.action_space.sample()
        np.testing.assert_array_equal(batch.step(actions)[0][2], single.step(actions[2])[0])


def test_the_scores_equal_a_literal_count_and_intervals_are_over_sites():
    setting = {"motion.sites": "tuning", "blocks": 600, "block_ms": 10, "power_dbm": 10}
    (result,) = on_link(["climb"], CITY, frames=24, **setting)
    config = make(CITY, **result["config"]).config
    referee, tracker = Referee("", config, stream_seed("test", 0)), Climb(config.radio)
    sums, snrs, waits, switches, unserved = np.zeros((12, 2)), [], [], 0, 0
    for frame in range(24):
        rows, pairs = zip(
            *(
                (referee.scorer.scores[0].copy(), tuple(referee.scorer.in_use[0]))
                for block in referee.play(tracker, frame)
                if block
            ),
            strict=True,
        )
        switches += sum(one != other for one, other in itertools.pairwise(pairs))
        scored = np.array(rows)[np.array(rows)[:, scoring.BEST_SNR] >= 1]
        unserved += 600 - len(scored)
        losses, wait = scored[:, scoring.LOSS_DB], 0
        sums[referee.links.channel.site_of(0)] += losses.sum(), len(losses)
        snrs += list(10 * np.log10(scored[:, scoring.SERVED_SNR]))
        for loss in losses[::-1]:
            if wait := (wait + 1) * (loss > 3):  # the blocks to the outage's end
                waits.append(wait)
    assert result["blocked_blocks"] == unserved > 0 and result["interval_groups"] == 12
    assert result["switches_per_s"] == pytest.approx(switches / (24 * 6))
    assert result["wait_ms"] == pytest.approx(10 * np.mean(waits))
    percentiles = [result["snr_percentiles"][key] for key in ("5", "50")]
    assert percentiles == pytest.approx(np.percentile(snrs, [5, 50]), abs=0.1)
    mean = sums[:, 0].sum() / sums[:, 1].sum()
    error = np.std(sums[:, 0] - mean * sums[:, 1], ddof=1) / sums[:, 1].mean() / 12**0.5
    assert result["loss_db_ci"][1] == pytest.approx(mean + t_quantile(12) * error)
    assert sum(result["outage_by_cause"].values()) == pytest.approx(result["outage"])


def test_with_one_site_the_intervals_are_over_routes_and_say_so():
    (result,) = on_link(["scan"], CITY, frames=6, **LOUD, **{"motion.sites": "paris-00"})
    assert result["interval_groups"] == 6 and "over routes" in " ".join(result["notes"])


def best_pairs(walk, radio):
    gains, rx, tx, _ = walk.paths(radio, np.arange(len(walk.times)))
    fields = np.einsum("np,npr,npt->nrt", gains, rx[..., :8], tx[..., :32].conj())
    return np.column_stack(np.divmod(abs(fields).reshape(len(gains), -1).argmax(axis=1), 32))


@pytest.mark.parametrize("cause", ["rotation", "blockage", "path_end", "other"])
def test_an_outage_is_put_down_to_what_changed(cause):
    share, radio = np.linspace(0, 1, 13), radio_of()
    ways = {"path_end": [0.4, 0], "other": [0, -12]}
    places = [40.8, 0] + share[:, None] * ways.get(cause, [0, 0])
    site = yard(direct_until=40) if cause == "path_end" else yard()
    walk = standing(site, places, 240 + 50 * share * (cause == "rotation"))
    if cause == "blockage":
        walk.fades = Fades(*np.array([[0.5], [0.3], [20], [np.pi]]))
    first, *_, last = best_pairs(walk, radio)
    assert (first != last).any()
    assert walk.blame(radio, np.array([12]), first[None], last[None]) == [cause]


def test_a_wild_guess_is_seldom_put_down_to_the_world():
    config, rng = make(CITY).unwrapped.config, np.random.default_rng(0)
    links, scorer = config.make_links(1)
    causes = []
    for frame in range(12):
        scorer.start(links.rows, numbers=frame)
        for block in range(1, 100):
            links.advance(links.rows)
            snrs, pair = links.channel.sounder.snrs(0), rng.integers((8, 32))
            best = np.array(np.unravel_index(snrs.argmax(), snrs.shape))
            if snrs.max() > max(100 * snrs[tuple(pair)], 1):
                causes += links.channel.blame(
                    config.radio, 0, np.array([block]), (pair[None], best[None], None), None
                )
    assert len(causes) > 500 and causes.count("other") > 0.8 * len(causes)


def test_a_tracker_that_is_told_nothing_to_sense_gets_a_note():
    class Sensing(Scan):
        def sense(self, readings):
            pass

    for sensors in ("", "position"):
        notes = on_link([Sensing], CITY, frames=1, blocks=3, sensors=sensors)[0]["notes"]
        assert any("no sensors" in note for note in notes) == (not sensors)


def test_training_is_scored_on_other_sites_than_its_own(beamgym, monkeypatch):
    played = []

    def compare(*arguments, **keywords):
        results = beamgym_agents.compare(*arguments, **keywords)
        played.extend(result["config"]["motion"]["sites"] for result in results)
        return results

    monkeypatch.setattr("beamgym_agents.training.curve.compare", compare)
    Path("tiny.toml").write_text(TINY_MAP_RECIPE.format("ppo-city"))
    line = f"train --env {CITY} --recipe tiny.toml --blocks 4 --motion.speed 2 --out run"
    assert "from the tuning sites" in beamgym(line).err
    assert set(played) == {"tuning"}


def test_a_cause_that_is_turned_off_has_no_outage():
    off = {"motion.speed": 0, "motion.rotation": 0, "motion.blockage": 0}
    for on, cause in (({"motion.rotation": 100}, "rotation"), ({"motion.blockage": 2}, "blockage")):
        (result,) = on_link(["climb"], CITY, frames=12, **LOUD, **off | on)
        causes = result["outage_by_cause"]
        assert {name for name in causes if causes[name]} - {"acquisition", "other"} == {cause}


@pytest.mark.long
@pytest.mark.parametrize("name", ["climb", "hierarchy", "bandit", "search", "ekf", "particles"])
def test_trackers_follow_a_turning_phone_from_panel_to_panel(name, tmp_path):
    setting = {"motion.sites": saved(yard(wall=0), tmp_path), "motion.blockage": 0, "frames": 24}
    tracker, scan = on_link([name, "scan"], CITY, **setting, **{"motion.body_db": 0})
    assert tracker["outage_ci"][1] < scan["outage_ci"][0]


def test_those_that_cannot_play_say_why():
    left_out = on_link(None, CITY, frames=1, blocks=2)[0]["left_out"]
    assert {entry["agent"] for entry in left_out} == {"kkt", "bayes"}
    assert all("linear arrays" in entry["reason"] for entry in left_out)


def test_the_default_table_has_the_quick_trackers_and_each_site_equally_often():
    runs = plan(None, CITY, {}, brief=True)
    names = " ".join(run.agent for run in runs)
    assert names == "search ppo scan climb hierarchy bandit flow neural map"
    assert (runs[0].frames, plan(["scan"], CITY, {})[0].frames) == (96, 168)


def test_memory_does_not_grow_with_the_frames():
    env, sizes = make(CITY, blocks=2), []
    tracemalloc.start()
    for frames in (72, 300):
        for _ in range(frames):
            env.reset()
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < sizes[0] + 50_000


def test_the_table_the_curve_and_the_pictures(beamgym, tmp_path):
    small = f"--env {CITY} --agents scan,climb --blocks 30"
    table = beamgym(f"compare {small} --frames 24 --jobs 1").out
    assert all(words in table for words in ("the test sites", "wait, ms", "switches", "path's end"))
    assert max(map(len, table.splitlines())) <= 80
    beamgym(f"compare {small} --frames 6 --jobs 1 --motion.rotation 0,27,100 --out out")
    rows = list(csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines()))
    assert [float(row["motion.rotation"]) for row in rows[::2]] == [0, 27, 100]
    assert float(rows[0]["wait_ms"]) == pytest.approx(40 * float(rows[0]["wait_blocks"]))
    result = json.loads((tmp_path / "out/results.json").read_text())["results"][-1]
    blocks = [block for n in range(6) for block in beamgym_agents.play_frame("climb", result, n)]
    assert np.nanmean([block.loss_db for block in blocks]) == pytest.approx(result["loss_db"])
    beamgym(f"watch {small} --out a.png"), beamgym(f"watch {small} --out a.gif")
    with Image.open(tmp_path / "a.png") as still, Image.open(tmp_path / "a.gif") as moving:
        assert still.size == moving.size == (1050, 720) and moving.n_frames == 6


def test_a_resumed_curve_notices_a_changed_site(tmp_path):
    runs = plan(["scan"], CITY, {"motion.sites": saved(yard(-0.5), tmp_path)})
    Store(tmp_path / "kept", runs, UserCode(), resume=False)
    saved(yard(-0.4), tmp_path)
    with pytest.raises(BeamGymError, match="has changed"):
        Store(tmp_path / "kept", runs, UserCode(), resume=True)


@pytest.mark.parametrize("rounds", [1, 3])
def test_the_map_holds_the_last_readings_and_the_action_ranks_the_pairs(rounds):
    env, rng = make(CITY, rounds=rounds, action="scores"), np.random.default_rng(0)
    seen, _ = env.reset(seed=0)
    links, levels, read = env._simulator.links, np.full(256, -20.0), np.full(256, -np.inf)
    for step in range(40):
        first, end = links.spans[0]
        rx, tx = np.divmod(links.pilots[0, first:end], 96)
        levels[32 * rx + tx] = links.measured(links.samples[0, first:end])
        read[32 * rx + tx] = step // rounds
        expected = [*(levels - 28) / 48, *8 / (8 + step // rounds - read)]
        np.testing.assert_allclose(seen, expected, atol=1e-5)
        action = rng.uniform(-1, 1, 512).astype(np.float32)
        seen, _, _, _, info = env.step(action)
        rx, tx = np.divmod(links.pilots[0, slice(*links.spans[0])], 96)
        count = 8 if rounds == 1 else (3, 3, 2)[(step + 1) % 3]
        assert (32 * rx + tx).tolist() == np.argsort(-action[:256])[:count].tolist()
        if step % rounds == rounds - 1:
            assert tuple(info["served"]) == divmod(action[256:].argmax(), 32)


@pytest.mark.parametrize(
    "radio", [{}, {"pilots": 60}, {"array_tx": (2, 1), "array_rx": (2, 1), "pilots": 11}]
)
def test_the_queues_of_the_weights_action_give_what_sorting_them_gives(radio):
    """Ties too: equal weights, and pairs that have no reading."""
    env, rng = make(CITY, **radio), np.random.default_rng(0)
    seen, _ = env.reset(seed=0)
    rx, tx, pilots = env.config.radio.rx, env.config.radio.tx, env.config.pilots
    for _ in range(40):
        action = rng.choice([-1, 0, 0, 1], 7).astype(np.float32)
        levels, fresh = seen.reshape(2, rx.narrow, tx.narrow)
        worth = 48 * levels + 10 * fresh
        exact, stale = np.exp2((worth - worth.max()) / 4, dtype=float), 1.1 - fresh
        strength, around = np.float32([exact, bell(rx) @ exact @ bell(tx)])  # which is how they tie
        factors = around, strength.max(axis=1)[:, None], strength.max(axis=0)
        queues = np.reshape([stale, strength, *(stale * factor for factor in factors)], (5, -1))
        places = np.argsort(np.argsort(-queues, kind="stable"))
        weights = 2.0 ** action[:5] * [1, 0.5, 0.5, 0.5, 0.5]
        scores = (weights[:, None] / (places + 0.5)).max(axis=0)
        r, t = np.divmod(np.resize(np.lexsort([fresh.ravel(), -scores]), pilots), tx.narrow)
        seen = env.step(action)[0]
        assert env._simulator.links.pilots[0].tolist() == (r * len(tx) + t).tolist()


def test_scores_of_zero_sweep_all_pairs():
    env = make(CITY, action="scores")
    env.reset(seed=0)
    for _ in range(31):
        seen = env.step(np.zeros(env.action_space.shape))[0]
    assert seen[256:].all()


def test_the_map_of_a_table_does_not_depend_on_its_unit():
    columns = passes(2, 5, 8)
    seen = [
        make("BeamLink-v0", trace={"columns": table}, observation="map", pilots=3).reset(seed=0)[0]
        for table in (columns, columns | {"power_db": columns["power_db"] + 90})
    ]
    np.testing.assert_allclose(*seen, atol=1e-6)
    assert (seen[0][:8] > -1).sum() == 3


@pytest.mark.long
def test_the_examples_run(tmp_path):
    compass = run(sys.executable, ROOT / "examples/compass_tracker.py", "--frames", 1, cwd=tmp_path)
    assert compass.startswith("Compass@") and "\nBlind@" in compass
    figures = run(
        sys.executable, ROOT / "examples/making/measure_city.py", "--count", 1, cwd=tmp_path
    )
    assert figures.count("a beam lasts") == 4


def test_a_multiple_of_the_beams_lies_between_them_and_each_has_the_full_gain():
    usual = make_config("BeamLinkCity-v0").radio
    dense = make_config("BeamLinkCity-v0", grid_rx=16, grid_tx=64).radio
    for few, many in ((usual.rx, dense.rx), (usual.tx, dense.tx)):
        assert many.narrow == 2 * few.narrow and many.resolution == few.resolution
        narrow = many.weights[: many.narrow]
        alike = [abs(narrow[0].conj() @ narrow[n]) for n in (1, 2)]
        side = few.shape[0] // max(len(few.panels), 1)  # antennas across
        assert alike == pytest.approx([1 / (side * np.sin(np.pi / 2 / side)), 0], abs=1e-9)
    with pytest.raises(BeamGymError, match="or give a multiple"):
        make_config("BeamLinkCity-v0", grid_tx=48)
