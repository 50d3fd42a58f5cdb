"""Training, the policy file and checkpoints."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env

import beamgym_agents
from beamgym import BeamGymError
from beamgym_agents import Policy
from beamgym_agents.learned import models, train
from beamgym_agents.learned.networks import export
from beamgym_agents.learned.policy import interface
from beamgym_agents.learned.recipe import _built_in, load_recipe
from beamgym_agents.learned.vec_env import BeamTrackVecEnv
from helpers import SMALL, play, same, vector

TINY = SMALL | {"pilots": 24, "snr_db": -6}


def tiny(name, **changes):
    recipe = load_recipe(name)
    options = (
        {"learning_starts": 64, "batch_size": 32}
        if name in ("sac", "td3")
        else {"n_steps": 8} | ({"batch_size": 128} if name == "ppo" else {})
    )
    return replace(
        recipe, envs=32, steps=512, hyperparameters=recipe.hyperparameters | options, **changes
    )


def expected_error(agent):
    env = vector(512, **TINY, reward="expected-linear")
    return 1 - env.step(beamgym_agents.make(agent, env).predict(env.reset(seed=0)[0])[0])[1].mean()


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
    ) == (1, 0, 24, "ppo")
    assert "torch" in stored["versions"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [("ppo", {"width": 6}), ("ppo", {"network": "mlp"}), ("a2c", {}), ("sac", {}), ("td3", {})],
)
def test_the_exported_policy_acts_as_the_model_does(name, changes, tmp_path):
    env = BeamTrackVecEnv(num_envs=32, paths=2, reward="expected", **SMALL)
    model = models.build_model(tiny(name, **changes), env, seed=0).learn(512)
    network, weights = export(model.policy)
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
        actions, model.predict(observations, deterministic=True)[0], atol=1e-5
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
    assert same(train(tmp_path, resume=True, steps=640).weights, stopped.weights)
    seen = []
    finished = train(tmp_path, resume=True, steps=1024, progress=lambda done, _: seen.append(done))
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


def test_recipes_load_and_a_file_builds_on_one(tmp_path):
    assert {load_recipe(name).algo for name in _built_in()} == {"ppo", "sac", "td3", "a2c"}
    (path := tmp_path / "mine.TOML").write_text('base = "sac"\nhyperparameters = { gamma = 0.5 }')
    sac = load_recipe("sac")
    assert load_recipe(str(path)) == replace(
        sac, hyperparameters=sac.hyperparameters | {"gamma": 0.5}
    )
    for text, message in (("stepz = 4", "Did you mean 'steps'"), ("", "is empty"), ("=", "TOML")):
        path.write_text(text)
        with pytest.raises(BeamGymError, match=message):
            load_recipe(str(path))
