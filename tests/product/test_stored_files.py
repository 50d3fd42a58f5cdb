"""tests/stored holds a small file of each format, as version 1 wrote it. Never remake them."""

import shutil

import pytest

import beamgym_agents
from beamgym import MotionModel
from beamgym_agents.experiments import results, store
from beamgym_agents.learned import train
from helpers import ROOT

STORED = ROOT / "tests/stored"


def test_results_a_tally_and_a_motion_model_open():
    (result,) = results.load(STORED / "results.json")["results"]
    assert result["config"]["motion_model"] == MotionModel.load(STORED / "model.json").to_dict()
    errors = store.load_tally(STORED / "tally.npz").of("error").sum()
    assert errors / result["frames"] == pytest.approx(result["atep"])


def test_a_policy_plays_the_same_frames_as_it_did():
    (old,) = results.load(STORED / "results.json")["results"]
    (new,) = beamgym_agents.compare([STORED / "policy.npz"], frames=old["frames"], **old["config"])
    assert new["atep_by_block"] == old["atep_by_block"] and old["atep"] > 0


def test_a_checkpoint_resumes(tmp_path):
    shutil.copy(STORED / "checkpoint.pt", tmp_path)
    assert train(tmp_path, resume=True, steps=128).metadata["steps"] == 128
