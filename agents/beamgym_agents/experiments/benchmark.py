"""`beamgym bench`: speed and memory, measured in one run beside a yardstick.

Stepping cases take turns in short rounds, and each ratio is the median over the rounds, so that a
busy machine slows the yardstick and the case alike. Actions are random and made beforehand. The
time includes resets, and the count only real steps.
"""

import itertools
import platform
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from beamgym import decode, make_config
from beamgym.channel.chain import transition_matrix
from beamgym_agents import reference
from beamgym_agents.experiments.evaluation import Progress
from beamgym_agents.experiments.plain_step import PlainStep

ROWS = 256
YARDSTICK = "CartPole-v1"
Play = Callable[[], int]  # plays a little, and returns the number of real steps
_START = "import gymnasium as g; e = g.make('beamgym:BeamTrack-v0'); e.reset(); e.step(e.action_space.sample())"


def benchmark(seconds: float, progress: Progress) -> list[dict[str, Any]]:
    """Rows with `section`, `name`, `value` and `unit`; stepping has `ratio` to the yardstick too."""
    return [*_stepping(seconds, progress), *_decisions(), _memory(), _start_up()]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [
            line.partition(":")[2].strip()
            for line in info.read_text().splitlines()
            if "model name" in line
        ]
        if info.exists()
        else []
    )
    return f"{(names or [platform.processor()])[0]}, {platform.machine()}, Python {platform.python_version()}"


def _row(section: str, name: str, value: float, unit: str, **more: float) -> dict[str, Any]:
    return {"section": section, "name": name, "value": value, "unit": unit} | more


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
    env, blocks = (
        gymnasium.make_vec(env_id, rows, **keywords),
        make_config(env_id, **keywords).blocks,
    )
    actions = _actions(env.action_space, 23)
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


def _stepping(seconds: float, progress: Progress, rounds: int = 7) -> Iterator[dict[str, Any]]:
    cases: dict[str, Callable[[], Play]] = {
        "plain NumPy, 256 environments, belief": _plain,
        "gymnasium.make('BeamTrack-v0')": lambda: _single("BeamTrack-v0"),
        "256 environments, belief": _vector,
        "256 environments, estimate": lambda: _vector(observation="estimate"),
        "256 environments, overlapped, belief": lambda: _vector("BeamTrackOverlap-v0"),
        "256 environments, belief, 400 pilots": lambda: _vector(pilots=400),
    }
    for side in (64, 128, 256):
        sizes = dict.fromkeys(("n_rx", "n_tx", "grid_rx", "grid_tx"), side)
        cases[f"16 environments, belief, {side} a side"] = lambda sizes=sizes: _vector(
            rows=16, **sizes
        )  # type: ignore[misc]
    yardstick, measured = _single(YARDSTICK), {}
    for done, (name, build) in enumerate(cases.items()):
        progress(done, len(cases))
        play = build()
        play()  # compiles
        _rate(play, seconds / 4)  # fills the caches
        measured[name] = np.array(
            [
                (_rate(yardstick, seconds / rounds / 2), _rate(play, seconds / rounds))
                for _ in range(rounds)
            ]
        )
    yield _row(
        "stepping",
        YARDSTICK,
        float(np.median([rates[:, 0] for rates in measured.values()])),
        "steps/s",
        ratio=1.0,
    )
    for name, rates in measured.items():
        yield _row(
            "stepping",
            name,
            float(np.median(rates[:, 1])),
            "steps/s",
            ratio=float(np.median(rates[:, 1] / rates[:, 0])),
        )


def _timed(function: Callable[..., object], *arguments: Any) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def _decisions() -> Iterator[dict[str, Any]]:
    """The allocators themselves, which remember nothing, on beliefs from the middle of frames."""
    for env_id, names in (
        ("BeamTrack-v0", ("kkt", "nbb", "bayes")),
        ("BeamTrackOverlap-v0", ("bayes_overlapped",)),
    ):
        env, config = gymnasium.make_vec(env_id, ROWS), make_config(env_id)
        env.reset(seed=0)
        batches = [
            decode(env.step(np.zeros((ROWS, config.candidates)))[0], config) for _ in range(5)
        ]
        for name in names:
            extra = name == "bayes_overlapped"
            problems = [
                (
                    s.prior[:, 0],
                    *[s.pairs[:, 0]] * extra,
                    config.pilots,
                    s.aligned_snr,
                    *[config.link] * extra,
                )
                for s in batches
            ]
            seconds = np.median(
                [_timed(getattr(reference, name), *problem) for problem in problems][1:]
            )
            yield _row("decision", name.replace("_", ", "), 1e6 * float(seconds) / ROWS, "µs")
    snr = config.link.aligned_snr(config.snr_db)
    betas = 0.1 + np.random.default_rng().uniform(
        -0.02, 0.02, (4, 2)
    )  # so that no prior was solved before
    priors = [np.outer(*(transition_matrix(beta, 64)[32] for beta in own)) for own in betas]
    for name, times in (
        (
            "omp-bound, a new prior",
            [_timed(reference.omp_bound, prior, 40, snr, 48, 48) for prior in priors],
        ),
        (
            "exhaustive, a new prior",
            [_timed(reference.exhaustive, prior.ravel(), 40, snr) for prior in priors],
        ),
    ):
        yield _row("decision", name, 1e3 * float(np.median(times[1:])), "ms")


def _memory() -> dict[str, Any]:
    tracemalloc.start()
    env = gymnasium.make_vec("BeamTrack-v0", ROWS)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return _row("memory", "each of 256 environments, at the peak", peak / ROWS / 1000, "kB")


def _start_up() -> dict[str, Any]:
    seconds = min(_timed(subprocess.check_call, [sys.executable, "-c", _START]) for _ in range(3))
    return _row("start-up", "Python, import, make and first step", seconds, "s")
