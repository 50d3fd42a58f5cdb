"""Tune the entries of the link's boards that are named "..., tuned", all with one budget.

    python examples/making/tune_boards.py --powers powers.npz
    python examples/making/tune_boards.py "Pilots that cost"

Each begins at the tracker's defaults, so tune those first. The best options are written into the
file of boards. Afterwards, let `beamgym leaderboard` play them.
"""

import argparse
from pathlib import Path

from beamgym_agents import leaderboard
from beamgym_agents.evaluate import ranges
from beamgym_agents.evaluate.tuning import Study

# These take the place of the classes' ranges, which are for the suite.
PRICED = {"search": "price=0.0005:0.02", "hierarchy": "enough=3.0:300.0"}
MEASURED = {  # whose lobes are broader, and move faster
    "climb": "stride=1.0:8.0,table_drop=0.02:0.9,momentum=0.3:0.95,explore=0.0:0.5,looks=4:24,"
    "patience=1:5",
    "hierarchy": "span=4.0:24.0,table_drop=0.02:0.9,jitter=0.0:2.0,looks=4:24",
    "bandit": "memory=5.0:300.0,sharing=0.1:0.8,daring=2.5:6.0,arms=9:49,table_drop=0.02:0.9,"
    "patience=1:5",
    "map": "reach=0.5:8.0,pace=0.003:0.3,spread_db=1.0:8.0,daring=0.5:5.0,error_db=0.05:2.0,"
    "own=0.001:0.25",
    "flow": "reach=0.5:8.0,pace=0.001:0.05,spread_db=1.0:8.0,daring=0.5:5.0,speed=0.015:0.5,"
    "own=0.001:0.25",
    "hiepm": "reach=0.4:10.0,moving=0.05:0.95,stride=0.5:3.0,steadiness=0.5:50.0,"
    "table_leak=0.01:1.0,table_fade_db=0.03:8.0",
    "compressive": "reach=0.4:10.0,memory=1.0:30.0,explore=0.0:0.6,scatter=0.5:6.0,ridge=0.001:1.0",
}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("boards", nargs="*", help="their names; by default all")
parser.add_argument("--powers", help="DeepSense's table")
parser.add_argument("--file", type=Path, default=leaderboard.FILES[0])
parser.add_argument("--trials", type=int, default=60)
parser.add_argument("--keep", type=Path, default="runs/boards", help="a folder for the trials")
parser.add_argument("--jobs", type=int, default=-1)
parser.add_argument("--resume", action="store_true", help="go on from the trials that are kept")
given = parser.parse_args()
known = {board.name: board for board in leaderboard.load_boards([given.file])}
chosen = [known[name] for name in given.boards or known]
if any(map(leaderboard.data_of, chosen)) and not given.powers:
    parser.error("Give --powers, or name the boards that need no measured data.")

for board in chosen:
    task = leaderboard.with_data(board, {"powers": given.powers}).for_tuning()
    special = PRICED if "block_symbols" in board.keywords else {}
    if leaderboard.data_of(board):
        special = MEASURED
    for entry in board.entries:
        if not entry.name.endswith(", tuned"):
            continue
        name = entry.source.partition("@")[0]
        spans = ranges.from_text(special[name]) if name in special else None
        study = Study(name, [task], spans, None, board.score, given.jobs, None)
        study.keep_in(given.keep, given.resume)
        list(study.run(given.trials))
        best = study.summary(given.trials)
        text = given.file.read_text(encoding="utf-8")
        old, new = (f'"{agent}", name = "{entry.name}"' for agent in (entry.source, best["agent"]))
        at = text.index(old, text.index(f'[tasks."{board.name}"]'))
        given.file.write_text(text[:at] + new + text[at + len(old) :], encoding="utf-8")
        scores = f"{best['start_score']:.4f} to {best['score']:.4f}"
        print(f"{board.name}: {scores}, {best['agent']}", flush=True)
