"""Playing agents on named frames. Results depend on neither the batches nor the workers."""

import itertools
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from beamgym import BeamGymWarning, Config
from beamgym.channel.traces import STREET, Replay
from beamgym.envs.actions import action_space, checked_action
from beamgym.envs.core import Core
from beamgym.envs.rewards import beam_gain
from beamgym.errors import ActionError, AgentError
from beamgym.support.typing import Floats, Ints
from beamgym_agents.agent import Agent
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.experiments.seeds import stream_seed
from beamgym_agents.registry import make

SCORES = ("frames", "error", "gain", "loss_db", "outage", "efficiency", "sweep_efficiency")
GROUPS = 1024  # frames are dealt into this many groups, so memory does not grow with them
BATCH, TASK = 256, 1024  # frames
OUTAGE_DB, MOST_LOSS_DB = 3.0, 40.0
BLOCK_SYMBOLS = 10_000
Progress = Callable[[int, int], None]  # done, total


@dataclass(frozen=True, eq=False)
class Run:
    """One agent on the frames 0 to `frames - 1` of a seed."""

    agent: str  # its name in the results
    source: Any  # from `registry.resolve`
    env: str
    config: Config
    frames: int
    seed: int = 0
    purpose: str = "test"
    block_symbols: int = BLOCK_SYMBOLS
    reward: str = "success"  # that is counted; where exact, "expected-linear" has the same mean
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # lets a worker keep its player


@dataclass
class Tally:
    """Sums of frame means."""

    sums: Floats  # (len(SCORES), groups)
    block_errors: Floats  # (steps, 2): the sums of each block's error and of its square
    seconds: float  # in the agent

    def of(self, score: str) -> Floats:
        return np.asarray(self.sums[SCORES.index(score)])


def evaluate(
    runs: Sequence[Run], workers: Workers, progress: Progress | None = None
) -> Iterator[Tally]:
    """Each run's tally, in order, as soon as it is complete."""
    tasks = (
        (own, first, min(first + TASK, own.frames))
        for own in map(_portable, runs)
        for first in range(0, own.frames, TASK)
    )
    parts, done, total = workers.map(_play, tasks), 0, sum(run.frames for run in runs)
    for run in runs:
        tally = Tally(np.zeros((len(SCORES), 0)), np.zeros((run.config.blocks - 1, 2)), 0.0)
        own = itertools.islice(parts, -(-run.frames // TASK))
        for groups, scores, block_errors, seconds in own:
            lacking = max(groups.max() + 1 - tally.sums.shape[1], 0)
            tally.sums = np.pad(tally.sums, ((0, 0), (0, lacking)))
            np.add.at(tally.sums.T, groups, scores.T)
            tally.block_errors += block_errors
            tally.seconds += seconds
            done += groups.size
            if progress:
                progress(done, total)
        yield tally
    next(parts, None)  # lets the workers go


def _portable(run: Run) -> Run:
    """Workers have their own folders: inline the motion model, and make the trace's path whole."""
    trace: Any = run.config.trace
    trace = {"file": trace} if isinstance(trace, str) else trace
    if trace and trace.get("file", STREET) != STREET:
        trace = trace | {"file": str(Path(trace["file"]).absolute())}
    model = run.config.assumption().model if run.config.motion_model else None
    return replace(
        run, config=replace(run.config, trace=trace, motion_model=model, reward=run.reward)
    )


_players: dict[str, list[tuple[Core, Agent]]] = {}  # idle ones, of the latest run alone


def _play(run: Run, first: int, end: int) -> tuple[Ints, Floats, Floats, float]:
    try:
        core, agent = _players[run.token].pop()
    except (KeyError, IndexError):
        _players.clear()
        core, agent = _new_player(run)
    size = core.rows.size
    batches = [
        _play_batch(run, core, agent, np.arange(at, min(at + size, end)))
        for at in range(first, end, size)
    ]
    _players.setdefault(run.token, []).append((core, agent))
    groups, scores, block_errors, seconds = zip(*batches, strict=True)
    return np.concatenate(groups), np.hstack(scores), np.sum(block_errors, axis=0), sum(seconds)


def _new_player(run: Run) -> tuple[Core, Agent]:
    config = run.config
    cells = config.paths * max(config.link.pairs, 8 * config.pilots)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BeamGymWarning)  # given once, when the run was planned
        core = Core(config, max(min(BATCH, run.frames, 2**22 // cells), 1))
        agent = make(run.source, config)
    core.links.seed(slice(None), stream_seed(run.purpose, run.seed))
    if isinstance(run.source, str):  # keep compilation out of the time per decision
        core.reset(core.rows[:1])
        agent.predict(core.observation[:1])
    return core, agent


def _play_batch(
    run: Run, core: Core, agent: Agent, numbers: Ints
) -> tuple[Ints, Floats, Floats, float]:
    """The frames' groups and mean scores, the blocks' errors, and the seconds in the agent."""
    rows, size = core.rows[: numbers.size], numbers.size
    shape = (size, *action_space(run.config).shape)
    scores, block_errors = np.zeros((len(SCORES), size)), np.zeros((core.steps, 2))
    state, seconds = None, 0.0
    core.reset(rows, numbers=numbers)
    for step in range(core.steps):
        seen, first, began = (
            core.observation[:size].copy(),
            np.full(size, step == 0),
            time.perf_counter(),
        )
        answer = agent.predict(seen, state=state, episode_start=first, deterministic=True)
        seconds += time.perf_counter() - began
        actions, state = checked_answer(run, answer, shape)
        errors = 1 - core.step(rows, actions)
        scores += np.array([np.ones(size), errors, *_link_quality(run, core, rows)])
        block_errors[step] = errors.sum(), errors @ errors
    groups = numbers % GROUPS
    if isinstance(core.motion, Replay):
        groups = core.motion.stretch[core.motion.window[:size]]
    return groups, scores / core.steps, block_errors, seconds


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


def _link_quality(run: Run, core: Core, rows: Ints) -> list[Any]:
    """The `SCORES` from the gain on, for the block just played."""
    estimates, config = core.receiver.estimates, run.config
    sounder, best = core.links.sounder, np.zeros(len(estimates))
    sounder.strongest(rows, np.zeros((len(estimates), 2), np.int64), best)
    chosen, best = np.abs(sounder.fields(estimates)[rows]).max(axis=1) ** 2, best[rows]
    loss = -10 * np.log10(np.maximum(chosen / np.maximum(best, 1e-300), 10 ** (-MOST_LOSS_DB / 10)))
    rates = (
        max(1 - pilots / run.block_symbols, 0) * np.log2(1 + snr)
        for pilots, snr in ((config.pilots, chosen), (config.link.pairs, best))
    )
    return [beam_gain(core.links, estimates)[rows], loss, loss > OUTAGE_DB, *rates]
