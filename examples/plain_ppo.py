"""Train stable-baselines3's PPO in the city with nothing but its defaults, and test it.

python examples/plain_ppo.py [--steps 250000] [--seed 0] [--frames 96]
"""

import argparse
import time

import gymnasium
import torch
from stable_baselines3 import PPO

import beamgym_agents

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--steps", type=int, default=250_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--frames", type=int, default=96)
given = parser.parse_args()
torch.set_num_threads(1)  # the network is too small to gain from more

trained, untrained = (
    PPO("MlpPolicy", gymnasium.make("BeamLinkCity-v0"), seed=given.seed) for _ in range(2)
)
began = time.monotonic()
trained.learn(given.steps)
print(f"Trained for {(time.monotonic() - began) / 60:.1f} minutes")

agents = {"trained": trained, "untrained": untrained, "scan": "scan"}
for result in beamgym_agents.compare(agents, "BeamLinkCity-v0", frames=given.frames):
    low, high = result["outage_ci"]
    print(f"{result['agent']:10} outage {result['outage']:.3f} ({low:.3f} to {high:.3f})")
