"""The published board, against the shipped agents and against `compare`."""

import json
import runpy
import sys

import numpy as np
import pytest

import beamgym
import beamgym_agents
from beamgym_agents.learned import shipped
from beamgym_agents.trackers.agile import Agile
from beamgym_agents.trackers.defaults import written_defaults
from beamgym_agents.training.job import make_job
from city_helpers import NETWORK
from helpers import ROOT, run

BOARD = json.loads((ROOT / "docs/leaderboard-network.json").read_text())


def test_agiles_defaults_are_its_tuned_options():
    assert written_defaults(Agile) == BOARD["agile"]["options"]


def test_the_shipped_policy_is_the_best_seed_on_tuning_frames_of_todays_recipe():
    stored = shipped.link_policy_for(beamgym.make_config(NETWORK)).metadata
    seeds = {name: row for name, row in BOARD.items() if name.startswith("ppo-network-56M")}
    best = min(seeds, key=lambda name: seeds[name]["tuning"])
    assert best.endswith(f"seed-{stored['seed']}")
    assert [point["throughput_loss"] for point in stored["curve"]] == [
        lost for _, lost in seeds[best]["curve"]
    ]
    assert stored["recipe"] == make_job({}, NETWORK)["recipe"]


def test_the_script_plays_the_frames_of_compare():
    script = runpy.run_path(str(ROOT / "examples/making/network_board.py"))
    script["play_agent"].__globals__["FRAMES"]["test"] = 3
    script["play_agent"].__globals__["NETWORK_FRAMES"] = 1
    policy = beamgym_agents.make("ppo", beamgym.make_config(NETWORK))
    records = script["play_agent"](policy.predict), script["play_tracker"]("agile")
    results = beamgym_agents.compare(["ppo", "agile"], NETWORK, frames=3)
    for record, result in zip(records, results, strict=True):
        for key in "throughput_loss", "handovers_per_s", "ping_pongs_per_s", "heard_away":
            assert record[key] == pytest.approx(result[key])
        assert sum(record["causes"].values()) == pytest.approx(result["throughput_loss"])
        assert np.min(list(record["causes"].values())) >= 0


@pytest.mark.long
@pytest.mark.parametrize("name", ["procedure", "agile", "ppo"])
def test_the_board_is_not_stale(name):
    (result,) = beamgym_agents.compare([name], NETWORK, frames=40, purpose="tuning")
    if name == "ppo":
        metadata = shipped.link_policy_for(beamgym.make_config(NETWORK)).metadata
        published = metadata["curve"][-1]["throughput_loss"]
    else:
        published = BOARD[name]["curve"]
    assert result["throughput_loss"] == pytest.approx(published, abs=0.002)


def test_the_page_is_made_from_the_board(tmp_path):
    run(sys.executable, ROOT / "examples/making/show_network.py", tmp_path, cwd=tmp_path)
    page = "leaderboard-network.md"
    assert (tmp_path / page).read_bytes() == (ROOT / "docs" / page).read_bytes()
