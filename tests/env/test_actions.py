"""The shares action."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from beamgym import action_from_counts
from helpers import decoded, make


def counts_of(action, pilots):
    env = make(pilots=pilots, candidates=len(action), observation="estimate")
    pairs = decoded(env, env.reset(seed=0)[0]).pairs[0]
    return (env.step(action)[4]["pilots"][:, None] == pairs).sum(axis=0)


@given(st.lists(st.integers(0, 3) | st.integers(0, 60), min_size=1, max_size=64).filter(any))
def test_every_allocation_has_an_action(counts):
    action = action_from_counts(counts)
    assert abs(action).max() <= 1 and counts_of(action, sum(counts)).tolist() == counts


@given(st.lists(st.integers(-12, 12), min_size=1, max_size=80), st.integers(1, 4096))
def test_shares_are_rounded_by_largest_remainders(tenths, pilots):
    action = np.array(tenths, np.float32) / 10
    weights = np.expm1(4 * (action.clip(-1, 1).astype(float) + 1))
    weights = weights if weights.any() else weights + 1
    expected, remainders = np.divmod(weights * pilots / weights.sum(), 1)
    expected[np.argsort(-remainders.round(10), kind="stable")[: pilots - int(expected.sum())]] += 1
    assert counts_of(action, pilots).tolist() == expected.tolist()


def test_zeros_and_all_minus_one_are_uniform():
    for value in (0.0, -1.0):
        assert counts_of(np.full(64, value), 40).tolist() == [1] * 40 + [0] * 24
