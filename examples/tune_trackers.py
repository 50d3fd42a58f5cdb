"""Tune a tracker's options on tuning frames, as the built-in ones were.

    python examples/tune_trackers.py climb reach=9,21,37 threshold=4,5.5,7
    python examples/tune_trackers.py own_tracker:MyTracker reach=1,2,3 --frames 32
    python examples/tune_trackers.py --plan examples/tune_trackers.toml

It tries the values of one option after another, and keeps the best of each. The score is the mean
log of the outage over the three link ids; or, with --trace, the loss on that table of powers. The
last command takes the radios and the values from a file, as for the baselines' defaults.
"""

import argparse
import json
import tomllib
from functools import cache
from pathlib import Path

import numpy as np

import beamgym_agents

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("tracker", nargs="?")
parser.add_argument("options", nargs="*", help="each as name=value,value,...")
parser.add_argument("--frames", type=int, default=48, help="of BeamLink-v0; twice as many drives")
parser.add_argument("--trace", type=json.loads, help='such as {"file": "x.npz", "split": "train"}')
parser.add_argument("--pilots", type=int, default=2, help="with --trace")
parser.add_argument("--plan", type=Path, help="a file of settings and steps, in place of the rest")
arguments = parser.parse_intermixed_args()
if not (arguments.tracker is None if arguments.plan else arguments.options):
    parser.error("Give either a tracker and its options, or --plan.")

settings = [
    {"env": env, "frames": arguments.frames * (1 + (env != "BeamLink-v0"))}
    for env in ("BeamLink-v0", "BeamLinkStreet-v0", "BeamLinkPanel-v0")
]
if arguments.trace:
    settings = [{"env": "BeamLink-v0", "trace": arguments.trace, "pilots": arguments.pilots}]
plan = {
    "settings": settings,
    "margin": 0.0,
    "steps": [{"trackers": [arguments.tracker], "options": arguments.options}],
}
if arguments.plan:
    plan = tomllib.loads(arguments.plan.read_text(encoding="utf-8"))
grids = [
    (step["trackers"], option.partition("=")[0], option.partition("=")[2].split(","))
    for step in plan["steps"]
    for option in step["options"]
]


@cache
def scores(agent):
    results = [beamgym_agents.compare([agent], purpose="tuning", **own) for own in plan["settings"]]
    key = "loss_db" if arguments.trace else "outage"
    return np.array([result[key] for (result,) in results])


def named(tracker, options):
    return tracker + "".join(f"@{name}={value}" for name, value in options.items())


best = {tracker: {} for trackers, _, _ in grids for tracker in trackers}
if arguments.plan:  # it begins at each option's first value, so today's defaults play no part
    for trackers, name, values in grids:
        for tracker in trackers:
            best[tracker][name] = values[0]
for trackers, name, values in grids:
    tried = [[named(own, best[own] | {name: value}) for own in trackers] for value in values]
    logs = np.array([np.log([scores(own) + 1e-6 for own in agents]).mean() for agents in tried])
    place = logs.argmin() if logs.min() < logs[0] - plan["margin"] else 0
    for tracker, agent in zip(trackers, tried[place], strict=True):
        best[tracker][name] = values[place]
        print(agent, scores(agent).round(3))
    means = ", ".join(
        f"{value}: {own:.4f}" for value, own in zip(values, np.exp(logs), strict=True)
    )
    print(f"  geometric means by {name}: {means}", flush=True)
