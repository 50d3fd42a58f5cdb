"""What several test files need."""

import re
import subprocess
from pathlib import Path

import gymnasium
import numpy as np

import beamgym
import beamgym_agents
from beamgym_agents.evaluate import planning, playing
from beamgym_agents.evaluate.task import Task, load_entries

ROOT = Path(__file__).parent.parent
SMALL = {"n_rx": 8, "grid_rx": 8, "n_tx": 12, "grid_tx": 12, "pilots": 10, "snr_db": -3}
Z = 4  # standard errors: a sound test fails by chance once in 16,000 seeds
TINY_MAP_RECIPE = """
base = "{}"
steps = 64
envs = 4
supervised = 4
hyperparameters = {{ n_steps = 8 }}
teaching = {{ links = 2 }}
"""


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
        if any(history[-1][2:4]):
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


def code_blocks(page, language, section=None):
    text = (ROOT / page).read_text(encoding="utf-8")
    if section:
        text = text.split(f"\n## {section}\n")[1].partition("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def run(*command, cwd, **options):
    """Run a program that must succeed, and return what it printed."""
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


LINK = {"n_rx": 8, "grid_rx": 8, "n_tx": 16, "grid_tx": 16, "pilots": 12, "snr_db": 0, "blocks": 6}


def on_link(trackers, env="BeamLink-v0", **keywords):
    return beamgym_agents.compare(trackers, env, **keywords)


def plan(agents, env, keywords, frames=None, brief=False, **more):
    return planning.plan(Task(env, keywords, load_entries(agents), frames, **more), brief)


def scripted(log, probes=lambda radio, rng: [], serve=lambda radio, rng: (0, 0)):
    """A tracker's class that does as it is told, and writes each call into `log`."""

    class Scripted:
        def __init__(self, radio):
            self.radio = radio

        def reset(self, start, rng):
            self.rng = rng
            log.append(("reset", start))

        def probe(self):
            return probes(self.radio, self.rng)

        def observe(self, pairs, samples):
            log.append(("observe", pairs.copy(), samples.copy()))

        def serve(self):
            log.append(("serve", serve(self.radio, self.rng)))
            return log[-1][1]

    return Scripted


def calls(log, name):
    return [entry[1:] for entry in log if entry[0] == name]


def path_columns(aoa, aod, gains=None, **more):
    """A trace from angles in degrees, each of shape (steps,) or (steps, paths)."""
    aoa, aod = (np.reshape(values, (len(values), -1)) for values in (aoa, aod))
    gains = np.ones(aoa.shape) if gains is None else np.reshape(gains, aoa.shape)
    step, path = np.indices(aoa.shape)
    columns = {"step": step, "path": path, "aoa_deg": aoa, "aod_deg": aod} | more
    columns |= {"gain_re": np.real(gains), "gain_im": np.imag(gains)}
    return {"columns": {name: np.ravel(values) for name, values in columns.items()}}


def degrees_of(position, grid=64):
    return np.degrees(np.arcsin((2 * np.asarray(position) + 1) / grid - 1))


def passes(traces=24, steps=30, beams=32, seed=0):
    """Powers in dB of vehicles that cross overlapping beams, as columns for `trace`."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(traces):
        ends = np.array([1, beams - 2])[:: rng.choice([-1, 1])]
        places = np.linspace(*ends, steps)[:, None]
        lobe = 30 * np.exp(-0.5 * ((np.arange(beams) - places) / 1.5) ** 2)
        rows.append(
            10 * np.log10(1 + lobe) - 95 + rng.normal(0, 0.3, lobe.shape) + rng.normal(0, 2)
        )
    trace, step = np.indices((traces, steps)).reshape(2, -1)
    return {"trace": trace, "step": step, "power_db": np.vstack(rows)}


def interrupt_after(monkeypatch, tasks):
    original, played = playing._play, []

    def play(*task):
        if len(played) == tasks:
            raise KeyboardInterrupt
        played.append(task)
        return original(*task)

    monkeypatch.setattr(playing, "_play", play)
    return played
