"""The kernels' cache, and running without the compiler."""

import os
import sys

import pytest

from helpers import ROOT, run

CALLER = """from beamgym.support.compiled import kernel
from mine.inner import inner

@kernel
def outer(x):
    return inner(x) + 1
"""
INNER = """from beamgym.support.compiled import kernel

@kernel
def inner(x):
    return x * {}
"""
PLAY = "from mine.outer import outer; print(outer(1), sum(outer.func.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)  # these tests look beside the package
    (folder := tmp_path / "mine").mkdir()
    for name, text in (("__init__", ""), ("outer", CALLER), ("inner", INNER.format(2))):
        (folder / f"{name}.py").write_text(text)
    return folder


def test_a_change_in_another_file_reaches_a_cached_kernel(package):
    def play():
        return run(sys.executable, "-B", "-c", PLAY, cwd=package.parent).split()

    assert (play(), play()) == (["3", "0"], ["3", "1"])
    (package / "inner.py").write_text(INNER.format(5))
    assert play() == ["6", "0"]


def test_a_cache_that_cannot_be_written_is_done_without(package):
    script = (
        "import shutil, pathlib, mine.outer; shutil.rmtree('mine/__pycache__');"
        f"pathlib.Path('mine/__pycache__').touch(); {PLAY}"
    )
    assert run(sys.executable, "-B", "-c", script, cwd=package.parent).split() == ["3", "0"]


def test_without_the_compiler_the_results_are_the_same():
    script = """
import beamgym_agents
small = dict(n_rx=8, grid_rx=8, n_tx=6, grid_tx=8, pilots=8, snr_db=2, frames=2, blocks=4)
for env, agents in (("BeamTrack-v0", ["kkt", "bayes"]), ("BeamLink-v0", ["search"])):
    print([round(result["loss_db"], 5) for result in beamgym_agents.compare(agents, env, **small)])
"""
    plain = run(sys.executable, "-c", script, cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert plain == run(sys.executable, "-c", script, cwd=ROOT) and plain.count("[") == 2
