"""The leaderboard's Markdown page, from stored results alone."""

import itertools
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from beamgym_agents.experiments.leaderboard import link_page
from beamgym_agents.experiments.play.planning import TRACKS
from beamgym_agents.experiments.scoring.results import HIGHER_IS_BETTER, Result, headline
from beamgym_agents.experiments.scoring.statistics import seed_margin
from beamgym_agents.experiments.show import tables
from beamgym_agents.experiments.show.tables import is_real, markdown, with_margin

INTRODUCTION = """# Leaderboard

Each board plays every entry on the same test frames. Intervals are 95%, over frames or traces, and
differences are paired. Lower is better, but for bit/s/Hz and top 1. The *wait* is the mean number
of blocks from one in outage to the end of its outage. The [glossary](glossary.md) has the terms.

- Training, tuning and test frames are separate. Options after `@`, betas and the shipped seed of a
  policy are chosen on tuning frames.
- A learned agent's row is its chosen seed. The table under the board has the mean over all training
  seeds with a t-interval, and a verdict whose margin covers both seeds and frames. The verdict is
  against the best hand-made agent with the same receiver. The minutes are one seed's, on one core.
- On the BeamTrack ids, differences are only between rows with the same track and kind of motion
  model: what a better receiver gains, no allocator has earned.

`beamgym leaderboard --out DIR` makes the results anew, by the protocol in
`agents/beamgym_agents/experiments/leaderboard/protocol.toml`. The DeepSense boards also need
[their data](channels.md#deepsense). `beamgym leaderboard --from leaderboard.json` prints this page
from the stored results beside it.
"""
TRAINING = ("track", "recipe", "over seeds", "verdict", "steps", "minutes")


def page(stored: dict[str, Any]) -> str:
    parts = [INTRODUCTION]
    for name, group in itertools.groupby(stored["results"], key=lambda result: result["board"]):
        rows = list(group)
        if rows[0]["track"] == "link":
            parts += [f"## {name}\n", *link_page.board(rows)]
        else:
            rows.sort(key=lambda row: (TRACKS.index(row["track"]), row[headline(row)]))
            parts += [f"## {name}\n", _about(rows[0]), _table(rows)]
        if learned := [row for row in rows if "training" in row]:
            machine = learned[0]["training"].get("machine", stored["machine"])
            parts += [markdown(TRAINING, map(_training, learned)), f"Trained on {machine}.\n"]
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
    if _has_quality(row):
        text += f" {tables.sweep_note(row)}"
    if headline(row) == "outage":
        text += " ATEP counts misses of the pair nearest to the strongest path, which is not always"
        text += " the best pair, so go by the outage."
    return text + "\n"


def _has_quality(row: Result) -> bool:
    return is_real(row) and row["outage"] is not None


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
    real, first = _has_quality(rows[0]), headline(rows[0]) == "outage"
    baseline = next((row["baseline"] for row in rows if row["baseline"]), "kkt")

    def ordered(errors: Sequence[str], others: Sequence[str]) -> list[str]:
        return [*others, *errors] if first else [*errors, *others]

    heads = ordered(["ATEP", f"ATEP minus `{baseline}`"], tables.QUALITY if real else ["gain"])
    lines = [
        (
            row["track"],
            _name(row),
            *ordered(
                [
                    tables.with_interval(row["atep"], row["atep_ci"]),
                    tables.difference(row["versus"], row["atep"]),
                ],
                tables.quality(row) if real else [f"{row['gain']:.3f}"],
            ),
        )
        for row in rows
    ]
    return markdown(["track", "agent", *heads], lines)


def _training(row: Result) -> list[str]:
    training, score, verdict = row["training"], row.get("score", "atep"), ""
    scores = training.get("scores", training["ateps"])
    mean = with_margin(fmean(scores), seed_margin(scores), row[score])
    if versus := training.get("versus"):
        difference, margin = versus["difference"], versus["margin"]
        lead = difference if score in HIGHER_IS_BETTER else -difference
        word = "beats" if lead > margin else "loses to" if lead < -margin else "ties with"
        verdict = f"{word} `{versus['agent']}`: {with_margin(difference, margin, row[score], '+')}"
    return [
        row["track"],
        f"`{training['recipe']}`",
        f"{link_page.NAMES[score]} {mean} ({len(training['seeds'])} seeds)",
        verdict,
        f"{training['steps'] / 1e6:.2g} M",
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
