"""Training the learned tracker, on one setting or a mix, and going on from a policy."""

import runpy
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import beamgym_agents
from beamgym import BeamGymError, make_config
from beamgym.errors import unwarned
from beamgym_agents import Policy
from beamgym_agents.cli.train import _say_stages
from beamgym_agents.evaluate.planning import split_config
from beamgym_agents.learned import shipped, train
from beamgym_agents.training import checkpoints
from beamgym_agents.training.job import make_job
from beamgym_agents.training.mix import Setting
from beamgym_agents.training.recipe import load_recipe
from helpers import ROOT, TINY_MAP_RECIPE, assert_mean, make, on_link, passes

CITY, MACRO = "BeamLinkCity-v0", "BeamLinkMacro-v0"
TABLE = {"trace": {"columns": passes(12, 30, 16)}, "pilots": 2}
SHIPPED = shipped.LINK_FOLDER / "ppo-BeamLinkCity-v0-map.npz"
MIX = """
[settings.log]
keywords = { trace = "powers.npz" }
choose = { pilots = [2, 3] }

[settings.drift]
weight = 2
keywords = { n_rx = 1, grid_rx = 1, pilots = 2, blocks = 20, vary = { speed_aod = [0, 1] } }
choose = { together = [{ n_tx = 8, grid_tx = 8 }, { n_tx = 4, grid_tx = 12 }] }

[settings.as-a-table]
table = "shuffled"
keywords = { n_rx = 2, grid_rx = 2, n_tx = 4, grid_tx = 4, pilots = 2, blocks = 20 }
"""


def tiny(name="ppo-map", alone=40, links=4, **changes):
    recipe = load_recipe(name)
    sizes = {"steps": 80, "envs": links, "supervised": 10, "width": 8}
    teaching = recipe.teaching | {"alone": alone, "links": links}
    return replace(recipe, **sizes | {"teaching": teaching} | changes)


def changed(one, other):
    """Whether any weight of the encoder differs, and whether any of the actor's does."""
    names = [name for name in one.weights if (one.weights[name] != other.weights[name]).any()]
    return any(".actor." not in name for name in names), any(".actor." in name for name in names)


@pytest.mark.long
def test_each_stage_learns_and_changes_only_its_part(tmp_path):
    recipe = tiny(supervised=200, width=16, links=32, alone=100_000, steps=110_000)
    policy = train(tmp_path, recipe=recipe, **TABLE)
    stages = [Policy.load(tmp_path / f"{name}.npz") for name in ("supervised", "reinforced")]
    fresh = TABLE | {"trace": {"columns": passes(500, 30, 16, seed=1)}}
    agents = {"supervised": stages[0], "reinforced": stages[1], "scan": "scan"}
    supervised, reinforced, scan = on_link(agents, **fresh)
    assert supervised["loss_db_ci"][1] < scan["loss_db_ci"][0] / 2
    assert supervised["versus_best"]["agent"] == reinforced["agent"]
    assert supervised["versus_best"]["ci"][0] > 0
    assert not stages[0].weights["reader.actor.rule"].any()
    assert (changed(*stages), changed(stages[1], policy)) == ((False, True), (True, True))
    places = [(point["updates"], point["steps"]) for point in policy.metadata["curve"]]
    assert places[:6] == [*((updates, 0) for updates in range(0, 201, 50)), (200, 100_000)]
    assert places[-1] == (200, 110_000) and policy.metadata["steps"] == 110_000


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
    assert checkpoints.load(tmp_path / "checkpoint.pt")["optimiser"]["state"]
    policy = train(tmp_path, resume=True, progress=interrupt)
    assert ticks == [150 * n for n in range(1, 11)] + [1540, 1580]
    assert (policy.metadata["updates"], policy.metadata["steps"]) == (10, 80)
    before = [(tmp_path / f"{name}.npz").read_bytes() for name in ("supervised", "reinforced")]
    assert train(tmp_path, resume=True, steps=128).metadata["steps"] == 128
    assert [(tmp_path / f"{n}.npz").read_bytes() for n in ("supervised", "reinforced")] == before


def test_a_mix_gives_one_policy_for_any_radio_and_holds_steps_back(beamgym):
    Path("lab").mkdir()
    np.savez("lab/powers.npz", **passes(12, 20, 24))
    Path("lab/mix.toml").write_text(MIX)
    Path("tiny.toml").write_text(TINY_MAP_RECIPE.format("neural"))
    said = beamgym("train --mix lab/mix.toml --recipe tiny.toml --from neural --out run").err
    assert "held-out frames of 2 of its settings" in said and Path("run/curve.png").exists()
    policy = Policy.load("run/policy.npz")
    assert policy.weights.keys() == Policy.load(shipped.NEURAL).weights.keys()
    last = policy.metadata["curve"][-1]
    assert last["outage"] == pytest.approx(
        np.prod(np.maximum(list(last["by_setting"].values()), 0.01)) ** 0.5
    )
    assert last["outage_ci"] == [0, 1] and " to " not in said.splitlines()[-1]  # too few traces
    assert (
        "would flatter" in beamgym("compare --trace lab/powers.npz --agents run/policy.npz", 2).err
    )
    beamgym("compare --motion testbed --frames 2 --agents run/policy.npz")
    beamgym("train --resume --steps 100 --out run")
    assert "its own ids" in beamgym("train --resume --pilots 3 --out run", 2).err
    beamgym("train --from run --recipe tiny.toml --motion testbed --out further")


def test_a_setting_draws_each_of_its_choices_alike():
    setting = Setting(keywords={"a": 0, "d": 9}, choose={"a": [1, 2], "together": [{"b": 3}, {}]})
    rng = np.random.default_rng(0)
    draws = [setting.draw(rng) for _ in range(400)]
    assert_mean([draw == {"a": 2, "b": 3, "d": 9} for draw in draws], 1 / 4)
    assert_mean([draw == {"a": 1, "d": 9} for draw in draws], 1 / 4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("version = 1", "has no settings"),
        ("version = 2", "Upgrade"),
        ("[settings.a]\nenv = 'BeamTrack-v0'", "no link"),
        ("[settings.a]\nenv = 'BeamLinkNetwork-v0'", "setting a"),
        ("[settings.a]\nweight = -1", "weight"),
        ("[settings.a]\nchoose.pilots = [4, 0]", "pilots"),
        ("[settings.a]\nchoose.pilots = 4", "must be a list"),
        ("[settings.a]\nchoose.together = [4]", "tables of keywords"),
        ("[settings.a]\nchoose.rounds = [1, 2]", "one round"),
        ("[settings.a]\nchoose.trace = ['street', 'street-3d']", "its own setting"),
        ("[settings.a]\nchoose.together = [{'trace.part' = [0, 0.5]}]", "its own setting"),
        (
            "[settings.a]\nchoose = {measurement = ['rsrp', 'power'], rsrp_error_db = [0, 1]}",
            "rsrp",
        ),
        ("[settings.a]\nchoose.snr_db = [0, 9]\nkeywords.vary.snr_db = [0, 1]", "vary draws it"),
        ("[settings.a]\nkeywords.vary.sped = [0, 1]", "sped"),
        ("[settings.a]\ntable = 'yes'", "table"),
    ],
)
def test_a_bad_mix_is_refused_before_anything_is_written(beamgym, text, words):
    Path("mix.toml").write_text(text)
    assert words in beamgym("train --mix mix.toml --out out", 2).err and not Path("out").exists()


@pytest.mark.long
def test_neural_is_of_todays_recipe_and_mix():
    stored, job = Policy.load(shipped.NEURAL).metadata, make_job({}, recipe="neural")
    assert {key: stored[key] for key in job} == job and stored["seconds"] < 6 * 3600


def test_all_stages_have_one_thread_of_linear_algebra_and_the_caller_keeps_its_number(tmp_path):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen = set()
    with threadpool_limits(2, "blas"):
        train(tmp_path, recipe=tiny(), progress=lambda *_: seen.update(threads()), **TABLE)
        assert seen == {1} and 2 in threads()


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
    recipe = {"steps": 64, "teaching": {"alone": 100}}
    _say_stages([scores | {"updates": 4, "steps": 0}, last], 4, recipe)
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
        ("--mix neural --recipe ppo-link", "recipe for the map"),
        ("--mix neural --pilots 4", "its own ids"),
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
    assert stored["from"] == "neural"
    assert not shipped.provenance("ppo", config)["policy"]["differs_in"]


def test_a_policy_for_the_map_says_which_action_it_needs():
    with pytest.raises(BeamGymError, match="action is 'scores' in the policy"):
        beamgym_agents.make("ppo", make(CITY))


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
    paths.add(shipped.NEURAL)
    for env, recipe, keywords, _, seeds, *_ in MAKING["POLICIES"]:
        with unwarned():
            job = make_job({}, env, recipe=recipe, **keywords)
        keywords = {name: value for name, value in keywords.items() if name != "from_policy"}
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
