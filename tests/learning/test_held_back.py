"""Training records the steps that it learnt, and is scored on others."""

from dataclasses import replace

import numpy as np
import pytest

from beamgym import fit_motion_model, make_config
from beamgym.errors import SeenError
from beamgym.support.seen import Seen
from beamgym_agents import Policy
from beamgym_agents.evaluate import playing
from beamgym_agents.learned import shipped, train
from beamgym_agents.training import checkpoints, curve
from beamgym_agents.training.job import make_job
from beamgym_agents.training.recipe import load_recipe
from helpers import on_link, passes, path_columns

LINK, CITY, MACRO = "BeamLink-v0", "BeamLinkCity-v0", "BeamLinkMacro-v0"
SIZES = {"steps": 16, "envs": 2, "hyperparameters": {"n_steps": 8, "batch_size": 16}}
ON_THE_MAP = replace(load_recipe("ppo-site"), supervised=1, **SIZES | {"hyperparameters": {}})
ON_THE_BELIEF = replace(load_recipe("ppo-link"), **SIZES)


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("few.npz", **passes(3, 20, 8))
    np.savez("many.npz", **passes(20, 10, 8, seed=1))


def steps_of(file, **keys):
    return make_config(LINK, trace={"file": file} | keys).seen()


def count(seen):
    return len({first + step for first, steps in seen.steps for step in range(steps)})


def halves(env, **keywords):
    training, validation, note = curve.hold_back(
        env, make_job({}, env, **keywords)["config"], Seen()
    )
    return make_config(env, **training), validation, note


@pytest.mark.parametrize(
    ("env", "trace", "learnt", "scored", "words"),
    [
        (LINK, {"file": "few.npz"}, 48, 12, "part from 0.8 to 1 "),
        (LINK, {"file": "few.npz", "part": [0.25, 0.75]}, 24, 6, "part from 0.65 to 0.75 "),
        (LINK, {"file": "many.npz"}, 160, 40, "4 of 20"),
        (LINK, {"file": "many.npz", "split": "train", "part": [0, 0.5]}, 60, 15, "3 of 15"),
        (LINK, {"file": "many.npz", "split": "test"}, 40, 10, "part from 0.8"),
        (LINK, {"columns": passes(10, 10, 8)}, 80, 20, "2 of 10"),
        (LINK, {"file": "street"}, 68 * 60, 16 * 60, "16 of 84"),
        ("BeamTrack-v0", {"file": "street"}, 68 * 60, 16 * 60, "16 of 84"),
        (MACRO, {"file": "macro", "split": "test"}, 20_000, 5000, "50 of 250"),
    ],
)
def test_what_was_given_is_split_in_two(env, trace, learnt, scored, words):
    training, validation, note = halves(env, trace=trace)
    parts = training.seen(), validation.config.seen()
    given = make_config(env, trace=trace).seen()
    assert tuple(map(count, parts)) == (learnt, scored) and words in note
    assert count(parts[0] | parts[1]) == count(parts[0] | parts[1] | given) == learnt + scored


def test_the_shipped_worlds_are_scored_on_their_tuning_split():
    training, validation, _ = halves(MACRO)
    assert training.seen() == steps_of("macro", split="train")
    assert validation.config.seen() == steps_of("macro", split="tuning")
    training, validation, _ = halves(CITY, **{"motion.speed": 2})
    assert training.motion | {"sites": "tuning"} == validation.config.motion != training.motion


def test_at_the_test_sites_it_is_not_scored_on_the_routes_of_training(monkeypatch):
    _, validation, note = halves(CITY, **{"motion.sites": "test"})
    monkeypatch.setattr(curve, "compare", lambda *_, **keywords: keywords)
    asked = validation.play(["scan"], 1)
    assert asked["purpose"] == "training" and asked["seed"] > 2**32 and "new routes" in note


def test_a_run_learns_only_what_it_records_and_scores_only_the_rest(monkeypatch):
    scored = []

    def compare(*arguments, **keywords):
        results = playing.compare(*arguments, **keywords)
        scored.extend(make_config(row["env"], **row["config"]).seen() for row in results)
        return results

    monkeypatch.setattr(curve, "compare", compare)
    policy = train("run", recipe=ON_THE_MAP, from_policy="ppo", trace="few.npz", pilots=2)
    parent = Policy.load(shipped.NEURAL).seen
    assert policy.seen == parent | steps_of("few.npz", part=[0, 0.8]) and count(parent) > 60_000
    assert set(scored) == {steps_of("few.npz", part=[0.8, 1])} and len(scored) == 3 + 2
    assert Policy.load("run/supervised.npz").seen == policy.seen
    assert Seen.from_dict(checkpoints.load("run/checkpoint.pt")["seen"]) == policy.seen
    with pytest.raises(SeenError, match=r"--trace\.part 0\.8,1"):
        on_link([policy], trace="few.npz", pilots=2)

    child = train("child", recipe=ON_THE_MAP, from_policy="run", trace="many.npz")
    assert child.seen | policy.seen == child.seen and count(child.seen) == count(parent) + 48 + 160
    inner = train("inner", recipe=ON_THE_MAP, from_policy="run", **{"trace.part": [0, 0.5]})
    assert not inner.metadata["curve"] and "has learnt the steps" in inner.metadata["scored_on"]

    del policy.metadata["seen"]
    policy.save("older.npz")
    child = train("of-older", recipe=ON_THE_MAP, from_policy="older.npz", trace="many.npz")
    assert count(child.seen) == 60 + 160


def test_the_steps_of_a_motion_model_count_as_learnt():
    model = fit_motion_model("few.npz").model
    setting = {"recipe": ON_THE_BELIEF, "motion_model": model, "pilots": 2}
    policy = train("other", trace="many.npz", **setting)
    assert count(policy.seen) == 60 + 160 and policy.metadata["curve"]
    assert not train("same", trace="few.npz", **setting).metadata["curve"]


def test_resuming_remembers_the_steps_of_a_file_that_has_changed():
    before = train("run", recipe=ON_THE_BELIEF, trace="few.npz", pilots=2).seen
    np.savez("few.npz", **passes(3, 30, 8, seed=2))
    policy = train("run", resume=True, steps=32)
    assert policy.seen == before | steps_of("few.npz", part=[0, 0.8]) and count(policy.seen) == 120
    assert [point["steps"] for point in policy.metadata["curve"]] == [32]


def test_a_recording_that_is_too_short_to_split_is_learnt_whole_and_not_scored(beamgym, tmp_path):
    angles = np.linspace(0, 10, 12)
    np.savez("short.npz", **path_columns(angles, angles)["columns"])
    (tmp_path / "tiny.toml").write_text("envs = 2\nhyperparameters = { n_steps = 128 }")
    said = beamgym("train --trace short.npz --recipe tiny.toml --steps 1 --out run").err
    assert "no scores" in said and "as long as a frame" in said
    assert count(Policy.load("run/policy.npz").seen) == 12
    assert not (tmp_path / "run/curve.png").exists()
