"""`beamgym reproduce`: the figures with their numbers, and the report."""

from pathlib import Path

import numpy as np

from beamgym import files
from beamgym_agents.experiments import results, style
from beamgym_agents.experiments.evaluation import Progress
from beamgym_agents.experiments.paper.claims import NEARLY, Verdict, verdicts
from beamgym_agents.experiments.paper.data import Data
from beamgym_agents.experiments.paper.figures import FIGURES, SWEEPS, Figure
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.experiments.tables import markdown, to_csv, with_interval

FRAMES, QUICK_FRAMES = 32_768, 128
AXES = {
    "snr_db": "SNR (dB)",
    "beta_aoa": r"Variation speed of the AoA, $\beta$",
    "pilots": r"Pilots per block, $M_\mathrm{B}$",
    "block": "Block of the frame",
    "atep": "Tracking error (ATEP)",
    "gain": "Average beamforming gain",
}


def reproduce(
    folder: Path, frames: int, seed: int, workers: Workers, progress: Progress | None = None
) -> tuple[Path, list[Verdict]]:
    """Play what `folder/tallies` lacks, then write everything else from it. Returns where."""
    data = Data((*FIGURES, *SWEEPS), frames, seed, folder / "tallies", workers, progress)
    judged = list(verdicts(data))
    folder = _own_folder(folder, frames, seed)
    files.write_atomic(
        folder / "results.json",
        results.dumps(list(data.results.values()), frames=frames, seed=seed),
    )
    for figure in FIGURES:
        rows = [
            (label, *point)
            for label in data.labels(figure.name)
            for point in data.points(figure.name, label)
        ]
        files.write_atomic(
            folder / f"{figure.name}.csv",
            to_csv(("curve", figure.axis, figure.score, "low", "high"), rows),
        )
        _draw(data, figure, folder)
    files.write_atomic(folder / "claims.csv", to_csv(Verdict._fields, judged))
    files.write_atomic(folder / "README.md", _report(data, judged, frames, seed))
    return folder, judged


def _own_folder(folder: Path, frames: int, seed: int) -> Path:
    """The folder itself, unless it holds another run's output or somebody's README."""
    earlier = results.load(folder / "results.json") if (folder / "results.json").exists() else None
    if earlier is None and not (folder / "README.md").exists():
        return folder
    if earlier and (earlier.get("frames"), earlier.get("seed")) == (frames, seed):
        return folder
    return folder / f"frames-{frames}-seed-{seed}"


def _draw(data: Data, figure: Figure, folder: Path) -> None:
    canvas = style.new_figure(5.2, 4.2)
    axes = canvas.subplots()
    looks = [style.style_of(curve.agent) | {"linestyle": curve.line} for curve in figure.curves]
    for label, look in zip(
        data.labels(figure.name), [*looks, style.style_of("floor")], strict=False
    ):
        x, value, low, high = np.array(data.points(figure.name, label)).T
        shown = np.where(value > 0, value, np.nan)  # a logarithmic axis has no place for 0
        axes.errorbar(x, shown, [value - low, high - value], label=label, elinewidth=0.7, **look)
    axes.set(xlabel=AXES[figure.axis], ylabel=AXES[figure.score], xticks=figure.values)
    axes.set_title(figure.title, fontsize=10)
    if figure.score == "atep":
        axes.set_yscale("log")
        style.log_axis(axes.yaxis)
    axes.grid(True, alpha=0.25, linewidth=0.5)
    canvas.legend(loc="outside lower center", ncols=3, fontsize=8, frameon=False, handlelength=3.5)
    for kind in ("png", "pdf"):
        style.save(canvas, folder / f"{figure.name}.{kind}")


def _report(data: Data, judged: list[Verdict], frames: int, seed: int) -> str:
    target = data.result("fig3", "kkt", -16)["atep"]
    matches = []
    for label in data.labels("match-snr"):
        found = (data.crossing(name, label, target) for name in ("match-snr", "match-pilots"))
        matches.append([label, *("outside the sweep" if x is None else f"{x:.1f}" for x in found)])
    rates = [
        (f"{p.x:g}", with_interval(p.value, p[2:]))
        for p in data.points("false-alarm", "pomdp, detection")
    ]
    pictures = "\n".join(f"![{figure.title}]({figure.name}.png)" for figure in FIGURES[:-1])
    return f"""# The paper, reproduced

Section V of Zhang et al., "Beam Allocation for Millimeter-Wave MIMO Tracking Systems", as written by
`beamgym reproduce`. Every point has the same {frames:,} frames (seed {seed}), and bars are 95% intervals.
Curves are on the estimate track unless they say otherwise. Each figure's numbers are in the CSV file
of its name.

## Claims

Each claim is a set of differences that must be positive. It holds if all their 95% intervals are above
zero, and does not hold if one is below. "Nearly" and "steady" mean within {NEARLY:.0%}. Differences between
curves are paired, and those between blocks are taken as independent. The evidence is the weakest test.

{markdown(("figure", "claim", "verdict", "evidence"), judged)}
## Figures

{pictures}

## Beyond the paper

![{FIGURES[-1].title}](beyond.png)

The paper's system (`kkt`, estimate track) has an ATEP of {target:.4f} at -16 dB with 40 pilots. The belief
track reaches that with less of either. `ppo` is the shipped policy, trained for 40 pilots alone.

{markdown(("agent", "SNR in dB, with 40 pilots", "pilots, at -16 dB"), matches)}
## The false-alarm rate of the POMDP benchmark

On tuning frames, at the defaults.

{markdown(("false_alarm", "ATEP"), rates)}"""
