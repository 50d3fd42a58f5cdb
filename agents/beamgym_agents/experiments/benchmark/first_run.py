"""How long a new process keeps its user waiting."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from beamgym_agents.experiments.benchmark.measure import Row, row, timed

_START = """import gymnasium
env = gymnasium.make("beamgym:BeamTrack-v0")
env.reset()
env.step(env.action_space.sample())"""


def start_up() -> Row:
    seconds = min(timed(subprocess.check_call, [sys.executable, "-c", _START]) for _ in range(3))
    return row("start-up", "Python, import, make and first step", seconds, "s")


def environment(checkout: Path | None) -> dict[str, str]:
    """For a process that imports another checkout's beamgym, if one is given."""
    if checkout is None:
        return dict(os.environ)
    folders = (str(folder.resolve()) for folder in (checkout, checkout / "agents"))
    return dict(os.environ, PYTHONPATH=os.pathsep.join(folders))


def compare(against: Path | None) -> Iterator[Row]:
    """The bare `beamgym compare` with an empty cache, and then once more."""
    for checkout in [None, *[against] * bool(against)]:
        whose = ", the other checkout" * bool(checkout)
        with tempfile.TemporaryDirectory() as folder:
            first, _ = _compare(checkout, folder)
            yield row("start-up", f"compare, empty cache, until its first table{whose}", first, "s")
            yield row(
                "start-up", f"compare again, to its end{whose}", _compare(checkout, folder)[1], "s"
            )


def _compare(checkout: Path | None, cache: str) -> tuple[float, float]:
    command, began = (
        [sys.executable, "-u", "-m", "beamgym_agents.cli", "compare"],
        time.perf_counter(),
    )
    variables = environment(checkout) | {"NUMBA_CACHE_DIR": cache}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=variables, cwd=cache
    ) as process:
        assert process.stdout
        times = [time.perf_counter() - began for _ in process.stdout]
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return times[0], time.perf_counter() - began
