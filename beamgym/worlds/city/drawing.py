"""A site from above: the route, the paths in one block, and the beams that served them."""

from typing import Any

import numpy as np

from beamgym.radio.codebook import Codebook
from beamgym.radio.tracker import Radio
from beamgym.support.typing import Floats, Ints
from beamgym.worlds.city.site import BUILT, CELL, OPEN
from beamgym.worlds.city.walk import Walk

GROUND = np.array([[0.94, 0.94, 0.94], [1.0, 1.0, 1.0], [0.74, 0.74, 0.76]])  # by kind of cell
RANGE_DB = 30.0  # a path so far under the strongest is no longer drawn
PATHS, SERVED, LOST = "#D55E00", "#0072B2", "#CC0033"
CELLS = ("#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#999933", "#882255", "#332288")
_TURNS = np.linspace(0, 2 * np.pi, 361)


def draw_site(axes: Any, walk: Walk, radio: Radio, served: Ints, outages: Ints) -> None:
    """The whole route, and the last block's paths and beams. `served` has the pair of each block
    from 1 on, and `outages` those blocks that were in outage."""
    site, block = walk.site, len(served)
    low = np.array(site.header["corner"]) - CELL / 2
    high = low + CELL * np.array(site.ground.shape)
    picture = GROUND[np.select([site.ground == OPEN, site.ground == BUILT], [1, 2]).T]
    axes.imshow(picture, origin="lower", extent=np.column_stack([low, high]).ravel())
    here = walk.positions[block]
    at = np.array([block])
    rays = site.rays(here[None], walk.points[at])
    levels = 20 * np.log10(np.abs(rays.gains[0]) + 1e-30) - walk.loss_db(at, rays.arrivals)[0]
    shown = [site.bases, walk.positions]
    for chain, share in zip(rays.chains[0], 1 + (levels - levels.max()) / RANGE_DB, strict=True):
        if chain >= 0 and share > 0:
            course = site.course(chain, here)
            shown.append(course)
            line = {"linewidth": 0.3 + 1.2 * share, "alpha": 0.15 + 0.75 * share**2}
            axes.plot(*course.T[:2], color=PATHS, label="paths", **line)
    axes.plot(*walk.positions.T[:2], color="black", linewidth=1.5, label="route")
    cells = radio.tx.cells[served[:, 1]]
    if radio.in_network:
        _draw_cells(axes, walk, cells)
    else:
        lost = walk.positions[outages].T[:2]
        axes.plot(*lost, "o", color=LOST, markersize=2.5, label="in outage")
    axes.plot(*site.bases.T[:2], "^", color="black", label="base station")
    corners = np.vstack(shown)[:, :2]
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    half = 0.62 * max(np.ptp(corners, axis=0).max(), 20)
    if served[-1, 0] >= 0:
        device = radio.rx, walk.device[block], here
        mast = radio.tx, walk.masts[cells[-1]], site.bases[cells[-1]]
        for (end, turn, place), beam in zip((device, mast), served[-1], strict=True):
            outline = place[:2, None] + 0.4 * half * _lobe(end, beam, turn)
            axes.fill(*outline, color=SERVED, alpha=0.45, linewidth=0, label="served beams")
    axes.set(xlim=middle[0] + [-half, half], ylim=middle[1] + [-half, half], xlabel="metres")
    axes.set_facecolor(GROUND[0])
    axes.set_title(f"block {block}, {walk.times[block]:.1f} s", loc="left", fontsize=10)
    axes.tick_params(labelsize=8)
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))  # each label once
    look = {"ncols": 3, "fontsize": 8, "frameon": False, "columnspacing": 1}
    axes.figure.legend(entries.values(), entries.keys(), loc="outside lower center", **look)


def _draw_cells(axes: Any, walk: Walk, cells: Ints) -> None:
    """Each base station, and the part of the route that it served, in one colour."""
    route = walk.positions[1 : len(cells) + 1, :2]
    for cell, base in enumerate(walk.site.bases):
        axes.plot(*base[:2], "o", color=CELLS[cell], markersize=13, label=f"cell {cell}")
        axes.plot(*route[cells == cell].T, "o", color=CELLS[cell], markersize=3)
    handovers = route[1:][np.diff(cells) != 0]
    axes.plot(*handovers.T, "x", color=LOST, markersize=7, label="handover")


def _lobe(end: Codebook, beam: int, turn: Floats) -> Floats:
    """A beam's outline from above, (2, points): at each azimuth, its peak over elevation."""
    up = np.radians(np.arange(-60, 61, 4))[:, None]
    flat = np.array([np.cos(_TURNS), np.sin(_TURNS)])
    vectors = np.stack(np.broadcast_arrays(*(np.cos(up) * flat[:, None]), np.sin(up)), axis=-1)
    powers = (np.abs(end.along(vectors @ turn)[..., beam]) ** 2).max(axis=0)
    return np.asarray(flat * powers / powers.max())
