"""The figures of `neural`: its curve, its outages after each stage, and its time for a block.

    python examples/making/show_neural.py

A policy file holds its run's curve, so nothing is trained. The rivals play the curve's frames.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from beamgym.support.seen import Seen
from beamgym_agents import Policy, compare
from beamgym_agents.learned.neural.playing import PREFIX
from beamgym_agents.learned.neural.weights import initial_weights
from beamgym_agents.learned.shipped import NEURAL
from beamgym_agents.report.tables import markdown
from beamgym_agents.training.curve import hold_back_all, plot_learning_curve
from beamgym_agents.training.job import settings_of
from beamgym_agents.training.neural.trainer import curve_frames
from beamgym_agents.training.recipe import Recipe

CITY = "BeamLinkCity-v0"
RADIOS = {  # whose time is measured
    "the city": {"env": CITY},
    "a table": {"env": "BeamLink-v0", "motion": {"kind": "testbed", "beams": 256}, "pilots": 8},
    "a panel of 16 by 16": {"env": CITY, "array_tx": [16, 16]},
    "a panel of 32 by 32": {"env": CITY, "array_tx": [32, 32]},
}
SHOWN = ("drift", "slow", "walk", "spin", "macro", "testbed")  # of the mix's settings

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("policy", nargs="?", type=Path, default=NEURAL)
parser.add_argument("--out", default=Path(__file__).parents[2] / "docs/figures/neural-curve.png")
given = parser.parse_args()

policy = Policy.load(given.policy)
curve, recipe = policy.metadata["curve"], Recipe(**policy.metadata["recipe"])
first = initial_weights(recipe.width, np.random.default_rng(0))
rule = {PREFIX + name: weight for name, weight in first.items() if name.startswith("actor")}
_, validation, _ = hold_back_all(settings_of(policy.metadata), Seen())
agents = {"scan": "scan", "flow": "flow", "rule": replace(policy, weights=policy.weights | rule)}
scan, flow, with_rule = validation.play(agents, lambda config: curve_frames(recipe, config, 5))
plot_learning_curve(curve, "neural", [scan, flow], Path(given.out))

by_steps = {point["steps"]: point for point in curve}  # of the first stage, its last point stays
stages = {
    "1. supervision, with the plain rule": by_steps[0],
    "2. RL alone": by_steps[recipe.teaching["alone"]],
    "3. both": by_steps[recipe.steps],
    "the last encoder, with the plain rule": with_rule,
    "`flow`": flow,
}
shown = [name for name in SHOWN if name in flow["by_setting"]]
rows = []
for name, point in stages.items():
    mean = f"{point['outage']:.3f} ±{np.ptp(point['outage_ci']) / 2:.3f}"
    rows.append([name, mean, *(f"{point['by_setting'][setting]:.3f}" for setting in shown)])
print(markdown(["outage", "mean", *shown], rows))

for name, keywords in RADIOS.items():
    (result,) = compare({"neural": policy}, frames=4, blocks=100, purpose="tuning", **keywords)
    pairs = result["config"]["grid_rx"] * result["config"]["grid_tx"]
    print(f"{name}: {pairs} pairs, {result['decision_us']:.0f} µs a block")
