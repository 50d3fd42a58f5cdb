"""Train stable-baselines3's PPO in the city with nothing but its defaults, and test it.

python examples/plain_ppo.py [--steps 160000] [--seed 0] [--frames 96]
"""

import argparse
import time

import gymnasium
import torch
from stable_baselines3 import PPO

import beamgym_agents


class Exploring(PPO):
    """`compare` plays a model's mean action. This one adds its noise, as in training."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return super().predict(observation, state, episode_start, deterministic=False)


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--steps", type=int, default=160_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--frames", type=int, default=96)
given = parser.parse_args()
torch.set_num_threads(1)  # the network is too small to gain from more

trained, untrained, random = (
    kind("MlpPolicy", gymnasium.make("BeamLinkCity-v0"), seed=given.seed)
    for kind in (PPO, PPO, Exploring)
)
began = time.monotonic()
trained.learn(given.steps)
print(f"Trained for {(time.monotonic() - began) / 60:.1f} minutes")

agents = {"trained": trained, "untrained": untrained, "random": random, "scan": "scan"}
for result in beamgym_agents.compare(agents, "BeamLinkCity-v0", frames=given.frames):
    own, (low, high) = result["versus_best"], result["versus_best"]["ci"]
    behind = f"{own['difference']:+.3f} ±{(high - low) / 2:.3f} against {own['agent']}"
    print(f"{result['agent']:10} outage {result['outage']:.3f}, {behind}")
