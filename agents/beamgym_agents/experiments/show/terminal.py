"""Results as tables that explain themselves, 80 columns wide."""

import itertools
import textwrap
from collections.abc import Iterable, Sequence

from beamgym_agents.experiments.scoring.results import Result, has_intervals, headline
from beamgym_agents.experiments.show.style import plain
from beamgym_agents.experiments.show.tables import (
    PERCENTS,
    decimals,
    difference,
    estimate,
    is_real,
    setting_name,
    setting_of,
)

WIDTH = 80
NAMES = {"atep": "ATEP", "outage": "outage", "loss_db": "loss, dB"}
MEANINGS = {
    "atep": "ATEP: the share of blocks in which the path is missed.",
    "outage": "Outage: the share of blocks that lose over 3 dB against the best pair.",
    "loss_db": "Loss: the mean, against the best beam; outage: the share over 3 dB.",
}
TRACKS = {
    "estimate": "estimate track: the paper's receiver, which keeps only its last guess",
    "belief": "belief track: a receiver that keeps the probability of every pair",
    "detection": "detection track: the same, from one yes or no for each probed pair",
}
MARKS = "Lower is better. * best, = ties with it, ± 95% interval."


def table(results: Sequence[Result], details: bool = False) -> str:
    """The results of one id. `details` adds a link's further scores."""
    first = results[0]
    swept, score, link = first.get("swept", []), headline(first), first["track"] == "link"
    lines, legend = _wrapped(title(first)), [MARKS, MEANINGS[score]]
    if swept:
        lines += _curves(results, swept, score)
    elif link:
        lines += _grid(
            ["", "tracker", "outage", "loss, dB", "pilots", "wait"],
            map(_link_row, ranked(results)),
        )
        legend.append("Pilots: a block's mean. Wait: from a block in outage to the outage's end.")
    else:
        lines += _frame_tables(results)
        legend.append("Gain: the share of the full beamforming gain; higher is better.")
        if any(result["versus_kkt"] for result in results):
            legend.append("Minus kkt: in ATEP, on the same frames.")
    if any(result.get("reference") for result in results):
        legend.append("r: a reference that is told the truth, and no competitor.")
    lines += ["", *_wrapped(" ".join(legend))]
    if (
        link
        and not swept
        and (details or first["config"]["measurement"] == "rsrp" or first["measured"])
    ):
        lines += _details(results)
    notes = _notes(results)
    return "\n".join(
        [*lines, *[""] * bool(notes), *(line for note in notes for line in _wrapped(note))]
    )


def standing(results: Sequence[Result], latest: Result) -> str:
    """In one line, how the rivals of the latest result rank so far."""
    rivals = [own for own in results if own["config"] == latest["config"]]
    scores = (f"{_name(own)} {estimate(own, headline(own))}" for own in ranked(rivals))
    return f"So far, by {NAMES[headline(latest)]}: {', '.join(scores)}"


def title(result: Result) -> str:
    config, swept = result["config"], result.get("swept", [])
    parts = {
        "snr_db": "no noise added" if config["snr_db"] is None else f"SNR {config['snr_db']:g} dB",
        "pilots": f"{config['pilots']} pilots a block",
        "n_tx": f"{config['grid_tx']} beams"
        if result.get("measured")
        else f"{config['n_rx']} x {config['n_tx']} antennas",
        "rounds": f"{config['rounds']} rounds" if config.get("rounds", 1) > 1 else "",
        "delay": f"delay {config['delay']}" if config.get("delay") else "",
        "measurement": f"{config['measurement']} samples"
        if config.get("measurement", "complex") != "complex"
        else "",
        "start": f"{config['start']} start" if "start" in config else "",
        "frames": f"{result['frames']:,} frame{'s' * (result['frames'] > 1)}",
        "blocks": f"{config['blocks']:,} blocks each" if config["blocks"] else "whole traces",
    }
    shown = [text for name, text in parts.items() if text and name not in swept]
    return f"{setting_name(result)}: {', '.join(shown)}"


def ranked(results: Iterable[Result]) -> list[Result]:
    return sorted(results, key=lambda own: (own.get("reference", False), own[headline(own)]))


def mark(result: Result) -> str:
    """A tie is a paired difference from the best whose interval includes 0."""
    if result.get("reference"):
        return "r"
    if not (versus := result.get("versus_best")):
        return ""
    if versus["agent"] == result["agent"]:
        return "*"
    return (
        "=" if versus["difference"] == 0 or (has_intervals(result) and versus["ci"][0] <= 0) else ""
    )


def _name(result: Result) -> str:
    same = result["agent"] == "pomdp" and result["track"] == "belief"
    return "pomdp (uniform)" if same else plain(result["agent"])


def _link_row(result: Result) -> list[str]:
    low, high = result["pilots_used_ci"]
    pilots = (
        estimate(result, "pilots_used", 1) if high - low > 0.1 else f"{result['pilots_used']:.1f}"
    )
    scores = estimate(result, "outage", 3), estimate(result, "loss_db"), pilots
    return [mark(result), _name(result), *scores, _wait(result)]


def _wait(result: Result) -> str:
    """An interval that reaches zero says only that there were few outages."""
    interval = result["wait_blocks_ci"]
    if interval and not interval[0] and has_intervals(result):
        return f"{result['wait_blocks']:.1f} (few)"
    return estimate(result, "wait_blocks", 1)


def _frame_tables(results: Sequence[Result]) -> list[str]:
    first, lines = results[0], []
    scores = ["atep"]
    if is_real(first) and first["outage"] is not None:
        scores = sorted(["atep", "outage"], key=lambda score: score != headline(first))
    heads = ["", "agent", *(NAMES[score] for score in scores), "minus kkt", "gain"]
    for track, group in itertools.groupby(results, key=lambda result: result["track"]):
        rows = [
            [
                mark(own),
                _name(own),
                *(estimate(own, score) for score in scores),
                difference(own["versus_kkt"], own["atep"]),
                f"{own['gain']:.3f}",
            ]
            for own in ranked(group)
        ]
        lines += ["", TRACKS[track], *_grid(heads, rows)[1:]]
    if floor := first["floor"]:
        lines.append(f"  Floor, if the previous pair were known: {floor:.{decimals(floor)}f}")
    return lines


def _details(results: Sequence[Result]) -> list[str]:
    heads = ["", "tracker", "top 1", "in 1 dB", *(f"{p}%" for p in PERCENTS), "saved", "bit/s/Hz"]
    rows = [
        [
            "r" * own["reference"],
            _name(own),
            *(f"{own[key]:.3f}" for key in ("top1", "within_1db")),
            *(f"{own['loss_percentiles'][p]:.2f}" for p in PERCENTS),
            f"{own['pilots_saved']:.1%}",
            "-" if own["config"]["snr_db"] is None else f"{own['spectral_efficiency']:.2f}",
        ]
        for own in ranked(results)
    ]
    legend = (
        "Top 1, in 1 dB: the share of blocks with the best pair, or within 1 dB of it. 50%, 90%, "
        "99%: percentiles of the loss in dB. Saved: of a full sweep's pilots."
    )
    return [*_grid(heads, rows), "", *_wrapped(legend)]


def _curves(results: Sequence[Result], swept: Sequence[str], score: str) -> list[str]:
    """A row for each setting and agent, with the best of each setting first."""
    tracks = len({result["track"] for result in results}) > 1
    heads = ["", *swept, *["track"] * tracks, "agent", NAMES[score]]
    more = [own for own in ("outage", "loss_db") if own != score and results[0]["track"] == "link"]

    def point(result: Result) -> list[str]:
        return [*(f"{setting_of(result, name):g}" for name in swept), *[result["track"]] * tracks]

    rows = [
        [mark(own), *place, _name(own), *(estimate(own, name) for name in (score, *more))]
        for place, group in itertools.groupby(results, key=point)
        for own in ranked(group)
    ]
    lines = _grid([*heads, *(NAMES[own] for own in more)], rows, named=len(heads) - 2)
    shown = dict.fromkeys(result["track"] for result in results)
    return (
        lines + [""] * (results[0]["track"] in TRACKS) + [TRACKS[t] for t in shown if t in TRACKS]
    )


def _grid(heads: Sequence[str], rows: Iterable[Sequence[str]], named: int = 1) -> list[str]:
    """The first column holds marks, and column `named` names. One that is too long for the page
    gets a line of its own."""
    cells = [list(heads), *map(list, rows)]
    widths = [max(len(row[n]) for row in cells) for n in range(len(heads))]
    widths[0] = 1
    room = WIDTH - sum(widths) + widths[named] - 2 * len(widths) + 3
    widths[named], lines = min(widths[named], max(room, 8)), [""]
    for row in cells:
        if len(row[named]) > widths[named]:
            lines.append(f"  {row[named]}")
            row[named] = ""
        padded = [
            own.ljust(size) if n in (0, named) else own.rjust(size)
            for n, (own, size) in enumerate(zip(row, widths, strict=True))
        ]
        lines.append(f"{padded[0]} {'  '.join(padded[1:])}".rstrip())
    return lines


def _notes(results: Sequence[Result]) -> list[str]:
    notes = [note for result in results for note in result.get("notes", ())]
    reasons: dict[str, dict[str, None]] = {}
    for own in (own for result in results for own in result.get("left_out", ())):
        reasons.setdefault(own["reason"], {})[plain(own["agent"])] = None
    notes += [f"Left out: {', '.join(names)}: {reason}" for reason, names in reasons.items()]
    played = {own["policy"]["file"]: own["agent"] for own in results if "policy" in own}
    told = [f"{agent} is {file.removesuffix('.npz')}" for file, agent in played.items()]
    if told := [own for own in told if not any(own.split()[-1] in note for note in notes)]:
        notes.append(f"Shipped policies: {'; '.join(told)}.")
    return list(dict.fromkeys(notes))


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, break_on_hyphens=False, break_long_words=False)
