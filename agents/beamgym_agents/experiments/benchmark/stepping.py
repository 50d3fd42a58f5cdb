"""Steps a second, beside Gymnasium's CartPole.

Each case takes turns with the yardstick in short rounds, and its ratio is the median over the
rounds, so that a busy machine slows both alike. Actions are random and made beforehand. The time
includes resets, and the count only real steps.
"""

import inspect
import itertools
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from beamgym import BeamGymError, Radio, Tracker, make_config
from beamgym.radio.arrays import Link
from beamgym.support.typing import Ints
from beamgym_agents.experiments.benchmark.first_run import environment
from beamgym_agents.experiments.benchmark.measure import Play, Row, rate, row
from beamgym_agents.experiments.benchmark.plain_search import PlainSearch
from beamgym_agents.experiments.benchmark.plain_step import PlainStep
from beamgym_agents.experiments.play.link_play import LinkPlayer
from beamgym_agents.experiments.play.run import Progress, Run

ROWS, ROUNDS = 256, 7
YARDSTICK = "CartPole-v1"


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
    """With a link's belief the actions are zeros, since random ones would lose the path."""
    env, link = gymnasium.make_vec(env_id, rows, **keywords), "Link" in env_id
    actions = _actions(env.action_space, 23)
    if link and isinstance(env.action_space, gymnasium.spaces.Box):
        actions = itertools.repeat(np.zeros(env.action_space.shape, np.float32))
    env.reset(seed=0)

    def play() -> int:
        steps = [env.step(action) for action in itertools.islice(actions, 10)]
        return 10 * rows - sum(int(step[2].sum()) for step in steps)  # one call a frame only resets

    for _ in range(3 * link):  # past the first search
        play()
    return play


def _plain() -> Play:
    env = PlainStep(ROWS)
    actions = np.random.default_rng(0).uniform(-1, 1, (9, ROWS, 64)).astype(np.float32)

    def play() -> int:
        env.reset()
        return sum(len(env.step(action)[1]) for action in actions)

    return play


class _Idle:
    """A tracker that sends every pilot, and thinks nothing."""

    def __init__(self, radio: Radio) -> None:
        self._pairs = np.zeros((radio.pilots, 2), np.int64)

    def reset(self, start: object, rng: object) -> None:
        pass

    def probe(self) -> Ints:
        return self._pairs

    def observe(self, pairs: object, samples: object) -> None:
        pass

    def serve(self) -> tuple[int, int]:
        return 0, 0


def _protocol(tracker: str | Callable[[Radio], Tracker], blocks: int = 300) -> Play:
    """Frames of BeamLink-v0 as `compare` plays them."""
    config, frames = make_config("BeamLink-v0", blocks=blocks), itertools.count()
    player = LinkPlayer(Run("", tracker, "BeamLink-v0", config, 1))

    def play() -> int:
        player.play(frame := next(frames), frame + 1)
        return blocks

    return play


def _grids(side: int) -> dict[str, Any]:
    return dict.fromkeys(Link._fields, side)


# Cases that any release can play.
FRAMES: dict[str, Callable[[], Play]] = {
    "one BeamTrack-v0": partial(_single, "BeamTrack-v0"),
    "256 of BeamTrack-v0": _vector,
    "256, estimate track": partial(_vector, observation="estimate"),
    "256, overlapped": partial(_vector, "BeamTrackOverlap-v0"),
    "256, 400 pilots": partial(_vector, pilots=400),
    "256, grids of 63": partial(_vector, **_grids(63)),
    "256 of BeamTrackDrift-v0, with velocity": partial(
        _vector, "BeamTrackDrift-v0", motion_model="velocity"
    ),
    **{f"16, grids of {n}": partial(_vector, rows=16, **_grids(n)) for n in (128, 200, 202)},
}
OTHERS: dict[str, Callable[[], Play]] = {
    "256 of BeamTrack-v0, in plain NumPy": _plain,
    "256 of BeamLink-v0, samples": partial(_vector, "BeamLink-v0", observation="samples"),
    "256 of BeamLink-v0, belief": partial(_vector, "BeamLink-v0"),
    "256 of BeamLink-v0, belief, 2 threads": partial(_vector, "BeamLink-v0", threads=2),
}
TRACKERS: dict[str, Callable[[], Play]] = {
    "a block, with a tracker that does nothing": partial(_protocol, _Idle),
    "a block, with search": partial(_protocol, "search"),
    "a block, with such a search in plain NumPy": partial(_protocol, PlainSearch, 10),
}
# The other checkout runs this file's own functions, without the imports that it may lack.
_ELSEWHERE = """import itertools, json, sys, time
from functools import partial
import gymnasium, numpy as np, beamgym
{functions}
print(json.dumps([_in_turns(partial(globals()[name], *args, **keywords), {seconds})
                  for name, args, keywords in json.loads(sys.argv[1])]))"""


def _in_turns(build: Callable[[], Play], seconds: float) -> tuple[float, float, float]:
    """The case's rate, the yardstick's, and their ratio."""
    yardstick, play, each = _single(YARDSTICK), build(), seconds / ROUNDS
    play()  # compiles
    rate(play, seconds / 4)  # fills the caches
    turns = [(rate(yardstick, each / 2), rate(play, each)) for _ in range(ROUNDS if seconds else 1)]
    other, own = np.transpose(turns)
    return float(np.median(own)), float(np.median(other)), float(np.median(own / other))


def rates(seconds: float, progress: Progress, against: Path | None) -> Iterator[Row]:
    measured: dict[str, tuple[float, float, float]] = {}
    for name, build in (FRAMES | OTHERS).items():
        progress(len(measured), len(FRAMES | OTHERS))
        measured[name] = _in_turns(build, seconds)
    yardstick = np.median([own[1] for own in measured.values()])
    yield row("stepping", YARDSTICK, yardstick, "steps/s", ratio=1.0)
    others = dict(zip(FRAMES, _elsewhere(against, seconds), strict=True)) if against else {}
    for name, (own, _, ratio) in measured.items():
        more = {"other_ratio": others[name][2]} if name in others else {}
        yield row("stepping", name, own, "steps/s", ratio=ratio, **more)


def decisions(seconds: float) -> Iterator[Row]:
    """Here the ratio is of times: how many of the yardstick's steps a block costs."""
    for name, build in TRACKERS.items():
        own, _, ratio = _in_turns(build, seconds)
        yield row("decision", name, 1e6 / own, "µs", ratio=1 / ratio)


def _elsewhere(checkout: Path, seconds: float) -> list[list[float]]:
    if not (checkout / "beamgym" / "__init__.py").is_file():
        raise BeamGymError(f"{checkout} is no checkout of beamgym. Check the path.")
    functions: list[Any] = [rate, _actions, _single, _vector, _in_turns]
    sources = map(inspect.getsource, functions)
    constants = f"ROWS, ROUNDS, YARDSTICK = {ROWS, ROUNDS, YARDSTICK!r}"
    script = _ELSEWHERE.format(functions="\n".join([constants, *sources]), seconds=seconds)
    cases = [(own.func.__name__, own.args, own.keywords) for own in map(partial, FRAMES.values())]
    command = [
        sys.executable,
        "-c",
        f"from __future__ import annotations\n{script}",
        json.dumps(cases),
    ]
    with tempfile.TemporaryDirectory() as empty:
        printed = subprocess.check_output(command, env=environment(checkout), cwd=empty)
    return list(json.loads(printed))
