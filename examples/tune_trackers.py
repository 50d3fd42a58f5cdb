"""Tune a tracker's options on tuning frames, as the built-in ones were.

    python examples/tune_trackers.py climb reach=9,21,37 threshold=4,5.5,7
    python examples/tune_trackers.py own_tracker:MyTracker reach=1,2,3 --frames 32

It tries the values of one option after another, and keeps the best of each. The score is the mean
log of the outage over the three link ids; or, with --trace, the loss on that table of powers.
"""

import argparse
import json

import numpy as np

import beamgym
import beamgym_agents

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("tracker")
parser.add_argument("options", nargs="+", help="each as name=value,value,...")
parser.add_argument("--frames", type=int, default=48, help="of BeamLink-v0; twice as many drives")
parser.add_argument("--trace", type=json.loads, help='such as {"file": "x.npz", "split": "train"}')
parser.add_argument("--pilots", type=int, default=2, help="with --trace")
arguments = parser.parse_args()

settings = [
    {"env": env, "frames": arguments.frames * (1 + (env != "BeamLink-v0"))}
    for env in beamgym.LINK_IDS
]
if arguments.trace:
    settings = [{"env": "BeamLink-v0", "trace": arguments.trace, "pilots": arguments.pilots}]
key, best = "loss_db" if arguments.trace else "outage", arguments.tracker
for option in arguments.options:
    name, _, values = option.partition("=")
    tried = [f"{best}@{name}={value}" for value in values.split(",")]
    scores = np.array(
        [
            [r[key] for r in beamgym_agents.compare(tried, purpose="tuning", **own)]
            for own in settings
        ]
    )
    place = np.log(scores + 1e-6).mean(axis=0).argmin()
    best = tried[place]
    print(best, scores[:, place].round(3), flush=True)
