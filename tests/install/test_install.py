"""Clean installs outside the checkout. PYTHONS lists the interpreters, oldest first."""

import json
import os
import subprocess
import sys
import tomllib

import pytest

from helpers import ROOT, run

PYTHONS = os.environ.get("PYTHONS", sys.executable).split()
OLDEST = [
    need.replace(">=", "==").split(",")[0]
    for need in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
]
CASES = [*((python, "wheel", []) for python in PYTHONS), (PYTHONS[0], "git", OLDEST)]


@pytest.mark.parametrize(("python", "source", "pins"), CASES)
def test_compare_works_in_a_clean_environment(python, source, pins, tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    run(python, "-m", "venv", "venv", cwd=tmp_path)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    run("venv/bin/pip", "install", "-q", "--no-compile", package, *pins, cwd=tmp_path)
    for env, agents, most in (
        ("BeamTrackOverlap-v0", "kkt,omp-bound,bayes,ppo", 0.1),
        ("BeamTrackStreet-v0", "ppo", 0.4),
        ("BeamLinkPanel-v0", "search,ppo,hierarchy", 0.5),
    ):
        line = f"compare --env {env} --agents {agents} --frames 32 --jobs 1 --json --out out"
        results = json.loads(run("venv/bin/beamgym", *line.split(), cwd=tmp_path))["results"]
        assert results and all(result["atep"] < most for result in results)
    refusal = subprocess.run(
        ["venv/bin/beamgym", "train", "--out", "run"], cwd=tmp_path, capture_output=True, text=True
    )
    assert refusal.returncode == 2 and "beamgym[train]" in refusal.stderr
