"""The built-in suite, and the results and defaults that come with it."""

import json
import sys
from dataclasses import replace
from statistics import geometric_mean

import pytest
import threadpoolctl

import beamgym_agents
from beamgym_agents import TRACKERS
from beamgym_agents.evaluate import ranges, suite
from beamgym_agents.evaluate.playing import play
from beamgym_agents.evaluate.task import Entry
from beamgym_agents.evaluate.workers import Workers
from beamgym_agents.report import suite_tables as tables
from beamgym_agents.trackers import defaults
from helpers import ROOT, interrupt_after, run
from suite_helpers import TASKS

SUITE = suite.load_suite()
TUNABLE = [name for name, kind in TRACKERS.items() if hasattr(kind, "RANGES")]


def test_the_standings_are_printed_with_nothing_played(beamgym, monkeypatch):
    interrupt_after(monkeypatch, 0)
    for flag in ("", "--quick"):
        stored = json.loads(beamgym(f"suite --json --jobs 1 {flag}").out)
        assert {score["agent"] for score in stored["scores"]} == set(SUITE.rivals) >= set(TUNABLE)
        assert " ".join(stored["scores"][0]["tasks"]) == (
            "drift faint slow street walk drive spin macro testbed"
        )
    assert max(map(len, beamgym("suite").out.splitlines())) <= 80


def test_the_published_tables_are_the_shipped_results(tmp_path):
    pages, table = ["README.md", "docs/leaderboard.md"], tables.markdown(beamgym_agents.suite())
    (tmp_path / "docs").mkdir()
    for name in (*pages, "docs/leaderboard.json"):
        text = (ROOT / name).read_text(encoding="utf-8")
        (tmp_path / name).write_text(text.replace("| `flow` | 0", "| `flow` | 9"), encoding="utf-8")
    run(sys.executable, ROOT / "examples/making/show_suite.py", tmp_path, cwd=tmp_path)
    for name in pages:
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert table in text and text == (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("task", SUITE.tasks, ids=lambda task: task.name)
@pytest.mark.parametrize("name", SUITE.rivals)
def test_the_first_frames_of_each_shipped_result_are_played_again_to_the_block(name, task):
    shipped = suite.shipped(name)[suite.key_of(task)]
    (run,) = suite.plan_entry(Entry(name, name), [replace(task, frames=2)], False).values()
    if isinstance(run, str) or isinstance(shipped, str):
        assert run == shipped
    else:
        (outcome,) = play([run], Workers())
        assert outcome.tally["by_frame"].tolist() == shipped.tally["by_frame"][:2].tolist()


def test_every_tracker_was_tuned_with_one_budget_within_its_ranges():
    stored = json.loads(defaults.FILE.read_text())
    assert stored.keys() == set(TUNABLE) and {record["trials"] for record in stored.values()} == {
        60
    }
    for name, record in stored.items():
        spans = TRACKERS[name].RANGES
        assert record["options"].keys() == spans.keys() and record["score"] <= record["start_score"]
        assert all(ranges.holds(spans[key], value) for key, value in record["options"].items())


def test_the_champion_is_near_the_best_hand_made_tracker_on_every_task():
    first, *others = (
        score for score in beamgym_agents.suite() if score["agent"] not in ("ppo", "neural")
    )
    assert first["agent"] == "flow"
    for task, result in first["tasks"].items():
        assert result["outage"] <= 1.25 * min(other["tasks"][task]["outage"] for other in others)


def test_neural_leads_flow_on_narrow_beams_and_bandit_on_wide_ones():
    outages = {
        score["agent"]: {task: result["outage"] for task, result in score["tasks"].items()}
        for score in beamgym_agents.suite()
    }
    neural, wide = outages["neural"], ("drift", "faint", "street")
    ratios = [neural[task] / outages["flow"][task] for task in neural if task not in wide]
    assert geometric_mean(ratios) <= 0.8 and max(ratios) <= 1.25
    assert all(neural[task] < outages["bandit"][task] for task in wide)


def test_the_scripts_tune_and_play_built_in_trackers(tmp_path):
    (tmp_path / "tasks.toml").write_text(TASKS)
    for script, more in (
        ("tune_built_ins", ["--trials", 3, "--out", "tuned.json"]),
        ("play_suite", ["--out", "."]),
    ):
        path, both = ROOT / f"examples/making/{script}.py", ["--tasks", "tasks.toml", "--jobs", 1]
        run(sys.executable, path, "scan", *both, *more, cwd=tmp_path)
    assert json.loads((tmp_path / "tuned.json").read_text())["scan"]["trials"] == 3
    assert (tmp_path / "scan.json.gz").stat().st_size


def test_a_tracker_is_made_on_one_thread_since_more_round_otherwise():
    threads = []

    def make(radio):
        pools = threadpoolctl.threadpool_info()
        threads.append({pool["num_threads"] for pool in pools if pool["user_api"] == "blas"})
        return TRACKERS["scan"](radio)

    with threadpoolctl.threadpool_limits(2, "blas"):
        beamgym_agents.compare([make], "BeamLink-v0", frames=1, blocks=2)
    assert threads[-1] == {1}
