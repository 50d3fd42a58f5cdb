"""A model of stable-baselines3 is compared as it was trained, or it is refused."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecMonitor, VecNormalize

import beamgym_agents
from beamgym import BeamGymError, BeamGymWarning
from helpers import LINK, SMALL

SETTINGS = {"BeamTrack-v0": SMALL | {"observation": "belief"}, "BeamLink-v0": LINK}
pytestmark = pytest.mark.parametrize("env_id", SETTINGS)


def envs(env_id, wrapper=None):
    return make_vec_env(env_id, 2, seed=0, env_kwargs=SETTINGS[env_id], wrapper_class=wrapper)


def trained(env):
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=32, seed=0).learn(32)
    model.policy.action_net.weight.data *= 100  # so that what it sees decides what it does
    return model


def loss(agent, env_id, **more):
    setting = SETTINGS[env_id] | more
    return beamgym_agents.compare({"mine": agent}, env_id, frames=24, **setting)[0]["loss_db"]


class ByHand:
    def __init__(self, model, change=lambda seen: seen):
        self.model, self.change = model, change

    def predict(self, seen, state=None, episode_start=None, deterministic=True):
        return self.model.predict(self.change(seen), deterministic=True)


def test_the_statistics_of_vec_normalize_are_applied_and_left_alone(env_id, tmp_path):
    model = trained(VecMonitor(scaler := VecNormalize(envs(env_id), clip_obs=4)))
    mean, deviation = scaler.obs_rms.mean.copy(), np.sqrt(scaler.obs_rms.var + 1e-8)
    right = loss(ByHand(model, lambda seen: ((seen - mean) / deviation).clip(-4, 4)), env_id)
    assert loss(model, env_id) == right != loss(ByHand(model), env_id)
    assert (scaler.obs_rms.mean == mean).all() and scaler.training
    if env_id == "BeamTrack-v0":
        assert loss(lambda env: model, env_id) == right
    model.save(tmp_path / "model")
    scaler.save(tmp_path / "scaler")
    with pytest.raises(BeamGymError, match=r"VecNormalize\.load"):
        loss(loaded := PPO.load(tmp_path / "model"), env_id)
    with pytest.warns(BeamGymWarning, match="has lost it"):
        loss(PPO.load(tmp_path / "model", envs(env_id)), env_id)
    with pytest.raises(BeamGymError, match="has no statistics"):
        loss(PPO.load(tmp_path / "model", VecNormalize(envs(env_id))), env_id)
    loaded.set_env(VecNormalize.load(tmp_path / "scaler", envs(env_id)))
    assert loss(loaded, env_id, jobs=2) == right


class Halved(gymnasium.Wrapper):
    def step(self, action):
        seen, *rest = self.env.step(action)
        return seen / 2, *rest


class HalvedBatch(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return seen / 2, *rest


class Doubled(HalvedBatch):
    """Only the rewards."""

    def step_wait(self):
        seen, rewards, *rest = self.venv.step_wait()
        return seen, 2 * rewards, *rest

    def reset(self):
        return self.venv.reset()


REFUSED = {
    "VecFrameStack": lambda env_id: VecFrameStack(envs(env_id), 2),
    "HalvedBatch": lambda env_id: HalvedBatch(envs(env_id)),
    "Halved": lambda env_id: VecNormalize(envs(env_id, Halved)),
    "NormalizeObservation": lambda env_id: envs(env_id, wrappers.NormalizeObservation),
    "FrameStackObservation": lambda i: envs(i, lambda env: wrappers.FrameStackObservation(env, 2)),
    "TransformAction": lambda env_id: envs(
        env_id, lambda env: wrappers.TransformAction(env, np.negative, env.action_space)
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_another_wrapper_that_changes_the_game_is_refused_by_name(name, env_id):
    with pytest.raises(BeamGymError, match=f"behind {name}, "):
        loss(trained(REFUSED[name](env_id)), env_id)


def test_stacked_frames_are_refused_after_loading_too(env_id, tmp_path):
    trained(REFUSED["VecFrameStack"](env_id)).save(tmp_path / "model")
    with pytest.raises(BeamGymError, match="Stacked frames"):
        loss(PPO.load(tmp_path / "model"), env_id)


@pytest.mark.filterwarnings("error::beamgym.BeamGymWarning")
def test_wrappers_that_leave_the_game_alone_are_no_obstacle(env_id, tmp_path):
    inner = envs(env_id, lambda env: wrappers.NormalizeReward(wrappers.FlattenObservation(env)))
    SAC("MlpPolicy", envs(env_id), buffer_size=99).learn(8).save(tmp_path / "sac")
    for model in (
        trained(Doubled(VecNormalize(inner, norm_obs=False))),
        SAC.load(tmp_path / "sac"),
    ):
        assert loss(model, env_id) == loss(ByHand(model), env_id)
