"""Results as text: the terminal's table, CSV and Markdown."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from beamgym import Config
from beamgym_agents.experiments.results import Result
from beamgym_agents.experiments.style import plain

COLUMNS = (
    "env",
    "track",
    "agent",
    "frames",
    "seed",
    "atep",
    "gain",
    "loss_db",
    "outage",
    "spectral_efficiency",
    "sweep_spectral_efficiency",
    "floor",
    "decision_us",
)


def decimals(value: float) -> int:
    """Enough to show three digits of an error rate."""
    return 3 if value >= 0.1 else 4 if value >= 0.01 else 5


def with_interval(value: float, interval: Sequence[float]) -> str:
    places = decimals(value)
    return f"{value:.{places}f} [{interval[0]:.{places}f}, {interval[1]:.{places}f}]"


def difference(versus: dict[str, Any] | None, atep: float) -> str:
    if not versus:
        return ""
    places, (low, high) = decimals(atep), versus["ci"]
    return f"{versus['difference']:+.{places}f} ±{(high - low) / 2:.{places}f}"


def terminal_tables(results: Sequence[Result]) -> list[Table]:
    """One table for each id, and for real channels a second one with the link's quality."""
    tables = []
    for env in dict.fromkeys(result["env"] for result in results):
        rows = [result for result in results if result["env"] == env]
        floor, config = rows[0]["floor"], rows[0]["config"]
        note = "ATEP: the share of blocks missed. Intervals are 95%; differences are paired."
        note += (
            f"\nFloor, with the previous pair known (best found): {floor:.{decimals(floor)}f}"
            if floor
            else ""
        )
        cells = [
            (
                with_interval(r["atep"], r["atep_ci"]),
                f"{r['gain']:.3f}",
                difference(r["versus_kkt"], r["atep"]),
                f"{r['decision_us']:.0f}",
            )
            for r in rows
        ]
        title = f"{env}, {rows[0]['frames']:,} frames"
        tables.append(
            _table(
                title, note, ("ATEP [interval]", "gain", "minus kkt", "µs/decision"), rows, cells
            )
        )
        if Config(**config).channel_kind != "markov":
            note = (
                "Loss and outage (over 3 dB) are against the best pair. A full sweep gives at most "
                f"{rows[0]['sweep_spectral_efficiency']:.2f} bit/s/Hz, with {rows[0]['block_symbols']:,} symbols to a block."
            )
            quality = [
                (
                    with_interval(r["outage"], r["outage_ci"]),
                    f"{r['loss_db']:.2f}",
                    f"{r['spectral_efficiency']:.2f}",
                )
                for r in rows
            ]
            tables.append(
                _table(
                    "Link quality",
                    note,
                    ("outage [interval]", "loss, dB", "bit/s/Hz"),
                    rows,
                    quality,
                )
            )
    return tables


def _table(
    title: str,
    note: str,
    heads: Sequence[str],
    rows: Sequence[Result],
    cells: Sequence[Sequence[str]],
) -> Table:
    table = Table(
        "track",
        "agent",
        title=title,
        caption=Text(note),
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    table.title_justify = table.caption_justify = "left"
    for head in heads:
        table.add_column(head, justify="right")
    for row, own, following in zip(rows, cells, [*rows[1:], rows[-1]], strict=True):
        table.add_row(
            row["track"],
            Text(plain(row["agent"])),
            *own,
            end_section=following["track"] != row["track"],
        )
    return table


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        cells = [plain(cell) if isinstance(cell, str) else cell for cell in row]
        writer.writerow(
            "'" + cell
            if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@"))
            else cell
            for cell in cells
        )
    return text.getvalue()


def results_csv(results: Sequence[Result]) -> str:
    return to_csv(
        (*COLUMNS, "atep_low", "atep_high"),
        ([*(r[key] for key in COLUMNS), *r["atep_ci"]] for r in results),
    )


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(plain(str(cell)).replace("|", r"\|") for cell in line) + " |\n"
        for line in lines
    )
