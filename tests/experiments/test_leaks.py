"""No test plays the steps that a model or a policy was fitted to."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beamgym
import beamgym_agents
from beamgym.errors import SeenError
from beamgym.support.seen import Seen
from beamgym_agents.learned import shipped
from helpers import on_link, passes

IDS = st.sets(st.integers(0, 40))


@given(IDS, IDS, IDS)
def test_runs_of_ids_behave_as_sets(one, two, played):
    first, second = (Seen.of(np.array(list(ids), np.int64)) for ids in (one, two))
    both = Seen.from_dict((first | second).to_dict())
    covered = both.covers(np.array(sorted(played), np.int64))
    assert covered.tolist() == [step in one | two for step in sorted(played)]
    assert first.shares_steps(second) == bool(one & two)


@pytest.mark.parametrize(
    ("fitted", "remedy"),
    [
        ({"part": [0, 0.6]}, "--trace.part 0.6,1"),
        ({"part": [0.5, 0.9]}, "--trace.part 0,0.5"),
        ({"split": "train"}, "--trace.split test"),
        ({"names": [0, 1, 2, 3, 4]}, "--trace.names 5,6,7"),
    ],
)
@pytest.mark.parametrize("agents", ["search", "bayes --n-rx 1 --grid-rx 1 --n-tx 16 --grid-tx 16"])
def test_a_refusal_names_steps_that_play(fitted, remedy, agents, beamgym):
    """The test reads another file, with the same powers in another unit."""
    columns = passes(8, 30, 16)
    model = fit({"columns": columns} | fitted)
    model.save("model.json")
    np.savez("copy.npz", power=10 ** (columns.pop("power_db") / 10), **columns)
    line = f"compare --trace copy.npz --motion-model model.json --jobs 1 --agents {agents}"
    said = beamgym(line, status=2).err
    assert re.search(r"--trace\.\w+ \S+\d|--trace.split test", said)[0] == remedy
    assert "* " in beamgym(f"{line} {remedy}").out
    shown = " ".join(beamgym(f"{line} --purpose training").out.split())
    assert "* " in shown and "training frames (no test)" in shown


def fit(trace):
    return beamgym.fit_motion_model(trace).model


def test_other_data_and_models_that_record_nothing_play():
    trace, other = {"columns": passes(8, 12, 16)}, {"columns": passes(8, 12, 16, seed=1)}
    with pytest.raises(SeenError, match="96 of the 96 steps"):
        on_link(["search"], trace=trace, pilots=2, motion_model=fit(trace))
    for model in fit(other), replace(fit(trace), seen=Seen()):
        assert on_link(["search"], trace=trace, pilots=2, motion_model=model)[0]["loss_db"] < 3


@pytest.mark.parametrize(
    ("name", "env"),
    [
        *((name, "BeamLinkMacro-v0") for name in ("ppo", "mlp", "fixed@fitted=1")),
        *(("ppo", env) for env in ("BeamLinkStreet-v0", "BeamLinkPanel-v0", "BeamTrackStreet-v0")),
    ],
)
def test_shipped_agents_do_not_play_their_training_traces(name, env):
    setting = {"env": env, "frames": 1, "trace.split": "train"}
    with pytest.raises(SeenError):
        on_link([name], **setting)
    assert on_link([name], purpose="training", **setting)


def test_a_suite_refuses_a_policy_that_knows_its_steps(tmp_path):
    tasks = tmp_path / "tasks.toml"
    keywords = 'keywords.trace = { file = "macro", split = "train" }'
    tasks.write_text(f'rivals = []\n[tasks.a]\nenv = "BeamLinkMacro-v0"\n{keywords}')
    policy = Path(shipped.LINK_FOLDER, "ppo-BeamLinkMacro-v0-map.npz")
    with pytest.raises(SeenError):
        beamgym_agents.suite({"mine": policy}, tasks=tasks)


def test_new_routes_at_a_known_site_are_played_and_the_row_says_so(beamgym):
    line = "compare --env BeamLinkCity-v0 --agents ppo --frames 1 --blocks 5 --jobs 1"
    assert "ppo (knows this site)" in beamgym(f"{line} --motion.sites munich-00").out
    assert "knows this site" not in beamgym(line).out


def test_the_suites_row_says_who_knows_a_site(beamgym):
    task = 'rivals = []\n[tasks.a]\nenv = "BeamLinkCity-v0"\nframes = 1\n'
    keywords = 'keywords = { blocks = 5, motion = { kind = "city", sites = "munich-00" } }'
    Path("tasks.toml").write_text(task + keywords)
    table = beamgym("suite ppo --tasks tasks.toml --jobs 1").out
    assert "ppo (t) (knows this site)" in table and "scan (knows" not in table


def test_an_agent_that_was_made_from_a_policy_has_seen_its_steps():
    env, setting = "BeamTrackStreet-v0", {"observation": "belief", "trace.split": "train"}
    ready = beamgym_agents.make("ppo", beamgym.make_config(env, **setting))
    for agent in ready, lambda _: ready:
        with pytest.raises(SeenError):
            beamgym_agents.compare([agent], env, frames=1, **setting)


def test_so_has_one_that_was_made_from_a_policy_of_the_map():
    env = "BeamLinkMacro-v0"
    setting = {"observation": "map", "action": "scores", "trace.split": "train"}
    ready = beamgym_agents.make("ppo", beamgym.make_config(env, **setting))
    with pytest.raises(SeenError):
        on_link([ready], env, frames=1, **setting)


def test_the_ids_of_steps_stay_as_stored_files_have_them():
    powers = np.arange(1.0, 13).reshape(3, 4) ** [1, -1, 2, 0]
    ids = beamgym.load_recording({"columns": {"power": powers}}).step_ids
    ranks = np.append(powers.argsort(kind="stable"), [0, 1, 2]).astype("<i4").tobytes()
    digest = hashlib.sha256(hashlib.sha256(ranks).digest() + b"1").hexdigest()
    assert ids.tolist() == [int(digest[:13], 16) + step for step in range(3)]


def test_two_logs_of_a_device_that_stands_still_are_not_taken_for_one():
    levels = np.random.default_rng(0).normal([-60, -70, -80], 0.5, (2, 300, 3))
    beams = [np.repeat([4, 5], [280, last]) for last in (20, 21)]
    for name, logs in ("power_db", levels), ("aod_beam", beams):
        one, two = (beamgym.load_recording({"columns": {name: log}}).step_ids for log in logs)
        assert not set(one) & set(two)
