"""The network's trackers, commands and refusals."""

import json
import tracemalloc

import gymnasium
import numpy as np
import pytest
import torch

import beamgym as package
import beamgym_agents
from beamgym_agents.trackers.a3 import A3Procedure
from city_helpers import NETWORK

RADIO = package.make_config(NETWORK).radio


def a3_handover(lead_db, **options):
    """The block after which it serves cell 1, which is `lead_db` ahead from the first block on."""
    tracker = A3Procedure(RADIO, **options)
    tracker.reset((0, 0), None)
    tracker.attach(np.where(RADIO.tx.cells == 0, 20.0, 10) + np.zeros((8, 1)))
    for block in range(1, 200):
        tracker.observe(tracker.probe(), np.choose(RADIO.tx.cells, [20.0, 20 + lead_db, 0]))
        if tracker.serve()[1] >= 32:
            return block
    return None


def test_the_a3_event_waits_for_the_filter_and_the_time_to_trigger():
    # The filter halves the gap in each fourth block: 10 dB, 18, 22, 24. Then 16 blocks pass.
    assert a3_handover(6) == 12 + 16
    assert a3_handover(6, coefficient=0, trigger_ms=0) == 4
    assert a3_handover(2) is None


def test_the_sweep_takes_every_other_burst_and_visits_every_beam():
    tracker = A3Procedure(RADIO)
    tracker.reset((3, 0), None)
    beams = [int(tracker.probe()[0, 0]) for _ in range(16)]
    assert beams[::2] == [3] * 8 and sorted(beams[1::2]) == list(range(8))


def test_the_rivals_rank_as_the_manual_says():
    results = beamgym_agents.compare(env=NETWORK, frames=20, purpose="tuning")
    lost = {result["agent"]: result["throughput_loss"] for result in results}
    assert lost["oracle"] < min(lost["agile"], lost["ppo"])
    assert max(lost["agile"], lost["ppo"]) < 0.85 * lost["procedure"]


class TwoBeams:
    def __init__(self, radio):
        pass

    def reset(self, start, rng):
        pass

    def probe(self):
        return [(0, 0), (1, 0)]

    def observe(self, pairs, samples):
        pass

    def serve(self):
        return 0, 0


class Repeats(TwoBeams):
    def probe(self):
        return [(0, 5), (0, 5)]


def test_the_first_observation_is_turned_about_the_pair_that_is_served():
    envs = gymnasium.make_vec(NETWORK, 100, blocks=2)
    observations, info = envs.reset(seed=0)
    assert (observations[:, -8:].argmax(axis=1) == info["served"][:, 0]).all()


def test_a_table_by_another_score_still_has_the_throughput(beamgym):
    line = f"compare --env {NETWORK} --agents agile --frames 1 --blocks 9"
    lost = json.loads(beamgym(f"{line} --json").out)["results"][0]["throughput_loss"]
    assert f"{lost:.3f}" in beamgym(f"{line} --score loss_db").out


@pytest.mark.parametrize(
    ("agent", "env", "message"),
    [
        (Repeats, NETWORK, "a transmit beam twice"),
        ("agile@price=2:8:2", NETWORK, "List its values"),
        (TwoBeams, NETWORK, r"receive beams \[0, 1\].*must share one"),
        *((name, NETWORK, "knows no cells") for name in ("flow", "scan", "kkt", "limit")),
        ("agile", "BeamLinkCity-v0", "only in a network"),
        ("procedure@hysteresis=2", NETWORK, "has no option"),
        (torch.nn.Linear(63, 11), NETWORK, "method predict"),
    ],
)
def test_who_cannot_play_is_told_why(agent, env, message):
    with pytest.raises(package.BeamGymError, match=message):
        beamgym_agents.compare([agent], env, frames=1)


@pytest.mark.parametrize(
    ("env", "keywords"),
    [
        *(
            (NETWORK, {name: value})
            for name, value in {
                **{"pilots": 8, "rounds": 2, "delay": 0, "start": "unknown", "widths": (1, 2)},
                **{"measurement": "power", "observation": "map", "reward": "gain"},
                **{"block_symbols": 100, "sensors": "position", "motion": "drift"},
                **{"motion_model": "velocity", "candidates": 200},
            }.items()
        ),
        ("BeamLinkCity-v0", {"handover_ms": 60}),
        ("BeamLink-v0", {"motion": "network"}),
    ],
)
def test_a_keyword_against_the_rules_is_refused(env, keywords):
    with pytest.raises(package.BeamGymError, match=next(iter(keywords)) + "|network"):
        gymnasium.make(env, **keywords)


def test_the_commands(beamgym, tmp_path):
    setting = f"--env {NETWORK} --blocks 40"
    table = beamgym(f"compare {setting} --frames 20 --jobs 1 --out out").out
    assert "throughput lost" in table and "r oracle" in table and "3 cells" in table
    assert "handovers_per_s" in (tmp_path / "out/results.csv").read_text()
    beamgym(f"watch {setting} --out frame.png")
    assert (tmp_path / "frame.png").stat().st_size > 10_000
    tuned = json.loads(
        beamgym(f"tune procedure {setting} --frames 4 --trials 3 --jobs 1 --json").out
    )
    assert tuned["by"] == "throughput_loss" and "trigger_ms" in tuned["options"]
    printed = beamgym(f"export {setting} --split test --frames 2 --out data.npz").err
    data = np.load(tmp_path / "data.npz")
    assert data["power"].shape == (80, 8, 96) and (data["cells"] == RADIO.tx.cells).all()
    beamgym(printed.partition("rules: beamgym ")[2] + " --agents scan --jobs 1")


@pytest.mark.parametrize("recipe", ["ppo-network", "dqn-network", "lstm-network"])
def test_a_trained_policy_plays_as_its_model_does(recipe, tmp_path):
    from beamgym_agents.learned.vec_env import BeamLinkVecEnv
    from beamgym_agents.training import checkpoints, models
    from beamgym_agents.training.recipe import load_recipe

    file = tmp_path / "tiny.toml"
    file.write_text(f'base = "{recipe}"\nsteps = 1024\nenvs = 32\nwidth = 16\n')
    policy = beamgym_agents.learned.train(tmp_path / "run", env=NETWORK, recipe=str(file), blocks=5)
    assert "throughput_loss" in policy.metadata["curve"][-1]
    envs = BeamLinkVecEnv(NETWORK, 2, **policy.metadata["config"])
    model = models.build_model(load_recipe(str(file)), envs, 0)
    models.restore(model, checkpoints.load(tmp_path / "run/checkpoint.pt"))
    agent, seen = beamgym_agents.make(tmp_path / "run/policy.npz", envs), model.env.reset()
    states, starts = [None, None], np.ones(2, bool)
    for _ in range(30):
        theirs, states[0] = model.predict(seen, states[0], starts, deterministic=True)
        ours, states[1] = agent.predict(seen[:, :63], states[1], starts)
        assert (ours == theirs).all()
        seen, _, starts, _ = model.env.step(np.array([envs.action_space.sample()] * 2))
    with pytest.raises(package.BeamGymError, match="trained there"):
        beamgym_agents.compare([policy], "BeamLinkCity-v0", frames=1)


def test_shaping_adds_up_to_the_reward_but_for_the_last_potential():
    from beamgym_agents.learned.vec_env import BeamLinkVecEnv
    from beamgym_agents.training.wrappers import LASTING, TrendReward

    plain, inner = (BeamLinkVecEnv(NETWORK, 3) for _ in range(2))
    shaped, difference = TrendReward(inner, 0.9, history=True), 0
    for env in plain, shaped:
        env.seed(0), env.reset()
    for step in range(40):
        actions = np.array([[step % 8, step % 9 == 4]] * 3, int)
        reward, (seen, signal, *_) = plain.step(actions)[1], shaped.step(actions)
        difference += 0.9**step * (signal - reward / LASTING)
    assert difference == pytest.approx(0.9**40 * seen[:, 63], abs=1e-5)
    assert seen[:, 63] == pytest.approx(reward)


def test_a_model_of_stable_baselines3_plays_with_either_action():
    from stable_baselines3 import DQN, PPO

    menu = DQN("MlpPolicy", gymnasium.make(NETWORK, action="menu"), buffer_size=1, seed=0)
    models = {"ppo": PPO("MlpPolicy", gymnasium.make(NETWORK), seed=0), "dqn": menu}
    for name, result in zip(models, beamgym_agents.compare(models, NETWORK, frames=1), strict=True):
        env, seen, _ = beamgym_agents.replay(
            result, 0, action="menu" if name == "dqn" else "choices"
        )
        handovers = 0
        for _ in range(500):
            seen, *_, info = env.step(models[name].predict(seen, deterministic=True)[0])
            handovers += info["handover"]
        assert result["handovers_per_s"] == pytest.approx(handovers / 10)


def test_memory_does_not_grow_with_the_frames():
    peaks = []
    for frames in (20, 20, 200):
        tracemalloc.start()
        beamgym_agents.compare(["procedure"], NETWORK, frames=frames, blocks=10)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
