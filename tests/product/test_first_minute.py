"""The brief comparison, for a person who waits."""

import json

from helpers import on_link, plan

SHORT = "compare --env BeamLink-v0 --frames 5 --blocks 12 --jobs 1"
RELEASED = "search ppo scan climb hierarchy ekf particles bandit kkt bayes oracle"


def test_the_table_is_brief_and_the_json_keeps_its_rows(beamgym):
    printed, stored = beamgym(SHORT), json.loads(beamgym(f"{SHORT} --json").out)["results"]
    shown = {line[2:].split()[0] for line in printed.out.splitlines() if line.count("±") > 1}
    assert shown == {*RELEASED.split()[:8], "flow", "neural"}
    assert [result["agent"] for result in stored] == [*RELEASED.split(), "flow", "neural"]
    for ours, in_order in zip(stored, on_link(None, frames=5, blocks=12), strict=True):
        assert ours | {"decision_us": 0} == in_order | {"decision_us": 0}


def test_only_the_default_table_plays_fewer_frames():
    def frames(agents, brief):
        return {run.frames for run in plan(agents, "BeamLink-v0", {}, brief=brief)}

    assert (frames(None, True), frames(None, False), frames(["scan"], True)) == ({32}, {128}, {128})
