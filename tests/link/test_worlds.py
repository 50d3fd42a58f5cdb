"""Worlds of the user's own, held against geometry and against the same channel as a recording."""

import copy
import json
import pickle
import sys
import tracemalloc
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import beamgym
import beamgym_agents
from beamgym import BeamGymError, Paths, Table
from beamgym.worlds import catalog
from beamgym_agents.learned import train
from helpers import (
    LINK,
    calls,
    code_blocks,
    infos,
    interrupt_after,
    make,
    on_link,
    passes,
    path_columns,
    play,
    run,
    same,
    scripted,
    vector,
)

ID = "BeamLink-v0"


class Made:
    def __init__(self, frame, **attributes):
        vars(self).update(attributes, frame=frame)


class Scatter:
    """One to four paths, so that frames differ in their shape."""

    def frame(self, radio, rng, blocks):
        shape = blocks, rng.integers(1, 5)
        aoa, aod = rng.uniform(-60, 60, (2, *shape))
        gains = rng.normal(size=(*shape, 2)) @ [1, 1j]
        return Paths(gains, radio.rx.at_angles(aoa), radio.tx.at_angles(aod))


def everything(radio, rng):
    return np.indices((len(radio.rx), len(radio.tx))).reshape(2, -1).T


def test_samples_and_the_best_pair_match_a_literal_channel_matrix():
    """The responses are far larger than 1, and the paths come from above."""
    rng = np.random.default_rng(0)
    gains, (aoa, aod, up) = rng.normal(size=(20, 3, 2)) @ [1, 1j], rng.uniform(-50, 50, (3, 20, 3))
    world = Made(lambda r, *_: Paths(gains / 30, r.rx.at_angles(aoa), 30 * r.tx.at_angles(aod, up)))
    setting = {"n_rx": 4, "grid_rx": 4, "array_tx": (4, 2), "snr_db": 100, "blocks": 20}
    radio, log = beamgym.make_config(ID, **setting).radio, []
    setting["pilots"] = len(radio.rx) * len(radio.tx)
    (result,) = on_link([scripted(log, everything)], motion=world, frames=1, **setting)
    rows, columns = np.divmod(np.arange(8), 4)
    aoa, aod, up = np.radians([aoa, aod, up])[..., None]
    at_rx = np.exp(1j * np.pi * np.sin(aoa) * np.arange(4))
    at_tx = np.exp(1j * np.pi * (np.cos(up) * np.sin(aod) * columns + np.sin(up) * rows))
    matrices = np.einsum("bp,bpr,bpt->brt", gains, at_rx, at_tx.conj())
    fields = radio.rx.weights.conj() @ matrices @ radio.tx.weights.T
    heard = np.array([samples for _, samples in calls(log, "observe")]) / 1e5
    np.testing.assert_allclose(heard, fields.reshape(20, -1), atol=1e-4)
    powers = np.abs(fields[:, :4, :8]) ** 2
    losses = 10 * np.log10(powers.max(axis=(1, 2)) / powers[:, 0, 0])
    assert result["loss_db"] == pytest.approx(losses.clip(0, 40).mean())


@pytest.mark.parametrize("observation", ["belief", "samples"])
@pytest.mark.parametrize("kind", ["paths", "table"])
def test_a_world_plays_as_the_recording_of_it_does(kind, observation):
    setting = {"observation": observation, "blocks": 30, "start": "known", "delay": 1, "pilots": 4}
    aoa, aod = np.linspace(-20, 30, 30)[:, None] * [1, -2], np.linspace(9, 0, 30)[:, None] + [0, 40]
    gains = np.exp(1j * aoa) * [1, 0.5] * (np.arange(30) != 7)[:, None]
    world = Made(lambda radio, *_: Paths(gains, radio.rx.at_angles(aoa), radio.tx.at_angles(aod)))
    trace = path_columns(aoa, aod, gains)
    if kind == "table":
        powers = 10 ** (passes(1)["power_db"] / 10)
        world, trace = Made(lambda *_: Table(powers), beams=32), {"columns": {"power": powers}}
    ours, theirs = (
        play(make(ID, **setting, **source), 30) for source in ({"motion": world}, {"trace": trace})
    )
    np.testing.assert_allclose([step[0] for step in ours], [step[0] for step in theirs], atol=1e-5)
    np.testing.assert_allclose(infos(ours, "loss_db"), infos(theirs, "loss_db"), atol=1e-6)
    assert same(infos(ours, "scored"), infos(theirs, "scored")) and infos(ours, "loss_db").any()


def test_a_tables_power_of_1_has_the_snr_and_without_noise_rsrp_is_not_cut():
    world, log = Made(lambda _, __, blocks: Table(np.tile([1, 1e-14], (blocks, 1))), beams=2), []
    on_link([scripted(log, everything)], motion=world, frames=1, snr_db=20)
    best = np.array([samples[0] for _, samples in calls(log, "observe")])
    assert abs(best.mean() - 101) < 4 * np.sqrt(201 / best.size)
    (result,) = on_link([scripted(log, everything)], motion=world, measurement="rsrp", blocks=4800)
    assert calls(log, "observe")[-1][1].tolist() == [0, -140] and result["frames"] == 8


def test_frames_depend_on_neither_the_batch_nor_what_was_played_before():
    setting = LINK | {"motion": Scatter(), "observation": "samples"}
    native = vector(3, ID, threads=2, **setting)
    plain = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": "SameStep"}, **setting)
    for ours, theirs in zip(play_batch(native), play_batch(plain), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    env = make(ID, **setting)
    truths = infos(play(env, 18), "truth").reshape(-1, 2)
    assert not same(truths[:7], truths[7:14])
    assert same(env.reset(seed=0, options={"frame": 1})[1]["truth"], truths[7])
    twins = [env, copy.deepcopy(env)]
    assert same(*(twin.step(np.zeros(env.action_space.shape, int)) for twin in twins))


@pytest.mark.parametrize("size", [1, 3])
def test_a_frame_keeps_6_kb_for_each_block_and_path_and_needs_3_more_while_it_is_made(size):
    def frame(radio, rng, blocks):
        aoa, aod = rng.uniform(-60, 60, (2, blocks, 2))
        return Paths(np.ones((blocks, 2)), radio.rx.at_angles(aoa), radio.tx.at_angles(aod))

    links, _ = beamgym.make_config(ID, motion=Made(frame), blocks=1000).make_links(size)
    links.reset(links.rows)  # compiles
    tracemalloc.start()
    links.reset(links.rows)
    links.reset(links.rows)
    kept, peak = np.divide(tracemalloc.get_traced_memory(), 1000 * 2)
    tracemalloc.stop()
    responses = 16 * (192 + 192)
    assert responses <= kept / size < 1.02 * responses
    assert peak < kept + 0.55 * responses


def test_a_world_may_use_its_arrays_again():
    radio = beamgym.make_config(ID).radio
    buffers = Paths(*(array.astype(complex) for array in ones(radio, 3)))

    def frame(radio, rng, blocks):
        buffers.tx[:] = 2 * radio.tx.at_angles(rng.uniform(-60, 60, (blocks, 1)))
        return buffers

    links, _ = beamgym.make_config(ID, motion=Made(frame), blocks=3).make_links(2)
    links.seed(0, 0), links.seed(1, 1)
    links.reset(links.rows)
    links.advance(links.rows)
    assert links.channel.sounder.snrs(0).argmax() != links.channel.sounder.snrs(1).argmax()
    assert abs(buffers.tx).max() > 1


def play_batch(envs):
    envs.action_space.seed(0)
    return [envs.reset(seed=4)[0], *(envs.step(envs.action_space.sample())[0] for _ in range(20))]


def test_an_object_is_named_in_its_result_and_must_be_given_again():
    (result,) = beamgym_agents.compare(["climb"], motion=Scatter(), frames=2, **LINK)
    assert json.loads(json.dumps(result))["config"]["motion"] == "Scatter"
    with pytest.raises(BeamGymError, match="Pass that again"):
        beamgym_agents.play_frame("climb", result, 0)
    frames = [beamgym_agents.play_frame("climb", result, n, motion=Scatter) for n in (0, 1)]
    losses = [block.loss_db for blocks in frames for block in blocks]
    assert np.mean(losses) == pytest.approx(result["loss_db"])


def test_a_named_world_draws_a_curve_that_resumes_only_while_it_is_unchanged(beamgym, monkeypatch):
    (file := Path("curve_world.py")).write_text(code_blocks("docs/make-a-world.md", "python")[0])
    assert len(file.read_text().splitlines()) <= 25
    line = "compare --motion curve_world:Roundabout@lorries=0 --motion.speed 1,4,9 --agents climb"
    line += " --frames 2 --blocks 40 --jobs 1 --out out"
    for edit, speeds in (("", [9]), ("# changed", [1, 4, 9])):
        with monkeypatch.context() as patch:
            interrupt_after(patch, 2)
            beamgym(line, status=130)
        file.write_text(file.read_text() + edit)
        if edit:
            assert "curve_world.py has changed" in beamgym(f"{line} --resume", status=2).err
        with monkeypatch.context() as patch:
            rest = interrupt_after(patch, None)
            printed = beamgym(line if edit else f"{line} --resume").out
            assert "in curve_world:Roundabout@lorries=0" in printed
        assert [task[0].config.world.speed for task in rest] == speeds
    stored = json.loads(Path("out/results.json").read_text())["results"]
    # In a process of its own: workers that other tests have started do not know this folder.
    words = line.replace("--jobs 1 --out out", "--jobs 2 --json").split()
    workers = json.loads(run(sys.executable, "-m", "beamgym_agents.cli", *words, cwd="."))
    assert [row["loss_db"] for row in workers["results"]] == [row["loss_db"] for row in stored]
    env = beamgym_agents.replay(stored[1], 0)[0]
    assert pickle.loads(pickle.dumps(env)).unwrapped.config.world.speed == 4


def test_training_takes_a_worlds_name_and_no_object(beamgym):
    Path("train_world.py").write_text(code_blocks("docs/make-a-world.md", "python")[0])
    Path("tiny.toml").write_text(
        'base = "ppo-link"\nenvs = 2\nhyperparameters = { n_steps = 8, batch_size = 16 }'
    )
    line = "train --motion train_world:Roundabout --motion.speed 3 --blocks 8 --recipe tiny.toml"
    beamgym(f"{line} --steps 16 --out run")
    command = "compare --motion train_world:Roundabout --motion.speed 3 --agents run/policy.npz"
    beamgym("train --resume --steps 32 --out run")
    (result,) = json.loads(beamgym(f"{command} --frames 1 --jobs 1 --json").out)["results"]
    assert result["config"]["motion"] == {"kind": "train_world:Roundabout", "speed": 3}
    with pytest.raises(BeamGymError, match="module:Class"):
        train("other", motion=Scatter())


OPTIONS = """import numpy as np, beamgym
class Still:
    def __init__(self, aoa=0, mast=(1, 1), hidden=False):
        self.aoa, self.mast, self.hidden = aoa, mast, hidden
    def frame(self, radio, rng, blocks):
        angles = np.full((blocks, 1), self.aoa)
        return beamgym.Paths(1 + 0 * angles, radio.rx.at_angles(angles), radio.tx.at_angles(angles))
"""


def test_commas_draw_a_curve_over_any_option_and_brackets_give_it_a_list(beamgym, monkeypatch):
    Path("options_world.py").write_text(OPTIONS)
    line = (
        "compare --agents scan --frames 1 --blocks 2 --jobs 1 --json --motion options_world:Still"
    )
    played = interrupt_after(monkeypatch, None)
    stored = beamgym(f"{line}@hidden=False --motion.aoa 0,20 --motion.mast [30,5]").out
    beamgym(f"{line} --motion.hidden False --motion.mast inf")
    assert [vars(task[0].config.world) for task in played] == [
        {"aoa": aoa, "mast": mast, "hidden": False}
        for aoa, mast in ((0, (30, 5)), (20, (30, 5)), (0, np.inf))
    ]
    result = json.loads(stored)["results"][1]
    again = beamgym_agents.play_frame("scan", result, 0, motion=type(played[0][0].config.world))
    assert again[0].best.tolist() == [round((np.sin(np.radians(20)) + 1) * 32 - 0.5)] * 2


def test_a_world_is_built_in_by_naming_it(beamgym, monkeypatch):
    exec(code_blocks("docs/architecture.md", "python")[0], names := {})
    monkeypatch.setitem(catalog.KINDS, "pendulum", names["Pendulum"])
    line = "compare --motion pendulum --motion.period 20,2000 --agents oracle --frames 2 --jobs 1"
    fast, slow = json.loads(beamgym(f"{line} --json").out)["results"]
    assert fast["outage"] > 0.5 > 0.05 > slow["outage"]


@pytest.mark.parametrize("kind", catalog.KINDS)
def test_a_built_in_worlds_defaults_all_take_effect(kind):
    """A keyword with a default of its own, such as `pilots`, can only be set by an id."""
    env = "BeamLinkNetwork-v0" if kind == "network" else "BeamLink-v0"
    config = beamgym.make_config(env, motion=kind)
    assert config.to_dict().items() >= config.scenario.defaults.items()


def ones(radio, blocks, paths=1):
    return [np.ones((blocks, paths, *size)) for size in ((), (len(radio.rx),), (len(radio.tx),))]


UNSEEDED = np.random.default_rng(0)
FAULTS = {
    "returned a list": lambda radio, _, blocks: ones(radio, blocks),
    "returned a Table": lambda radio, _, blocks: Table(np.ones((blocks, 4))),
    r"gains of shape \(7, 1\)": lambda radio, _, blocks: Paths(*ones(radio, blocks + 1)),
    r"rx of shape \(6, 1\)": lambda radio, _, blocks: Paths(*[np.ones((blocks, 1))] * 3),
    "gains with NaN": lambda r, _, n: Paths(np.full((n, 1), np.nan), *ones(r, n)[1:]),
    "two frames for one rng": lambda r, _, n: Paths(UNSEEDED.random((n, 1)), *ones(r, n)[1:]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_wrong_frame_is_named(message):
    with pytest.raises(BeamGymError, match=message):
        make(ID, motion=Made(FAULTS[message]), **LINK)


@pytest.mark.parametrize(
    ("env_id", "keywords", "message"),
    [
        (ID, {"motion": Made(lambda _, __, n: Table(-np.ones((n, 4))), beams=4)}, "linear"),
        (ID, {"motion": {"kind": Scatter, "sped": 1}}, "'sped'"),
        (ID, {"motion": Scatter(), "paths": 2}, "Drop paths"),
        (ID, {"motion": Scatter(), "trace": "street"}, "drop one"),
        (ID, {"motion": {"kind": "json:loads", "s": "1"}}, "an object with the method frame"),
        (ID, {"motion": "nowhere:World"}, "Cannot load"),
        ("BeamTrack-v0", {"motion": Scatter()}, "Use BeamLink-v0"),
    ],
)
def test_what_does_not_go_with_a_world_is_refused(env_id, keywords, message):
    with pytest.raises(BeamGymError, match=message):
        make(env_id, **keywords)
