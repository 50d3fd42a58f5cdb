"""The torch networks."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from beamgym.envs.frame.observations import PER_PATH, SHARED
from beamgym.envs.link import belief, network
from beamgym_agents.learned import recurrent
from beamgym_agents.learned.policy import INPUT_GAIN, NETWORK_GAIN

LATENT = 64
HISTORY = np.array([1, 0.3, 0.08, 0.02], np.float32)  # the weights of running means of the reward


class SharedActor(nn.Module):
    """One small network scores every candidate, from its fields, its rank and a summary."""

    def __init__(self, paths: int, candidates: int, width: int) -> None:
        super().__init__()
        self.paths, self.size = paths, candidates
        self.summary = nn.Linear(candidates + SHARED + PER_PATH, 2 * width)
        self.context = nn.Linear(2 * width, width)
        self.candidate = nn.Linear(3, width)
        self.rank = nn.Parameter(torch.zeros(candidates, width))
        self.hidden = nn.Linear(width, width)
        self.share = nn.Linear(width, 1)
        with torch.no_grad():  # begin at the uniform allocation
            self.share.weight *= 0.05
            self.share.bias.zero_()

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        values = observations * INPUT_GAIN
        split = 3 * self.paths * self.size
        candidates = values[:, :split].reshape(-1, self.paths, self.size, 3)
        shared = values[:, None, split : split + SHARED].expand(-1, self.paths, -1)
        per_path = values[:, split + SHARED :].reshape(-1, self.paths, PER_PATH)
        summary = torch.cat([candidates[..., 0], shared, per_path], dim=-1)
        context = self.context(self.summary(summary).relu())[:, :, None]
        hidden = nn.functional.linear(candidates, self.candidate.weight)
        hidden = hidden.add_(context + self.candidate.bias).add_(self.rank).relu_()
        shares: torch.Tensor = self.share(self.hidden(hidden).relu_())
        return shares.flatten(1)


class _ActorAndCritic(nn.Module):
    """In the shape that stable-baselines3 expects of an `mlp_extractor`."""

    def __init__(self, actor: nn.Module, outputs: int, critic: nn.Module) -> None:
        super().__init__()
        self.latent_dim_pi, self.latent_dim_vf = outputs, LATENT
        self.forward_actor = actor
        self.forward_critic = critic

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)


class SharedPolicy(ActorCriticPolicy):
    """For PPO and A2C, with the ranked layout."""

    def __init__(self, *args: Any, paths: int = 1, width: int = 32, **kwargs: Any) -> None:
        self._paths, self._width = paths, width
        kwargs["ortho_init"] = False
        super().__init__(*args, **kwargs)
        self.action_net = nn.Identity()  # the actor's output is the action's mean already
        self.optimizer.param_groups[0]["params"] = list(self.parameters())

    def _build_mlp_extractor(self) -> None:
        candidates = int(np.prod(self.action_space.shape or ())) // self._paths
        actor = SharedActor(self._paths, candidates, self._width)
        networks: Any = _ActorAndCritic(actor, self._paths * candidates, _trunk(self.features_dim))
        self.mlp_extractor = networks


def _trunk(inputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, LATENT), nn.ReLU(), nn.Linear(LATENT, LATENT), nn.ReLU())


class BeamLayer(nn.Module):
    """Features of each receive beam in a network, (batch, beams, width). All beams share the
    weights, but for a bias that goes by their place and the served beam's."""

    def __init__(self, beams: int, width: int) -> None:
        super().__init__()
        self.sizes = [network.PER_BEAM * beams, network.COMMON, beams]
        self.fields = nn.Linear(network.PER_BEAM, width)
        self.common = nn.Linear(network.COMMON, width)
        self.place = nn.Linear(beams, beams * width)
        with torch.no_grad():
            self.place.weight.mul_(0.2)
            self.place.bias.mul_(0.2)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        fields, common, served = torch.split(values[:, : sum(self.sizes)], self.sizes, dim=1)
        features: torch.Tensor = self.fields(fields.view(len(values), network.PER_BEAM, -1).mT)
        features += self.common(common)[:, None] + self.place(served).view(features.shape)
        return features.relu_()


class BeamActor(nn.Module):
    """One small network scores each beam for listening. Another scores the cells, and adds to the
    score of the served beam."""

    def __init__(self, beams: int, width: int) -> None:
        super().__init__()
        self.beams = BeamLayer(beams, width)
        self.hidden = nn.Linear(width, width)
        self.listen = nn.Linear(width, 1)
        self.trunk = _trunk(sum(self.beams.sizes))
        self.head = nn.Linear(LATENT, 1 + network.CELLS)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        values = observations[:, : sum(self.beams.sizes)] * NETWORK_GAIN  # without the history
        listen = self.listen(self.hidden(self.beams(values)).relu_())[..., 0]
        head = self.head(self.trunk(values))
        return torch.cat([listen[:, :1] + head[:, :1], listen[:, 1:], head[:, 1:]], dim=1)


class BeamCritic(nn.Module):
    def __init__(self, inputs: int, beams: int, width: int) -> None:
        super().__init__()
        self.beams = BeamLayer(beams, width)
        self.trunk = _trunk(width + inputs)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        values = observations * NETWORK_GAIN
        pooled = NETWORK_GAIN * self.beams(values).mean(dim=1)
        latent: torch.Tensor = self.trunk(torch.cat([pooled, values], dim=1))
        return latent


class BeamPolicy(SharedPolicy):
    """For PPO and A2C in the network."""

    def _build_mlp_extractor(self) -> None:
        choices: Any = self.action_space
        sizes = int(choices.nvec[0]), self._width
        critic = BeamCritic(self.features_dim, *sizes)
        networks: Any = _ActorAndCritic(BeamActor(*sizes), choices.nvec.sum(), critic)
        self.mlp_extractor = networks


class ContextFeatures(BaseFeaturesExtractor):
    """Only the context of a link's belief. A network on it fits any number of candidates."""

    def __init__(self, observation_space: Any) -> None:
        super().__init__(observation_space, belief.CONTEXT)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations[:, -belief.CONTEXT :]


class SampleFeatures(BaseFeaturesExtractor):
    """`recurrent.features`. They have no weights, so no gradient need pass through them."""

    def __init__(self, observation_space: Any) -> None:
        size = recurrent.features(np.zeros((1, *observation_space.shape))).shape[1]
        super().__init__(observation_space, size)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.as_tensor(recurrent.features(observations.numpy()), dtype=torch.float32)
