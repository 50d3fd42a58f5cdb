"""How alike the testbed and a measured table rank the hand-made trackers, by their outage.

python examples/making/measure_testbed.py powers.npz
"""

import argparse

from scipy.stats import spearmanr

from beamgym_agents import compare

TRACKERS = ["scan", "climb", "hierarchy", "bandit", "hiepm", "compressive", "procedure"]
TRACKERS += ["search", "map", "flow"]

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("table")
parser.add_argument("--pilots", type=int, default=3)
given = parser.parse_args()
worlds = {
    "measured": {"trace": given.table},
    "testbed": {"motion": "testbed", "frames": 400},
    "macro": {"env": "BeamLinkMacro-v0", "frames": 100},
}
outages = {}
for name, keywords in worlds.items():
    results = compare(TRACKERS, **{"env": "BeamLink-v0", "pilots": given.pilots} | keywords)
    outages[name] = [result["outage"] for result in results]
    listed = ", ".join(f"{result['agent']} {result['outage']:.3f}" for result in results)
    correlation = spearmanr(outages["measured"], outages[name]).statistic
    print(f"{name}: {listed}. Rank correlation {correlation:.2f}", flush=True)
