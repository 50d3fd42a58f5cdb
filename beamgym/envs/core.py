"""The simulator, for a batch of frames. Every environment is a thin front on it.

A block flows one way: action -> pilots -> channel -> samples -> receiver -> prior -> observation.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym import checks
from beamgym.channel.motion import Motion, make_motion
from beamgym.channel.sounding import Sounder
from beamgym.channel.state import Channel
from beamgym.channel.streams import draw_setting, name_frames, seed_key
from beamgym.channel.traces import Replay, load_traces
from beamgym.config import RANGES, Config
from beamgym.envs import observations
from beamgym.envs.actions import spend
from beamgym.envs.express import Express
from beamgym.envs.rewards import Reward, share_found
from beamgym.errors import ConfigError
from beamgym.receiver.assumption import assumption
from beamgym.receiver.beliefs import Beliefs
from beamgym.receiver.memoryless import Memoryless
from beamgym.receiver.probes import Combiner
from beamgym.typing import Floats, Ints

MAX_ROWS = 2**16
MAX_CELLS = 2**28  # environments x paths x pairs: 2 GiB of beliefs
_NO_ACTIONS = np.empty((0, 0), np.float32)


def most_rows(config: Config) -> int:
    """How many environments of this kind one core may hold."""
    cells = config.paths * max(config.link.pairs, 4 * config.candidates, 8 * config.pilots)
    return min(MAX_CELLS // cells, MAX_ROWS)


class Core:
    """`size` frames side by side. Methods take the rows to act on, and trust their arguments.

    Results stay in buffers (`observation`, `pilots`, `samples`, `success`), which fronts copy.
    """

    def __init__(self, config: Config, size: int) -> None:
        if checks.whole("num_envs", size, 1, 2**62) > most_rows(config):
            raise ConfigError(
                f"{size:,} environments of this size are over the limit of {most_rows(config):,}. "
                "Use fewer, or a smaller grid."
            )
        link, paths = config.link, config.paths
        self.config, self.rows, self.steps = config, np.arange(size), config.blocks - 1
        self.motion: Motion = make_motion(config.motion, size, paths)
        if config.trace is not None:
            traces = load_traces(config.trace, link.grid_rx, link.grid_tx)
            self.motion = Replay(traces, link, size, config.blocks, paths)
        self.channel = Channel(link, size, self.motion.paths, paths)
        self.channel.snr[:] = link.aligned_snr(config.snr_db)
        self.channel.betas[:] = config.beta_aoa, config.beta_aod
        self.channel.block[:] = self.steps  # no frame is in progress
        self.sounder = Sounder(self.channel)

        assumed = assumption(config)
        off_grid = assumed.model is not None and not self.motion.on_grid
        self.receiver: Beliefs | Memoryless
        if config.observation == "estimate":
            self.receiver = Memoryless(config, size, assumed)
        else:
            self.receiver = Beliefs(
                link, size, paths, config.candidates, assumed, off_grid, config.false_alarm
            )
        self.candidates = self.receiver.candidates
        self.combiner = Combiner(link, size, config.pilots)
        self._reward = Reward(config, self.channel, self.sounder, self.receiver, assumed, off_grid)
        self.edges = np.cumsum([0, *config.budgets])  # of each path's pilots

        space = observations.observation_space(config)
        self.observation = np.zeros((size, *space.shape), np.float32)
        self.pilots = np.zeros((size, config.pilots), np.int64)
        self.samples = np.zeros((size, config.pilots), np.complex128)
        self.success = np.zeros(size)

        c, estimates, out = self.channel, self.receiver.estimates, self.observation
        self.ranked_arguments = self.candidates, estimates, link.grid_tx, out
        self.context_arguments = (
            *(c.block, self.steps, c.snr, c.betas, assumed.betas, c.grid),
            *(estimates, np.zeros_like(estimates), self.edges, self.combiner.probes, out),
        )

    @cached_property
    def _express(self) -> Express | None:
        return Express.of(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_express"}

    def seed(self, row: int | slice, seed: int) -> None:
        """Make this row's next frame number 0 of `seed`."""
        self.channel.seeds[row], self.channel.numbers[row] = seed_key(seed), -1

    def reset(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> None:
        """Begin each row's next frame, or the frames with these `numbers`."""
        if self._express and start is None and numbers is None:
            self._express.play(rows, _NO_ACTIONS)
            return
        channel = self.channel
        channel.numbers[rows] = channel.numbers[rows] + 1 if numbers is None else numbers
        channel.block[rows] = 0
        name_frames(rows, channel.seeds, channel.numbers, channel.keys)
        if self.config.vary:
            self._vary(rows, self.config.vary)
        self.motion.start(channel, rows, start)
        self.receiver.start(rows, channel.truth)
        self._reward.start(rows)
        self._observe(rows)

    def step(self, rows: Ints, actions: NDArray[Any]) -> Floats:
        """Play one block. `actions` is indexed by row; the rewards are those of `rows`."""
        if self._express:
            self._express.play(rows, actions)
            return self.success[rows]
        channel = self.channel
        self.spend(rows, actions)
        channel.block[rows] += 1
        self.motion.advance(channel, rows)
        self.sounder.sound(rows, self.pilots, self.samples)
        probes = self.combiner.combine(rows, self.pilots, self.samples)
        expected = self._reward.expect(rows, probes)
        self.receiver.update(rows, probes, channel.snr)
        share_found(rows, self.receiver.estimates, channel.truth, self.success)
        self._observe(rows)
        return self._reward.settle(rows, probes, self.success[rows], expected)

    def preview(self, rows: Ints, actions: NDArray[Any]) -> Floats | None:
        """The expected reward that `step` would give, without playing; None for other rewards."""
        self.spend(rows, actions)
        return self._reward.expect(rows, self.combiner.combine(rows, self.pilots, self.samples))

    def spend(self, rows: Ints, actions: NDArray[Any]) -> None:
        """Turn actions into `pilots`."""
        if self.config.action == "shares":
            spend(rows, actions, self.edges, self.candidates.pairs, self.pilots)
        else:
            self.pilots[rows] = actions[rows]

    def _vary(self, rows: Ints, ranges: Any) -> None:
        channel = self.channel
        for n, name in enumerate(RANGES):
            if name in ranges:
                values = draw_setting(rows, channel.keys, n, *ranges[name])
                if name == "snr_db":
                    channel.snr[rows] = channel.link.aligned_snr(0) * 10 ** (values / 10)
                else:
                    channel.betas[rows, int(name == "beta_aod")] = values

    def _observe(self, rows: Ints) -> None:
        betas = self.channel.betas
        self.receiver.predict(rows, betas)
        if self.config.layout == "grid":
            observations.write_grid(rows, self.receiver.prior(rows, betas), self.observation)
        else:
            observations.write_ranked(rows, *self.ranked_arguments)
        observations.write_context(rows, *self.context_arguments)

    def info(self, at: Any, stepped: bool) -> dict[str, Any]:
        """Copies of what `info` holds, at an index into the rows."""
        estimates, truth = self.receiver.estimates, self.channel.truth
        info = {"estimate": estimates[at].copy(), "truth": truth[at].copy()}
        if stepped:
            info["pilots"], info["samples"] = self.pilots[at].copy(), self.samples[at].copy()
            info["success"] = self.success.copy()[at]
        return info
