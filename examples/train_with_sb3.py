"""Train with plain stable-baselines3. Give a million steps or more for a good policy."""

import sys

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import beamgym_agents
from beamgym_agents.learned.vec_env import BeamTrackVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
# Errors are rare, so the 0/1 reward is mostly noise: "expected" is the one to train on.
envs = BeamTrackVecEnv("BeamTrack-v0", num_envs=256, reward="expected")
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=36,
    batch_size=1024,
    n_epochs=3,
    gamma=0.0,
    learning_rate=lambda left: 1e-3 * left,
    policy_kwargs={"log_std_init": -1.8},
    seed=0,
).learn(steps)

env = Monitor(gymnasium.make("BeamTrack-v0"))
for name, agent in [("ppo", model), ("kkt", beamgym_agents.make("kkt", env))]:
    found, _ = evaluate_policy(agent, env, n_eval_episodes=100)
    print(f"{name} finds the path in {found:.2f} of 9 blocks")
