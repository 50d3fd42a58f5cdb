"""Train on the link with plain stable-baselines3. Give a million steps for a good policy."""

import sys

from stable_baselines3 import PPO

import beamgym_agents
from beamgym_agents.learned.vec_env import BeamLinkVecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 8192
envs = BeamLinkVecEnv("BeamLink-v0", num_envs=64, action="tilts")
model = PPO("MlpPolicy", envs, n_steps=128, batch_size=1024, gamma=0.9, seed=0).learn(steps)

for result in beamgym_agents.compare({"mine": model, "search": "search"}, "BeamLink-v0", frames=8):
    print(f"{result['agent']:7} outage {result['outage']:.3f}")
