"""Gymnasium's and stable-baselines3's own tools. Heavier ones are in tests/tools."""

import gymnasium
import numpy as np
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

import beamgym_agents
from helpers import same, vector

ID = "beamgym:BeamTrack-v0"


def test_plain_ppo_and_evaluate_policy_work_as_they_stand():
    env = gymnasium.make("BeamTrack-v0")
    assert PPO("MlpPolicy", env, n_steps=64).learn(64).num_timesteps == 64
    env.reset(seed=0)
    assert evaluate_policy(beamgym_agents.make("kkt", env), env, 30, warn=False)[0] > 8.5


def test_spawned_workers_make_the_id():
    spawned, native = (
        gymnasium.make_vec(ID, 2, "async", {"context": "spawn"}),
        vector(2, autoreset_mode="NextStep"),
    )
    try:
        assert same(spawned.reset(seed=0), native.reset(seed=0))
        agent = beamgym_agents.make("kkt", spawned)
        actions = agent.predict(native.reset(seed=0)[0])[0]
        assert all(same(spawned.step(actions), native.step(actions)) for _ in range(12))
    finally:
        spawned.close()


def test_wrappers():
    env = wrappers.RecordEpisodeStatistics(
        wrappers.FrameStackObservation(wrappers.NormalizeObservation(gymnasium.make(ID)), 3)
    )
    rows = wrappers.vector.NormalizeReward(
        wrappers.vector.RecordEpisodeStatistics(
            wrappers.vector.NormalizeObservation(gymnasium.make_vec(ID, 4))
        )
    )
    env.reset(seed=0), rows.reset(seed=0)
    for _ in range(9):
        single, batch = env.step(np.zeros(64)), rows.step(np.zeros((4, 64)))
    assert single[0].shape == (3, 206) and single[4]["episode"]["l"] == 9
    assert single[4]["episode"]["r"] == batch[4]["episode"]["r"][0]


def test_sb3_subprocesses_normalisation_and_evaluation():
    envs = VecNormalize(
        make_vec_env(ID, 2, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "spawn"})
    )
    try:
        callback = EvalCallback(
            VecNormalize(make_vec_env(ID, 1, seed=0), training=False), eval_freq=32, verbose=0
        )
        PPO("MlpPolicy", envs, n_steps=32, seed=0).learn(64, callback)
        assert 7 < callback.best_mean_reward <= 9
        assert beamgym_agents.make("kkt", envs).config.pilots == 40
    finally:
        envs.close()
