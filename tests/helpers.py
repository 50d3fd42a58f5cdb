"""What several test files need."""

import re
import subprocess
from pathlib import Path

import gymnasium
import numpy as np

import beamgym

ROOT = Path(__file__).parent.parent
SMALL = {"n_rx": 8, "grid_rx": 8, "n_tx": 12, "grid_tx": 12, "pilots": 10, "snr_db": -3}
Z = 4  # standard errors: a sound test fails by chance once in 16,000 seeds


def make(env_id="BeamTrack-v0", **keywords):
    return gymnasium.make(env_id, **keywords).unwrapped


def vector(rows, env_id="BeamTrack-v0", **keywords):
    return gymnasium.make_vec(env_id, rows, **{"autoreset_mode": "SameStep"} | keywords)


def play(env, steps, seed=0, action_seed=0):
    """All that an environment returns under random actions, with resets between frames."""
    env.action_space.seed(action_seed)
    history = [env.reset(seed=seed)]
    for _ in range(steps):
        history.append(env.step(env.action_space.sample()))
        if history[-1][2]:
            history.append(env.reset())
    return history


def infos(history, key):
    return np.array([entry[-1][key] for entry in history if key in entry[-1]])


def same(one, other):
    """Equal bit for bit, through tuples, dictionaries and arrays of objects."""
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list) or getattr(one, "dtype", None) == np.dtype(object):
        return len(one) == len(other) and all(map(same, one, other))
    return np.array_equal(one, other)


def assert_mean(samples, expected, slack=0.0):
    """Independent samples have this mean, within `Z` standard errors."""
    samples = np.asarray(samples, float)
    assert abs(samples.mean() - expected) <= Z * samples.std(ddof=1) / np.sqrt(samples.size) + slack


def standard_error(result):
    return (result["atep_ci"][1] - result["atep_ci"][0]) / (2 * 1.96)


def decoded(env, observation):
    return beamgym.decode(observation, env.config)


def code_blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.S | re.M
    )


def run(*command, cwd, **options):
    """Run a program that must succeed, and return what it printed."""
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
