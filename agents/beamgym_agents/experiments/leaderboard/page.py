"""The leaderboard's Markdown page, from stored results alone."""

import itertools
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from beamgym_agents.experiments import tables
from beamgym_agents.experiments.planning import TRACKS
from beamgym_agents.experiments.results import Result
from beamgym_agents.experiments.statistics import seed_margin
from beamgym_agents.experiments.tables import is_real, markdown, with_margin

INTRODUCTION = """# Leaderboard

`beamgym leaderboard --from leaderboard.json` writes this page from the stored results beside it,
and `beamgym leaderboard --out DIR` makes those results anew. The protocol is
`agents/beamgym_agents/experiments/leaderboard/protocol.toml`.

- ATEP is the share of blocks in which the path is missed. Intervals are 95%, over frames or traces.
- All rows of a board play the same test frames. Differences are paired, and only between rows with
  the same track and kind of motion model: what a better receiver gains, no allocator has earned.
- Training, tuning and test frames are separate. Betas, options and the shipped seed are chosen on
  tuning frames.
- A learned agent's row is its chosen seed. The table under it has the mean over all training seeds
  with a t-interval, and the verdict against the best hand-made agent with the same receiver, whose
  margin covers both seeds and frames. The cost is one seed's, on one core of
  {machine}.
"""
TRAINING = ("track", "recipe", "ATEP over seeds", "verdict", "steps", "minutes")


def page(stored: dict[str, Any]) -> str:
    parts = [INTRODUCTION.format(machine=stored["machine"])]
    for name, group in itertools.groupby(stored["results"], key=lambda result: result["board"]):
        rows = sorted(group, key=lambda row: (TRACKS.index(row["track"]), row["atep"]))
        parts += [f"## {name}\n", _about(rows[0]), _table(rows)]
        if learned := [row for row in rows if "training" in row]:
            parts.append(markdown(TRAINING, map(_training, learned)))
    if stored["range"]:
        parts += ["## One policy across settings\n", _range(stored["range"])]
    return "\n".join(parts)


def _about(row: Result) -> str:
    text = f"{row['about']} {row['frames']:,} frames".strip()
    text += f" from {row['interval_groups']} traces." if row["config"]["trace"] else "."
    if floor := row["floor"]:
        text += (
            f" The [floor](agents.md#the-floor) is {floor:.{tables.decimals(floor)}f} (best found)."
        )
    if is_real(row):
        text += f" {tables.sweep_note(row)}"
    return text + "\n"


def _name(row: Result) -> str:
    config, notes = row["config"], [row["note"]]
    if config["motion_model"]:
        notes.append(f"{config['motion_model']} model")
    elif is_real(row) and config["grid_rx"] == 1:
        notes.append(f"beta {config['beta_aod']:g}")
    elif is_real(row):
        notes.append(f"betas {config['beta_aoa']:g}, {config['beta_aod']:g}")
    if training := row.get("training"):
        notes.append(f"seed {training['chosen_seed']}" + ", shipped" * training["shipped"])
    return f"`{row['agent']}`" + (f" ({'; '.join(filter(None, notes))})" if any(notes) else "")


def _table(rows: Sequence[Result]) -> str:
    real = is_real(rows[0])
    baseline = next((row["baseline"] for row in rows if row["baseline"]), "kkt")
    header = [
        "track",
        "agent",
        "ATEP",
        f"minus `{baseline}`",
        *(tables.QUALITY if real else ["gain"]),
    ]
    lines = [
        (
            row["track"],
            _name(row),
            tables.with_interval(row["atep"], row["atep_ci"]),
            tables.difference(row["versus"], row["atep"]),
            *(tables.quality(row) if real else [f"{row['gain']:.3f}"]),
        )
        for row in rows
    ]
    return markdown(header, lines)


def _training(row: Result) -> list[str]:
    training, verdict = row["training"], ""
    mean = with_margin(fmean(training["ateps"]), seed_margin(training["ateps"]), row["atep"])
    if versus := training.get("versus"):
        difference, margin = versus["difference"], versus["margin"]
        word = (
            "beats" if difference < -margin else "loses to" if difference > margin else "ties with"
        )
        verdict = f"{word} `{versus['agent']}`: {with_margin(difference, margin, row['atep'], '+')}"
    return [
        row["track"],
        f"`{training['recipe']}`",
        f"{mean} ({len(training['seeds'])} seeds)",
        verdict,
        f"{training['steps'] / 1e6:.1f} M",
        f"{training['seconds'] / 60:.1f}",
    ]


def _range(cells: Sequence[dict[str, Any]]) -> str:
    header = ["betas (AoA, AoD)", *dict.fromkeys(f"{cell['snr_db']} dB" for cell in cells)]
    rows = [
        [
            ", ".join(map(str, betas)),
            *(f"{cell['ratio']:.3f} ±{cell['margin']:.3f}" for cell in own),
        ]
        for betas, own in itertools.groupby(cells, key=lambda cell: cell["betas"])
    ]
    return (
        "The ATEP of the shipped belief-track `ppo` of BeamTrack-v0, over that of `bayes`. Errors\n"
        "are too rare to count at some of these settings, so every block is scored by its exact\n"
        f"error probability, on {cells[0]['frames']:,} frames.\n\n{markdown(header, rows)}"
    )
