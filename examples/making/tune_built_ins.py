"""Tune the built-in trackers on the suite, all with one budget, and record the outcome.

python examples/making/tune_built_ins.py             # all of them
python examples/making/tune_built_ins.py climb map   # those that have changed

Each begins where its recorded tuning began, so today's defaults play no part. A new option begins
at its default. Afterwards, write the values that are printed into the tracker's class, as a test
demands, and let play_suite.py play it. `flow` has `search` and `bandit` in it, so tune it after
their values are written.
"""

import argparse
import json
from pathlib import Path

from beamgym_agents import TRACKERS, tune
from beamgym_agents.trackers import defaults

HELD = {"flow": "@faint_db=0"}  # its ranges are for the map and the search, so those play alone

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("trackers", nargs="*")
parser.add_argument("--trials", type=int, default=60)
parser.add_argument("--tasks", type=Path)
parser.add_argument("--keep", type=Path, default="runs/tuning", help="a folder for the trials")
parser.add_argument("--out", type=Path, default=defaults.FILE)
parser.add_argument("--jobs", type=int, default=-1)
parser.add_argument("--resume", action="store_true", help="go on from the trials that are kept")
given = parser.parse_args()
for name in given.trackers or [name for name, kind in TRACKERS.items() if hasattr(kind, "RANGES")]:
    untuned = defaults.written_defaults(TRACKERS[name]) | defaults.UNTUNED.get(name, {})
    start = {option: untuned[option] for option in TRACKERS[name].RANGES}
    how = {"tasks": given.tasks, "start": start, "out": given.keep, "jobs": given.jobs}
    print(f"Tuning {name}", flush=True)
    best = tune(name + HELD.get(name, ""), given.trials, resume=given.resume, **how)
    scores = {key: round(best[key], 4) for key in ("start_score", "score")}
    stored = json.loads(given.out.read_bytes()) if given.out.exists() else {}
    stored[name] = {"trials": given.trials, **scores, "start": start, "options": best["options"]}
    given.out.write_text(json.dumps(dict(sorted(stored.items())), indent=1) + "\n")
    print(f"{scores['start_score']} to {scores['score']}: {best['agent']}", flush=True)
