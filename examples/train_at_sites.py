"""Train `ppo` for five more minutes at test sites, against a hand-made tracker that knows them too.

python examples/train_at_sites.py --out runs/sites

Each site gets a policy for each seed, with sensors and without. Its rival is fitted_flow.py, tuned
at that site. It takes about six core-hours. The outages are kept in OUT/at-sites.json, and an
interrupted run goes on.
"""

import argparse
import json
from functools import partial
from pathlib import Path

import numpy as np
from fitted_flow import FittedFlow, Survey

from beamgym.support import files
from beamgym_agents import Policy, compare, tune
from beamgym_agents.experiments.play.parallel import Workers
from beamgym_agents.experiments.scoring.statistics import seed_margin
from beamgym_agents.experiments.show.tables import markdown
from beamgym_agents.learned import train_many

CITY, SENSORS = "BeamLinkCity-v0", {"none": {}, "both": {"sensors": "position,orientation"}}
SITES = ["florence-05", "florence-12", "munich-11", "paris-00", "paris-04", "paris-08"]
RIVAL = "`flow`, fitted and tuned there"
# The options that are the best on the tuning sites: see the leaderboard. Tuning begins at them.
FLOW = {"spread_db": 4.86, "ends": 0.239, "own": 0.0424, "pace": 0.00254, "speed": 0.0567}
FLOW |= {"daring": 4.45, "scout": 0.0117, "clear_db": 22.3, "rough": 0.0957, "faint_db": 9.01}
FLOW |= {"moving": 0.0209}
RANGES = {"spread_db": (3.0, 10.0), "pace": (8e-4, 4e-3), "daring": (2.5, 6.0)}
RANGES |= {"faint_db": (5.0, 15.0), "trust": (0.1, 0.95), "lift": (0.3, 1.2)}
RANGES |= {"recall": (0.2, 1.1), "memory": (0.4, 0.95)}
SENSING = {"metres": (1.0, 20.0), "degrees": (3.0, 60.0)}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--out", type=Path, required=True)
parser.add_argument("--sites", nargs="+", default=SITES)
parser.add_argument("--seeds", type=int, default=3)
parser.add_argument("--recipe", default="ppo-site")
parser.add_argument("--trials", type=int, default=60)
parser.add_argument("--frames", type=int, default=96, help="of a test; a quarter for a trial")
parser.add_argument("--jobs", type=int, default=-1)
given = parser.parse_args()


def trained(site, sensors):
    """The folders of that setting's policies."""
    how = {"from_policy": "ppo", "recipe": given.recipe, "motion.sites": site} | SENSORS[sensors]
    return {
        given.out / site / f"sensors-{sensors}/seed-{seed}": how | {"seed": seed}
        for seed in range(1, given.seeds + 1)
    }


def tuned_rival(survey, keywords):
    ranges = RANGES | (SENSING if "sensors" in keywords else {})
    start = {key: own for key, own in FLOW.items() if key in ranges}
    kind = partial(FittedFlow, survey=survey, **{k: v for k, v in FLOW.items() if k not in start})
    how = {"ranges": ranges, "start": start, "out": given.out / "tuning", "jobs": given.jobs}
    best = tune(kind, given.trials, env=CITY, frames=-(-given.frames // 4), **how, **keywords)
    return partial(kind, **best["options"]), best["options"]


def tested(site, sensors, survey):
    """The outages of each row of the table. The site's policies have one for each seed."""
    keywords, folders = {"motion.sites": site} | SENSORS[sensors], trained(site, sensors)
    rival, options = tuned_rival(survey, keywords)
    agents = {
        "`flow`, tuned for the city": ["flow" + "".join(f"@{k}={v}" for k, v in FLOW.items())],
        RIVAL: [rival],
        "`ppo`, as shipped": ["ppo"],
        "after supervision there": [folder / "supervised.npz" for folder in folders],
        "and after PPO": [folder / "policy.npz" for folder in folders],
    }
    play = partial(compare, env=CITY, frames=given.frames, jobs=given.jobs, **keywords)
    outages = {name: [play({"own": a})[0]["outage"] for a in own] for name, own in agents.items()}
    seconds = [Policy.load(folder / "policy.npz").metadata["seconds"] for folder in folders]
    return {"outages": outages, "rival": options, "seconds": seconds}


def table(sensors, results):
    """A margin is the 95% t-interval's: over seeds for an outage, over sites for a ratio."""
    outages = {
        name: np.array([results[site][sensors]["outages"][name] for site in given.sites])
        for name in results[given.sites[0]][sensors]["outages"]
    }
    rows, rival = [], outages[RIVAL][:, 0]
    for name, own in outages.items():
        by_site, ratio = own.mean(axis=1), own.mean() / rival.mean()
        cells = [f"{own.mean():.3f}", f"{ratio:.2f}"]
        if own.shape[1] > 1:
            cells[0] += f" ±{seed_margin(own.mean(axis=0)):.3f}"
        if len(rival) > 1 and name != RIVAL:
            cells[1] += f" ±{seed_margin(by_site - ratio * rival) / rival.mean():.2f}"
        rows.append([name, *cells, *(f"{outage:.3f}" for outage in by_site)])
    return markdown([f"sensors: {sensors}", "outage", "ratio", *given.sites], rows)


path = files.make_folder(given.out) / "at-sites.json"
results = json.loads(path.read_text()) if path.exists() else {}
for site in (site for site in given.sites if site not in results):
    runs = {folder: how for sensors in SENSORS for folder, how in trained(site, sensors).items()}
    if left := {folder: how for folder, how in runs.items() if not (folder / "curve.png").exists()}:
        train_many(left, True, Workers(given.jobs), lambda *_: None)
    survey = Survey.of(site, 4 * given.frames)
    results[site] = {sensors: tested(site, sensors, survey) for sensors in SENSORS}
    files.write_atomic(path, json.dumps(results, indent=1))
print(*(table(sensors, results) for sensors in SENSORS), sep="\n")
