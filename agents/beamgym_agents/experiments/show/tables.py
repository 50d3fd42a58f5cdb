"""Results as text: numbers with their intervals, CSV and Markdown."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from beamgym.channel.traces import SHIPPED
from beamgym_agents.experiments.scoring.results import Result, has_intervals
from beamgym_agents.experiments.show.style import plain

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
LINK_COLUMNS = ("top1", "within_1db", "pilots_used", "pilots_saved", "recovery_blocks")
PERCENTS = ("50", "90", "99")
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
    if (low, high) == (-1, 1):  # there were too few groups for an interval
        return f"{versus['difference']:+.{decimals(atep)}f}"
    return with_margin(versus["difference"], (high - low) / 2, atep, "+")


def with_margin(value: float, margin: float, like: float, sign: str = "") -> str:
    """With the decimals of the error rate `like`."""
    places = decimals(like)
    return f"{value:{sign}.{places}f} ±{margin:.{places}f}"


def setting_name(result: Result) -> str:
    """The id, with the name of a trace file that it was given."""
    trace = result["config"]["trace"]
    file = trace.get("file", "arrays") if isinstance(trace, dict) else trace
    return str(result["env"]) + (
        "" if file in (None, *SHIPPED) else f" on {plain(Path(file).name)}"
    )


def is_real(result: Result) -> bool:
    """Whether the channel is other than a Markov chain on the grid."""
    motion = result["config"]["motion"]
    kind = motion["kind"] if isinstance(motion, dict) else motion
    return bool(result["config"]["trace"]) or kind != "markov"


def estimate(result: Result, score: str, places: int | None = None) -> str:
    """A score with its margin, or alone where there is no interval."""
    value, interval = result.get(score), result.get(f"{score}_ci")
    if value is None:
        return "-"
    places = places or (2 if score == "loss_db" else decimals(value))
    if not interval or not has_intervals(result):
        return f"{value:.{places}f}"
    return f"{value:.{places}f} ±{max(interval[1] - value, value - interval[0]):.{places}f}"


def quality(result: Result) -> tuple[str, ...]:
    """The cells under `QUALITY`."""
    outage = with_interval(result["outage"], result["outage_ci"])
    return outage, f"{result['loss_db']:.2f}", f"{result['spectral_efficiency']:.2f}"


def sweep_note(result: Result) -> str:
    return (
        f"With {result['block_symbols']:,} symbols to a block, a full sweep of all pairs gives "
        f"at most {result['sweep_spectral_efficiency']:.2f} bit/s/Hz."
    )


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
    """Tidy: a row for each result, and a column for each score and each setting that varies."""
    swept = [name for name in results[0].get("swept", ()) if name not in COLUMNS]
    link = results[0]["track"] == "link"
    columns = (*COLUMNS, *LINK_COLUMNS * link)
    bounded = ("atep", "outage", *["loss_db"] * link)
    header = [*columns, *(f"{key}_{end}" for key in bounded for end in ("low", "high")), *swept]
    header += [f"loss_db_p{percent}" for percent in PERCENTS * link] + ["wait_blocks"] * link
    rows = [
        [
            *(result[key] for key in columns),
            *(end for key in bounded for end in result[f"{key}_ci"] or (None, None)),
            *(setting_of(result, name) for name in swept),
            *(result["loss_percentiles"][percent] for percent in PERCENTS * link),
            *[result.get("wait_blocks")] * link,
        ]
        for result in results
    ]
    return to_csv(header, rows)


def setting_of(result: Result, name: str) -> Any:
    """The value of a keyword, of a key such as "motion.jump", or of `frames` or `seed`."""
    keyword, _, key = name.partition(".")
    value = (result if name in ("frames", "seed", "block_symbols") else result["config"])[keyword]
    return value[key] if key else value


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(plain(str(cell)).replace("|", r"\|") for cell in line) + " |\n"
        for line in lines
    )
