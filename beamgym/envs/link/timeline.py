"""The picture of a link: its beams over time against the truth, pilots by width, and outages."""

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from beamgym.envs.link.simulator import LinkSimulator
from beamgym.envs.rendering import Renderer
from beamgym.link import scoring
from beamgym.link.batch import Links
from beamgym.radio.tracker import Radio
from beamgym.support.typing import Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REMEMBERED = 300  # blocks
TRUTH, SERVED, OUTAGE = "#D55E00", "#0072B2", "#F0C9B4"
WIDTHS = ("#08306B", "#4292C6", "#C6DBEF", "#999999")  # the narrowest first


class Block(NamedTuple):
    """One block of one link. Pairs are (rx, tx)."""

    number: int  # from 1
    pilots: Ints  # (n, 2)
    served: Ints  # that carried the data; -1 if none did
    best: Ints
    loss_db: float  # NaN if there was no path
    snr_db: float  # of the served pair; NaN likewise, and where there is no noise
    rate: float  # in bit/s/Hz, after all costs; NaN where there is no noise
    best_rate: float  # of the best pair, with no costs

    @classmethod
    def of(
        cls, links: Links, scorer: scoring.Scorer, row: int, number: int, pilots: Ints
    ) -> "Block":
        scores = scorer.scores[row]
        loss = float(scores[scoring.LOSS_DB]) if scores[scoring.SCORED] else np.nan
        pairs = np.column_stack(np.divmod(pilots, len(links.radio.tx)))
        snr_db = rate = np.nan
        if links.noisy:
            rate = float(scores[scoring.RATE])
        if links.noisy and scores[scoring.SCORED]:
            snr_db = float(10 * np.log10(max(scores[scoring.SERVED_SNR], 1e-30)))
        served, best = scorer.in_use[row].copy(), scorer.best[row].copy()
        return cls(
            number, pairs, served, best, loss, snr_db, rate, float(scores[scoring.BEST_RATE])
        )


def draw_timeline(figure: Any, blocks: Sequence[Block], radio: Radio, title: str) -> None:
    """Into a figure or a subfigure."""
    ends = [(n, end) for n, end in enumerate((radio.rx, radio.tx)) if end.narrow > 1]
    panels = figure.subplots(
        len(ends) + 1, sharex=True, squeeze=False, height_ratios=[2] * len(ends) + [1]
    )[:, 0]
    numbers = np.array([block.number for block in blocks])
    losses = np.array([block.loss_db for block in blocks])
    edges = np.append(numbers, numbers[-1:] + 1) - 0.5
    pilots = np.vstack([np.empty((0, 2), np.int64), *(block.pilots for block in blocks)])
    sent = np.repeat(np.arange(len(blocks)), [len(block.pilots) for block in blocks])
    for axes, (side, end) in zip(panels, ends, strict=False):
        served, best = (
            np.array([getattr(b, name)[side] for b in blocks], int) for name in ("served", "best")
        )
        if blocks:
            outage = end.narrow * (losses > scoring.OUTAGE_DB) - 0.5
            axes.stairs(outage, edges, baseline=-0.5, fill=True, color=OUTAGE, label="outage")
        probed = pilots[:, side] % end.narrow
        if radio.in_network and side:  # where every beam is heard, and lines part the cells
            for first in np.flatnonzero(np.diff(end.cells)):
                axes.axhline(first + 0.5, color="#777777", linewidth=0.6)
        else:
            axes.plot(numbers[sent], probed, ",", color="#777777", alpha=0.6, rasterized=True)
        best = np.where(np.isnan(losses), np.nan, best)
        axes.plot(
            numbers, best, "o", color=TRUTH, markersize=3, markeredgewidth=0, label="best pair"
        )
        served = np.where(served < 0, np.nan, served % end.narrow)
        axes.plot(
            numbers, served, "o", color=SERVED, markersize=1.5, markeredgewidth=0, label="served"
        )
        axes.set(ylim=(-0.5, end.narrow - 0.5), ylabel=f"{('receive', 'transmit')[side]} beam")
    if blocks and radio.in_network:
        rates = [block.rate for block in blocks]
        panels[-1].stairs(rates, edges, fill=True, color=WIDTHS[1])
    elif blocks:
        _draw_pilots(panels[-1], pilots, sent, edges, radio)
    panels[-1].set(xlabel="block", ylabel="bit/s/Hz" if radio.in_network else "pilots")
    panels[-1].margins(x=0)
    panels[-1].locator_params(axis="x", integer=True)
    scored = losses[~np.isnan(losses)]
    share = f"outage {np.mean(scored > scoring.OUTAGE_DB):.3f}" if scored.size else ""
    if radio.in_network and (best_rate := sum(block.best_rate for block in blocks)):
        share = f"throughput lost {1 - sum(block.rate for block in blocks) / best_rate:.3f}"
    heading = ": ".join(filter(None, (title, share)))
    panels[0].set_title(heading, loc="left", fontsize=10, fontweight="bold", parse_math=False)
    entries = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
    entries |= dict(zip(*panels[-1].get_legend_handles_labels()[::-1], strict=True))
    look = {"ncols": 7, "fontsize": 8, "frameon": False, "markerscale": 2, "columnspacing": 1}
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", **look)


def _draw_pilots(axes: Any, pilots: Ints, sent: Ints, edges: Any, radio: Radio) -> None:
    """How many of each width every block has. `sent` is the place of each pilot's block."""
    widths = np.maximum(radio.rx.widths[pilots[:, 0]], radio.tx.widths[pilots[:, 1]])
    below = np.zeros(len(edges) - 1)
    for n, width in enumerate(np.union1d(radio.rx.widths, radio.tx.widths)):
        above = below + np.bincount(sent[widths == width], minlength=len(below))
        colour = WIDTHS[min(n, len(WIDTHS) - 1)]
        axes.stairs(above, edges, baseline=below, fill=True, color=colour, label=f"width {width}")
        below = above
    axes.set_ylim(0, radio.pilots)


class LinkRenderer(Renderer):
    """Renders one row of a simulator. Until a picture is asked for, it only remembers blocks."""

    def __init__(self, simulator: LinkSimulator, row: int, window: bool = False) -> None:
        super().__init__((8.0, 4.8), window, pause=0.02)
        self._simulator = simulator
        self._row = row
        self._blocks: deque[Block] = deque(maxlen=REMEMBERED)

    def _remember(self) -> None:
        simulator, row = self._simulator, self._row
        if simulator.block_ended[row]:
            number, sent = self._blocks[-1].number + 1 if self._blocks else 1, simulator.sent[row]
            self._blocks.append(
                Block.of(simulator.links, simulator.scorer, row, number, sent[sent >= 0])
            )
        elif simulator.view.block[row] == 0:
            self._blocks.clear()

    def _draw(self, figure: "Figure") -> None:
        figure.set_layout_engine("constrained")
        draw_timeline(figure, list(self._blocks), self._simulator.config.radio, self.title)
