"""Play one frame with the uniform allocation, and look at what comes back."""

import gymnasium
import numpy as np

import beamgym

env = gymnasium.make("BeamTrack-v0")
observation, info = env.reset(seed=0)
terminated = False
while not terminated:
    seen = beamgym.decode(observation, env.unwrapped.config)
    action = np.zeros(env.action_space.shape, np.float32)  # a pilot on each of the likeliest 40
    observation, reward, terminated, truncated, info = env.step(action)
    print(
        f"likeliest pair had {seen.prior[0, 0]:.2f};",
        f"truth {info['truth'][0]}, estimate {info['estimate'][0]}, reward {reward}",
    )
