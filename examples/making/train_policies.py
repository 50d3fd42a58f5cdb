"""Train the shipped policies: several seeds of each, of which the best on tuning frames ships.

    python examples/making/train_policies.py --runs runs [--only BeamLinkCity-v0]

`neural` comes first, by `beamgym train --recipe neural`. This script prints each recipe's test
score over the seeds, with its 95% t-interval.
"""

import argparse
import shutil
from pathlib import Path
from statistics import fmean

from beamgym import make_config
from beamgym_agents import Policy, compare
from beamgym_agents.evaluate.scores import rank, seed_margin
from beamgym_agents.evaluate.workers import Workers
from beamgym_agents.learned import shipped
from beamgym_agents.training.run import train_many

BELIEF, ESTIMATE = {"observation": "belief"}, {"observation": "estimate"}
FROM_NEURAL = {"from_policy": "neural"}
ROUNDS = {"rounds": 4, "block_symbols": 1000}
POLICIES = [  # id, recipe, keywords, score, seeds, tuning frames, test frames
    ("BeamLinkCity-v0", "ppo-city", FROM_NEURAL, "outage", 3, 72, 480),
    ("BeamLinkMacro-v0", "ppo-macro", FROM_NEURAL | {"pilots": 4}, "loss_db", 3, 150, 250),
    ("BeamLink-v0", "ppo-link", {}, "outage", 3, 48, 192),
    ("BeamLink-v0", "ppo-link-rounds", ROUNDS, "spectral_efficiency", 3, 48, 160),
    ("BeamLinkStreet-v0", "ppo-link", {}, "outage", 3, 168, 448),
    ("BeamLinkPanel-v0", "ppo-link", {}, "outage", 3, 168, 448),
    ("BeamTrack-v0", "ppo-estimate", ESTIMATE, "atep", 5, 8192, 122_880),
    ("BeamTrack-v0", "ppo-vary", BELIEF, "atep", 5, 8192, 122_880),
    ("BeamTrack-v0", "sac", BELIEF, "atep", 5, 8192, 122_880),
    ("BeamTrackOverlap-v0", "ppo-overlap-estimate", ESTIMATE, "atep", 5, 8192, 81_920),
    ("BeamTrackOverlap-v0", "ppo-overlap", BELIEF, "atep", 5, 8192, 81_920),
    ("BeamTrackMultipath-v0", "ppo-multipath", BELIEF, "atep", 5, 4096, 28_672),
    ("BeamTrackDrift-v0", "ppo-drift", BELIEF, "atep", 5, 2048, 12_288),
    ("BeamTrackStreet-v0", "ppo-street", BELIEF, "outage", 5, 4284, 5712),
]


def ship(runs, jobs, env, recipe, keywords, score, seeds, tuning_frames, test_frames):
    options = {"env": env, "recipe": recipe} | keywords
    keywords = {name: value for name, value in keywords.items() if name not in FROM_NEURAL}
    folders = {runs / f"seed-{seed}": options | {"seed": seed} for seed in range(1, seeds + 1)}
    train_many(folders, runs.exists(), Workers(jobs), lambda done, total: None)
    policies = {folder.name: Policy.load(folder / "policy.npz") for folder in folders}
    setting = {"env": env, "score": score, "jobs": jobs} | keywords
    best = min(compare(policies, frames=tuning_frames, purpose="tuning", **setting), key=rank)
    algo = policies[best["agent"]].metadata["recipe"]["algo"]
    path = shipped.path_for(algo, make_config(env, **keywords))
    shutil.copy(runs / best["agent"] / "policy.npz", path)
    scores = [result[score] for result in compare(policies, frames=test_frames, **setting)]
    print(f"{path.name} is {best['agent']}; {score} {fmean(scores):.4f} ±{seed_margin(scores):.4f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=Path, required=True, help="those that are there go on")
    parser.add_argument("--only", choices=sorted({env for env, *_ in POLICIES}))
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    for env, recipe, *rest in POLICIES:
        if given.only in (None, env):
            ship(given.runs / env / recipe, given.jobs, env, recipe, *rest)
