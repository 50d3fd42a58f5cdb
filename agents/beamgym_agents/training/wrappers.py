"""What a recipe puts between the environment and the algorithm."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnvWrapper

from beamgym.link.batch import Links
from beamgym.support.typing import Floats, Floats32, Ints
from beamgym.worlds.channel import FrameState
from beamgym_agents.learned.vec_env import BeamTrackVecEnv
from beamgym_agents.training.networks import HISTORY

TYPICAL = 4.0  # the "expected" reward at which a lead is weighed by 1
REPLAYS = 6
LASTING = 4.0  # about so many further blocks repeat a block's reward in a network


class LeadReward(VecEnvWrapper):
    """Replaces the "expected" reward by its lead over another action's.

    Blocks differ in their reward far more than actions do, and no critic removes that as exactly.
    The other action is the mean of `policy` or, for a replay buffer, which needs a fixed yardstick,
    the uniform allocation. A lead says nothing of later blocks, so it goes with gamma = 0.

    The reward's log treats all blocks alike, but the few in which the path is nearly lost hold a
    good part of all errors, so a lead is weighed by error^emphasis.
    """

    def __init__(self, env: BeamTrackVecEnv, emphasis: float) -> None:
        super().__init__(env)
        self.policy: Any = None
        self._preview = env.preview
        self._emphasis = emphasis
        self._uniform = np.zeros((env.num_envs, *(env.action_space.shape or ())), np.float32)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        # `action_dist` is that of the latest forward pass.
        usual = self._preview(
            self.policy.action_dist.mode().numpy() if self.policy else self._uniform
        )
        observations, rewards, *rest = self.venv.step_wait()
        return observations, (rewards - usual) * np.exp(self._emphasis * (TYPICAL - usual)), *rest


class HindsightReward(VecEnvWrapper):
    """For channels that the receiver's model misjudges, where "expected" teaches only that model.

    Each block's pilots are sent again a few times with fresh noise, and so are those of the mean
    action of `policy`. The reward is the difference in how often the MAP rule finds the path.
    """

    def __init__(self, env: BeamTrackVecEnv) -> None:
        super().__init__(env)
        self.policy: Any = None
        self._core = env.core
        channel = copy.copy(env.core.channel)
        channel.frames = FrameState(env.num_envs)  # so the same paths, with other noise
        self._links = Links(env.core.links.radio, channel, (0.0, 0.0), None)
        env.before_reset = self._replay

    @staticmethod
    def fits(config: Any) -> bool:
        """Whether the receiver has the MAP rule of `_success`."""
        plain = config.paths == 1 and config.link.orthogonal and config.motion_model is None
        return bool(plain and config.likelihood != "off-grid" and config.observation == "belief")

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        core = self._core
        core.spend(core.rows, self.policy.action_dist.mode().numpy())
        self._usual = core.links.pilots.copy()
        self._pairs = core.candidates.pairs[:, 0].copy()
        self._prior = core.candidates.prior[:, 0].copy()
        observations, _, *rest = self.venv.step_wait()
        return observations, self._rewards, *rest

    def _replay(self) -> None:
        self._rewards = self._success(self._core.links.pilots) - self._success(self._usual)

    def _success(self, pilots: Ints) -> Floats:
        links, frames = self._links, self._core.frames
        links.pilots[:] = pilots
        links.frames.block[:] = frames.block
        samples = np.empty((*pilots.shape, REPLAYS), np.complex64)
        for replay in range(REPLAYS):
            links.frames.keys[:] = ~frames.keys + np.uint64(replay)
            links.spans[:] = 0
            links.probe(links.rows, np.full(len(pilots), pilots.shape[1]))
            samples[..., replay] = links.samples
        on_pair = (self._pairs[..., None] == pilots[:, None]).astype(np.float32)
        powers = abs((on_pair @ samples.view(np.float32)).view(np.complex64)) ** 2
        snr = frames.snr[:, None, None]
        variances = 1 + snr * on_pair.sum(axis=2, keepdims=True)
        scores = np.log(self._prior[..., None] / variances + 1e-300) + powers * snr / variances
        found = np.take_along_axis(self._pairs, scores.argmax(axis=1), 1)
        rx, tx = frames.true_pairs[:, 0].T
        return np.asarray((found == (rx * len(links.radio.tx) + tx)[:, None]).mean(axis=1))


class TrendReward(VecEnvWrapper):
    """The network's reward, shaped by a potential (Ng, Harada and Russell): a multiple of the last
    reward outside a handover. That changes no policy's rank.

    A better pair that the phone has not heard lowers the reward for many blocks, and no observation
    shows it. Past rewards do, so this takes most of that noise out of the gradient. With `history`,
    their running means also follow the observation, for the critic alone.
    """

    def __init__(self, env: BeamTrackVecEnv, gamma: float, history: bool) -> None:
        self._size = env.core.observation.shape[1] + (len(HISTORY) if history else 0)
        super().__init__(env, spaces.Box(-6, 6, (self._size,), np.float32))
        self._gamma = gamma
        self._view = env.core.view
        self._silence = np.ceil(env.config.handover_ms / env.config.block_ms)  # blocks

    def reset(self) -> Any:
        self._means = np.zeros((self.num_envs, len(HISTORY)), np.float32)
        return self._extended(self.venv.reset(), self._means)

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        before = self._means[:, 0].copy()
        carrying = self._view.attached > self._silence
        self._means += HISTORY * (rewards[:, None] - self._means) * carrying[:, None]
        shaped = rewards / LASTING + self._gamma * self._means[:, 0] - before
        for row in np.flatnonzero(ended):
            last = infos[row]["terminal_observation"]
            infos[row]["terminal_observation"] = self._extended(last, self._means[row])
        self._means[ended] = 0
        return self._extended(observations, self._means), shaped, ended, infos

    def _extended(self, observations: Any, means: Floats32) -> Any:
        return np.hstack([observations, means])[..., : self._size]
