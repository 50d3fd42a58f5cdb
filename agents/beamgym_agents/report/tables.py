"""The table of results, with its title and its notes; and tables as CSV and Markdown."""

import csv
import io
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from beamgym.worlds.catalog import scenario_of
from beamgym_agents.evaluate.results import has_intervals
from beamgym_agents.evaluate.scores import Result, headline, rank
from beamgym_agents.report.columns import PERCENTILES, RANKS, cause_keys, cell, titles, value_of
from beamgym_agents.report.style import plain

DETAILS = (*PERCENTILES, "pilots_saved", "spectral_efficiency")
CSV = (  # the first columns of results.csv, which keep their places
    *("env", "track", "agent", "frames", "seed", "atep", "gain", "loss_db", "outage"),
    *("spectral_efficiency", "sweep_spectral_efficiency", "floor", "decision_us"),
)
LINK_CSV = ("top1", "within_1db", "pilots_used", "pilots_saved", "recovery_blocks")

HANDOVERS = ("handovers_per_s", "ping_pongs_per_s", "heard_away")


class Grid(NamedTuple):
    heads: list[str]  # the first column holds marks
    rows: list[list[str]]
    named: int  # the column of the agents' names


def main_keys(results: Sequence[Result]) -> list[str]:
    """The columns of the first table, beginning with the score that ranks it."""
    first = results[0]
    config, swept = first["config"], "swept" in first
    keys = [headline(first)]
    if HANDOVERS[0] in first:
        keys += HANDOVERS[:1] if swept else ["versus_best", *HANDOVERS]
        if keys[0] != "throughput_loss":  # which alone has all the costs
            keys = [*keys[:3], "throughput_loss"]
    elif first["track"] == "link" and keys[0] != ("loss_db" if first["measured"] else "outage"):
        keys += ["versus_best", "loss_db" if keys[0] == "outage" else "outage", "pilots_used"]
    elif first["track"] == "link":
        keys += ["outage", "loss_db"]
        timed = "wait_ms" in first
        if not swept and (config["rounds"] > 1 or not timed):
            keys.append("pilots_used")
        if not swept:
            keys += ["wait_ms", "switches_per_s"] if timed else ["wait_blocks"]
    else:
        if scenario_of(config).name != "markov" and first["outage"] is not None:
            keys += ["atep", "outage"]
        if not swept and any(result.get("versus_kkt") for result in results):
            keys.append("versus_kkt")
        if not swept:
            keys.append("gain")
    return list(dict.fromkeys(keys))


def further_keys(results: Sequence[Result], details: bool) -> list[list[str]]:
    """The columns of each further table of a link."""
    first = results[0]
    if first["track"] != "link" or "swept" in first:
        return []
    ranks = any(result.get("top2") is not None for result in results)
    tables = []
    if scenario_of(first["config"]).knows_causes:
        beside = ["outage", "loss_db"] if HANDOVERS[0] in first else []
        tables.append([*beside, *cause_keys(first)])
        ranks = ranks and details
    else:
        details = details or first["measured"] or first["config"]["measurement"] == "rsrp"
    if ranks:
        tables.append(list(RANKS))
    if details:
        tables.append(list(DETAILS) if ranks else ["top1", "within_1db", *DETAILS])
    return tables


def grid_of(results: Sequence[Result], keys: Sequence[str], ties: bool = True) -> Grid:
    """A row for each setting and agent, with the best of each setting first."""
    swept = results[0].get("swept", [])

    def point(result: Result) -> list[str]:
        return [f"{setting_of(result, name):g}" for name in swept]

    rows = [
        [_mark(result, ties), *place, _name(result), *(cell(result, key) for key in keys)]
        for place, group in itertools.groupby(results, key=point)
        for result in sorted(group, key=rank)
    ]
    who = "tracker" if results[0]["track"] == "link" else "agent"
    return Grid(["", *swept, who, *titles(keys)], rows, 1 + len(swept))


def _mark(result: Result, ties: bool) -> str:
    """A tie is a paired difference from the best whose interval includes 0."""
    versus = result.get("versus_best")
    if result.get("reference"):
        return "r"
    if not (versus and ties):
        return ""
    if versus["agent"] == result["agent"]:
        return "*"
    low, high = versus["ci"]
    return "=" if versus["difference"] == 0 or (has_intervals(result) and low <= 0 <= high) else ""


def _name(result: Result) -> str:
    if result["agent"] == "pomdp" and result["track"] == "belief":
        return "pomdp (uniform)"
    if result.get("knows_site"):
        return f"{plain(result['agent'])} (knows this site)"
    if result.get("note"):  # of a stored board
        return plain(f"{result['agent']} ({result['note']})")
    return plain(result["agent"])


def setting_name(result: Result) -> str:
    """The id, with the name of the user's trace file or world."""
    return plain(result["env"] + scenario_of(result["config"]).place)


def setting_of(result: Result, name: str) -> Any:
    """The value of a keyword, of a key such as "motion.jump", or of `frames` or `seed`."""
    keyword, _, key = name.partition(".")
    value = (result if name in ("frames", "seed", "block_symbols") else result["config"])[keyword]
    return value[key] if key else value


def title(result: Result) -> str:
    """It leaves out the keywords that were lists."""
    config, parts = result["config"], {}
    if config["snr_db"] is not None:
        parts["snr_db"] = f"SNR {config['snr_db']:g} dB"
    elif config.get("power_dbm") is not None:
        parts["power_dbm"] = f"{config['power_dbm']:g} dBm"
    else:
        parts["snr_db"] = "no noise added"
    parts["pilots"] = f"{config['pilots']} pilots a block"
    parts["n_tx"] = f"{config['n_rx']} x {config['n_tx']} antennas"
    if result.get("measured"):
        parts["n_tx"] = f"{config['grid_rx']} x {config['grid_tx']} beams".removeprefix("1 x ")
    if config.get("handover_ms") is not None:  # the network's other rules are fixed
        config = config | {"delay": 0, "start": None}
        parts["pilots"] = f"{config['pilots'] // config['grid_tx']} cells".replace(
            "1 cells", "1 cell"
        )
    unusual = (
        ("handover_ms", None, "handovers of {:g} ms"),
        ("rounds", 1, "{} rounds"),
        ("delay", 0, "delay {}"),
        ("measurement", "complex", "{} samples"),
        ("rsrp_error_db", 0, "an error of {:g} dB"),
        ("start", None, "{} start"),
    )
    for name, usual, text in unusual:
        if config.get(name, usual) != usual:
            parts[name] = text.format(config[name])
    parts["frames"] = "1 frame" if result["frames"] == 1 else f"{result['frames']:,} frames"
    if result.get("purpose", "test") != "test":
        parts["purpose"] = f"{result['purpose']} frames (no test)"
    parts["blocks"] = f"{config['blocks']:,} blocks each" if config["blocks"] else "whole traces"
    if config.get("block_ms"):
        parts["block_ms"] = f"{config['block_ms']:g} ms a block"
    shown = [text for name, text in parts.items() if name not in result.get("swept", ())]
    return f"{setting_name(result)}: {', '.join(shown)}"


def notes_of(results: Sequence[Result]) -> list[str]:
    notes = [note for result in results for note in result.get("notes", ())]
    reasons: dict[str, dict[str, None]] = {}
    for result in results:
        for left in result.get("left_out", ()):
            reasons.setdefault(left["reason"], {})[plain(left["agent"])] = None
    notes += [f"Left out: {', '.join(names)}: {reason}" for reason, names in reasons.items()]
    policies = {
        result["policy"]["file"].removesuffix(".npz"): result["agent"]
        for result in results
        if "policy" in result
    }
    untold = [
        f"{agent} is {file}"
        for file, agent in policies.items()
        if not any(file in note for note in notes)
    ]
    if untold:
        notes.append(f"Shipped policies: {'; '.join(untold)}.")
    return list(dict.fromkeys(notes))


def results_csv(results: Sequence[Result]) -> str:
    """Tidy: a row for each result, and a column for each score and each setting that varies."""
    first = results[0]
    fields, bounded, further = list(CSV), ["atep", "outage"], []
    if first["track"] == "link":
        fields += LINK_CSV
        bounded.append("loss_db")
        further = [*PERCENTILES, "wait_blocks"]
        if "wait_ms" in first:
            further += ["wait_ms", "switches_per_s"]
        if scenario_of(first["config"]).knows_causes:
            further += cause_keys(first)
        if any(result.get("top2") is not None for result in results):
            further += ["top2", "top4"]
        further += [key for key in HANDOVERS if key in first]
    rows = []
    for result in results:
        row = {key: result[key] for key in fields}
        for key in bounded:
            row[f"{key}_low"], row[f"{key}_high"] = result[f"{key}_ci"] or (None, None)
        row |= {name: setting_of(result, name) for name in first.get("swept", ())}
        row |= {key: value_of(result, key) for key in further}
        rows.append(row | _later_columns(result))
    return to_csv(list(rows[0]), [list(row.values()) for row in rows])


def _later_columns(result: Result) -> dict[str, Any]:
    versus = result["versus_best"] or {}
    columns = {"throughput_loss": result["throughput_loss"]}
    columns |= {"score": headline(result), "minus_best": versus.get("difference")}
    intervals = {key: result[f"{key}_ci"] for key in ("spectral_efficiency", "throughput_loss")}
    for key, interval in (intervals | {"minus_best": versus.get("ci")}).items():
        columns[f"{key}_low"], columns[f"{key}_high"] = interval or (None, None)
    return columns


def to_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(_inert(value) if isinstance(value, str) else value for value in row)
    return text.getvalue()


def _inert(value: str) -> str:
    text = plain(value)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) else text


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(plain(str(value)).replace("|", r"\|") for value in line) + " |\n"
        for line in lines
    )
