"""tests/stored holds a small file of each format, as a release wrote it. Never remake them."""

import json
import lzma
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import beamgym_agents
from beamgym import MotionModel, make_config
from beamgym_agents import Policy
from beamgym_agents.evaluate import results
from beamgym_agents.learned import train
from beamgym_agents.training.recipe import load_recipe
from helpers import ROOT, passes

STORED = ROOT / "tests/stored"
SECOND = STORED / "version-2"  # from release 0.2.0, in which results and checkpoints stayed at 1
THIRD = STORED / "version-3"  # of policies; its checkpoint has version 2


def test_results_and_a_motion_model_open():
    (result,) = results.load(STORED / "results.json")["results"]
    assert (
        result["config"]["motion_model"] | {"version": 2}
        == MotionModel.load(STORED / "model.json").to_dict()
    )


def test_a_policy_plays_the_same_frames_as_it_did():
    (old,) = results.load(STORED / "results.json")["results"]
    (new,) = beamgym_agents.compare([STORED / "policy.npz"], frames=old["frames"], **old["config"])
    assert new["atep_by_block"] == old["atep_by_block"] and old["atep"] > 0


def test_a_checkpoint_resumes(tmp_path):
    shutil.copy(STORED / "checkpoint.pt", tmp_path)
    assert train(tmp_path, resume=True, steps=128).metadata["steps"] == 128


@pytest.mark.parametrize(("name", "part"), [("paths", "occupancy"), ("powers", "profile")])
def test_a_second_motion_model_opens_whole(name, part):
    stored = json.loads((path := SECOND / f"model-of-{name}.json").read_text())
    assert stored["version"] == 2 and stored[part]
    assert MotionModel.load(path).to_dict() | {"version": 2} == stored


def test_a_second_model_of_powers_still_helps():
    setting = {"trace": {"columns": passes(8, 12, 8, seed=1)}, "pilots": 2}
    general, fitted = (
        beamgym_agents.compare(["search"], motion_model=model, **setting)[0]["loss_db"]
        for model in (None, SECOND / "model-of-powers.json")
    )
    assert fitted < general


def test_a_links_policy_gives_the_stored_result():
    (old,) = results.load(SECOND / "results.json")["results"]
    policy = Policy.load(SECOND / "policy.npz")
    (new,) = beamgym_agents.compare([policy], old["env"], frames=old["frames"], **old["config"])
    assert policy.metadata["version"] == 2 and old["outage"] > 0
    assert new["outage_by_block"] == old["outage_by_block"]


def test_a_links_results_are_drawn_and_its_checkpoint_resumes(beamgym, tmp_path):
    beamgym(f"plot '{SECOND}/results.json' --out again")
    assert (tmp_path / "again/results-loss.png").stat().st_size
    shutil.copy(SECOND / "checkpoint.pt", tmp_path)
    assert train(tmp_path, resume=True, steps=192).metadata["steps"] == 192


def test_a_policy_for_the_map_gives_the_stored_result():
    (old,) = results.load(THIRD / "results.json")["results"]
    assert 0 < old["outage"] < 0.5
    policy = Policy.load(THIRD / "policy.npz")
    (new,) = beamgym_agents.compare([policy], old["env"], frames=old["frames"], **old["config"])
    assert policy.metadata["version"] == 3 and new["outage_by_block"] == old["outage_by_block"]


def test_a_checkpoint_from_the_middle_of_supervision_resumes(tmp_path):
    shutil.copy(THIRD / "checkpoint.pt", tmp_path)
    facts = train(tmp_path, resume=True).metadata
    assert (facts["updates"], facts["steps"]) == (120, 128)
    assert [point["updates"] for point in facts["curve"]][:2] == [0, 24]


def test_a_recurrent_policy_of_a_table_plays_and_its_checkpoint_resumes(tmp_path, monkeypatch):
    """It had a supervised start, and records no steps: so all of them count, and none is scored."""
    monkeypatch.chdir(shutil.copytree(THIRD / "recurrent", tmp_path / "run"))
    (old,) = results.load("results.json")["results"]
    (new,) = beamgym_agents.compare(["policy.npz"], old["env"], frames=12, **old["config"])
    assert new["outage_by_block"] == old["outage_by_block"] and old["outage"] > 0
    policy = train(".", resume=True, steps=128)
    assert (policy.metadata["steps"], policy.metadata["curve"]) == (128, [])
    assert policy.seen == make_config(old["env"], **old["config"]).seen()
    assert Policy.load("policy.npz").metadata["version"] == 4


def test_tuning_goes_on_from_stored_tasks_and_trials(tmp_path):
    how = {"tasks": THIRD / "tasks.toml", "out": tmp_path}
    beamgym_agents.tune("map", 1, **how)
    shutil.copy(THIRD / "trials.json", next(tmp_path.glob("*.json")))
    beamgym_agents.tune("map", 3, **how, resume=True)
    old, new = (
        json.loads(path.read_text()) for path in (THIRD / "trials.json", *tmp_path.glob("*.json"))
    )
    assert new["trials"][:-1] == old["trials"]


def test_scores_of_the_first_suite_open_and_name_it(beamgym):
    Path("suite.json").write_bytes(text := lzma.decompress((THIRD / "suite.json.xz").read_bytes()))
    said, stored = beamgym("suite --from suite.json").out, json.loads(text)["scores"]
    assert said.startswith("The suite beamgym-1, on few frames") and "at least" not in said
    assert all(f"{score['score']:.3f}".lstrip("0") in said for score in stored)


def test_an_earlier_run_of_the_map_keeps_its_actor_when_it_goes_on(tmp_path):
    policy = Policy.load(THIRD / "policy.npz")
    how = {"recipe": replace(load_recipe("ppo-site"), supervised=2, steps=1), "blocks": 12}
    further = train(tmp_path, from_policy=THIRD / "policy.npz", **how)
    lstm = [name for name in policy.weights if not name.startswith("reader.")]
    assert lstm and all((further.weights[name] == policy.weights[name]).all() for name in lstm)
