"""`oracle` in the network. It knows the whole frame, and pays only for its handovers."""

from typing import Any

import numpy as np

from beamgym import Radio
from beamgym.link.batch import Links
from beamgym.link.handover import rate_of
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.references import Oracle

PIECE = 512  # blocks that are looked at together


class Foresight(Oracle):
    """Serves each block with the best pair of one cell, and chooses the cells that carry most."""

    def __init__(self, radio: Radio) -> None:
        assert radio.block_ms and radio.handover_ms is not None
        self._radio = radio
        self._silence = radio.handover_ms / radio.block_ms  # blocks

    def tell(self, links: Links, previous: Ints) -> None:
        block = links.frames.block[0]
        if block == 1:
            self._plan = self._planned(links, self._radio.tx.cells[previous[1]])
        self._pair = self._plan[min(block, len(self._plan) - 1)]

    def _planned(self, links: Links, first_cell: int) -> Ints:
        """The pair of each block from 1 on."""
        channel: Any = links.channel
        count, width = self._radio.tx.cell_count, len(self._radio.tx.one_cell)
        blocks = np.arange(1, links.frames.steps[0] + 1)
        peaks, places = np.zeros((len(blocks), count)), np.zeros((len(blocks), count), np.int64)
        for piece in np.split(blocks, range(PIECE, len(blocks), PIECE)):
            by_rx = channel.amplitudes(0, piece).reshape(len(piece), -1, count, width)
            by_cell = by_rx.swapaxes(1, 2).reshape(len(piece), count, -1)
            peaks[piece - 1], places[piece - 1] = by_cell.max(axis=2), by_cell.argmax(axis=2)
        cells = best_cells(rate_of(links.frames.snr[0] * peaks**2), first_cell, self._silence)
        rx, tx = np.divmod(places[blocks - 1, cells], width)
        return np.column_stack([rx, cells * width + tx])


def best_cells(rates: Floats, first: int, silence: float) -> Ints:
    """The cell of each block, given `rates` (blocks, cells). A change carries nothing for `silence`
    blocks. It never pays to change again meanwhile, since the first change could have waited."""
    blocks, count = rates.shape
    lost, part = int(silence), silence % 1
    rates = np.pad(rates, ((0, lost + 1), (0, 0)))
    values = np.zeros((len(rates) + 1, count))  # of the blocks from each on, by the cell before it
    targets = np.zeros((blocks, count), np.int64)
    for block in range(blocks - 1, 0, -1):
        staying = rates[block] + values[block + 1]
        going = (1 - part) * rates[block + lost] + values[block + lost + 1]
        targets[block] = np.where(going.max() > staying, going.argmax(), np.arange(count))
        values[block] = np.maximum(staying, going.max())
    cells, block = np.full(blocks, first), 1
    while block < blocks:
        cell = targets[block, cells[block - 1]]
        length = 1 if cell == cells[block - 1] else lost + 1
        cells[block : block + length] = cell
        block += length
    return cells
