"""The plots of `compare` and `plot`, from results alone."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from beamgym_agents.evaluate.results import has_intervals
from beamgym_agents.evaluate.scores import Result, headline, rank
from beamgym_agents.report.columns import COLUMNS
from beamgym_agents.report.style import (
    distinct_styles,
    label,
    log_axis,
    new_figure,
    style_of,
)
from beamgym_agents.report.tables import setting_name, setting_of

OPTION = "@"  # in place of a keyword that is swept
AXES = {key: column.axis for key, column in COLUMNS.items() if column.axis} | {
    "snr_db": "SNR before beamforming (dB)",
    "pilots": "Pilots a block",
    "delay": "Delay (blocks)",
    "power_dbm": "The base station's power (dBm)",
    "motion.rotation": "The device's median rotation (degrees a second)",
    "motion.speed": "Speed (metres a second)",
    "motion.blockage": "Passers-by a second",
    "rounds": "Rounds a block",
    "blocks": "Blocks a frame",
}


def _grouped(results: Iterable[Result], key: Callable[[Result], str]) -> dict[str, list[Result]]:
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(key(result), []).append(result)
    return groups


def _interval(result: Result, score: str) -> list[float]:
    interval = result.get(f"{score}_ci")
    return list(interval) if interval and has_intervals(result) else [result[score]] * 2


def results_figure(results: Sequence[Result], along: str | None = None) -> Any:
    """Curves for a sweep of a keyword or an option, and otherwise each agent's score. `along` is a
    field of the results, which takes the place of the first thing that is swept."""
    swept = list(results[0].get("swept", ()))
    if any("option" in result for result in results) and len(swept) < 2:
        swept.insert(0, OPTION)
    if not (along or swept):
        return _ranking(results)
    across = swept[1] if len(swept) > 1 else None
    return curves(results, along or swept[0], across, OPTION in swept)


def _ranking(results: Sequence[Result]) -> Any:
    """One panel for each id and track. They share their axis if they have the same score."""
    panels = _grouped(results, _panel_name)
    heights = [len(rows) + 0.4 for rows in panels.values()]
    shared = len(set(map(headline, results))) == 1
    figure = new_figure(6.4, 0.7 + 0.2 * sum(heights) + (0.35 if shared else 0.75) * len(panels))
    grid = figure.subplots(len(panels), sharex=shared, squeeze=False, height_ratios=heights)[:, 0]
    logarithmic = all(_interval(result, headline(result))[0] > 0 for result in results)
    dotted = "; dotted: the floor" if any(result["floor"] for result in results) else ""
    for axes, (name, rows) in zip(grid, panels.items(), strict=True):
        score = headline(rows[0])
        rows = sorted(rows, key=rank, reverse=True)
        for place, row in enumerate(rows):
            low, high = _interval(row, score)
            margins = [[row[score] - low], [high - row[score]]]
            axes.errorbar(row[score], place, xerr=margins, capsize=2, **style_of(row["agent"]))
        if rows[0]["floor"]:
            axes.axvline(rows[0]["floor"], linestyle=":", **style_of("floor"))
        names = [label(_curve_name(row)[-40:]) for row in rows]
        axes.set_yticks(range(len(rows)), names, fontsize=9)
        axes.set(ylim=(-0.7, len(rows) - 0.3), xscale="log" if logarithmic else "linear")
        axes.set_title(label(name), loc="left", fontsize=9, fontweight="bold")
        if not shared or axes is grid[-1]:
            axes.set_xlabel(f"{AXES[score]}, 95% interval{dotted}")
    if logarithmic:
        for axes in grid:
            log_axis(axes.xaxis)
    return figure


def _panel_name(result: Result) -> str:
    name = str(result.get("board") or setting_name(result))
    return name if result["track"] == "link" else f"{name}, {result['track']} track"


def _curve_name(result: Result) -> str:
    return f"{result['agent']} (reference)" if result.get("reference") else str(result["agent"])


def curves(
    results: Sequence[Result], along: str, across: str | None = None, by_option: bool = False
) -> Any:
    """The headline score against a setting, with a panel for each value of a second one. With
    `by_option`, the values of a tracker's option make one curve."""
    score = headline(results[0])
    one_track = len({result["track"] for result in results}) == 1

    def curve_of(result: Result) -> str:
        name = _curve_name(result)
        if by_option and "option" in result:
            name = result["option"]["agent"]
        return name if one_track else f"{name} ({result['track']})"

    options = [result["option"] for result in results if "option" in result]

    def places_of(result: Result) -> list[float]:
        """A tracker with no such option is a level line."""
        if along != OPTION:
            return [result[along] if along in COLUMNS else setting_of(result, along)]
        values = [option["value"] for option in options]
        return [result["option"]["value"]] if "option" in result else [min(values), max(values)]

    x_label = AXES.get(along, along)
    if along == OPTION:
        x_label = ", ".join(dict.fromkeys(option["name"] for option in options))

    def panel_of(result: Result) -> str:
        return f"{across} = {setting_of(result, across):g}" if across else setting_name(result)

    panels, styles = _grouped(results, panel_of), distinct_styles(map(curve_of, results))
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width = 5.2 if columns == 1 else 0.6 + 3 * columns
    figure = new_figure(width, 0.9 + 3 * rows + 0.06 * len(styles))
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    values = [result[score] for result in results]
    logarithmic = min(values) > 0 and max(values) > 4 * min(values)
    least = min(values) / 3 if logarithmic else 0
    for axes, (title, in_panel) in zip(grid, panels.items(), strict=False):
        for name, points in _grouped(in_panel, curve_of).items():
            table = [(x, p[score], *_interval(p, score)) for p in points for x in places_of(p)]
            x, y, low, high = np.transpose(sorted(table))
            axes.plot(x, y, label=label(name), **styles[name])
            shade = {"color": styles[name]["color"], "alpha": 0.15, "linewidth": 0}
            axes.fill_between(x, np.maximum(low, least), high, **shade)
        axes.set(xlabel=x_label, yscale="log" if logarithmic else "linear")
        axes.set_title(label(title), fontsize=10)
        axes.locator_params(axis="x", integer=along in ("pilots", "rounds", "delay", "paths"))
        axes.grid(True, alpha=0.25, linewidth=0.5)
    for axes in grid[len(panels) :]:
        axes.remove()
    for axes in grid[: len(panels) : columns]:
        axes.set_ylabel(AXES[score])
    if logarithmic:
        log_axis(grid[0].yaxis)
    _legend(figure, grid[: len(panels)], 2 + columns)
    return figure


def distribution(results: Sequence[Result]) -> Any:
    """Of the loss on a link."""
    figure, axes, styles = _one_panel(results)
    for result in results:
        losses, shares = np.transpose(result["loss_cdf"])
        axes.plot(losses, shares, label=label(_curve_name(result)), **styles[_curve_name(result)])
    axes.set_xscale("symlog", linthresh=1, linscale=0.7)
    axes.set_xticks(ticks := [0, 0.5, 1, 3, 10, 40], map(str, ticks))
    axes.set(
        xlabel="Loss (dB)",
        ylabel="Share of blocks that lose at most that",
        xlim=(0, 40),
        ylim=(0, 1.02),
    )
    _legend(figure, [axes], 3)
    return figure


def served_snr(results: Sequence[Result]) -> Any:
    """Its distribution on a link. A block in which nothing is served lies left of the picture."""
    figure, axes, styles = _one_panel(results)
    for result in results:
        snrs_db, shares = np.transpose(result["snr_cdf"])
        axes.plot(snrs_db, shares, label=label(_curve_name(result)), **styles[_curve_name(result)])
    axes.set(xlabel="Served SNR (dB)", ylabel="Share of blocks with at most that", ylim=(0, 1))
    low, high = axes.get_xlim()
    axes.set_xlim(max(low, high - 60), high)
    _legend(figure, [axes], 3)
    return figure


def since_start(results: Sequence[Result]) -> Any:
    """A link's outage in each block of the frame. Later blocks are averaged in growing bins."""
    figure, axes, styles = _one_panel(results)
    for result in results:
        outage = np.array(result["outage_by_block"])
        edges = np.unique(np.geomspace(1, outage.size + 1, 24).astype(int))
        means = np.add.reduceat(outage, edges[:-1] - 1) / np.diff(edges)
        name = _curve_name(result)
        axes.plot(
            (edges[:-1] + edges[1:] - 1) / 2, means, label=label(name), markevery=2, **styles[name]
        )
    axes.set(xlabel="Blocks since the start", ylabel=AXES["outage"], xscale="log", ylim=(0, 1.02))
    log_axis(axes.xaxis)
    _legend(figure, [axes], 3)
    return figure


def _one_panel(results: Sequence[Result]) -> tuple[Any, Any, dict[str, dict[str, Any]]]:
    figure = new_figure(5.2, 3.9 + 0.06 * len(results))
    axes = figure.subplots()
    axes.set_title(label(setting_name(results[0])), fontsize=10)
    axes.grid(True, alpha=0.25, linewidth=0.5)
    return figure, axes, distinct_styles(map(_curve_name, results))


def _legend(figure: Any, panels: Iterable[Any], columns: int) -> None:
    entries = {line.get_label(): line for axes in panels for line in axes.get_lines()}
    names = [textwrap.fill(name, 30) for name in entries]
    if max(map(len, names)) > 20:
        columns -= 1
    look = {"fontsize": 8, "frameon": False, "handlelength": 3.5}
    figure.legend(entries.values(), names, loc="outside lower center", ncols=columns, **look)
