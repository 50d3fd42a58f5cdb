"""Enter your own agent. From this folder: beamgym compare --agents kkt,own_agent:SquareRoot"""

import numpy as np

import beamgym
import beamgym_agents


class SquareRoot:
    """Pilots in proportion to the square root of the prior."""

    def __init__(self, env):
        self.config = env.unwrapped.config

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        prior = beamgym.decode(observation, self.config).prior  # (..., paths, candidates)
        action = beamgym.action_from_counts(np.sqrt(prior))  # any weights will do for counts
        return action.reshape(*prior.shape[:-2], -1), state


if __name__ == "__main__":
    for result in beamgym_agents.compare(["kkt", SquareRoot], frames=1000):
        print(f"{result['track']:9} {result['agent']:11} {result['atep']:.4f}")
