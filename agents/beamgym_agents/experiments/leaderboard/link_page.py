"""A link's board as Markdown, and its figures."""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from beamgym_agents.experiments.play.run import CAUSES
from beamgym_agents.experiments.scoring.results import HIGHER_IS_BETTER, Result
from beamgym_agents.experiments.show import plots
from beamgym_agents.experiments.show.tables import difference, estimate, markdown

NAMES = {
    "atep": "ATEP",
    "outage": "outage",
    "loss_db": "loss, dB",
    "spectral_efficiency": "bit/s/Hz",
}
CAPTIONS = {
    "time": "Outage against the time since the start",
    "trade": "Outage against the pilots used",
    "curve": "Mean loss against the pilots a block",
    "loss": "The distribution of the loss",
}


def board(rows: Sequence[Result]) -> list[str]:
    first = rows[0]
    frames = f"{first['frames']:,} frames"
    if first["config"]["trace"]:
        frames += f" from {first['interval_groups']} traces"
    parts = [
        f"{first['about']} {frames}.\n",
        _columns(rows) if first["setting"] else _ranking(rows),
    ]
    if "causes" in first["show"]:
        parts.append("The outage, by what happened in the block in which each outage began:\n")
        lines = [
            [_name(row), *(f"{row['outage_by_cause'][c]:.3f}" for c in CAUSES)]
            for row in _ranked(rows)
        ]
        parts.append(markdown(["tracker", *CAUSES], lines))
    return parts + [
        f"![{CAPTIONS[kind]}]({_file(first, kind)})\n" for kind in first["show"] if kind in CAPTIONS
    ]


def figures(results: Sequence[Result]) -> Iterator[tuple[str, Any]]:
    """Each figure of the page, with its file's name."""
    for _, group in itertools.groupby(results, key=lambda result: result["board"]):
        rows = [row | {"agent": _plain_name(row)} for row in group]
        draw: dict[str, Callable[[list[Result]], Any]] = {
            "time": plots.since_start,
            "trade": lambda own: plots.curves(own, "pilots_used"),
            "curve": lambda own: plots.curves(own, "pilots"),
            "loss": lambda own: plots.distribution(
                [r for r in own if r["setting"] == own[0]["setting"]]
            ),
        }
        for kind in rows[0].get("show", ()):
            if kind in draw:
                yield _file(rows[0], kind), draw[kind](rows)


def _file(row: Result, kind: str) -> str:
    return f"figures/{re.sub('[^a-z0-9]+', '-', row['board'].lower()).strip('-')}-{kind}.png"


def _plain_name(row: Result) -> str:
    """Without the options, which differ from point to point."""
    notes = [row["note"], "fitted" * (row["config"]["motion_model"] == "fitted")]
    return row["agent"].partition("@")[0] + f" ({', '.join(filter(None, notes))})" * any(notes)  # type: ignore[no-any-return]


def _name(row: Result) -> str:
    notes = [row["note"], "fitted" * (row["config"]["motion_model"] == "fitted")]
    notes += ["reference" * row["reference"]]
    if training := row.get("training"):
        notes.append(f"seed {training['chosen_seed']}" + ", shipped" * training["shipped"])
    return f"`{row['agent']}`" + f" ({'; '.join(filter(None, notes))})" * any(notes)


def _ranked(rows: Sequence[Result]) -> list[Result]:
    sign = -1 if rows[0]["score"] in HIGHER_IS_BETTER else 1
    return sorted(rows, key=lambda row: (row["reference"], sign * row[row["score"]]))


def _ranking(rows: Sequence[Result]) -> str:
    score = rows[0]["score"]
    others = [name for name in ("outage", "loss_db") if name != score]
    heads = ["tracker", NAMES[score], f"minus {_name(rows[0])}", *(NAMES[name] for name in others)]
    lines = [
        [
            _name(row),
            estimate(row, score),
            difference(row["versus"], row[score]),
            *(estimate(row, name) for name in others),
            f"{row['top1']:.3f}",
            f"{row['pilots_used']:.1f}",
            estimate(row, "wait_blocks", 1),
        ]
        for row in _ranked(rows)
    ]
    return markdown([*heads, "top 1", "pilots", "wait"], lines)


def _columns(rows: Sequence[Result]) -> str:
    """A row for each setting. Each entry's paired difference from the first is in brackets."""
    settings = [list(group) for _, group in itertools.groupby(rows, key=lambda row: row["setting"])]
    score = rows[0]["score"]

    def cell(row: Result) -> str:
        if not row["versus"]:
            return estimate(row, score)
        return f"{row[score]:.3f} ({difference(row['versus'], 1)})"

    heads = [NAMES[score], *(f"`{_plain_name(row)}`" for row in settings[0])]
    return markdown(heads, [[own[0]["setting"], *map(cell, own)] for own in settings])
