"""`beamgym bench`: speed and memory, measured in one run beside Gymnasium's CartPole.

Each stepping case takes turns with that yardstick in short rounds, and its ratio is the median over
the rounds, so that a busy machine slows both alike. Actions are made beforehand. The time includes
resets, and the count only real steps.
"""

import itertools
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import beamgym
from beamgym import LINK_IDS
from beamgym.envs.registration import NETWORK
from beamgym.radio.arrays import Link
from beamgym_agents.evaluate.playing import compare
from beamgym_agents.evaluate.run import Progress

Row = dict[str, Any]  # section, name, value and unit; some also have a ratio to the yardstick


def measure(seconds: float, cold: bool, progress: Progress) -> list[Row]:
    """`cold` adds the first run after an install."""
    rows = [*rates(seconds, progress), *decisions(seconds), *memory(), *growth(seconds), start_up()]
    return [*rows, *first_runs()] if cold else rows


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor = model[1] if model else platform.processor()
    return f"{processor}, {platform.machine()}, Python {platform.python_version()}"


def row(section: str, name: str, value: Any, unit: str, **more: float) -> Row:
    return {"section": section, "name": name, "value": float(value), "unit": unit} | more


def timed(function: Callable[..., object], *arguments: Any) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


Play = Callable[[], int]  # plays a little, and returns the number of real steps
ROWS, ROUNDS, YARDSTICK = 256, 7, "CartPole-v1"


def _actions(env: Any, count: int) -> Iterator[Any]:
    """Random ones; but zeros for a link's belief, which would lose its path."""
    space, config = env.action_space, getattr(env.unwrapped, "config", None)
    if isinstance(config, beamgym.LinkConfig) and config.observation == "belief":
        return itertools.repeat(np.zeros(space.shape, np.float32))
    space.seed(0)
    return itertools.cycle([space.sample() for _ in range(count)])


def _single(env_id: str) -> Play:
    env = gymnasium.make(env_id)
    actions = _actions(env, 1000)
    env.reset(seed=0)

    def play() -> int:
        for action in itertools.islice(actions, 100):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return 100

    return play


def _vector(env_id: str = "BeamTrack-v0", **keywords: Any) -> Play:
    env: Any = gymnasium.make_vec(env_id, ROWS, **keywords)
    actions = _actions(env, 23)
    env.reset(seed=0)
    # With the map or a network a whole frame, since a world may do its work in bursts.
    calls = (env.config.blocks or 50) + 1 if env.config.observation in ("map", "network") else 10

    def play() -> int:
        resets = 0  # one call a frame only resets
        for action in itertools.islice(actions, calls):
            _, _, terminated, truncated, _ = env.step(action)
            resets += int((terminated | truncated).sum())
        return calls * ROWS - resets

    if env_id in beamgym.LINK_IDS and env.config.observation == "belief":
        for _ in range(3):  # past the first search
            play()
    return play


_IDS = [*beamgym.ENV_IDS, *beamgym.LINK_IDS]
CASES: dict[str, Callable[[], Play]] = {
    **{f"one {env_id}": partial(_single, env_id) for env_id in _IDS},
    **{f"256 of {env_id}": partial(_vector, env_id) for env_id in _IDS},
    "256 of BeamTrack-v0, estimate track": partial(_vector, observation="estimate"),
    "256 of BeamLink-v0, samples": partial(_vector, "BeamLink-v0", observation="samples"),
    "256 of BeamLink-v0, 2 threads": partial(_vector, "BeamLink-v0", threads=2),
}


def _rate(play: Play, seconds: float) -> float:
    began, steps = time.perf_counter(), 0
    while not steps or time.perf_counter() - began < seconds:
        steps += play()
    return steps / (time.perf_counter() - began)


def in_turns(build: Callable[[], Play], seconds: float) -> tuple[float, float, float]:
    """The case's rate, the yardstick's, and their ratio."""
    yardstick, play, each = _single(YARDSTICK), build(), seconds / ROUNDS
    play()  # compiles
    _rate(play, seconds / 4)  # fills the caches
    turns = [
        (_rate(yardstick, each / 2), _rate(play, each)) for _ in range(ROUNDS if seconds else 1)
    ]
    yardsticks, rates = np.transpose(turns)
    return (
        float(np.median(rates)),
        float(np.median(yardsticks)),
        float(np.median(rates / yardsticks)),
    )


def rates(seconds: float, progress: Progress) -> list[Row]:
    rows: list[Row] = []
    for name, build in CASES.items():
        progress(len(rows), len(CASES))
        rate, yardstick, ratio = in_turns(build, seconds)
        rows.append(row("stepping", name, rate, "steps/s", ratio=ratio))
    return [row("stepping", YARDSTICK, yardstick, "steps/s", ratio=1.0), *rows]


FIRST_STEP = """import gymnasium
env = gymnasium.make("beamgym:BeamTrack-v0")
env.reset()
env.step(env.action_space.sample())"""
COMMANDS = ("compare", "compare --env BeamLink-v0", "compare --env BeamLinkCity-v0")


def decisions(seconds: float) -> Iterator[Row]:
    """As `compare` measures them."""
    results = compare(["kkt", "nbb", "bayes"], frames=ROWS, observation="belief")
    results += compare(["omp-bound"], "BeamTrackOverlap-v0", frames=ROWS)
    for env in LINK_IDS:
        rules = "agile" if env == NETWORK else "flow"
        results += compare([rules, "ppo"], env, frames=1 + int(4 * seconds))
    for result in results:
        yield row("decision", f"{result['agent']} on {result['env']}", result["decision_us"], "µs")


def memory() -> Iterator[Row]:
    for env_id in ("BeamTrack-v0", "BeamLink-v0", NETWORK):
        each = _peak_bytes(partial(_first_step, env_id)) / ROWS / 1000
        yield row("memory", f"{env_id}, each of {ROWS} environments, at the peak", each, "kB")


def growth(seconds: float) -> Iterator[Row]:
    """`search` through `compare`. The aligned SNR stays the same, and so does the paths' speed."""
    for side, snr_db, blocks in (64, -16, 300), (128, -22, 300), (256, -28, 300), (64, -16, 3000):
        sizes: dict[str, Any] = dict.fromkeys(Link._fields, side)
        play = partial(compare, ["search"], "BeamLink-v0", blocks=blocks, snr_db=snr_db, **sizes)
        (result,) = play(frames=max(round(seconds * 3000 / blocks), 1))
        name = f"search, {side} beams a side, {blocks:,} blocks"
        yield row("growth", name, result["decision_us"], "µs a block")
        yield row("growth", name, _peak_bytes(partial(play, frames=1)) / 1e6, "MB")


def start_up() -> Row:
    command = [sys.executable, "-c", FIRST_STEP]
    seconds = min(timed(subprocess.check_call, command) for _ in range(3))
    return row("start-up", "Python, import, make and first step", seconds, "s")


def first_runs() -> Iterator[Row]:
    """Each of `COMMANDS` with no compiled kernel on disk, and then once more."""
    for words in COMMANDS:
        command = [sys.executable, "-m", "beamgym_agents.cli", *words.split()]
        with tempfile.TemporaryDirectory() as cache:
            variables = os.environ | {"NUMBA_CACHE_DIR": cache}
            run = partial(subprocess.run, command, env=variables, capture_output=True, check=True)
            yield row("start-up", f"{words}, from an empty cache", timed(run), "s")
            yield row("start-up", f"{words}, again", timed(run), "s")


def _first_step(env_id: str) -> None:
    env = gymnasium.make_vec(env_id, ROWS)
    env.reset(seed=0)
    env.step(env.action_space.sample())


def _peak_bytes(function: Callable[[], object]) -> float:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak
