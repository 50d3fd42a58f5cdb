"""`beamgym bench`: speed and memory, measured in one run beside a yardstick.

Stepping cases take turns with the yardstick in short rounds, and each ratio is the median over the
rounds, so that a busy machine slows both alike. Actions are random and made beforehand. The time
includes resets, and the count only real steps.
"""

import itertools
import platform
import re
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from beamgym import Observation, decode, make_config
from beamgym.radio.arrays import Link
from beamgym.radio.chain import transition_matrix
from beamgym_agents import reference
from beamgym_agents.experiments.plain_step import PlainStep
from beamgym_agents.experiments.run import Progress

ROWS, ROUNDS = 256, 7
YARDSTICK = "CartPole-v1"
Play = Callable[[], int]  # plays a little, and returns the number of real steps
Row = dict[str, Any]  # section, name, value and unit; for stepping also ratio, to the yardstick
_START = """import gymnasium
env = gymnasium.make("beamgym:BeamTrack-v0")
env.reset()
env.step(env.action_space.sample())"""


def benchmark(seconds: float, progress: Progress) -> list[Row]:
    return [*_stepping(seconds, progress), *_decisions(), *_searches(), _memory(), _start_up()]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor = model[1] if model else platform.processor()
    return f"{processor}, {platform.machine()}, Python {platform.python_version()}"


def _row(section: str, name: str, value: Any, unit: str, **more: float) -> Row:
    return {"section": section, "name": name, "value": float(value), "unit": unit} | more


def _actions(space: gymnasium.Space[Any], count: int) -> Iterator[Any]:
    space.seed(0)
    return itertools.cycle([space.sample() for _ in range(count)])


def _single(env_id: str) -> Play:
    env = gymnasium.make(env_id)
    actions = _actions(env.action_space, 1000)
    env.reset(seed=0)

    def play() -> int:
        for action in itertools.islice(actions, 100):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return 100

    return play


def _vector(env_id: str = "BeamTrack-v0", rows: int = ROWS, **keywords: Any) -> Play:
    env = gymnasium.make_vec(env_id, rows, **keywords)
    actions, blocks = _actions(env.action_space, 23), make_config(env_id, **keywords).blocks
    env.reset(seed=0)

    def play() -> int:
        for action in itertools.islice(actions, blocks):  # the last call only resets
            env.step(action)
        return rows * (blocks - 1)

    return play


def _plain() -> Play:
    env = PlainStep(ROWS)
    actions = np.random.default_rng(0).uniform(-1, 1, (9, ROWS, 64)).astype(np.float32)

    def play() -> int:
        env.reset()
        return sum(len(env.step(action)[1]) for action in actions)

    return play


def _rate(play: Play, seconds: float) -> float:
    began, steps = time.perf_counter(), 0
    while not steps or time.perf_counter() - began < seconds:
        steps += play()
    return steps / (time.perf_counter() - began)


def _stepping(seconds: float, progress: Progress) -> Iterator[Row]:
    cases: dict[str, Callable[[], Play]] = {
        "plain NumPy, 256 environments, belief": _plain,
        "gymnasium.make('BeamTrack-v0')": partial(_single, "BeamTrack-v0"),
        "256 environments, belief": _vector,
        "256 environments, estimate": partial(_vector, observation="estimate"),
        "256 environments, overlapped, belief": partial(_vector, "BeamTrackOverlap-v0"),
        "256 environments, belief, 400 pilots": partial(_vector, pilots=400),
    }
    for side in (64, 128, 256):
        sizes: dict[str, Any] = dict.fromkeys(Link._fields, side)
        cases[f"16 environments, belief, {side} a side"] = partial(_vector, rows=16, **sizes)
    yardstick, rates, each = _single(YARDSTICK), np.zeros((len(cases), ROUNDS, 2)), seconds / ROUNDS
    for done, build in enumerate(cases.values()):
        progress(done, len(cases))
        play = build()
        play()  # compiles
        _rate(play, seconds / 4)  # fills the caches
        rates[done] = [(_rate(yardstick, each / 2), _rate(play, each)) for _ in range(ROUNDS)]
    yield _row("stepping", YARDSTICK, np.median(rates[..., 0]), "steps/s", ratio=1.0)
    for name, (other, own) in zip(cases, rates.swapaxes(1, 2), strict=True):
        yield _row("stepping", name, np.median(own), "steps/s", ratio=float(np.median(own / other)))


def _timed(function: Callable[..., object], *arguments: Any) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def _beliefs(env_id: str) -> list[Observation]:
    """Batches from the middle of frames."""
    env, config = gymnasium.make_vec(env_id, ROWS), make_config(env_id)
    env.reset(seed=0)
    return [decode(env.step(np.zeros((ROWS, config.candidates)))[0], config) for _ in range(5)]


def _decisions() -> Iterator[Row]:
    """The allocators themselves, which remember nothing. The first call may compile."""
    config, batches = make_config("BeamTrackOverlap-v0"), _beliefs("BeamTrack-v0")
    times = {
        allocate.__name__: [
            _timed(allocate, seen.prior[:, 0], config.pilots, seen.aligned_snr) for seen in batches
        ]
        for allocate in (reference.kkt, reference.nbb, reference.bayes)
    }
    overlapped = partial(reference.bayes_overlapped, link=config.link)
    times["bayes, overlapped"] = [
        _timed(overlapped, seen.prior[:, 0], seen.pairs[:, 0], config.pilots, seen.aligned_snr)
        for seen in _beliefs("BeamTrackOverlap-v0")
    ]
    for name, seconds in times.items():
        yield _row("decision", name, 1e6 * np.median(seconds[1:]) / ROWS, "µs")


def _searches() -> Iterator[Row]:
    """The betas are random, so that no prior was solved before."""
    config = make_config("BeamTrackOverlap-v0")
    budget = config.pilots, config.link.aligned_snr(config.snr_db)
    betas = np.random.default_rng().uniform(0.08, 0.12, (4, 2))
    priors = [np.outer(*(transition_matrix(beta, 64)[32] for beta in own)) for own in betas]
    times = {
        "omp-bound": [_timed(reference.omp_bound, p, *budget, *config.link[:2]) for p in priors],
        "exhaustive": [_timed(reference.exhaustive, p.ravel(), *budget) for p in priors],
    }
    for name, seconds in times.items():
        yield _row("decision", f"{name}, a new prior", 1e3 * np.median(seconds[1:]), "ms")


def _memory() -> Row:
    tracemalloc.start()
    env = gymnasium.make_vec("BeamTrack-v0", ROWS)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return _row("memory", "each of 256 environments, at the peak", peak / ROWS / 1000, "kB")


def _start_up() -> Row:
    seconds = min(_timed(subprocess.check_call, [sys.executable, "-c", _START]) for _ in range(3))
    return _row("start-up", "Python, import, make and first step", seconds, "s")
