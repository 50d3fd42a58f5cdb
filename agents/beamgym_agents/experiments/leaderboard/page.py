"""The leaderboard's Markdown page, from stored results alone."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from beamgym_agents.experiments.comparison import TRACKS
from beamgym_agents.experiments.leaderboard.running import seed_margin
from beamgym_agents.experiments.results import Result
from beamgym_agents.experiments.tables import decimals, difference, markdown, with_interval

INTRODUCTION = """# Leaderboard

`beamgym leaderboard --from leaderboard.json` writes this page from the stored results beside it, and
`beamgym leaderboard --out DIR` makes those results anew. The protocol is
`agents/beamgym_agents/experiments/leaderboard/protocol.toml`.

- ATEP is the share of blocks in which the path is missed. Intervals are 95%, over frames or traces.
- All rows of a board play the same test frames, and differences are paired, from the row with the same
  track and kind of motion model. Between those the receiver differs, and no allocator earns that gain.
- Training, tuning and test frames are separate. Betas, options and the shipped seed are chosen on
  tuning frames.
- A learned agent's row is its chosen seed. The table under it has the mean over all training seeds with
  a t-interval, and the verdict against the best hand-made agent with the same receiver, whose margin
  covers both seeds and frames. The cost is one seed's, on one core of {machine}.
"""


def page(stored: dict[str, Any]) -> str:
    parts = [INTRODUCTION.format(machine=stored["machine"])]
    for name, group in itertools.groupby(stored["results"], key=lambda result: result["board"]):
        rows = sorted(group, key=lambda row: (TRACKS.index(row["track"]), row["atep"]))
        parts += [f"## {name}\n", _about(rows[0]), _table(rows)]
        if learned := [row for row in rows if "training" in row]:
            parts.append(
                markdown(
                    ("track", "recipe", "ATEP over seeds", "verdict", "steps", "minutes"),
                    map(_training, learned),
                )
            )
    if stored["range"]:
        parts += ["## One policy across settings\n", _range(stored["range"])]
    return "\n".join(parts)


def _about(row: Result) -> str:
    text = f"{row['about']} {row['frames']:,} frames".strip()
    text += f" from {row['interval_groups']} traces." if row["config"]["trace"] else "."
    if row["floor"]:
        text += f" The [floor](agents.md#the-floor) is {row['floor']:.{decimals(row['floor'])}f} (best found)."
    if _real(row):
        text += (
            f" With {row['block_symbols']:,} symbols to a block, a full sweep of all pairs gives at most "
            f"{row['sweep_spectral_efficiency']:.2f} bit/s/Hz."
        )
    return text + "\n"


def _real(row: Result) -> bool:
    return bool(row["config"]["trace"]) or row["config"]["motion"] != "markov"


def _name(row: Result) -> str:
    config, notes = row["config"], [row["note"]]
    if _real(row):
        betas = (
            f"beta {config['beta_aod']:g}"
            if config["grid_rx"] == 1
            else f"betas {config['beta_aoa']:g}, {config['beta_aod']:g}"
        )
        notes.append(f"{config['motion_model']} model" if config["motion_model"] else betas)
    if "training" in row:
        notes.append(
            f"seed {row['training']['chosen_seed']}" + ", shipped" * row["training"]["shipped"]
        )
    return f"`{row['agent']}`" + (f" ({'; '.join(filter(None, notes))})" if any(notes) else "")


def _table(rows: Sequence[Result]) -> str:
    real, baseline = (
        _real(rows[0]),
        next((row["baseline"] for row in rows if row["baseline"]), "kkt"),
    )
    header = [
        "track",
        "agent",
        "ATEP",
        f"minus `{baseline}`",
        *(["outage", "loss, dB", "bit/s/Hz"] if real else ["gain"]),
    ]
    lines = []
    for r in rows:
        quality = [
            with_interval(r["outage"], r["outage_ci"]),
            f"{r['loss_db']:.2f}",
            f"{r['spectral_efficiency']:.2f}",
        ]
        scores = [with_interval(r["atep"], r["atep_ci"]), difference(r["versus"], r["atep"])]
        lines.append([r["track"], _name(r), *scores, *(quality if real else [f"{r['gain']:.3f}"])])
    return markdown(header, lines)


def _training(row: Result) -> list[str]:
    training, places = row["training"], decimals(row["atep"])
    mean = f"{np.mean(training['ateps']):.{places}f} ±{seed_margin(training['ateps']):.{places}f} ({len(training['seeds'])} seeds)"
    verdict = ""
    if versus := training.get("versus"):
        word = (
            "ties with"
            if abs(versus["difference"]) <= versus["margin"]
            else "beats"
            if versus["difference"] < 0
            else "loses to"
        )
        verdict = f"{word} `{versus['agent']}`: {versus['difference']:+.{places}f} ±{versus['margin']:.{places}f}"
    return [
        row["track"],
        f"`{training['recipe']}`",
        mean,
        verdict,
        f"{training['steps'] / 1e6:.1f} M",
        f"{training['seconds'] / 60:.1f}",
    ]


def _range(cells: Sequence[dict[str, Any]]) -> str:
    snrs = list(dict.fromkeys(cell["snr_db"] for cell in cells))
    rows = [
        [
            ", ".join(map(str, betas)),
            *(f"{cell['ratio']:.3f} ±{cell['margin']:.3f}" for cell in own),
        ]
        for betas, own in itertools.groupby(cells, key=lambda cell: cell["betas"])
    ]
    return (
        "The ATEP of the shipped belief-track `ppo` of BeamTrack-v0 over that of `bayes`. Errors are too rare to\n"
        f"count at some of these settings, so each plays {cells[0]['frames']:,} frames and is scored by every block's exact\n"
        "error probability.\n\n"
        + markdown(["betas (AoA, AoD)", *(f"{snr} dB" for snr in snrs)], rows)
    )
