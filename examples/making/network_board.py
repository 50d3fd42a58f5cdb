"""The network's board: tune the rules, train the policies, and play each once on the test frames.

    python examples/making/network_board.py --runs runs [rules constants plain ppo lstm dqn]

It takes about seven core-hours. What docs/leaderboard-network.json holds already is not done again,
so it goes on after an interrupt; delete an entry to renew it. Then run show_network.py. Of `ppo`'s
longest runs, the best on tuning frames ships. Write `agile`'s tuned options into its class.
"""

import argparse
import json
import shutil
import time
from itertools import product
from pathlib import Path

import gymnasium
import numpy as np

import beamgym_agents
from beamgym import make_config
from beamgym.envs.link.simulator import make_simulator
from beamgym.link import scoring
from beamgym.link.handover import rate_of
from beamgym_agents import tracking
from beamgym_agents.evaluate.referee import Referee
from beamgym_agents.evaluate.run import stream_seed
from beamgym_agents.learned import shipped
from beamgym_agents.training.trainer import NETWORK_FRAMES

ID = "BeamLinkNetwork-v0"
FILE = Path(__file__).parents[2] / "docs" / "leaderboard-network.json"
FRAMES = {"test": 400, "tuning": 200}
TRIALS, SEEDS, MINUTES = 60, (0, 1, 2), 10
MILLIONS = {"ppo": (1, 16, 56), "lstm": (1, 16), "dqn": (1, 16)}  # of steps; the longest ships
CAUSES = ("cell", "receive beam", "transmit beam", "listening", "handovers")
LEVELS_DB = np.arange(0, 36, 5)  # the edges of the bins of the served SNR
# Where `agile`'s tuning begins. These were set by hand, on the training districts.
AGILE = {"kept": 0.333, "stale_db": 0.1, "calm": 1.3, "hurry": 0.8, "alert": 0.1, "edge": 0.6}
AGILE |= {"far": 0.35, "pull": 0.05, "foreign_db": 5.5, "price": 7.0, "rest": 5.5, "home": 1.0}
AGILE |= {"margin_db": 0.7, "patience_db": 2.0, "trust": 0.2, "memory": 0.03}


class Sums:
    """Of one agent's blocks. Frame n lies in district n modulo their number."""

    def __init__(self, purpose, action="choices"):
        self.config = make_config(ID, action=action, **{"motion.sites": purpose})
        self.seed = stream_seed(purpose, 0)
        self.by_district = np.zeros((2, len(self.config.world.sites)))  # lost, and the best's
        self.by_level = np.zeros((2, len(LEVELS_DB) + 1))  # bursts heard away, and all
        self.causes = np.zeros(len(CAUSES))
        self.events = np.zeros(2)

    def add(self, links, scorer):
        rows, scores, (rx, tx) = links.rows, scorer.scores.T, scorer.in_use.T
        peaks = links.channel.sounder.amplitudes.reshape(len(rows), 8, 3, 32)[rows, :, tx // 32]
        by_rx = rate_of(links.frames.snr[:, None] * peaks.max(axis=2) ** 2)
        best, served = scores[scoring.BEST_RATE], rate_of(scores[scoring.SERVED_SNR])
        heard = served * (1 - links.radio.away_cost * scores[scoring.AWAY])
        steps = [best, by_rx.max(axis=1), by_rx[rows, rx], served, heard, scores[scoring.RATE]]
        self.causes -= np.diff(steps, axis=0).sum(axis=1)
        districts = links.frames.numbers % self.by_district.shape[1]
        np.add.at(self.by_district.T, districts, np.column_stack([best - steps[-1], best]))
        levels = np.digitize(scores[scoring.SERVED_SNR], 10 ** (LEVELS_DB / 10))
        np.add.at(self.by_level.T, levels, np.column_stack([scores[scoring.AWAY], rows >= 0]))
        self.events += scores[[scoring.HANDOVER, scoring.PING_PONG]].sum(axis=1)

    def record(self):
        lost, best = self.by_district
        blocks = self.by_level[1].sum()
        per_second = self.events / blocks * 1000 / self.config.block_ms
        return {
            "throughput_loss": lost.sum() / best.sum(),
            "by_district": self.by_district.round(3).tolist(),
            "causes": dict(zip(CAUSES, self.causes / best.sum(), strict=True)),
            "handovers_per_s": per_second[0],
            "ping_pongs_per_s": per_second[1],
            "heard_away": self.by_level[0].sum() / blocks,
            "by_level": self.by_level.tolist(),
        }


def play_tracker(name, purpose="test"):
    sums = Sums(purpose)
    referee = Referee(name, sums.config, sums.seed)
    tracker = tracking.factory(name, sums.config)(sums.config.radio)
    for frame in range(FRAMES[purpose]):
        for _ in filter(None, referee.play(tracker, frame)):
            sums.add(referee.links, referee.scorer)
    (curve,) = beamgym_agents.compare([name], ID, frames=NETWORK_FRAMES, purpose="tuning")
    return sums.record() | {"agent": name, "curve": curve["throughput_loss"]}


def play_agent(predict, purpose="test", action="choices"):
    """All the frames of `compare` side by side."""
    sums = Sums(purpose, action)
    simulator = make_simulator(sums.config, FRAMES[purpose])
    simulator.links.seed(slice(None), sums.seed)
    simulator.reset(simulator.rows, numbers=simulator.rows)
    state = None
    for _ in range(sums.config.blocks):
        actions, state = predict(simulator.observation.copy(), state)
        simulator.step(simulator.rows, actions)
        sums.add(simulator.links, simulator.scorer)
    return sums.record()


def constant(action):
    return lambda observations, _: (np.tile(action, (len(observations), 1)), None)


def at_random(choices):
    rng = np.random.default_rng(0)
    return lambda observations, _: (rng.integers(choices, size=(len(observations), 2)), None)


def best_constant():
    def lost(action):
        return play_agent(constant(action), "tuning")["throughput_loss"]

    action = min(product(range(8), range(3)), key=lost)
    return play_agent(constant(action)) | {"action": action}


def tuned(name, start, runs):
    best = beamgym_agents.tune(name, TRIALS, env=ID, start=start, out=runs / "tuning")
    kept = {key: best[key] for key in ("options", "start_score", "score")}
    return play_tracker(best["agent"]) | kept


def plain_ppo(seed):
    """With nothing but stable-baselines3's defaults, for `MINUTES` of one core."""
    import torch
    from stable_baselines3 import PPO

    torch.set_num_threads(1)
    end = time.process_time() + 60 * MINUTES
    model = PPO("MlpPolicy", gymnasium.make(ID), seed=seed)
    model.learn(10**9, lambda *_: time.process_time() < end)
    record = play_agent(lambda observations, _: model.predict(observations, deterministic=True))
    return record | {"steps": model.num_timesteps}


def trained(folder, recipe, millions, seed):
    steps, file = round(millions * 10**6), folder / "policy.npz"
    if not file.exists() or beamgym_agents.Policy.load(file).metadata["steps"] < steps:
        job = {"env": ID, "recipe": recipe, "steps": steps, "seed": seed}
        beamgym_agents.learned.train(folder, resume=file.exists(), **job)
    policy = beamgym_agents.Policy.load(file)
    action = policy.metadata["interface"]["action"]
    predict = beamgym_agents.make(policy, make_config(ID, action=action)).predict
    curve = [[point["steps"], point["throughput_loss"]] for point in policy.metadata["curve"]]
    return play_agent(predict, "test", action) | {
        "tuning": play_agent(predict, "tuning", action)["throughput_loss"],
        "curve": curve,
        "minutes": policy.metadata["seconds"] / 60,
    }


def jobs(group, runs):
    """Each entry's name, and what makes it."""
    if group == "rules":
        yield "procedure", lambda: play_tracker("procedure")
        yield "procedure, tuned", lambda: tuned("procedure", {}, runs)
        yield "agile", lambda: tuned("agile", AGILE, runs)
        yield "oracle", lambda: play_tracker("oracle")
    elif group == "constants":
        yield "random actions", lambda: play_agent(at_random([8, 3]))
        yield "random listening, no handover", lambda: play_agent(at_random([8, 1]))
        yield "the best constant action", best_constant
    elif group == "plain":
        for seed in SEEDS:
            yield f"plain/seed-{seed}", lambda seed=seed: plain_ppo(seed)
    else:
        for millions, seed in product(MILLIONS[group], SEEDS):
            name = f"{group}-network-{millions}M/seed-{seed}"
            job = runs / name, f"{group}-network", millions, seed
            yield name, lambda job=job: trained(*job)


def main():
    from filelock import FileLock

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "groups", nargs="*", default=["rules", "constants", "plain", "ppo", "lstm", "dqn"]
    )
    parser.add_argument("--runs", type=Path, required=True, help="a folder for the training runs")
    parser.add_argument("--only", default="", help="the entries whose names have this in them")
    given = parser.parse_args()
    given.runs.mkdir(parents=True, exist_ok=True)
    board = json.loads(FILE.read_text()) if FILE.exists() else {}
    for name, make in (job for group in given.groups for job in jobs(group, given.runs)):
        if name not in board and given.only in name:
            record = make()
            print(f"{name}: {record['throughput_loss']:.4f}", flush=True)
            with FileLock(given.runs / "board.lock"):  # several of these may run at once
                board = (json.loads(FILE.read_text()) if FILE.exists() else {}) | {name: record}
                lines = (f"{json.dumps(key)}: {json.dumps(board[key])}" for key in sorted(board))
                FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    longest = [f"ppo-network-{MILLIONS['ppo'][-1]}M/seed-{seed}" for seed in SEEDS]
    if "ppo" in given.groups and board.keys() >= set(longest):
        best = given.runs / min(longest, key=lambda name: board[name]["tuning"]) / "policy.npz"
        if best.exists():
            shutil.copy(best, shipped.path_for("ppo", make_config(ID)))


if __name__ == "__main__":
    main()
