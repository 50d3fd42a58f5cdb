"""What Gymnasium and its users expect of an environment."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as sb3_check_env

import beamgym
import beamgym_agents
from beamgym import ENV_IDS, BeamGymError
from beamgym.config import KEYWORDS
from helpers import SMALL, decoded, infos, make, play, same, vector


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        *((env_id, {}) for env_id in ENV_IDS),
        ("BeamTrack-v0", {"layout": "grid", "observation": "estimate", "reward": "expected"}),
    ],
)
def test_both_checkers_pass_without_a_warning(env_id, keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(env_id, **keywords))
        sb3_check_env(gymnasium.make(env_id, **keywords))
    assert gymnasium.spec(env_id).max_episode_steps is None and gymnasium.spec(env_id).to_json()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("rows", [1, 5])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_native_vector_equals_sync(env_id, rows, mode):
    keywords = {"blocks": 4, "observation": "estimate" if mode == "SameStep" else "belief"}
    native = vector(rows, env_id, autoreset_mode=mode, **keywords)
    sync = gymnasium.make_vec(env_id, rows, "sync", {"autoreset_mode": mode}, **keywords)
    assert (
        isinstance(native, beamgym.BeamTrackVectorEnv)
        and native.metadata["autoreset_mode"] == sync.autoreset_mode
    )
    assert same(native.reset(seed=3), sync.reset(seed=3))
    native.action_space.seed(0)
    for step in range(13):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert same(result, sync.step(actions))
        mask = result[2] & (mode == "Disabled") | (np.arange(rows) == 1) & (
            step == 1
        )  # one row falls out of step
        if mask.any():
            assert same(*(env.reset(options={"reset_mask": mask}) for env in (native, sync)))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_frames_depend_on_seed_and_number_alone(env_id):
    env = make(env_id)
    first = play(env, 27)
    truth = infos(first, "truth")
    assert same(play(env, 27), first)
    assert np.array_equal(
        infos(play(make(env_id, observation="estimate", pilots=9), 27, action_seed=1), "truth"),
        truth,
    )
    assert not np.array_equal(infos(play(env, 27, seed=1), "truth"), truth)
    assert not np.array_equal(truth[:10], truth[10:20])
    assert same(env.reset(seed=0, options={"frame": 2}), first[20])
    assert not same(*(infos(play(make(env_id), 1, seed=None), "samples") for _ in range(2)))


@pytest.mark.parametrize(
    "keywords", [{"motion_model": "velocity"}, {"observation": "estimate", "reward": "expected"}]
)
def test_a_reset_in_mid_frame_leaves_nothing_behind(keywords):
    used, fresh = make(**keywords), make(**keywords)
    agent = beamgym_agents.make("kkt", used)
    agent.predict(np.array([entry[0] for entry in play(used, 5, seed=9)]))
    history = play(used, 9)
    assert same(history, play(fresh, 9))
    observations = np.array([entry[0] for entry in history])
    assert same(
        agent.predict(observations)[0], beamgym_agents.make("kkt", fresh).predict(observations)[0]
    )


@pytest.mark.parametrize("build", [make, lambda: vector(3)])
def test_returned_arrays_are_the_callers(build):
    env, twin = build(), build()
    action = np.zeros(env.action_space.shape, np.float32)
    result, expected = env.reset(seed=0), twin.reset(seed=0)
    for _ in range(8):
        kept, following = copy.deepcopy(result), env.step(action)
        assert same(result, kept) and same(result, expected)
        for array in (*result[:-1], *result[-1].values()):
            if isinstance(array, np.ndarray):
                array[...] = 1
        result, expected = following, twin.step(action)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_copies_continue_alike(env_id, clone):
    env = gymnasium.make(env_id, render_mode="rgb_array")
    play(env, 7)
    picture, twin = env.render(), clone(env)
    assert np.array_equal(twin.render(), picture)
    for _ in range(2):
        action = env.action_space.sample()
        assert same(env.step(action), twin.step(action))
    assert same(env.reset(), twin.reset())


CHANGES = {
    "n_tx": 48,
    "n_rx": 48,
    "grid_tx": 80,
    "grid_rx": 80,
    "pilots": 39,
    "blocks": 5,
    "snr_db": -15,
    "beta_aoa": 0.2,
    "beta_aod": 0.2,
    "paths": 2,
    "observation": "estimate",
    "false_alarm": 0.2,
    "estimator": "ml",
    "layout": "grid",
    "action": "pairs",
    "vary": {"snr_db": (-9, 0)},
    "candidates": 50,
    "reward": "expected",
    "motion": "drift",
    "trace": "street",
    "motion_model": "velocity",
    "likelihood": "off-grid",
}


@pytest.mark.parametrize("keyword", KEYWORDS)
def test_each_keyword_changes_an_output(keyword):
    base = {
        "false_alarm": {"observation": "detection"},
        "estimator": {"observation": "estimate"},
    }.get(keyword, {})
    assert not same(play(make(**base), 9), play(make(**base, **{keyword: CHANGES[keyword]}), 9))


@st.composite
def configurations(draw):
    pick = lambda *options: draw(st.sampled_from(options))  # noqa: E731
    keywords = {
        "grid_rx": pick(1, 3, 8),
        "grid_tx": pick(1, 4, 13, 68),
        "paths": pick(1, 1, 2, 8),
        "pilots": pick(8, 9, 300),
    }
    keywords |= {
        f"n_{end}": pick(keywords[f"grid_{end}"], -(-keywords[f"grid_{end}"] // 2))
        for end in ("rx", "tx")
    }
    keywords |= {
        "snr_db": pick(-100, -60, 0, 60, 100),
        "beta_aoa": pick(0, 1e-200, 0.3, 1),
        "beta_aod": pick(0, 0.9, 1),
    }
    keywords |= {
        "observation": pick("belief", "estimate", "detection"),
        "layout": pick("ranked", "grid"),
        "blocks": pick(2, 6),
    }
    keywords |= {
        "reward": pick("success", "gain", "expected", "expected-linear"),
        "motion_model": pick(None, "velocity"),
    }
    estimator = (
        {"estimator": pick("power", "omp", "ml")} if keywords["observation"] == "estimate" else {}
    )
    return keywords | estimator | pick({}, {}, {"motion": "drift"}, {"trace": "street"})


@given(configurations())
def test_any_configuration_stays_finite_and_inside_its_spaces(keywords):
    env = make(**keywords)
    assert beamgym.Config(**env.config.to_dict()) == env.config
    for observation, *rest, info in play(env, 6):
        assert env.observation_space.contains(observation)
        assert all(np.isfinite(value).all() for value in (*rest, *info.values()))
        assert (decoded(env, observation).prior.sum(axis=-1) <= 1 + 1e-5).all()
        assert (info["estimate"] >= 0).all() and (info["estimate"] < env.config.link[2:]).all()


def test_the_context_tells_the_story_of_the_frame():
    env = make(beta_aoa=0.6, beta_aod=0.3, grid_rx=1024, n_rx=1024, grid_tx=4, n_tx=4, snr_db=-7)
    history = play(env, 9)
    seen, estimates = (
        decoded(env, [entry[0] for entry in history[:10]]),
        infos(history[:10], "estimate"),
    )
    assert np.array_equal(seen.estimate, estimates)
    moves = np.concatenate([np.zeros((3, 1, 2)), np.diff(estimates, axis=0)])
    assert all(np.array_equal(seen.moves[:, :, age], moves[2 - age : 12 - age]) for age in range(3))
    np.testing.assert_allclose(seen.frame_left, np.linspace(1, 0, 10), atol=1e-6)
    np.testing.assert_allclose(seen.aligned_snr, 4096 * 10**-0.7, rtol=1e-6)
    np.testing.assert_allclose(seen.betas[4], [0.6, 0.3], rtol=1e-6)
    assert seen.powers[0].tolist() == [[np.inf, 0]]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"snr": 3}, "Did you mean 'snr_db'"),
        ({"pilots": 0}, "from 1 to 4,096"),
        ({"pilots": 4.5}, "whole number"),
        ({"pilots": True}, "whole number"),
        ({"grid_tx": 10**9}, "from 1 to 1,024"),
        ({"paths": 9}, "from 1 to 8"),
        ({"paths": 3, "pilots": 2}, "Raise pilots"),
        ({"n_tx": 128}, "Raise grid_tx"),
        ({"snr_db": float("nan")}, "snr_db must be a number"),
        ({"beta_aoa": 1.1}, "from 0 to 1"),
        ({"estimator": "omp"}, "does not go with"),
        ({"layout": "grid", "action": "shares"}, "action='pairs'"),
        ({"false_alarm": 0.1}, "observation='detection'"),
        ({"candidates": 5000}, "from 1 to 4,096"),
        ({"vary": {"pilots": (1, 2)}}, "vary has 'pilots'"),
        ({"vary": {"snr_db": (0, -9)}}, "low, high"),
        ({"motion": {"kind": "markov", "aoa": np.ones((64, 64))}}, "sum to 1"),
        ({"motion": "drift", "trace": "street"}, "drop one"),
        ({"motion_model": "velocty"}, "Cannot read"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(BeamGymError, match=message):
        gymnasium.make("BeamTrack-v0", **keywords)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["kind", "file", "snr_db", "columns", "aoa"]), inner, max_size=2
        )
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("keyword", KEYWORDS)
@given(JUNK)
def test_any_value_is_taken_or_clearly_refused(keyword, value):
    try:
        assert keyword in beamgym.Config(**{keyword: value}).to_dict()
    except BeamGymError as error:
        assert str(error).endswith(".")


def test_too_many_environments_are_refused_before_allocation():
    with pytest.raises(BeamGymError, match="limit of 256"):
        vector(10**6, grid_rx=1024, grid_tx=1024)


@pytest.mark.parametrize("rows", [None, 2])
@pytest.mark.parametrize("action", ["shares", "pairs"])
def test_bad_calls_leave_the_environment_as_it_was(action, rows):
    env, twin = (
        vector(rows, autoreset_mode="Disabled", action=action, **SMALL)
        if rows
        else make(action=action, **SMALL)
        for _ in range(2)
    )
    good = env.action_space.sample()
    with pytest.raises(gymnasium.error.ResetNeeded, match="reset"):
        env.step(good)
    env.reset(seed=0), twin.reset(seed=0)
    nan = np.where(np.arange(good.shape[-1]) == 3, np.nan, good)
    for bad in [
        good[..., 1:],
        nan,
        nan.astype(np.float32),
        None,
        "no",
        good + 0j,
        *([good + 96, good + 0.5] if action == "pairs" else []),
    ]:
        with pytest.raises(BeamGymError, match="The action"):
            env.step(bad)
    for options in ({"start": (8, 0)}, {"start": (1, 2, 3)}, {"frame": -1}):
        with pytest.raises(BeamGymError, match=r"start|frame"):
            env.reset(seed=5, options=options)
    for _ in range(9):
        assert same(env.step(good.tolist()), twin.step(good))
    with pytest.raises(BeamGymError, match="reset"):
        env.step(good)
    assert same(env.reset(), twin.reset())


def test_an_unknown_keyword_is_the_type_error_that_torchrl_probes_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gymnasium.make("BeamTrack-v0", frameskip=1)


def test_decode_refuses_the_config_of_a_link():
    with pytest.raises(BeamGymError, match="BeamTrack id"):
        beamgym.decode(np.zeros(3), beamgym.make_config("BeamLink-v0"))
