"""The weights that are learnt, their optimiser, and the links of a mix that are in play."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from pytorch_optimizer import SOAP

from beamgym_agents.learned.neural.weights import Weights
from beamgym_agents.training.mix import Setting
from beamgym_agents.training.neural.replay_buffer import ReplayBuffer
from beamgym_agents.training.neural.rollouts import TORCH, Rollouts, make_critic
from beamgym_agents.training.recipe import Recipe

AT_ONCE, IN_PLAY = 3, 24  # draws of a mix: in an update, and in all
LIFE = 48  # windows, after which a draw gives way to another
ROOM = 2**27  # powers that are kept in all
CRITIC_RATE = 1e-3


class Learner:
    """`lstm` has the weights of an earlier file's actor, which stay as they are."""

    def __init__(
        self,
        weights: Weights,
        lstm: Weights,
        mix: Mapping[str, Setting],
        levels: int,
        recipe: Recipe,
        seed: int,
    ) -> None:
        self._weights = {
            name: torch.tensor(weight, requires_grad=not name.startswith("beams"))
            for name, weight in weights.items()
        }
        self._lstm, self._levels, self._recipe = lstm, levels, recipe
        self._mix = list(mix.values())
        self._drawn = len(mix) > 1 or bool(self._mix[0].choose)
        self._rng = np.random.default_rng(seed)
        with torch.random.fork_rng():
            torch.manual_seed(seed % 2**63)
            self.critic = make_critic(len(weights["told"]))
        learnt = {name: w for name, w in self._weights.items() if w.requires_grad}
        actor = [w for name, w in learnt.items() if name.startswith("actor")]
        encoder = [w for name, w in learnt.items() if not name.startswith("actor")]
        groups = [
            {"params": encoder, "weight_decay": recipe.teaching["weight_decay"]},
            {"params": actor, "weight_decay": 0.0},
            {"params": list(self.critic.parameters()), "weight_decay": 0.0},
        ]
        self.optimiser = SOAP(
            groups, betas=(0.95, 0.98), precondition_frequency=20, max_precondition_dim=300
        )
        self.in_play: dict[int, Rollouts] = {}

    def weights(self) -> Weights:
        return {name: TORCH.plain(weight).copy() for name, weight in self._weights.items()}

    def update(self, encoder_rate: float, actor_rate: float) -> int:
        """A part with a rate of 0 stays as it is. Returns the blocks that were played."""
        self.optimiser.zero_grad()
        blocks = 0
        for place in self._rng.choice(IN_PLAY, AT_ONCE, False) if self._drawn else [0]:
            rollouts = self.in_play.get(place)
            if rollouts is None or (self._drawn and rollouts.windows == LIFE):
                rollouts = self._new_rollouts(self._recipe.envs if actor_rate else None)
                self.in_play[place] = rollouts
            rollouts.loss(self.critic, encoder_rate > 0, actor_rate > 0).backward()
            blocks += rollouts.blocks
        rates = encoder_rate, actor_rate, CRITIC_RATE
        for group, rate in zip(self.optimiser.param_groups, rates, strict=True):
            group["lr"] = rate
            torch.nn.utils.clip_grad_norm_(group["params"], 1.0)
        self.optimiser.step()
        return blocks

    def _new_rollouts(self, rows: int | None) -> Rollouts:
        rng, teaching = self._rng, self._recipe.teaching
        shares = np.array([setting.weight for setting in self._mix])
        setting = self._mix[rng.choice(len(shares), p=shares / shares.sum())]
        config = setting.config(setting.draw(rng))
        seed, room = int(rng.integers(2**62)), ROOM // (IN_PLAY if self._drawn else 2)
        buffer = ReplayBuffer(config, setting.table, self._levels, teaching["mirror"], room, seed)
        known = config.start == "known"
        options: Any = self._recipe.hyperparameters
        rows = rows or teaching["links"]
        return Rollouts(buffer, self._weights, self._lstm, known, rows, options, seed)
