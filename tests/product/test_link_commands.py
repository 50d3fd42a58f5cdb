"""Curves, pictures and training on the link, as a user calls them."""

import csv
import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from PIL import Image

import beamgym_agents
from beamgym_agents import Policy
from beamgym_agents.learned import shipped
from beamgym_agents.learned.link_agents import link_interface
from beamgym_agents.learned.vec_env import BeamLinkVecEnv
from beamgym_agents.report.style import distinct_styles
from beamgym_agents.training import models
from beamgym_agents.training.recipe import load_recipe
from helpers import LINK, ROOT, Z, interrupt_after, make, on_link, passes, play, run

RECURRENT = replace(load_recipe("ppo-link"), network="lstm", keywords={"observation": "samples"})
SHORT = "--env BeamLink-v0 --frames 6 --blocks 30 --jobs 1"


def test_the_table_is_sorted_marked_and_80_columns_wide(beamgym):
    shutil.copy(ROOT / "examples/own_tracker.py", "a_module_with_a_very_long_name.py")
    agents = "scan,oracle,a_module_with_a_very_long_name:MyTracker@threshold=7,search"
    lines = beamgym(f"compare {SHORT} --agents {agents} --details").out.splitlines()
    assert max(map(len, lines)) <= 80 and "SNR -16 dB" in lines[0]
    first = next(n for n, line in enumerate(lines) if "wait" in line) + 1
    rows = lines[first : lines.index("", first)]
    assert (
        rows[0].startswith("* search") and rows[-1].startswith("r oracle") and " scan" in rows[-2]
    )


def test_one_outage_gets_no_margin_for_its_length(beamgym):
    np.save("rsrp.npy", np.where(np.arange(8) == 5, -60.0, -90.0) * np.ones((400, 1)))
    lines = beamgym("compare --trace rsrp.npy --pilots 2 --agents search --jobs 1").out.splitlines()
    assert next(line for line in lines if line.startswith("* search")).endswith("(few)")


def test_lists_give_curves_and_the_same_results_as_single_runs(beamgym):
    beamgym(f"compare {SHORT} --agents scan,climb --snr-db -20:-10:10 --pilots 8,16 --out out")
    results = json.loads(Path("out/results.json").read_text())["results"]
    rows = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert [(row["agent"], row["snr_db"], row["pilots"]) for row in rows] == [
        (agent, snr, pilots)
        for pilots in ("8", "16")
        for snr in ("-20.0", "-10.0")
        for agent in ("scan", "climb")
    ]
    (alone,) = on_link(["climb"], frames=6, blocks=30, snr_db=-10, pilots=8)
    assert results[3]["outage"] == float(rows[3]["outage"]) == alone["outage"]
    listed = on_link(
        ["scan", "climb"], frames=6, blocks=30, snr_db=[-20, -10], pilots=range(8, 17, 8)
    )
    assert [each["outage"] for each in listed] == [each["outage"] for each in results]
    assert {path.name for path in Path("out").iterdir()} == {
        f"results.{kind}" for kind in ("json", "csv", "png", "pdf")
    }


def test_an_interrupted_sweep_goes_on_where_it_stopped(beamgym, monkeypatch):
    line = "compare --agents bayes --pilots 8:40:8 --frames 9 --jobs 1 --out out"
    with monkeypatch.context() as patch:
        interrupt_after(patch, 3)
        beamgym(line, status=130)
    assert len(json.loads(Path("out/results.json").read_text())["results"]) == 3
    rest = interrupt_after(monkeypatch, None)
    assert "3 of 5 results are kept" in beamgym(f"{line} --resume").err
    assert [task[0].config.pilots for task in rest] == [32, 40]
    assert [path.name for path in Path("out").glob("*.json")] == ["results.json"]
    assert len(json.loads(Path("out/results.json").read_text())["results"]) == 5


def test_plot_draws_stored_results_again(beamgym):
    beamgym(f"compare {SHORT} --agents scan,climb --out out")
    beamgym("plot out/results.json --out again")
    for name in ("results", "results-loss", "results-time"):
        assert Path(f"again/{name}.png").read_bytes() == Path(f"out/{name}.png").read_bytes()
    beamgym(f"plot '{ROOT}/tests/stored/results.json' --out released.pdf")
    assert Path("released.pdf").read_bytes().startswith(b"%PDF")


def test_watch_shows_the_worst_frames(beamgym):
    (result,) = on_link(["climb"], frames=6, blocks=30)
    said = beamgym("watch --env BeamLink-v0 --blocks 30 --frames 6 --worst 2 --out worst.png").err
    assert "{}, {}".format(*result["worst_frames"]) in said
    beamgym("watch --env BeamLink-v0 --blocks 30 --agents climb --frame 4 --out film.gif")
    with Image.open("worst.png") as picture, Image.open("film.gif") as film:
        assert (picture.size, film.n_frames) == ((1600, 720), 6)


def test_a_frame_of_the_papers_ids_can_be_replayed_too():
    (result,) = beamgym_agents.compare(["bayes"], "BeamTrackStreet-v0", frames=30, seed=2)
    errors = []
    for frame in range(30):
        env, seen, _ = beamgym_agents.replay(result, frame)
        agent, found = beamgym_agents.make("bayes", env), 0
        for _ in range(9):
            seen, reward, *_ = env.step(agent.predict(seen)[0])
            found += reward
        errors.append(1 - found / 9)
    assert np.mean(errors) == pytest.approx(result["atep"]) and errors[
        result["worst_frames"][0]
    ] == max(errors)


def test_a_table_of_powers_needs_no_further_flags(beamgym):
    np.savez("powers.npz", **passes(8))
    assert "32 beams, in dB" in beamgym("fit powers.npz --out model.json").err
    printed = beamgym(
        "compare --trace powers.npz --pilots 2 --motion-model model.json --purpose training "
        "--agents climb,search --jobs 1"
    )
    assert "8 traces, 240 steps, 32 beams, in dB" in printed.err
    assert "* search" in printed.out and "saved" in printed.out


@pytest.mark.parametrize("name", ["ppo-link", "lstm", "dqn-link", "sac-link"])
def test_the_exported_policy_acts_as_the_model_does(name, tmp_path):
    recipe = RECURRENT if name == "lstm" else load_recipe(name)
    keywords = LINK | {"pilots": 3} | recipe.keywords
    envs = BeamLinkVecEnv(num_envs=2, **keywords)
    model = models.build_model(recipe, envs, seed=0)
    for weight in model.policy.parameters():
        weight.data *= 3
    network, weights = models.export(model.policy)
    Policy(
        weights, {"network": network, "interface": link_interface(envs.core.view, network)}
    ).save(tmp_path / "p.npz")
    agent, ours, theirs, actions = beamgym_agents.make(tmp_path / "p.npz", envs), None, None, []
    for n, (seen, *_) in enumerate(play(make("BeamLink-v0", **keywords), 20)):
        first = np.array([n % 7 == 0])
        action, ours = agent.predict(seen, ours, first)
        expected, theirs = model.predict(seen, theirs, first, deterministic=True)
        np.testing.assert_allclose(action, expected, atol=1e-4)
        actions.append(action)
    assert np.ptp(actions, axis=0).max() > 0


def test_a_link_policy_trains_resumes_and_plays(beamgym):
    Path("tiny.toml").write_text(
        'base = "ppo-link"\nenvs = 4\nhyperparameters = { n_steps = 16, batch_size = 32 }'
    )
    beamgym("train --env BeamLink-v0 --blocks 10 --recipe tiny.toml --steps 128 --out run")
    beamgym("train --resume --steps 256 --out run")
    assert Policy.load("run/policy.npz").metadata["steps"] == 256
    assert "run/policy.npz" in beamgym(f"compare {SHORT} --pilots 9 --agents run/policy.npz").out
    assert "--env BeamLink-v0" in beamgym("compare --agents run/policy.npz", status=2).err


def published():
    rows = json.loads((ROOT / "docs/leaderboard.json").read_text())["results"]
    by_file = {
        row["policy"]["file"]: row for row in rows if row["track"] == "link" and "policy" in row
    }
    return list(by_file.values())


def test_every_shipped_link_policy_has_a_published_figure():
    names = {row["policy"]["file"] for row in published()}
    names.add("ppo-BeamLinkNetwork-v0-network.npz")  # which tests/network holds to its board
    names.add("neural.npz")  # and tests/learning this one to its figures
    assert names == {path.name for path in shipped.LINK_FOLDER.iterdir()} and len(names) == 8


@pytest.mark.parametrize("row", published(), ids=lambda row: row["board"])
def test_a_shipped_link_policy_holds_its_figure_and_is_not_search(row):
    setting = {key: row["config"][key] for key in ("rounds", "pilots")}
    frames = 12 if row["env"] == "BeamLinkCity-v0" else 16 if row["config"]["blocks"] else 56
    (result,) = on_link(["ppo"], row["env"], seed=1, frames=frames, **setting)
    error = np.hypot(*(np.diff(played["outage_ci"])[0] / 3.92 for played in (result, row)))
    assert abs(result["outage"] - row["outage"]) <= Z * error
    if row["config"]["observation"] != "map":  # those have no `search` in them
        env = gymnasium.make(row["env"], action="tilts", **setting)
        action = beamgym_agents.make("ppo", env).predict(env.reset(seed=0)[0])[0]
        assert np.abs(action).max() > 0.02


BOARDS = """
[tasks.Drift]
keywords = { blocks = 40 }
frames = 8
entries = ["search", { agent = "climb@threshold=5", name = "climb, tuned" }]

[tasks.Measured]
score = "outage"
keywords = { trace = { file = "powers", split = "test" }, pilots = 2 }
tuning_keywords = { trace.split = "train" }
entries = [{ agent = "search", motion_model = "fitted" }, "scan"]

[tasks."Ten blocks"]
env = "BeamTrack-v0"
frames = 16
entries = [{ agent = "uniform", observation = "estimate" }]
"""


def test_boards_are_what_compare_gives_and_others_can_be_kept(beamgym):
    np.savez("my-powers.npz", **passes(24, 12, 16))
    Path("boards.toml").write_text(BOARDS)
    beamgym("leaderboard --tasks boards.toml --powers my-powers.npz --out board --jobs 1")
    text = Path("board/leaderboard.json").read_text()
    _, climb, fitted, _, _ = json.loads(text)["results"]
    assert "my-powers" not in text and fitted["config"]["motion_model"] == "fitted"
    _, alone = on_link(["search", "climb@threshold=5"], frames=8, blocks=40)
    assert climb["versus_best"]["ci"] == alone["versus_best"]["ci"]
    assert (fitted["frames"], fitted["scored_blocks"], fitted["score"]) == (6, 72, "outage")
    links, frames = (Path(f"board/leaderboard{page}.md").read_text() for page in ("", "-frame"))
    assert links.index("## The suite") < links.index("## Drift") and "Ten blocks" not in links
    assert "## Ten blocks" in frames and "Drift" not in frames
    beamgym("leaderboard --tasks boards.toml --only drift --keep board/leaderboard.json --out new")
    assert Path("new/leaderboard.md").read_text() == links


def test_a_boards_tuned_entry_gets_what_tune_gives_on_its_tuning_frames(tmp_path):
    boards = BOARDS.replace("[tasks.Drift]", '[tasks."Drift"]\ntuning_frames = 3')
    (tmp_path / "boards.toml").write_text(boards)
    flags = ["Drift", "--file", "boards.toml", "--trials", "4", "--jobs", "1"]
    run(sys.executable, ROOT / "examples/making/tune_boards.py", *flags, cwd=tmp_path)
    best = beamgym_agents.tune("climb", 4, env="BeamLink-v0", blocks=40, frames=3)["agent"]
    assert (tmp_path / "boards.toml").read_text() == boards.replace("climb@threshold=5", best)


def test_no_two_curves_share_a_colour():
    names = [
        "ppo",
        "mlp",
        "kkt (belief)",
        "kkt (estimate)",
        "map",
        *(f"mine{n}" for n in range(40)),
    ]
    assert len({look["color"] for look in distinct_styles(names).values()}) == len(names)
