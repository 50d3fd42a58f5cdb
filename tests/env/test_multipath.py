"""Remark 2: several paths."""

import numpy as np
import pytest

import beamgym_agents
from helpers import decoded, make, vector

RECEIVERS = [
    {"observation": "belief"},
    {"observation": "estimate"},
    {"observation": "estimate", "estimator": "ml"},
    {"observation": "belief", "n_rx": 48, "n_tx": 48},
    {"observation": "estimate", "n_rx": 48, "n_tx": 48},
]


def mean_success(start, **keywords):
    env = vector(128, "BeamTrackMultipath-v0", **keywords)
    agent, (observation, _) = (
        beamgym_agents.make("kkt", env),
        env.reset(seed=0, options={"start": start}),
    )
    rewards = []
    for _ in range(9):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        rewards.append(reward)
    return np.mean(rewards)


@pytest.mark.parametrize("keywords", RECEIVERS)
def test_paths_that_share_a_pair_are_both_found(keywords):
    assert mean_success([(9, 9), (9, 9)], beta_aoa=0, beta_aod=0, snr_db=0, **keywords) == 1


@pytest.mark.parametrize("keywords", RECEIVERS)
def test_paths_that_begin_together_and_cross_are_tracked(keywords):
    """Losing one of the two would give a half."""
    assert mean_success([(30, 30), (30, 30)], snr_db=0, pilots=80, **keywords) > 0.85


def test_success_ignores_the_order_and_counts_each_estimate_once():
    env = vector(
        512, paths=3, n_rx=2, grid_rx=2, n_tx=2, grid_tx=2, snr_db=3, beta_aoa=1, beta_aod=1
    )
    env.reset(seed=0)
    _, rewards, _, _, info = env.step(env.action_space.sample())
    truth, estimate = (
        (info[key] @ [2, 1])[:, :, None] == np.arange(4) for key in ("truth", "estimate")
    )
    np.testing.assert_allclose(
        rewards, np.minimum(truth.sum(axis=1), estimate.sum(axis=1)).sum(axis=1) / 3
    )
    assert (rewards > (info["truth"] == info["estimate"]).all(axis=2).mean(axis=1)).any()


def test_an_uneven_budget_is_spent_whole_and_path_by_path():
    env = make(paths=3, pilots=41)
    seen = decoded(env, env.reset(seed=0, options={"start": [(5, 5), (30, 30), (60, 5)]})[0])
    pilots = env.step(np.zeros(192))[4]["pilots"]
    assert pilots.tolist() == [*seen.pairs[0, :14], *seen.pairs[1, :14], *seen.pairs[2, :13]]
