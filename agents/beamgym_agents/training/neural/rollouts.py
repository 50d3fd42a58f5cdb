"""The tracker on several links of one setting, and what it can learn from a window of their blocks.

The encoder is supervised by the true levels. The actor learns by the policy gradient, with one step
for each window, which is PPO with one epoch. Its reward is the share of the belief that lies within
about 3 dB of the best pair. The critic is told the coming truth. That depends on no action, so it
biases nothing, and a look at a path that will be the best much later is credited at once.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from beamgym.link.scoring import OUTAGE_DB
from beamgym.support.typing import Bools, Floats, Floats32, Ints
from beamgym_agents.learned.neural.actor import TAKEN, Actor, shares_of
from beamgym_agents.learned.neural.backend import Backend, dense_mixer
from beamgym_agents.learned.neural.encoder import Belief, Encoder, by_row
from beamgym_agents.learned.neural.geometry import NUMBERS, Geometry
from beamgym_agents.learned.neural.history import FACTS
from beamgym_agents.learned.neural.playing import asked_by
from beamgym_agents.learned.neural.weights import LATER, LOSS, Weights
from beamgym_agents.learned.recurrent import LstmState, reset_rows
from beamgym_agents.training.neural.replay_buffer import ReplayBuffer, ReplayedLinks

TORCH = Backend(
    np.float32,
    torch.from_numpy,
    lambda values: values.detach().numpy(),
    torch.cat,
    torch.addmm,
    torch.relu_,
    torch.sigmoid_,
    torch.nn.functional.hardtanh_,
    torch.lerp,
    partial(dense_mixer, array=torch.from_numpy),
)
PAIR_BLOCKS = 36_000  # in a window, unless one link has more
SOFTNESS_DB = 2.2  # a pair that loses so much has 1 / e of the best one's share of the target
DEEPEST_DB = 30.0  # of the losses that are learnt
SIDE_WEIGHT = 0.25  # of the encoder's other outputs
CRITIC_WIDTH, POOLED = 128, 5
FORGETTING = 0.1  # the weight of a window in a setting's running means


class Labels(NamedTuple):
    """Of an episode. All but the powers begin with the block in which its first pair is in use."""

    powers: Floats32  # (blocks, levels * pairs)
    sensed: Floats
    losses: Floats32  # (blocks, levels, pairs): in dB, against the best of the level
    targets: Floats32  # likewise: chances, or zeros in a block with no service


def make_critic(width: int) -> torch.nn.Module:
    inputs = 2 * width + FACTS + NUMBERS + 3 * (width + POOLED) + 1
    layers = torch.nn.Linear(inputs, CRITIC_WIDTH), torch.nn.Linear(CRITIC_WIDTH, CRITIC_WIDTH)
    relu, last = torch.nn.ReLU(), torch.nn.Linear(CRITIC_WIDTH, 1)
    return torch.nn.Sequential(layers[0], relu, layers[1], relu, last)


class Rollouts:
    """`options` may have `gae_lambda`, `gamma` and `n_steps`. By default the
    last two follow from the *horizon*, which grows with the blocks that a sweep takes."""

    def __init__(
        self,
        buffer: ReplayBuffer,
        weights: Mapping[str, Any],
        lstm: Weights,
        known_start: bool,
        most_rows: int,
        options: Mapping[str, Any],
        seed: int,
    ) -> None:
        self._buffer, self._geometry = buffer, (geometry := buffer.geometry)
        self._known, self._lstm_weights = known_start, lstm
        usual = np.clip(5 * (geometry.pairs / geometry.pilots) ** 0.5, 8, 80)
        self._gamma = options.get("gamma", 1 - 1 / usual)
        self._horizon = 1 / (1 - self._gamma)
        self._lambda = options.get("gae_lambda", 0.7)
        self._window = options.get("n_steps", int(np.clip(self._horizon / 2.5, 10, 24)))
        self._rows = int(np.clip(PAIR_BLOCKS / self._window / geometry.pairs + 0.5, 1, most_rows))
        self.blocks = self._rows * self._window
        self._beyond = int(min(1.5 * self._horizon, 200))
        self._rng = np.random.default_rng([seed, 1])
        self._links = ReplayedLinks(buffer, self._rows, seed)
        self._encoder = Encoder(weights, geometry, TORCH, buffer.radio.sensors)
        self._actor = Actor(weights, geometry, TORCH)
        self._belief = self._encoder.begin(np.full((self._rows, 2), -1))
        self._lstm: LstmState | None = None
        self._episodes: dict[int, Labels] = {}
        self.shortfall = self._variance = 0.0  # running means: of the rewards, and the advantages
        self.windows = 0

    def loss(self, critic: torch.nn.Module, supervise: bool, reinforce: bool) -> Any:
        """Play the next window. Each of the three networks has its own term in the sum."""
        belief = self._begin_episodes()
        labels, futures = self._next_window()
        with torch.set_grad_enabled(supervise):
            self._encoder.refresh()
        beliefs, log_chances = [belief], []
        for block in range(self._window):
            stored, self._lstm = asked_by(self._lstm_weights, belief, self._lstm)
            with torch.set_grad_enabled(reinforce):
                worths, nearness = self._actor.worths(belief, stored)
            pilots = self._actor.draw(TORCH.plain(worths), TORCH.plain(nearness), self._rng)
            if reinforce and not self._geometry.sweeps:
                log_chances.append(log_chance(self._geometry, worths, nearness, pilots))
            heard = self._links.hear(np.take_along_axis(labels.powers[block], pilots, 1))
            with torch.set_grad_enabled(supervise):
                belief = self._encoder.step(belief, pilots, heard, labels.sensed[block])
            beliefs.append(belief)
        self._belief = Belief._make([*(part.detach() for part in belief[:3]), *belief[3:]])
        self.windows += 1
        advantages, critic_loss = self._advantages(critic, beliefs, labels, futures)
        encoder_loss = self._supervised(beliefs[1:], labels, futures) if supervise else 0
        actor_loss = self._reinforced(torch.stack(log_chances), advantages) if log_chances else 0
        return encoder_loss + actor_loss + critic_loss

    def _begin_episodes(self) -> Belief:
        begun, starts = np.zeros(self._rows, bool), np.full((self._rows, 2), -1)
        for row in range(self._rows):
            if row in self._episodes and len(self._episodes[row].targets) > self._beyond:
                continue
            begun[row] = True
            episode = self._new_episode()
            self._episodes[row] = Labels._make(part[1:] for part in episode)
            if self._known and episode.targets[0].any():
                best = episode.powers[0, : self._geometry.pairs].argmax()
                starts[row] = np.unravel_index(best, self._geometry.shape)
        self._lstm = reset_rows(self._lstm, begun)
        return self._encoder.begin_rows(self._belief, begun, starts)

    def _new_episode(self) -> Labels:
        """With one block before it, whose best pair is the known start."""
        delay, blocks = self._buffer.radio.delay, int(self._horizon * self._rng.uniform(2, 14))
        powers, sensed = self._buffer.sample(blocks, self._window, self._beyond + delay + 1)
        by_level = powers[delay:].reshape(len(powers) - delay, self._geometry.levels, -1)
        best = by_level.max(axis=2, keepdims=True)
        losses = -10 * np.log10(np.maximum(by_level / np.maximum(best, 1e-37), 1e-4))
        targets = np.exp(-np.minimum(np.square(losses / SOFTNESS_DB), 40))
        targets *= (best[:, :1] > self._buffer.least_snr) / targets.sum(axis=2, keepdims=True)
        return Labels(powers.reshape(len(powers), -1), sensed, losses, targets)

    def _next_window(self) -> tuple[Labels, Floats32]:
        """Its labels and the next block's, (window + 1, rows, ...); and from each such block on
        the narrow targets' means over three spans of time, (window + 1, rows, 3, pairs)."""
        window, episodes = self._window, [self._episodes[row] for row in range(self._rows)]
        parts = zip(*episodes, strict=True)
        labels = Labels._make(np.stack([one[: window + 1] for one in part], 1) for part in parts)
        coming = np.stack([episode.targets[: window + self._beyond, 0] for episode in episodes])
        ahead = np.arange(coming.shape[1]) - np.arange(window + 1)[:, None, None]
        spans = np.array([[0.3], [self._horizon / 4], [self._horizon]])
        means = np.exp(-np.minimum(np.abs(ahead) / spans, 30)) * (ahead >= 0)
        means = (means / means.sum(axis=2, keepdims=True)).astype(np.float32)
        futures = (means.reshape(-1, coming.shape[1]) @ coming).reshape(
            self._rows, window + 1, 3, -1
        )
        for row, episode in enumerate(episodes):
            self._episodes[row] = Labels._make(part[window:] for part in episode)
        return labels, futures.swapaxes(0, 1)

    def _supervised(self, beliefs: list[Belief], labels: Labels, futures: Floats32) -> Any:
        """A setting counts for more where it is easy, since scores are ratios."""
        scores, levels = torch.stack([belief.scores for belief in beliefs]), self._geometry.levels
        targets = np.zeros(scores[:, :, :LOSS].shape, np.float32)
        targets[:, :, :levels] = labels.targets[:-1]
        targets[:, :, LATER] = futures[:-1, :, 2]
        targets[:, :, 1:] *= SIDE_WEIGHT
        entropies = -(torch.from_numpy(targets) * scores[:, :, :LOSS].log_softmax(-1)).sum((2, 3))
        nearness = 1 - np.minimum(labels.losses[:-1, :, 0], DEEPEST_DB) / 10
        errors = (scores[:, :, LOSS] - torch.from_numpy(nearness)).square().mean(2)
        loss = entropies + SIDE_WEIGHT * errors * torch.from_numpy(_served(labels)[:-1])
        return loss.mean() / (self.shortfall + 0.05) ** 0.5

    def _advantages(
        self, critic: torch.nn.Module, beliefs: list[Belief], labels: Labels, futures: Floats32
    ) -> tuple[Floats32, Any]:
        """By generalised advantage estimation; and the critic's loss. A value is a mean reward."""
        misses = (1 - 1 / (1 + (labels.losses[:, :, 0] / OUTAGE_DB) ** 3)) * _served(labels)[
            ..., None
        ]
        sharp = np.exp(3 * np.stack([belief.logs[:, 0] for belief in beliefs]))
        sharp /= sharp.sum(axis=2, keepdims=True)
        rewards = -(sharp[1:] * misses[:-1]).sum(axis=2)
        told = np.stack([self._told(*both) for both in zip(beliefs, futures, strict=True)])
        unchanged = (sharp * misses).sum(axis=2, keepdims=True)  # if nothing more were heard
        values = critic(torch.from_numpy(np.concatenate([told, 3 * unchanged], axis=2)))[..., 0]
        plain, gamma = TORCH.plain(values), self._gamma
        advantages = (1 - gamma) * rewards + gamma * plain[1:] - plain[:-1]
        returns = advantages.copy()
        for block in reversed(range(self._window - 1)):
            advantages[block] += gamma * self._lambda * advantages[block + 1]
            returns[block] += gamma * 0.95 * returns[block + 1]
        share = max(FORGETTING, 1 / self.windows)
        self.shortfall += share * (-float(rewards.mean()) - self.shortfall)
        self._variance += share * (float(np.square(advantages).mean()) - self._variance)
        errors = values[:-1] - torch.from_numpy(plain[:-1] + returns)
        return advantages, errors.square().mean() / (self.shortfall + 0.05)

    def _told(self, belief: Belief, futures: Floats32) -> Floats32:
        """To the critic: what is believed of the pairs that are going to be the best."""
        history, logs = belief.history, np.maximum(belief.logs, -14)
        planes = [logs[:, 0] / 3 + 1, logs[:, LATER] / 3 + 1, 3 * np.exp(logs[:, 0] / 2)]
        planes += [2 * history.fresh, 2 * history.recent]
        memory = by_row(TORCH.plain(belief.memory), self._geometry.shape[0], self._rows)
        pooled = [futures @ part.swapaxes(1, 2) for part in (memory, np.stack(planes, axis=1))]
        pooled = [part.reshape(self._rows, -1) for part in pooled]
        return np.hstack([TORCH.plain(belief.context), belief.facts, *pooled])

    def _reinforced(self, log_chances: Any, advantages: Floats32) -> Any:
        """Scaled so that every setting adds about as much noise to the gradient."""
        weights = (advantages - advantages.mean()) / (self._variance**0.5 + 1e-6)
        draws = advantages.size * self._geometry.pilots
        return -(torch.from_numpy(weights) * log_chances).sum() / draws**0.5


def log_chance(geometry: Geometry, worths: Any, nearness: Any, pilots: Ints) -> Any:
    """That `Actor.draw` gives these pilots, (rows,)."""
    rows, count = pilots.shape
    level, rx, tx = np.unravel_index(pilots, (geometry.levels, *geometry.shape))
    nearness = torch.nn.functional.pad(nearness, (0, 1), value=TAKEN)
    weights = nearness[np.arange(rows)[:, None], level]  # (rows, pilots, 2, scales)
    at_rx = weights[..., None, :] * torch.from_numpy(geometry.rx.bells[rx]).mT[:, :, None]
    added = at_rx.flatten(2, 3) @ torch.from_numpy(geometry.tx.bells[tx])
    planes = torch.cat([worths.flatten(1, 2), added.reshape(rows, 2 * count, -1)], 1)
    # For each draw and level: which planes count, of the levels' own and the pilots'.
    levels = np.arange(geometry.levels)[:, None]
    earlier = np.tri(count, k=-1, dtype=bool)[:, None] & (level[:, None, None] == levels)
    always = np.broadcast_to(levels == levels.T, (*earlier.shape[:3], geometry.levels))
    shares = shares_of(count).astype(np.float32)[:, None, None]
    counted = np.concatenate([always, earlier], axis=3)[..., None] * shares
    drawn_by = torch.from_numpy(counted.reshape(rows, count * geometry.levels, -1)) @ planes
    logs = drawn_by.reshape(rows, count, -1).log_softmax(2)
    return logs.gather(2, torch.from_numpy(pilots[..., None])).sum((1, 2))


def _served(labels: Labels) -> Bools:
    return np.asarray(labels.targets[:, :, 0].any(axis=2))
