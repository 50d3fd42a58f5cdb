"""Results as text: the terminal's table, CSV and Markdown."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from beamgym.channel.traces import STREET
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
QUALITY = ("outage", "loss, dB", "bit/s/Hz")


def decimals(value: float) -> int:
    """Enough to show three digits of an error rate."""
    return 3 if value >= 0.1 else 4 if value >= 0.01 else 5


def with_interval(value: float, interval: Sequence[float]) -> str:
    places = decimals(value)
    return f"{value:.{places}f} [{interval[0]:.{places}f}, {interval[1]:.{places}f}]"


def difference(versus: dict[str, Any] | None, atep: float) -> str:
    if not versus:
        return ""
    low, high = versus["ci"]
    return with_margin(versus["difference"], (high - low) / 2, atep, "+")


def with_margin(value: float, margin: float, like: float, sign: str = "") -> str:
    """With the decimals of the error rate `like`."""
    places = decimals(like)
    return f"{value:{sign}.{places}f} ±{margin:.{places}f}"


def terminal_tables(results: Sequence[Result]) -> list[Table]:
    """One table for each id, and for real channels a second one with the link's quality."""
    tables = []
    for env in dict.fromkeys(result["env"] for result in results):
        rows = [result for result in results if result["env"] == env]
        tables.append(_errors(rows))
        if is_real(rows[0]):
            note = f"Loss and outage (over 3 dB) are against the best pair. {sweep_note(rows[0])}"
            tables.append(_table("Link quality", note, QUALITY, rows, [quality(r) for r in rows]))
    return tables


def setting_name(result: Result) -> str:
    """The id, with the name of a trace file that it was given."""
    trace = result["config"]["trace"]
    file = trace.get("file", "arrays") if isinstance(trace, dict) else trace
    return str(result["env"]) + ("" if file in (None, STREET) else f" on {plain(Path(file).name)}")


def is_real(result: Result) -> bool:
    """Whether the channel is other than a Markov chain on the grid."""
    motion = result["config"]["motion"]
    kind = motion if isinstance(motion, str) else motion["kind"]
    return bool(result["config"]["trace"]) or kind != "markov"


def quality(result: Result) -> tuple[str, ...]:
    """The cells under `QUALITY`."""
    outage = with_interval(result["outage"], result["outage_ci"])
    return outage, f"{result['loss_db']:.2f}", f"{result['spectral_efficiency']:.2f}"


def sweep_note(result: Result) -> str:
    return (
        f"With {result['block_symbols']:,} symbols to a block, a full sweep of all pairs gives "
        f"at most {result['sweep_spectral_efficiency']:.2f} bit/s/Hz."
    )


def _errors(rows: Sequence[Result]) -> Table:
    note = "ATEP: the share of blocks missed. Intervals are 95%; differences are paired."
    if floor := rows[0]["floor"]:
        note += f"\nFloor, with the previous pair known (best found): {floor:.{decimals(floor)}f}"
    cells = [
        (
            with_interval(r["atep"], r["atep_ci"]),
            f"{r['gain']:.3f}",
            difference(r["versus_kkt"], r["atep"]),
            f"{r['decision_us']:.0f}",
        )
        for r in rows
    ]
    title = f"{setting_name(rows[0])}, {rows[0]['frames']:,} frames"
    return _table(title, note, ("ATEP", "gain", "minus kkt", "µs/decision"), rows, cells)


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
        title=Text(title),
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
        writer.writerow(_inert(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()


def _inert(cell: str) -> str:
    text = plain(cell)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text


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
