"""Training, the policy file and checkpoints."""

import signal
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from filelock import FileLock
from stable_baselines3.common.env_util import make_vec_env

import beamgym_agents
from beamgym import BeamGymError, BeamGymWarning
from beamgym_agents import Policy
from beamgym_agents.learned import train
from beamgym_agents.learned.policy import interface
from beamgym_agents.learned.vec_env import BeamTrackVecEnv
from beamgym_agents.training import models
from beamgym_agents.training.job import make_job
from beamgym_agents.training.recipe import _built_in, load_recipe
from beamgym_agents.training.wrappers import HindsightReward
from helpers import LINK, SMALL, assert_mean, play, run, same, vector

TINY = SMALL | {"pilots": 24, "snr_db": -6}
FOR_BOOTSTRAPPING = {"TimeLimit.truncated", "terminal_observation"}


def tiny(name, more=None, **changes):
    recipe = load_recipe(name)
    options = (
        {"learning_starts": 64, "batch_size": 32}
        if name in ("sac", "td3")
        else {"n_steps": 8} | ({"batch_size": 128} if name == "ppo" else {})
    )
    return replace(
        recipe,
        envs=32,
        steps=512,
        hyperparameters=recipe.hyperparameters | options | (more or {}),
        **changes,
    )


def expected_error(agent):
    env = vector(512, **TINY, reward="expected-linear")
    return 1 - env.step(beamgym_agents.make(agent, env).predict(env.reset(seed=0)[0])[0])[1].mean()


@pytest.mark.long
def test_a_tiny_run_really_learns(tmp_path):
    """It begins at the uniform allocation, and must get most of the way to `bayes`."""
    train(tmp_path, recipe=tiny("ppo"), steps=30_000, **TINY)
    uniform, learned, best = map(expected_error, ("uniform", str(tmp_path / "policy.npz"), "bayes"))
    assert learned < best + 0.4 * (uniform - best)
    assert (tmp_path / "curve.png").stat().st_size and any((tmp_path / "tensorboard").iterdir())
    stored = Policy.load(tmp_path / "policy.npz").metadata
    assert (
        stored["version"],
        stored["seed"],
        stored["config"]["pilots"],
        stored["recipe"]["algo"],
    ) == (4, 0, 24, "ppo")
    assert "torch" in stored["versions"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *(
            ("ppo", {"width": 6}),
            ("ppo", {"network": "mlp"}),
            ("a2c", {}),
            ("sac", {}),
            ("td3", {}),
        ),
        (
            "ppo",
            {"network": "mlp", "more": {"use_sde": True, "policy_kwargs": {"squash_output": True}}},
        ),
        ("sac", {"more": {"use_sde": True}}),
    ],
)
def test_the_exported_policy_acts_as_the_model_does(name, changes, tmp_path):
    env = BeamTrackVecEnv(num_envs=32, paths=2, reward="expected", **SMALL)
    model = models.build_model(tiny(name, **changes), env, seed=0).learn(512)
    for weight in model.policy.parameters():  # so that any squashing or clipping shows
        weight.data *= 3 if "more" in changes else 1
    network, weights = models.export(model.policy)
    Policy(weights, {"network": network, "interface": interface(env.config)}).save(
        tmp_path / "policy.npz"
    )
    observations = np.array(
        [
            entry[0]
            for entry in play(beamgym_agents.registry.BeamTrackEnv(**env.config.to_dict()), 20)
        ]
    )
    actions = beamgym_agents.make(tmp_path / "policy.npz", env).predict(observations)[0]
    assert actions.std() > 1e-4
    np.testing.assert_allclose(
        actions,
        model.predict(observations, deterministic=True)[0],
        atol=1e-5 * (10 if "more" in changes else 1),
    )


@pytest.mark.parametrize("name", ["ppo", "sac"])
def test_an_interrupt_keeps_the_work_and_resume_goes_on(name, tmp_path):
    def interrupt(done, _):
        if done == 640:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, recipe=tiny(name), steps=1024, seed=3, progress=interrupt, **TINY)
    stopped = Policy.load(tmp_path / "policy.npz")
    assert stopped.metadata["steps"] == 640
    with pytest.raises(BeamGymError, match="--resume"):
        train(tmp_path, recipe=tiny(name), **TINY)
    with pytest.raises(BeamGymError, match="another config"):
        train(tmp_path, resume=True, pilots=5)
    with pytest.raises(BeamGymError, match="has taken 640 steps"):
        train(tmp_path, resume=True, steps=600)
    assert same(train(tmp_path, resume=True, steps=640).weights, stopped.weights)
    seen = []
    longer = replace(tiny(name), steps=1024)
    finished = train(
        tmp_path, resume=True, recipe=longer, progress=lambda done, _: seen.append(done)
    )
    assert (seen[0], seen[-1], finished.metadata["seed"]) == (672, 1024, 3)
    assert not same(finished.weights, stopped.weights)


def test_the_sb3_adapter_equals_dummy_vec_env():
    ours, theirs = (
        BeamTrackVecEnv(num_envs=3, blocks=4),
        make_vec_env("BeamTrack-v0", 3, env_kwargs={"blocks": 4}),
    )
    for env in (ours, theirs):
        env.seed(7)
        env.set_options([{"start": (1, 2)}, {}, {"start": (9, 9)}])
    assert same(ours.reset(), theirs.reset()) and same(ours.reset_infos, theirs.reset_infos)
    for actions in np.random.default_rng(0).uniform(-1, 1, (9, 3, 64)):
        *arrays, infos = theirs.step(actions)
        assert same(
            ours.step(actions),
            (*arrays, [{k: v for k, v in info.items() if k != "episode"} for info in infos]),
        )


def test_on_a_link_the_adapter_cuts_frames_short_as_dummy_vec_env_does():
    ours = BeamTrackVecEnv("BeamLink-v0", 2, infos=False, **LINK)
    theirs = make_vec_env("BeamLink-v0", 2, env_kwargs=LINK)
    ours.seed(7)
    theirs.seed(7)
    assert same(ours.reset(), theirs.reset())
    cut_short = []
    for actions in np.random.default_rng(0).uniform(-1, 1, (13, 2, *ours.action_space.shape)):
        *arrays, infos = theirs.step(actions)
        kept = [{key: info[key] for key in info.keys() & FOR_BOOTSTRAPPING} for info in infos]
        assert same(ours.step(actions), (*arrays, kept))
        cut_short.append(infos[0]["TimeLimit.truncated"])
    assert np.flatnonzero(cut_short).tolist() == [5, 11]


def test_hindsight_is_the_difference_in_success_that_the_environment_gives():
    """On the same frames, of pilots on the two likeliest pairs against pilots spread evenly."""
    rows, setting = 4096, TINY | {"motion": "drift", "beta_aoa": 0.35, "beta_aod": 0.35}
    actions = np.zeros((2, rows, 64), np.float32)
    actions[0, :, 2:] = -1
    rewards = []
    for action in actions:
        env = BeamTrackVecEnv(num_envs=rows, infos=False, **setting)
        env.seed(0)
        env.reset()
        rewards.append(env.step(action)[1])
    replaying = HindsightReward(env)
    usual = SimpleNamespace(mode=lambda: torch.from_numpy(actions[1]))
    replaying.policy = SimpleNamespace(action_dist=usual)
    env.seed(0)
    replaying.reset()
    hindsight = replaying.step(actions[0])[1]
    assert_mean(hindsight - (rewards[0] - rewards[1]), 0)
    assert abs(hindsight.mean()) > 0.05 and (hindsight % 1).any()
    assert not replaying.step(actions[1])[1].any()


def test_the_package_offers_train_without_importing_torch(tmp_path):
    code = "import sys; from beamgym_agents.learned import train; print('torch' in sys.modules)"
    assert run(sys.executable, "-c", code, cwd=tmp_path) == "False\n"


def test_recipes_load_and_a_file_builds_on_one(tmp_path):
    assert {load_recipe(name).algo for name in _built_in()} == {"ppo", "sac", "td3", "a2c", "dqn"}
    (path := tmp_path / "mine.TOML").write_text('base = "sac"\nhyperparameters = { gamma = 0.5 }')
    sac = load_recipe("sac")
    assert load_recipe(str(path)) == replace(
        sac, hyperparameters=sac.hyperparameters | {"gamma": 0.5}
    )
    for text, message in (
        ("stepz = 4", "Did you mean 'steps'"),
        ("", "is empty"),
        ("=", "TOML"),
        ("supervised = 5", "Only the map"),
    ):
        path.write_text(text)
        with pytest.raises(BeamGymError, match=message):
            load_recipe(str(path))


@pytest.mark.parametrize(
    "more",
    [
        {"policy_kwargs": {"activation_fn": torch.nn.Tanh}},
        {"policy_kwargs": {"activation_fn": torch.nn.LeakyReLU}},
    ],
)
def test_what_no_file_could_play_is_refused_before_training(more, tmp_path):
    with pytest.raises(BeamGymError, match="not ReLUs"):
        train(tmp_path / "run", recipe=tiny("ppo", more, network="mlp"), **TINY)
    assert not (tmp_path / "run").exists()


def test_a_second_run_into_the_same_folder_is_refused(tmp_path):
    refused = []

    def meanwhile(done, _):
        if not refused:
            with pytest.raises(BeamGymError, match="Another run is training") as error:
                train(tmp_path, resume=True)
            refused.append(error)

    assert train(tmp_path, recipe=tiny("ppo"), progress=meanwhile, **TINY).metadata["steps"] == 512
    assert refused
    (tmp_path / "new").mkdir()
    with FileLock(tmp_path / "new/.lock"), pytest.raises(BeamGymError, match="Another run"):
        train(tmp_path / "new", recipe=tiny("ppo"), **TINY)


def test_the_overlapped_estimate_recipe_says_which_antennas_it_uses():
    setting = {"observation": "estimate", "grid_rx": 56, "grid_tx": 56}
    with pytest.warns(BeamGymWarning, match="n_rx=56 and n_tx=56"):
        job = make_job({}, "BeamTrackOverlap-v0", **setting)
    assert (job["config"]["n_rx"], job["config"]["n_tx"]) == (56, 56)


def test_the_adapters_attributes_are_those_of_a_row():
    ours, theirs = BeamTrackVecEnv(num_envs=3), make_vec_env("BeamTrack-v0", 3)
    for name in ("observation_space", "action_space"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert ours.get_attr("config", [0, 2]) == [theirs.envs[0].unwrapped.config] * 2
    assert not ours.has_attr("num_envs")


@pytest.mark.long
def test_dqn_learns_which_entry_of_the_menu_is_best(tmp_path):
    policy = train(tmp_path, algo="dqn", steps=40_000, **TINY)
    env = vector(512, **TINY, action="menu", reward="expected-linear")
    seen = env.reset(seed=0)[0]
    errors = [1 - env.preview(np.full(512, entry)).mean() for entry in range(8)]
    learned = 1 - env.preview(beamgym_agents.make(policy, env).predict(seen)[0]).mean()
    assert learned < min(errors) + 0.3 * (np.mean(errors) - min(errors))
