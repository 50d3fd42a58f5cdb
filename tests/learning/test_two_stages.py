"""Training the encoder and the actor, going on from a policy, and the policy's file."""

import runpy
import signal
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

import beamgym_agents
from beamgym import BeamGymError, make_config
from beamgym.errors import unwarned
from beamgym_agents import Policy
from beamgym_agents.cli.train import _say_stages
from beamgym_agents.evaluate.planning import split_config
from beamgym_agents.learned import shipped, train
from beamgym_agents.learned.map_agent import FEATURES, split_weights
from beamgym_agents.learned.recurrent import lstm_forward
from beamgym_agents.learned.vec_env import BeamLinkVecEnv
from beamgym_agents.training import models
from beamgym_agents.training.job import make_job
from beamgym_agents.training.recipe import load_recipe
from beamgym_agents.training.wrappers import EncodedLinks
from helpers import ROOT, TINY_MAP_RECIPE, make, on_link, passes, same

CITY, MACRO = "BeamLinkCity-v0", "BeamLinkMacro-v0"
TABLE = {"trace": {"columns": passes(12, 30, 16)}, "pilots": 2}
SHIPPED = shipped.LINK_FOLDER / "ppo-BeamLinkCity-v0-map.npz"


def tiny(name="ppo-map", **changes):
    recipe = load_recipe(name)
    sizes = {"steps": 64, "envs": 4, "supervised": 10, "width": 8}
    options = {"hyperparameters": recipe.hyperparameters | {"n_steps": 16, "batch_size": 32}}
    return replace(recipe, **sizes | options | changes)


@pytest.mark.long
def test_supervision_learns_and_each_stage_changes_only_its_part(tmp_path):
    policy = train(tmp_path, recipe=tiny(supervised=250, width=16, steps=128), **TABLE)
    supervised = Policy.load(tmp_path / "supervised.npz")
    fresh = TABLE | {"trace": {"columns": passes(12, 30, 16, seed=1)}}
    learnt, scan = on_link({"learnt": supervised, "scan": "scan"}, **fresh)
    assert learnt["loss_db_ci"][1] < scan["loss_db_ci"][0] / 2
    (encoder, actor), (kept, other) = (
        split_weights(supervised.weights),
        split_weights(policy.weights),
    )
    assert all(np.array_equal(encoder[name], kept[name]) for name in encoder)
    assert not actor["1.weight"].any() and other["1.weight"].any()
    places = [(point["updates"], point["steps"]) for point in policy.metadata["curve"]]
    assert places == [*((updates, 0) for updates in range(0, 251, 50)), (250, 64), (250, 128)]
    assert supervised.metadata["version"] == 3


def test_ctrl_c_in_supervision_keeps_the_updates_and_the_run_goes_on(tmp_path):
    ticks = []

    def interrupt(done, total):
        ticks.append(done)
        if len(ticks) == 3:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, recipe=tiny(), progress=interrupt, **TABLE)
    assert Policy.load(tmp_path / "policy.npz").metadata["updates"] == 3
    assert not (tmp_path / "supervised.npz").exists()
    assert models.load_checkpoint(tmp_path / "checkpoint.pt")["optimiser"]["state"]
    policy = train(tmp_path, resume=True, progress=interrupt)
    assert ticks == [144 * n for n in range(1, 11)] + list(range(1444, 1505, 4))
    assert (policy.metadata["updates"], policy.metadata["steps"]) == (10, 64)
    before = (tmp_path / "supervised.npz").read_bytes()
    assert train(tmp_path, resume=True, steps=128).metadata["steps"] == 128
    assert (tmp_path / "supervised.npz").read_bytes() == before


def test_both_stages_have_one_thread_of_linear_algebra_and_the_caller_keeps_its_number(tmp_path):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = set()
    with threadpool_limits(2, "blas"):
        train(tmp_path, recipe=tiny(), progress=lambda *_: seen.update(threads()), **TABLE)
        assert seen == {1} and 2 in threads()


def test_the_file_plays_as_the_actor_was_trained():
    """The same frames through training's environment and torch, and through `compare`'s NumPy."""
    policy, keywords = Policy.load(SHIPPED), {"action": "scores", "blocks": 20, "reward": "success"}
    env = BeamLinkVecEnv(CITY, 1, **keywords)
    model = models.build_model(load_recipe("ppo-city"), env, 0)
    torch.nn.init.normal_(model.policy.action_net.weight)
    encoder, actor = split_weights(policy.weights)[0], models.export(model.policy)[1]
    features = np.random.default_rng(0).normal(size=(1, FEATURES)).astype("f4")
    expected = model.predict(features, deterministic=True)[0]
    np.testing.assert_allclose(
        lstm_forward(actor, features, None)[0].clip(-1, 1), expected, atol=1e-5
    )

    encoded, single = EncodedLinks(env), make(CITY, **keywords)
    agent = beamgym_agents.make(replace(policy, weights=policy.weights | actor), single)
    encoded.use(encoder)
    env.seed(4)
    features, seen, states, begun = encoded.reset(), single.reset(seed=4)[0], [None, None], [True]
    for _ in range(45):
        weights, states[0] = model.predict(features, states[0], np.array(begun), deterministic=True)
        action, states[1] = agent.predict(seen, states[1], begun)
        features, reward, _, _ = encoded.step(weights)
        seen, _, _, ended, info = single.step(action)
        assert reward[0] == -info["outage"]
        seen, begun = single.reset()[0] if ended else seen, [ended]
        np.testing.assert_array_equal(env.core.observation[0], seen)


def test_ppo_bootstraps_from_the_features_with_which_a_frame_is_cut_short():
    env = BeamLinkVecEnv(CITY, 2, action="scores", blocks=5, reward="success", infos=False)
    model = models.build_model(tiny("ppo-city"), env, 0)
    model.env.use(split_weights(Policy.load(SHIPPED).weights)[0])
    features, actions = model.env.reset(), np.zeros((2, 12), "f4")
    for _ in range(4):
        features, *_ = model.env.step(actions)
    last_map, before = env.core.observation.copy(), []
    step = env.step_wait
    env.step_wait = lambda: before.append(deepcopy(result := step())) or result
    fresh, _, ended, infos = model.env.step(actions)
    assert ended.all() and all(info["TimeLimit.truncated"] for info in infos)
    assert same([info["terminal_observation"] for info in before[0][3]], list(last_map))
    assert same([info["terminal_observation"] for info in infos], list(features))
    assert not same(fresh, features)
    torch.nn.init.zeros_(model.policy.value_net.weight)
    torch.nn.init.constant_(model.policy.value_net.bias, 100.0)
    _, callback = model._setup_learn(32)
    model.collect_rollouts(model.env, callback, model.rollout_buffer, 16)
    bootstrapped = model.rollout_buffer.rewards[:, 0] > 0.92 * 100 - 1.01
    assert np.flatnonzero(bootstrapped).tolist() == [4, 9, 14]


def test_going_on_begins_with_the_policy_as_it_is(tmp_path):
    site = {"motion": {"kind": "city", "sites": ["munich-03"]}, "blocks": 12}
    recipe = tiny("ppo-site", supervised=0)
    train(tmp_path, recipe=recipe, from_policy="ppo", sensors="position,orientation", **site)
    agents = {"start": tmp_path / "supervised.npz", "ppo": "ppo"}
    start, ppo = on_link(agents, CITY, frames=4, sensors="position,orientation", **site)
    assert start["loss_db"] == pytest.approx(ppo["loss_db"]) and ppo["loss_db"] > 0
    with pytest.raises(BeamGymError, match="--sensors position,orientation"):
        on_link([tmp_path / "policy.npz"], CITY, **site)


def test_the_command_goes_on_from_ppo_on_a_table_and_names_both_stages(beamgym):
    np.savez("powers.npz", **passes(12, 20, 24))
    Path("tiny.toml").write_text(TINY_MAP_RECIPE.format("ppo-site"))
    line = "--trace powers.npz --trace.split train --pilots 3"
    said = beamgym(f"train --from ppo --recipe tiny.toml {line} --out first").err
    assert all(stage in said for stage in ("at the start", "after supervision", "after PPO"))
    assert "The part from 0.8 to 1 of each trace was held back" in said
    low, high = Policy.load("first/policy.npz").metadata["curve"][-1]["outage_ci"]
    assert f"({low:.3f} to {high:.3f})" in said.partition("after PPO")[2]
    beamgym("train --from first/policy.npz --recipe tiny.toml --out second")
    first, second = (Policy.load(f"{run}/policy.npz").metadata for run in ("first", "second"))
    assert (first["from"], second["from"]) == ("ppo", "policy.npz")
    assert first["config"] == second["config"] and first["config"]["pilots"] == 3

    for run, parent in ("first", "first"), ("second", "ppo"), ("second", "second/policy.npz"):
        assert "Drop --from" in beamgym(f"train --resume --from {parent} --out {run}", 2).err
    for run, parent in ("first", "ppo"), ("second", "first"):
        beamgym(f"train --resume --from {parent} --out {run}")
    for flags in "--env BeamLinkPanel-v0", "--algo a2c", "--recipe ppo-site", "--seed 1":
        assert beamgym(f"train --resume {flags} --out second", 2).err


def test_a_stage_has_intervals_unless_its_frames_are_too_few(capsys):
    scores = {"outage": 0.5, "outage_ci": [0.4, 0.7], "loss_db": 3.0, "loss_db_ci": [2.0, 4.0]}
    last = scores | {"updates": 4, "steps": 64, "outage_ci": [0.0, 1.0]}
    _say_stages([scores | {"updates": 4, "steps": 0}, last], 4)
    assert capsys.readouterr().err.splitlines() == [
        "  after supervision  outage 0.500 (0.400 to 0.700), loss 3.00 dB (2.00 to 4.00)",
        "  after PPO          outage 0.500, loss 3.00 dB",
    ]


@pytest.mark.parametrize(
    ("env", "keywords", "recipe"),
    [
        (CITY, {}, "ppo-city"),
        (CITY, {"motion.sites": "munich-03"}, "ppo-map"),  # one site has no mirror image
        (CITY, {"rounds": 2}, "ppo-link-rounds"),
        (CITY, {"observation": "belief"}, "ppo-link"),
        (MACRO, {"pilots": 4}, "ppo-macro"),
        ("BeamLink-v0", {"observation": "map"} | TABLE, "ppo-map"),
        ("BeamLink-v0", TABLE, "ppo-map"),
    ],
)
def test_the_recipe_follows_from_the_setting(env, keywords, recipe):
    assert make_job({}, env, **keywords)["recipe"] == vars(load_recipe(recipe))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--from missing.npz", "missing.npz"),
        (f"--from '{ROOT}/tests/stored/policy.npz'", "not trained on the map"),
        ("--from ppo --env BeamTrack-v0", "for links"),
        ("--from ppo --rounds 2", "one round"),
        ("--from ppo --recipe ppo-link", "recipe for the map"),
        ("--env BeamLink-v0 --observation samples", "No recipe is built in"),
        ("--from ppo --algo sac", "recipe is for ppo"),
        (f"--env {CITY} --action weights", "action='scores'"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(beamgym, flags, words):
    assert words in beamgym(f"train {flags} --out out", 2).err and not Path("out").exists()


@pytest.mark.parametrize(
    "setting",
    [
        {"pilots": 1, "grid_rx": 16, "grid_tx": 64},
        {"array_tx": [4, 2], "array_rx": [2, 1], "pilots": 20},
        {"measurement": "complex", "delay": 1, "start": "known", "sensors": "position"},
    ],
    ids=str,
)
def test_the_citys_policy_plays_other_radios(setting):
    ppo, scan = on_link(["ppo", "scan"], CITY, frames=6, blocks=80, **setting)
    assert ppo["policy"]["file"] == SHIPPED.name and ppo["policy"]["differs_in"]
    assert ppo["outage"] <= scan["outage"] + 0.02 * (setting.get("pilots") == 20)


@pytest.mark.parametrize(("env", "keywords"), [(CITY, {}), (MACRO, {"pilots": 4})])
def test_the_shipped_policies_are_of_todays_recipes_and_their_setting(env, keywords):
    stored = shipped.link_policy_for(config := make_config(env, **keywords)).metadata
    assert make_job(stored)["recipe"] == make_job({}, env, **keywords)["recipe"]
    assert not shipped.provenance("ppo", config)["policy"]["differs_in"]


def test_a_policy_for_the_map_says_which_action_it_needs():
    with pytest.raises(BeamGymError, match="action is 'scores' in the policy"):
        beamgym_agents.make("ppo", make(CITY))


@pytest.mark.parametrize(
    "damage",
    [
        lambda weights: weights.pop("reader.gate"),
        lambda weights: weights.pop("lstm.bias_hh_l0"),
        lambda weights: weights.update({"reader.prior.tx": weights["reader.prior.tx"][1:]}),
        lambda weights: weights.update({"reader.news": weights["reader.news"][:, 1:]}),
        lambda weights: weights.update({"1.bias": weights["1.bias"] * np.nan}),
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    policy = Policy.load(SHIPPED)
    damage(policy.weights)
    policy.save(tmp_path / "policy.npz")
    with pytest.raises(BeamGymError, match="is damaged"):
        Policy.load(tmp_path / "policy.npz")


def test_flags_change_a_policys_setting_unless_they_name_another_world(tmp_path):
    def after(keywords):
        return make_job({}, from_policy=tmp_path, **keywords)["config"]

    def stored(env, **keywords):
        policy, config = Policy.load(SHIPPED), make_config(env, **keywords).to_dict()
        facts = policy.metadata | {"env": env, "config": config | {"action": "scores"}}
        replace(policy, metadata=facts).save(tmp_path / "policy.npz")

    stored(CITY, sensors="position", **{"motion.sites": "munich-03"})
    assert list(after({"motion.speed": 3})["motion"]["sites"]) == ["munich-03"]
    assert after({"motion": {"kind": "city", "sites": ["paris-03"]}})["sensors"] == ["position"]
    assert after(TABLE)["sensors"] == []
    stored(MACRO, pilots=3)
    assert after({"trace.part": [0, 0.5]})["pilots"] == 3
    assert after({"motion.sites": "munich-03"})["pilots"] == 8


def test_a_city_policy_names_its_id_and_says_when_it_plays_another_world():
    with pytest.raises(BeamGymError, match=f"--env {CITY}"):
        beamgym_agents.compare([SHIPPED], "BeamTrack-v0")
    with pytest.raises(BeamGymError, match=CITY):
        on_link([SHIPPED], **{"motion.sites": "paris-03"})
    small = {"frames": 1, "blocks": 2}
    (drift,), (city,) = (
        on_link([SHIPPED], n_tx=8, n_rx=8, snr_db=0, **small),
        on_link([SHIPPED], CITY, **small),
    )
    assert f"another world: city, on {CITY}" in drift["notes"][0]
    assert "another world" not in str(city["notes"])


MAKING = runpy.run_path(str(ROOT / "examples/making/train_policies.py"))


def test_the_script_has_the_recipe_and_the_setting_of_every_shipped_policy():
    paths = {shipped.path_for("ppo", make_config("BeamLinkNetwork-v0"))}  # network_board.py's
    for env, recipe, keywords, _, seeds, *_ in MAKING["POLICIES"]:
        with unwarned():
            job = make_job({}, env, recipe=recipe, **keywords)
        paths.add(path := shipped.path_for(job["recipe"]["algo"], make_config(env, **keywords)))
        stored = Policy.load(path).metadata
        job["config"] = split_config(env, job["config"], "training")
        trained = make_job(stored)
        trained["config"] = split_config(env, trained["config"], "training")
        for spelling in "keywords", "orthogonal":  # the configuration shows what they did
            del trained["recipe"][spelling], job["recipe"][spelling]
        assert trained == job | {"seed": stored["seed"]} and 1 <= stored["seed"] <= seeds
    assert paths == {*shipped.FOLDER.iterdir(), *shipped.LINK_FOLDER.iterdir()}


def test_the_script_ships_the_best_seed_on_tuning_frames(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(shipped, "LINK_FOLDER", tmp_path)
    setting = {"pilots": 4, "blocks": 12}
    MAKING["ship"](tmp_path / "runs", 1, MACRO, tiny(), setting, "loss_db", 2, 8, 8)
    policies = [tmp_path / f"runs/seed-{seed}/policy.npz" for seed in (1, 2)]
    tuning, test = (
        [row["loss_db"] for row in on_link(policies, MACRO, frames=8, purpose=purpose, **setting)]
        for purpose in ("tuning", "test")
    )
    written = tmp_path / "ppo-BeamLinkMacro-v0-map.npz"
    assert written.read_bytes() == policies[np.argmin(tuning)].read_bytes() and np.ptp(tuning)
    assert (
        f"loss_db {np.mean(test):.4f} ±{12.706205 * np.ptp(test) / 2:.4f}"
        in capsys.readouterr().out
    )
