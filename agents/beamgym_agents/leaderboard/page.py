"""The leaderboard's Markdown pages, from stored results alone."""

import itertools
from collections.abc import Sequence
from typing import Any

from beamgym_agents.evaluate.scores import Result
from beamgym_agents.evaluate.task_file import FLOOR
from beamgym_agents.report import suite_tables, tables
from beamgym_agents.report.columns import decimals
from beamgym_agents.report.suite_run import suite

LINK_PAGE, FRAME_PAGE = "leaderboard.md", "leaderboard-frame.md"
TERMS = """\
Each board plays every entry on the same test frames. `*` marks the best row, `=` a tie with it, and
`r` a reference that is told some of the truth. Intervals are 95%, and differences are paired. Lower
is better, but for bit/s/Hz and the gain. [Concepts](concepts.md) has the terms.

A row that says "tuned" has options that were chosen on the board's tuning frames. The others have
their [defaults](suite.md#tune-a-tracker), which are one compromise for the suite's worlds, so a
small lead over such a row proves little. `ppo` and `sac` are [the shipped policies](training.md):
one seed each, chosen on tuning frames.

`beamgym leaderboard --out DIR` plays the boards anew, from the files of tasks in
`agents/beamgym_agents/leaderboard/`. Those of DeepSense 6G also need its data, as `--powers` and
`--deepsense`. `beamgym leaderboard --from leaderboard.json` prints a page from the stored results.
"""
SUITE = f"""\
## The suite

[The suite](suite.md) plays each tracker in all its worlds. {suite_tables.legend(FLOOR)}
{suite_tables.STOOD_IN}
{suite_tables.PER_TASK} {suite_tables.PILOTS}

"""


def page(stored: dict[str, Any], frame: bool = False) -> str:
    """That of the links, which opens with the suite; or that of the paper's frame."""
    rows = [row for row in stored["results"] if (row["track"] != "link") == frame]
    if frame:
        parts = [f"# Leaderboard of the paper's frame\n\n{TERMS}"]
    else:
        parts = [
            f"# Leaderboard\n\nThe paper's frame has [its own page]({FRAME_PAGE}).\n",
            SUITE + suite_tables.markdown(suite()),
            f"## How to read the boards\n\n{TERMS}",
        ]
    for (name, setting), board in itertools.groupby(rows, _board_of):
        parts += [f"## {name} {setting}".strip() + "\n", *_board(list(board))]
    return "\n".join(parts)


def _board_of(row: Result) -> tuple[str, str]:
    """A stored board may have several settings."""
    return row["board"], row.get("setting", "")


def _board(rows: Sequence[Result]) -> list[str]:
    first = rows[0]
    text = f"{first['about']} {tables.title(first)}.".strip()
    if floor := first["floor"]:
        text += f" The [floor](paper.md#the-floor) is {floor:.{decimals(floor)}f} (best found)."
    score, *others = (key for key in tables.main_keys(rows) if not key.startswith("versus"))
    parts = [text + "\n"]
    for track, in_track in itertools.groupby(rows, lambda row: row["track"]):
        if track != "link":
            parts.append(f"On the {track} track:\n")
        parts.append(_table(tables.grid_of(list(in_track), [score, "versus_best", *others])))
    for keys in tables.further_keys(rows, details=False)[:1]:
        parts.append(_table(tables.grid_of(rows, keys, ties=False)))
    return parts


def _table(grid: tables.Grid) -> str:
    for row in grid.rows:
        row[0] = row[0] and f"`{row[0]}`"
        row[grid.named] = f"`{row[grid.named]}`"
    return tables.markdown(grid.heads, grid.rows)
