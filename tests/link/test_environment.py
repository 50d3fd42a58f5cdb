"""What Gymnasium and its users expect of the link's environments."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import beamgym_agents
from beamgym import LINK_IDS, BeamGymError
from beamgym.envs.link.belief import shares_of_tilts
from beamgym.link_config import LINK_KEYWORDS
from beamgym_agents.learned.vec_env import BeamLinkVecEnv
from helpers import LINK, infos, make, on_link, passes, play, same, vector

ID, CITY, FORMS = "BeamLink-v0", "BeamLinkCity-v0", ["belief", "samples", "map"]
# Traces of different lengths, so that the rows of a batch fall out of step.
UNEVEN = {
    "columns": {
        name: np.delete(column, [3, 7, 6], axis=0) for name, column in passes(3, 4, 8).items()
    }
}
UNEVEN["columns"]["step"] = np.array([0, 1, 2, 0, 1, 0, 1, 2, 3])
NETWORK = "BeamLinkNetwork-v0"
SETTINGS = {
    "network": (NETWORK, {"blocks": 3}),
    "drift": (ID, LINK | {"blocks": 3}),
    "rounds": (ID, LINK | {"blocks": 2, "rounds": 2, "start": "known", "delay": 1}),
    "panel": ("BeamLinkPanel-v0", {"blocks": 3}),
    "city": (CITY, {"blocks": 3, "rounds": 2, "sensors": "orientation,position"}),
    "macro": ("BeamLinkMacro-v0", {"blocks": 3, "trace": {"file": "macro", "split": "tuning"}}),
    "table": (ID, {"trace": UNEVEN, "pilots": 3}),
}
SHORT = {ID: LINK, CITY: {"blocks": 6, "pilots": 12, "block_ms": 500}}
SHORT[NETWORK] = {"blocks": 6, "block_ms": 500}


def with_forms(names):
    """Each id or setting with each observation that it has."""
    return [
        (name, form)
        for name in names
        for form in (["network"] if name in ("network", NETWORK) else FORMS)
    ]


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        *((env_id, {"observation": form}) for env_id, form in with_forms(LINK_IDS)),
        (NETWORK, {"action": "menu"}),
        (ID, {"action": "menu"}),
        ("BeamTrack-v0", {"action": "menu"}),
    ],
)
def test_both_checkers_pass_without_a_warning(env_id, keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(env_id, **keywords))
        sb3_check_env(gymnasium.make(env_id, **keywords))
    assert gymnasium.make(env_id, **keywords).spec.to_json()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("rows", [1, 5])
@pytest.mark.parametrize(("setting", "form"), with_forms(SETTINGS))
def test_native_vector_equals_sync_with_any_threads(setting, form, rows, mode):
    env_id, keywords = SETTINGS[setting]
    native = vector(rows, env_id, autoreset_mode=mode, threads=2, observation=form, **keywords)
    sync = gymnasium.make_vec(
        env_id, rows, "sync", {"autoreset_mode": mode}, observation=form, **keywords
    )
    assert same(native.reset(seed=3), sync.reset(seed=3))
    native.action_space.seed(0)
    for _ in range(14):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert same(result, sync.step(actions))
        if mode == "Disabled" and result[3].any():
            assert same(*(env.reset(options={"reset_mask": result[3]}) for env in (native, sync)))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("env_id", [ID, "BeamTrack-v0"])
def test_max_episode_steps_truncates_as_the_wrapper_does(env_id, mode):
    native = vector(2, env_id, autoreset_mode=mode, max_episode_steps=3, threads=2)
    sync = gymnasium.make_vec(env_id, 2, "sync", {"autoreset_mode": mode}, max_episode_steps=3)
    assert same(native.reset(seed=0), sync.reset(seed=0))
    steps = [
        [env.step(np.zeros(env.action_space.shape, np.float32)) for _ in range(8)]
        for env in (native, sync)
    ]
    assert same(*steps) and steps[0][2][3].all()


@pytest.mark.parametrize(("setting", "form"), with_forms(["table", "city", "network"]))
def test_the_sb3_adapter_equals_dummy_vec_env(setting, form):
    env_id, keywords = SETTINGS[setting][0], SETTINGS[setting][1] | {"observation": form}
    ours, theirs = (
        BeamLinkVecEnv(env_id, 3, **keywords),
        make_vec_env(env_id, 3, env_kwargs=keywords),
    )
    ours.seed(7), theirs.seed(7), ours.action_space.seed(0)
    assert same(ours.reset(), theirs.reset())
    for _ in range(12):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        *arrays, told = theirs.step(actions)
        assert same(
            ours.step(actions),
            (*arrays, [{k: v for k, v in info.items() if k != "episode"} for info in told]),
        )


@pytest.mark.parametrize(("env_id", "form"), with_forms(SHORT))
def test_frames_depend_on_seed_and_number_alone(env_id, form):
    env, fresh = (make(env_id, observation=form, **SHORT[env_id]) for _ in range(2))
    play(env, 4, seed=9)
    first = play(env, 18)
    truth = infos(first, "truth")
    assert same(first, play(fresh, 18))
    other = {"action": "menu"} if env_id == NETWORK else {"pilots": 3}
    assert np.array_equal(
        infos(play(make(env_id, **SHORT[env_id] | other), 18, action_seed=1), "truth"),
        truth,
    )
    assert not np.array_equal(infos(play(env, 18, seed=1), "truth"), truth)
    assert not np.array_equal(truth[:7], truth[7:14])
    assert same(env.reset(seed=0, options={"frame": 2}), first[14])


@pytest.mark.parametrize(("env_id", "form"), with_forms(SHORT))
def test_returned_arrays_are_the_callers(env_id, form):
    env, twin = (make(env_id, observation=form, **SHORT[env_id]) for _ in range(2))
    action = env.action_space.sample()
    result, expected = env.reset(seed=0), twin.reset(seed=0)
    for _ in range(5):
        kept, following = copy.deepcopy(result), env.step(action)
        assert same(result, kept) and same(result, expected)
        for array in (result[0], result[-1]["served"], result[-1]["truth"]):
            array[...] = 1
        result, expected = following, twin.step(action)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(("env_id", "form"), with_forms(SHORT))
def test_copies_continue_alike_after_a_render(env_id, form, clone):
    env = gymnasium.make(env_id, render_mode="rgb_array", observation=form, **SHORT[env_id])
    env.reset(seed=0)
    empty = env.render()
    play(env, 3)
    picture, twin = env.render(), clone(env)
    assert np.array_equal(twin.render(), picture) and picture.shape == (480, 800, 3)
    assert not np.array_equal(picture, empty)
    for _ in range(3):
        action = env.action_space.sample()
        assert same(env.step(action), twin.step(action))
    assert same(env.reset(), twin.reset())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "keywords",
    [
        *(
            {"snr_db": snr, "measurement": kind}
            for snr in (-100, -60, 60, 100)
            for kind in ("complex", "rsrp")
        ),
        *(
            {
                "motion": {"kind": "city", **options},
                "snr_db": snr,
                "sensors": "position,orientation",
            }
            for snr in (-60, 60)
            for options in ({"speed": 0, "rotation": 0}, {"rotation": 2000, "blockage": 20})
        ),
        {"motion": "markov", "beta_aoa": 0, "beta_aod": 1, "start": "known"},
        {"n_rx": 1, "grid_rx": 1, "n_tx": 1, "grid_tx": 1, "pilots": 1},
        {"n_rx": 2, "grid_rx": 33, "widths": (1, 3, 16), "paths": 3, "rounds": 20, "delay": 9},
        {"motion": {"kind": "drift", "speed_aoa": 900, "jump": 1}, "motion_model": "velocity"},
    ],
)
def test_extremes_stay_finite_and_inside_the_spaces(keywords, form):
    env = make(ID, observation=form, **LINK | keywords)
    for observation, *rest, info in play(env, 45):
        assert env.observation_space.contains(observation)
        assert all(np.isfinite(value).all() for value in (*rest, *info.values()))


CHANGES = {
    **{"n_tx": 48, "n_rx": 48, "grid_tx": 80, "grid_rx": 80, "array_tx": (8, 8), "array_rx": "4x2"},
    **dict.fromkeys(("codebook_tx", "codebook_rx"), np.eye(4)),
    **{
        "widths": (1, 2),
        "pilots": 39,
        "rounds": 2,
        "delay": 1,
        "measurement": "power",
        "start": "known",
    },
    **{
        "blocks": 5,
        "block_symbols": 100,
        "snr_db": -15,
        "motion": "markov",
        "beta_aoa": 0.9,
        "beta_aod": 0.9,
    },
    **{"paths": 2, "vary": {"snr_db": (-9, 0)}, "trace": "street", "motion_model": "velocity"},
    **{"observation": "samples", "action": "menu", "candidates": 50, "reward": "expected"},
    **{"element_tx": "base", "element_rx": {"width": 30}, "rsrp_error_db": 2, "block_ms": 20},
    **{"sensors": "position", "bandwidth_mhz": 400, "power_dbm": 21, "noise_figure_db": 7},
    "handover_ms": 30,
}
OF_THE_CITY = (
    "rsrp_error_db",
    "block_ms",
    "sensors",
    "bandwidth_mhz",
    "power_dbm",
    "noise_figure_db",
)


@pytest.mark.parametrize("keyword", LINK_KEYWORDS)
def test_each_keyword_changes_an_output(keyword):
    base = (
        {"motion": "markov"}
        if "beta" in keyword
        else {"reward": "rate"}
        if "symbols" in keyword
        else {}
    )
    env_id = CITY if keyword in OF_THE_CITY else NETWORK if keyword == "handover_ms" else ID
    changed = make(env_id, **base, **{keyword: CHANGES[keyword]})
    assert not same(play(make(env_id, **base), 30), play(changed, 30))
    assert type(changed.config)(**changed.config.to_dict()) == changed.config


def test_unknown_keywords_and_a_new_config_are_refused():
    with pytest.raises(TypeError, match="Did you mean 'rounds'"):
        make(ID, round=2)
    for env in (make(ID), make(), vector(2)):
        with pytest.raises(BeamGymError, match="make a new environment"):
            env.config = env.config


@pytest.mark.parametrize("rounds", [1, 3])
@pytest.mark.parametrize("action", ["shares", "tilts", "menu"])
def test_zeros_play_as_search_does_and_the_rewards_follow_the_scores(action, rounds):
    (result,) = on_link(["search@untuned=1"], frames=1, rounds=rounds, blocks=60, block_symbols=500)
    totals = {}
    for reward in ("gain", "success", "rate"):
        env, seen, _ = beamgym_agents.replay(result, 0, action=action, reward=reward)
        zeros = beamgym_agents.make("search", env).predict(seen)[0]
        steps = [env.step(zeros) for _ in range(60 * rounds)]
        totals[reward] = sum(step[1] for step in steps) / 60
    assert steps[-1][2:4] == (False, True) and sum(
        step[4]["pilots_used"] for step in steps
    ) / 60 == pytest.approx(result["pilots_used"])
    assert (totals["gain"], totals["success"]) == pytest.approx(
        (result["gain"], 1 - result["outage"])
    )
    (free,) = on_link(
        ["search@untuned=1"], frames=1, rounds=rounds, blocks=60, block_symbols=10**12
    )
    best = free["sweep_spectral_efficiency"]
    assert totals["rate"] == pytest.approx(result["spectral_efficiency"] - best)


def test_tilts_are_shares():
    tilted, shared = (vector(4, ID, rounds=2, action=action) for action in ("tilts", "shares"))
    seen, _ = tilted.reset(seed=0)
    shared.reset(seed=0)
    for tilts in np.random.default_rng(0).integers(-4, 5, (40, 4, 6)) / 4:
        result = shared.step(shares_of_tilts(tilts, seen, 2))
        assert same(tilted.step(tilts), result)
        seen = result[0]


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"rounds": 3},
        {"observation": "samples"},
        {"observation": "samples", "rounds": 3, "start": "known"},
        {"observation": "map"},
        {"observation": "map", "rounds": 3, "motion": "city", "sensors": "orientation,position"},
    ],
)
def test_a_model_meets_in_compare_what_it_meets_in_the_environment(keywords):
    keywords = LINK | keywords | {"pilots": 2, "blocks": 40}
    model = PPO("MlpPolicy", gymnasium.make(ID, **keywords), n_steps=64, seed=0).learn(64)
    model.policy.action_net.weight.data *= 300  # so that its actions vary
    (result,) = on_link({"model": model}, frames=1, **keywords)
    env, seen, _ = beamgym_agents.replay(result, 0)
    ended, losses, pilots = False, 0.0, 0
    while not ended:
        seen, _, _, ended, info = env.step(model.predict(seen, deterministic=True)[0])
        losses, pilots = losses + info["loss_db"], pilots + info["pilots_used"]
    assert (losses / 40, pilots / 40) == pytest.approx((result["loss_db"], result["pilots_used"]))


@pytest.mark.parametrize("env_id", [ID, "BeamTrack-v0"])
def test_dqn_runs_on_the_menu(env_id):
    model = DQN(
        "MlpPolicy", gymnasium.make(env_id, action="menu"), learning_starts=16, buffer_size=100
    ).learn(64)
    result = beamgym_agents.compare(
        {"dqn": model}, env_id, frames=2, action="menu", observation="belief"
    )
    assert model._n_updates > 0 and 0 <= result[0]["outage"] <= 1


@pytest.mark.parametrize("env_id", SHORT)
def test_workers_make_the_id_also_after_threads_have_run(env_id):
    native = vector(2, env_id, threads=2, autoreset_mode="NextStep", **SHORT[env_id])
    zeros = np.zeros(native.action_space.shape, np.float32)
    native.reset(seed=0)
    expected = native.step(zeros)[0]
    for method in ("fork", "spawn"):
        envs = make_vec_env(
            f"beamgym:{env_id}",
            2,
            0,
            env_kwargs=SHORT[env_id],
            vec_env_cls=SubprocVecEnv,
            vec_env_kwargs={"start_method": method},
        )
        try:
            envs.reset()
            assert same(envs.step(zeros)[0], expected)
        finally:
            envs.close()
