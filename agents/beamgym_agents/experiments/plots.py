"""The plots of `compare` and `train`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from beamgym_agents.experiments.results import Result
from beamgym_agents.experiments.style import label, log_axis, new_figure, save, style_of
from beamgym_agents.experiments.tables import setting_name


def plot_comparison(results: Sequence[Result], path: Path) -> None:
    """One panel for each id and track, on a common axis."""
    panels: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        panels.setdefault((setting_name(result), result["track"]), []).append(result)
    heights = [len(rows) + 0.4 for rows in panels.values()]
    figure = new_figure(6.4, 0.7 + 0.2 * sum(heights) + 0.35 * len(panels))
    grid = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    logarithmic = all(result["atep_ci"][0] > 0 for result in results)
    for axes, ((env, track), rows) in zip(grid, panels.items(), strict=True):
        rows = sorted(rows, key=lambda row: -row["atep"])
        for place, row in enumerate(rows):
            (low, high), atep = row["atep_ci"], row["atep"]
            axes.errorbar(
                atep, place, xerr=[[atep - low], [high - atep]], capsize=2, **style_of(row["agent"])
            )
        if rows[0]["floor"]:
            axes.axvline(rows[0]["floor"], linestyle=":", **style_of("floor"))
        axes.set_yticks(range(len(rows)), [label(row["agent"][-40:]) for row in rows], fontsize=9)
        axes.set_ylim(-0.7, len(rows) - 0.3)
        axes.set_title(label(f"{env}, {track} track"), loc="left", fontsize=9, fontweight="bold")
        axes.set_xscale("log" if logarithmic else "linear")
    for axes in grid if logarithmic else ():
        log_axis(axes.xaxis)
    dotted = "; dotted: the floor" if any(result["floor"] for result in results) else ""
    grid[-1].set_xlabel(f"Tracking error (ATEP), 95% interval{dotted}")
    save(figure, path)


def plot_learning_curve(
    curve: Sequence[dict[str, Any]], algo: str, references: Sequence[Result], path: Path
) -> None:
    figure = new_figure()
    axes = figure.subplots()
    steps = [point["steps"] for point in curve]
    axes.plot(steps, [point["atep"] for point in curve], label=algo, **style_of(algo))
    low, high = zip(*(point["atep_ci"] for point in curve), strict=True)
    axes.fill_between(steps, low, high, color=style_of(algo)["color"], alpha=0.15, linewidth=0)
    for result in references:
        axes.axhline(
            result["atep"],
            linestyle="--",
            label=result["agent"],
            color=style_of(result["agent"])["color"],
        )
    title = f"{references[0]['env']}, {references[0]['track']} track"
    axes.set(xlabel="Training steps", ylabel="Tracking error (ATEP) on tuning frames", title=title)
    axes.ticklabel_format(axis="x", scilimits=(0, 4))
    if min(low) > 0 and all(result["atep"] > 0 for result in references):
        axes.set_yscale("log")
        log_axis(axes.yaxis)
    axes.legend()
    save(figure, path)
