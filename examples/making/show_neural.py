"""The figures of `neural`: its curve, the suite after each stage, and its time for a block.

    beamgym train --recipe neural --out runs/neural
    python examples/making/show_neural.py runs/neural

Copy that run's policy.npz to agents/beamgym_agents/learned/pretrained_links/neural.npz first.
"""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from beamgym_agents import Policy, compare, suite
from beamgym_agents.learned.neural.playing import PREFIX
from beamgym_agents.learned.neural.weights import initial_weights
from beamgym_agents.report import suite_tables

CITY = "BeamLinkCity-v0"
RADIOS = {  # whose time is measured
    "the city": {"env": CITY},
    "a table": {"env": "BeamLink-v0", "motion": {"kind": "testbed", "beams": 256}, "pilots": 8},
    "a panel of 16 by 16": {"env": CITY, "array_tx": [16, 16]},
    "a panel of 32 by 32": {"env": CITY, "array_tx": [32, 32]},
}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("run", type=Path)
parser.add_argument("--jobs", type=int, default=-1)
given = parser.parse_args()
shutil.copy(given.run / "curve.png", Path(__file__).parents[2] / "docs/figures/neural-curve.png")

last = Policy.load(given.run / "policy.npz")
first = initial_weights(len(last.weights[PREFIX + "told"]), np.random.default_rng(0))
rule = {PREFIX + name: weight for name, weight in first.items() if name.startswith("actor")}
stages = {
    "after supervision": given.run / "supervised.npz",
    "after RL alone": given.run / "reinforced.npz",
    "at the end, with the plain rule": replace(last, weights=last.weights | rule),
}
scores = suite(stages, quick=True, jobs=given.jobs)
print(suite_tables.markdown([s for s in scores if s["agent"] in (*stages, "neural", "flow")]))

for name, keywords in RADIOS.items():
    (result,) = compare(["neural"], frames=4, blocks=100, purpose="tuning", **keywords)
    pairs = result["config"]["grid_rx"] * result["config"]["grid_tx"]
    print(f"{name}: {pairs} pairs, {result['decision_us']:.0f} µs a block")
