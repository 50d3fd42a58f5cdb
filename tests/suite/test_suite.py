"""Playing a suite, its score, and its file of tasks."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import beamgym
import beamgym_agents
from beamgym_agents.evaluate import playing
from beamgym_agents.evaluate.run import Tally
from beamgym_agents.evaluate.scores import Outcome
from beamgym_agents.evaluate.suite import load_suite
from beamgym_agents.evaluate.suite_scores import scores_of
from beamgym_agents.report import suite_tables
from helpers import Z, interrupt_after, on_link, passes
from suite_helpers import TASKS

SMALL = "suite --tasks tasks.toml --jobs 1"
NEAR = {"n_rx": 4, "grid_rx": 4, "n_tx": 8, "grid_tx": 8, "pilots": 6, "snr_db": 5, "blocks": 12}


def scores(printed):
    stored = json.loads(printed.out)
    assert stored["schema"] == 1
    return {score["agent"]: score for score in stored["scores"]}


def test_a_task_is_what_compare_gives_and_the_score_their_geometric_mean(small):
    played = scores(small(f"{SMALL} entered:Best --json"))
    assert played.keys() == {"entered:Best", "scan", "climb"}
    mine, climb = on_link(["entered:Best", "climb"], frames=12, **NEAR)
    tasks = played["entered:Best"]["tasks"]
    for key in ("outage", "outage_ci", "loss_db", "config"):
        assert tasks["near"][key] == json.loads(json.dumps(mine[key]))
    assert played["climb"]["tasks"]["near"]["outage"] == climb["outage"]
    for score in played.values():
        near, table = (result["outage"] for result in score["tasks"].values())
        assert score["score"] == pytest.approx((near * table) ** 0.5)
        assert score["score_ci"][0] < score["score"] < score["score_ci"][1]
    assert [score["score"] for score in played.values()] == sorted(
        o["score"] for o in played.values()
    )


def test_python_gives_the_commands_scores_with_any_number_of_jobs(small):
    printed = scores(small(f"{SMALL} climb@explore=0.3 --json"))
    called = beamgym_agents.suite("climb@explore=0.3", tasks="tasks.toml", jobs=2)
    assert {score["agent"]: score["score_ci"] for score in called} == {
        name: score["score_ci"] for name, score in printed.items()
    }


def entry(outages):
    result = {"agent": "", "score": "outage", "outage": outages.mean() / 100, "decision_us": 1.0}
    return Outcome(result, Tally({"outage": 1.0 * outages, "scored": np.full(len(outages), 100.0)}))


def test_the_interval_covers_the_true_score_95_times_in_100():
    """Sites differ much, and two of the three tasks have the same ones."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        shared, apart = rng.beta(2, 6, 24), rng.beta(2, 2, 60)
        rates = {"a": shared, "b": shared / 2, "c": apart}
        tasks = {name: entry(rng.binomial(100, rate)) for name, rate in rates.items()}
        low, high = scores_of({"one": tasks}, [], [], 0)[0]["score_ci"]
        covered.append(low < (0.25 * 0.125 * 0.5) ** (1 / 3) < high)
    assert abs(np.mean(covered) - 0.95) < Z * (0.95 * 0.05 / 400) ** 0.5


def test_the_ratio_is_paired_and_no_outage_counts_as_one_block():
    outages = 2 * np.random.default_rng(0).integers(1, 50, 30)
    each = {"whole": outages, "half": outages // 2, "none": 0 * outages}
    none, half, whole = scores_of(
        {name: {"a": entry(counts)} for name, counts in each.items()}, ["half"], [], 0
    )
    assert whole["versus_rival"]["ci"] == pytest.approx([2, 2])
    assert half["score_ci"][1] > 1.1 * half["score"] and none["score"] == pytest.approx(1 / 3000)


def test_one_perfect_task_cannot_carry_a_score():
    poor, fair = entry(np.full(30, 90)), entry(np.full(30, 8))
    standings = {"one trick": {"a": entry(np.zeros(30)), "b": poor}, "fair": {"a": fair, "b": fair}}
    best, trick = scores_of(standings, [], [], load_suite().tasks[0].floor)
    assert best["agent"] == "fair" and trick["score"] == pytest.approx((0.01 * 0.9) ** 0.5)


def test_an_entry_for_each_task_plays_each_and_is_ranked_apart(small):
    Path("mine.toml").write_text('table = "neural"\nothers = "climb@explore=0.3"')
    played = scores(small(f"{SMALL} mine.toml neural climb@explore=0.3 --json"))
    mine = played["mine.toml"]
    for task, same in ("table", "neural"), ("near", "climb@explore=0.3"):
        assert mine["tasks"][task]["loss_db"] == played[same]["tasks"][task]["loss_db"]
    assert (
        [name for name in played if played[name]["per_task"]] == list(played)[-1:] == ["mine.toml"]
    )
    assert mine["versus_best"]["agent"] == "mine.toml"
    assert all(played[name]["versus_best"]["agent"] != "mine.toml" for name in list(played)[:-1])
    assert "mine.toml (t)" in small(f"{SMALL} mine.toml").out
    called = beamgym_agents.suite(
        {"m": {"table": "neural", "near": "climb@explore=0.3"}}, tasks="tasks.toml"
    )
    assert called[-1]["score"] == mine["score"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('near = "climb"', "no tracker for table"),
        ('naer = "climb"\nothers = "scan"', "naer"),
        ('near = "oracle"\nothers = "scan"', "told the truth"),
        ("others = 3", "no agent"),
    ],
)
def test_a_bad_entry_for_each_task_is_refused(small, text, words):
    Path("mine.toml").write_text(text)
    assert words in small(f"{SMALL} mine.toml", 2).err


def test_the_tables_show_the_pilots_used(small):
    said = " ".join(small(f"{SMALL} entered:Best@share=0.5 --out report").out.split())
    assert "50% by entered:Best@share=0.5" in said
    rows = csv.DictReader(Path("report/suite.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [row["pilots_used"] for row in rows if "Best" in row["agent"]] == ["3.0", "2.0"]
    assert "<td>50%" in Path("report/suite.html").read_text(encoding="utf-8")


def test_a_tracker_that_cannot_play_a_task_has_the_result_of_scan_and_is_marked(small):
    printed = small(f"{SMALL} entered:NeedsWeights ekf --json")
    played = scores(printed)
    for name in ("entered:NeedsWeights", "ekf"):
        near, table = played[name]["tasks"].values()
        assert table["stand_in"] == "scan" and "stand_in" not in near
        assert table["outage"] == played["scan"]["tasks"]["table"]["outage"]
    assert "cannot play table: AttributeError" in printed.err
    assert played["ekf"]["stand_ins"] == ["table"] and not played["scan"]["stand_ins"]
    rows = suite_tables.latex(list(played.values())).splitlines()
    marks = {row.split(" & ")[0]: row.count("$^s$") for row in rows if " & " in row}
    assert (marks["ekf"], marks["scan"]) == (2, 0)
    assert "s: the tracker cannot play" in " ".join(small(f"{SMALL} ekf").out.split())


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_exception_in_play_on_one_task_ends_the_run(small, jobs):
    with pytest.raises(IndexError):
        small(f"suite entered:BrokenOnTables --tasks tasks.toml --jobs {jobs} --out report")
    assert not list(Path("report").glob("suite.*"))


def test_a_tracker_that_plays_no_task_shows_its_error(small):
    with pytest.raises(ZeroDivisionError):
        beamgym_agents.suite("entered:Broken", tasks="tasks.toml")


@pytest.mark.parametrize(
    ("name", "words"),
    [("oracle", "told the truth"), ("entered:Missing", "Missing"), ("climb@far=1", "far")],
)
def test_what_cannot_be_entered_is_refused(small, name, words):
    assert words in small(f"{SMALL} {name}", status=2).err


def test_an_interrupted_run_goes_on_and_an_earlier_report_is_kept(small, monkeypatch):
    with monkeypatch.context() as patch:
        everything = interrupt_after(patch, 1000)
        whole = scores(small(f"{SMALL} entered:Best --json"))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(patch, len(everything) - 1)
        beamgym_agents.suite("entered:Best", tasks="tasks.toml", out="report")
    rest = interrupt_after(monkeypatch, 1000)
    resumed = small(f"{SMALL} entered:Best --out report --json --resume")
    assert 0 < len(rest) < len(everything) / 2
    assert [score["score"] for score in scores(resumed).values()] == [
        score["score"] for score in whole.values()
    ]
    assert sorted(p.name for p in Path("report").iterdir()) == [
        f"suite.{kind}" for kind in ("csv", "html", "json")
    ]
    rows = list(csv.DictReader(Path("report/suite.csv").read_text().splitlines()))
    assert len(rows) == 6
    for row in rows:
        assert float(row["outage"]) == whole[row["agent"]]["tasks"][row["task"]]["outage"]
    small(f"{SMALL} --out report")
    assert len(list(Path("report").iterdir())) == 6


@pytest.mark.parametrize("edited", [False, True])
def test_nothing_is_reused_without_resume_and_edited_code_is_not_resumed(
    small, monkeypatch, edited
):
    line, original, played = f"{SMALL} entered:Best --out report", playing._play, []

    def edit_and_then_interrupt(*part):
        if played:
            raise KeyboardInterrupt
        if edited:  # while it runs
            Path("entered.py").write_text(Path("entered.py").read_text() + "# another")
        played.append(part)
        return original(*part)

    with monkeypatch.context() as patch:
        patch.setattr(playing, "_play", edit_and_then_interrupt)
        assert "--resume" in small(line, status=130).err
    if edited:
        assert "entered.py has changed" in small(f"{line} --resume", status=2).err
    again = interrupt_after(monkeypatch, None)
    small(line)
    assert sum(part[0].agent == "entered:Best" for part in again) == 2


def test_the_report_is_written_and_the_table_printed_in_any_encoding(small):
    line = [sys.executable, "-m", "beamgym_agents.cli", *SMALL.split(), "entered:Best"]
    narrow = os.environ | {"PYTHONIOENCODING": "cp932"}
    done = subprocess.run([*line, "--out", "report"], capture_output=True, env=narrow, check=True)
    assert b"slowest task" in b" ".join(done.stdout.split()) and Path("report/suite.html").exists()


def test_a_tasks_files_are_found_beside_its_own(small):
    Path("mine").mkdir()
    np.savez("mine/log.npz", **passes(8, 10, 16))
    Path("mine/tasks.json").write_text(
        json.dumps(
            {"rivals": [], "tasks": {"log": {"keywords": {"trace": "log.npz", "pilots": 3}}}}
        )
    )
    (score,) = beamgym_agents.suite(tasks="mine/tasks.json")
    (alone,) = on_link(["scan"], trace="mine/log.npz", pilots=3)
    assert score["tasks"]["log"]["outage"] == alone["outage"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('name = "small"', "version = 2", "version"),
        ("frames = 12", "frames = 0", "frames of near"),
        ("frames = 12", "pilots = 3", "put pilots under keywords"),
        ("frames = 12", "frame = 3", "frame"),
        ("snr_db = 5", "snr = 5", "The task near"),
        ("snr_db = 5", "snr_db = [5, 6]", "Give one value"),
        ("BeamLinkMacro-v0", "BeamTrack-v0", "needs a link"),
        ('["climb"]', '["clim"]', "rivals"),
        ('["climb"]', '["climb@stide=2"]', "stide"),
        ('["climb"]', '["oracle"]', "told the truth"),
        ("snr_db = 5", "snr_db = 2020-01-01", "a date"),
    ],
)
def test_a_bad_file_of_tasks_is_refused(small, old, new, words):
    Path("tasks.toml").write_text(TASKS.replace(old, new))
    with pytest.raises(beamgym.BeamGymError, match=words):
        beamgym_agents.suite(tasks="tasks.toml")


def test_a_changed_suite_does_not_pass_for_the_built_in_one(small):
    Path("tasks.toml").write_text(TASKS.replace("small", "beamgym-2"))
    assert "beamgym-2, changed" in small(SMALL).out


def test_a_tracker_that_exits_does_not_end_the_run_silently(small):
    with Path("entered.py").open("a") as file:
        file.write("class Exits(Best):\n    def serve(self):\n        raise SystemExit(0)\n")
    assert "called exit" in small("suite entered:Exits --tasks tasks.toml --jobs 1", 2).err


@pytest.mark.parametrize(
    "command",
    [
        "suite loud:Loud --tasks tasks.toml --jobs 2 --out report",
        "tune loud:Loud --tasks tasks.toml --jobs 1 --trials 2",
        "compare --agents loud:Loud --env BeamLinkMacro-v0 --frames 2 --blocks 3 --jobs 1",
    ],
)
def test_what_a_tracker_prints_stays_out_of_the_json(small, command, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    Path("loud.py").write_text(
        "from entered import Best\nprint('imported')\n"
        "class Loud(Best):\n    def serve(self):\n        print('served')\n        return self.pair"
    )
    line = [sys.executable, "-m", "beamgym_agents.cli", *command.split(), "--json"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert json.loads(done.stdout)["schema"] == 1
    assert "imported" in done.stderr and "served" in done.stderr
