"""Playing an agent on frames of a BeamTrack id, a batch at a time."""

import time
from typing import Any

import numpy as np

from beamgym.channel.traces import Replay
from beamgym.envs.frame.actions import checked_action
from beamgym.envs.frame.core import Core
from beamgym.envs.frame.rewards import beam_gain
from beamgym.errors import ActionError, AgentError
from beamgym.link.service import MOST_LOSS_DB, OUTAGE_DB
from beamgym.support.typing import Floats, Ints
from beamgym_agents.experiments.play.run import FRAME_SCORES, GROUPS, Run, Tally, worst_of
from beamgym_agents.experiments.play.seeds import stream_seed
from beamgym_agents.registry import make_for_play

BATCH = 256  # frames


class FramePlayer:
    def __init__(self, run: Run) -> None:
        config, self._run = run.config, run
        cells = config.paths * max(config.link.pairs, 8 * config.pilots)
        self._core = core = Core(config, max(min(BATCH, run.frames, 2**22 // cells), 1))
        self._agent = make_for_play(run.source, config)
        core.links.seed(slice(None), stream_seed(run.purpose, run.seed))
        if isinstance(run.source, str):  # keep compilation out of the time per decision
            core.reset(core.rows[:1])
            self._agent.predict(core.observation[:1])

    def play(self, first: int, end: int, _: object = None) -> Tally:
        numbers, size = np.arange(first, end, dtype=np.int64), self._core.rows.size
        batches = [self._batch(numbers[at : at + size]) for at in range(0, numbers.size, size)]
        groups, scores, block_errors, seconds = zip(*batches, strict=True)
        group, frames = np.concatenate(groups), np.hstack(scores)
        sums = np.array([np.bincount(group, own) for own in frames], np.float64)
        worst = worst_of(np.column_stack([frames[FRAME_SCORES.index("error")], numbers]))
        return Tally(sums, np.sum(block_errors, axis=0), sum(seconds), worst=worst)

    def _batch(self, numbers: Ints) -> tuple[Ints, Floats, Floats, float]:
        """The frames' groups and mean scores, the blocks' errors, and the seconds in the agent."""
        core, size = self._core, numbers.size
        rows, shape = core.rows[:size], (size, *(core.action_space.shape or ()))
        scores, block_errors = np.zeros((len(FRAME_SCORES), size)), np.zeros((core.steps, 2))
        state, seconds = None, 0.0
        core.reset(rows, numbers=numbers)
        for step in range(core.steps):
            seen, first = core.observation[:size].copy(), np.full(size, step == 0)
            began = time.perf_counter()
            answer = self._agent.predict(seen, state=state, episode_start=first, deterministic=True)
            seconds += time.perf_counter() - began
            actions, state = checked_answer(self._run, answer, shape)
            if size < core.rows.size:  # the core indexes actions by row
                actions = np.resize(actions, (core.rows.size, *shape[1:]))
            errors = 1 - core.step(rows, actions)
            scores += np.array([np.ones(size), errors, *self._link_quality(rows)])
            block_errors[step] = errors.sum(), errors @ errors
        groups = numbers % GROUPS
        if isinstance(core.motion, Replay):
            groups = core.motion.stretch[core.motion.window[:size]]
        return groups, scores / core.steps, block_errors, seconds

    def _link_quality(self, rows: Ints) -> list[Any]:
        """The scores from the gain on, for the block just played."""
        core, run = self._core, self._run
        sounder, estimates = core.links.sounder, core.receiver.estimates
        pairs, best = np.zeros((len(estimates), 2), np.int64), np.zeros(len(estimates))
        sounder.strongest(rows, pairs, best)
        chosen, best = np.abs(sounder.fields(estimates)[rows]).max(axis=1) ** 2, best[rows]
        share = np.maximum(chosen / np.maximum(best, 1e-300), 10 ** (-MOST_LOSS_DB / 10))
        loss = -10 * np.log10(np.minimum(share, 1))
        rates = (
            max(1 - pilots / run.block_symbols, 0) * np.log2(1 + snr)
            for pilots, snr in ((run.config.pilots, chosen), (run.config.link.pairs, best))
        )
        astray = (pairs != core.channel.truth[:, 0]).any(axis=1)[rows]
        return [beam_gain(core.links, estimates)[rows], loss, loss > OUTAGE_DB, *rates, astray]


def checked_answer(run: Run, answer: object, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The actions and the state that an agent's `predict` gave."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise AgentError(
            f"{run.agent}: predict must return (actions, state), as in stable-baselines3."
        )
    try:
        return checked_action(answer[0], shape, run.config), answer[1]
    except ActionError as error:
        raise AgentError(
            f"{run.agent}, given a batch of {shape[0]} observations: {error}"
        ) from None
