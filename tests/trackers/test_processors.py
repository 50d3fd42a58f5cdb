"""One seed gives the same play on any processor, whatever its rounding."""

import os
import sys

import numpy as np
import pytest

from beamgym_agents.trackers import ranking
from helpers import ROOT, run

PLAY = """
import sys, zlib
from itertools import islice
from beamgym import BeamGymError, make_config
from beamgym_agents import tracking
from beamgym_agents.evaluate.referee import Referee
from beamgym_agents.evaluate.suite import load_suite
from beamgym_agents.trackers.defaults import TUNED

frames, blocks = map(int, sys.argv[1:])
for task in load_suite().tasks:
    config = make_config(task.env, **task.keywords)
    referee = Referee(task.name, config, 0)
    for name in [*TUNED, "ppo", "neural"]:
        try:
            tracker = tracking.factory(name, config)(config.radio)
        except BeamGymError:
            continue
        for frame in range(frames):
            digest = 0
            for block in islice(referee.play(tracker, frame), 1, blocks + 1):
                for choices in (referee.links.pilots, referee.scorer.in_use):
                    digest = zlib.crc32(choices.tobytes(), digest)
            print(task.name, name, frame, digest)
"""
WEIGHED = """
import gymnasium, numpy as np, beamgym
for name in "BeamLink-v0", "BeamLinkCity-v0", "BeamLinkMacro-v0":
    env = gymnasium.make(name, observation="map", action="weights")
    env.reset(seed=1)
    env.action_space.seed(0)
    for _ in range(20):
        levels, freshness = env.step(env.action_space.sample())[0].reshape(2, -1)
        print(name, *np.flatnonzero(freshness == 1), *levels[freshness == 1].round(2))
"""
OLDER_LIBRARIES = {
    "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"]["found"]),
    "OPENBLAS_CORETYPE": "Nehalem",
}


def assert_same_lines(program, variables, fewest):
    here, there = (
        run(sys.executable, "-c", *program, cwd=ROOT, env=os.environ | changes)
        for changes in ({}, variables)
    )
    assert there.splitlines() == here.splitlines()
    assert len(here.splitlines()) >= fewest


def test_older_numpy_and_blas_routines_give_the_same_first_blocks():
    assert_same_lines((PLAY, 1, 20), OLDER_LIBRARIES, 90)


def test_the_same_weights_probe_the_same_pairs_of_the_map():
    assert_same_lines((WEIGHED,), OLDER_LIBRARIES, 60)


@pytest.mark.long
def test_an_older_processor_gives_the_same_frames(tmp_path):
    older_numba = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert_same_lines((PLAY, 2, 1000), OLDER_LIBRARIES | older_numba, 180)


@pytest.mark.parametrize("count", [1, 7, 60, 99])
def test_scores_that_differ_by_rounding_are_ranked_as_the_exact_ones(count):
    rng = np.random.default_rng(0)
    exact = rng.choice([-np.inf, -3, -1e-20, 0, 1e-30, 2, 2.000001], 60)
    rounded = exact * (1 + rng.normal(0, 1e-12, 60))
    expected = np.argsort(-exact, kind="stable")[:count]
    assert ranking.best_first(rounded, count).tolist() == expected.tolist()
    assert ranking.best(rounded) == expected[0]
