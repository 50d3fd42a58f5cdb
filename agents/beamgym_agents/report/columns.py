"""Each score that a table or a plot may show: its title, its meaning, and how it is written."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from beamgym_agents.evaluate.results import has_intervals
from beamgym_agents.evaluate.scores import Result, headline


class Heading(NamedTuple):
    title: str
    meaning: str = ""  # for the legend under a table
    form: str = ".3f"
    axis: str = ""


PERCENTILES = {f"loss_db_p{percent}": percent for percent in ("50", "90", "99")}
SNRS = {"snr_db_p50": "50", "snr_db_p5": "5"}
CAUSE_TITLES = {"acquisition": "start", "path_end": "path's end"}
RANKS = ("top1", "top2", "top4", "within_1db")
COLUMNS = {
    "atep": Heading(
        "ATEP",
        "ATEP: the share of blocks in which the path is missed.",
        "",
        "Tracking error (ATEP)",
    ),
    "outage": Heading(
        "outage",
        "Outage: the share of blocks that lose over 3 dB against the best pair.",
        axis="Outage (share of blocks over 3 dB)",
    ),
    "loss_db": Heading(
        "loss, dB", "Loss: the mean, against the best pair.", ".2f", "Mean loss (dB)"
    ),
    "gain": Heading(
        "gain",
        "Gain: the share of the full beamforming gain; higher is better.",
        axis="Share of the full gain",
    ),
    "spectral_efficiency": Heading(
        "bit/s/Hz", "Bit/s/Hz: higher is better.", axis="Spectral efficiency (bit/s/Hz)"
    ),
    "throughput_loss": Heading(
        "throughput lost",
        "Throughput lost: the share of what the best pair would carry, with no costs.",
        axis="Share of the throughput lost",
    ),
    "handovers_per_s": Heading("handovers", "Handovers, ping-pongs: in a second.", ".2f"),
    "ping_pongs_per_s": Heading("ping-pongs", "Handovers, ping-pongs: in a second.", ".2f"),
    "heard_away": Heading("away", "Away: the share of bursts heard off the served beam.", ".2f"),
    "top1": Heading("top 1", "Top 1: the share of blocks with the best pair."),
    **{
        f"top{n}": Heading(
            f"top {n}", "Top 2, top 4: with it among so many that the tracker names."
        )
        for n in (2, 4)
    },
    "within_1db": Heading("in 1 dB", "In 1 dB: the share within 1 dB of it."),
    **{
        key: Heading(f"{percent}%", "50%, 90%, 99%: percentiles of the loss in dB.", ".2f")
        for key, percent in PERCENTILES.items()
    },
    "pilots_used": Heading("pilots", "Pilots: a block's mean.", ".1f", "Pilots used a block"),
    "pilots_saved": Heading("saved", "Saved: of a full sweep's pilots.", ".1%"),
    "wait_blocks": Heading("wait", "Wait: from a block in outage to the outage's end.", ".1f"),
    "wait_ms": Heading("wait, ms", "Wait: from a block in outage to the outage's end.", ".0f"),
    "switches_per_s": Heading("switches", "Switches: of the served pair, in a second.", ".1f"),
    **{
        f"snr_db_p{percent}": Heading(
            title, "SNR, 5%: the served pair's median and 5th percentile, in dB.", ".1f"
        )
        for percent, title in (("50", "SNR"), ("5", "5%"))
    },
    "versus_kkt": Heading("minus kkt", "Minus kkt: in ATEP, on the same frames."),
    "versus_best": Heading("minus best", "Minus best: in the first score, on the same frames."),
}


def column(key: str) -> Heading:
    """One such as "outage_fade" is a cause of outage, which the world names."""
    if key in COLUMNS:
        return COLUMNS[key]
    cause = key.removeprefix("outage_")
    meaning = "The rest: the outage by its cause. Start is the first search for the path."
    if cause in ("cell", "beam"):
        meaning = "Cell, beam: the outage by where the best pair was when it began."
    return Heading(CAUSE_TITLES.get(cause, cause), meaning)


def titles(keys: Iterable[str]) -> list[str]:
    return [column(key).title for key in keys]


def cause_keys(result: Result) -> list[str]:
    """The served pair's SNR, and the outage by its cause."""
    return [*SNRS, *(f"outage_{cause}" for cause in result["outage_by_cause"])]


def value_of(result: Result, key: str) -> Any:
    """None for a score that the result lacks, as one of an earlier release may."""
    if key in PERCENTILES:
        return result["loss_percentiles"][PERCENTILES[key]]
    if key in SNRS:
        return (result.get("snr_percentiles") or {}).get(SNRS[key])
    if key not in COLUMNS:
        return result["outage_by_cause"][key.removeprefix("outage_")]
    return result.get(key)


def cell(result: Result, key: str) -> str:
    """A score with its margin, or alone where it has none."""
    value, interval = value_of(result, key), result.get(f"{key}_ci")
    if key == "versus_kkt":
        return _difference(result, value, result["atep"])
    if key == "versus_best":
        is_best = value and value["agent"] == result["agent"]
        return "" if is_best else _difference(result, value, result[headline(result)])
    if value is None:
        return "-"
    form = column(key).form
    if not form or (key == "outage" and 0 < value < 0.01):
        form = f".{decimals(value)}f"
    margin = max(interval[1] - value, value - interval[0]) if interval else 0
    negligible = margin <= 0.05 if key == "pilots_used" else not margin
    aside = key in (
        "gain",
        "spectral_efficiency",
        "ping_pongs_per_s",
        "heard_away",
    ) and key != headline(result)
    if negligible or aside or not has_intervals(result):
        return f"{value:{form}}"
    if key.startswith("wait") and interval and not interval[0]:  # it rests on few outages
        return f"{value:{form}} (few)"
    return f"{value:{form}} ±{margin:{form}}"


def decimals(value: float) -> int:
    """Enough to show three digits of an error rate."""
    return 3 if value >= 0.1 else 4 if value >= 0.01 else 5


def _difference(result: Result, versus: dict[str, Any] | None, like: float) -> str:
    """With the decimals of the score `like`."""
    if not versus:
        return ""
    places, (low, high) = decimals(like), versus["ci"]
    margin = f" ±{(high - low) / 2:.{places}f}" if has_intervals(result) else ""
    return f"{versus['difference']:+.{places}f}{margin}"
