"""Serving a pair of beams in each block, and its score."""

import numpy as np

from beamgym.link.batch import Links
from beamgym.support.compiled import kernel, power
from beamgym.support.typing import Complexes, Floats, Ints

OUTAGE_DB, MOST_LOSS_DB = 3.0, 40.0
BLOCK_SYMBOLS = 10_000  # by default; each pilot takes one of them from the data
# The columns of `Service.scores`. A block with no path has SCORED 0, and no loss and no rate.
SCORED, LOSS_DB, TOP1, PILOTS, RATE, SWEEP_RATE, BEST_SNR = range(7)


class Service:
    """Scores each block of a batch of links, whose frames it starts.

    Attributes:
        best: (rows, 2): the best narrow pair of the block last served; after `start`, of block 0.
        in_use: (rows, 2): the pair that carried that block's data, or -1 if none had arrived yet.
    """

    def __init__(self, links: Links, known_start: bool, block_symbols: int = BLOCK_SYMBOLS) -> None:
        size, self._links = len(links.rows), links
        self._known, self._symbols = known_start, float(block_symbols)
        self.best, self.in_use = np.zeros((size, 2), np.int64), np.zeros((size, 2), np.int64)
        self.scores = np.zeros((size, BEST_SNR + 1))
        self._best_snr = np.zeros(size)
        self._queue = np.zeros((size, links.radio.delay + 1, 2), np.int64)

    def start(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> Ints:
        """Begin frames, as `Links.reset`. Returns the pair that each tracker is told, or -1."""
        links = self._links
        links.reset(rows, start, numbers)
        links.sounder.look(rows)
        links.sounder.strongest(rows, self.best, self._best_snr)
        told = np.where(self._known & (self._best_snr[rows, None] > 0), self.best[rows], -1)
        self._queue[rows], self.in_use[rows] = told[:, None], told
        return told

    def serve(self, rows: Ints, pairs: Ints) -> None:
        """End the block. `pairs` (size, 2) take effect after the radio's delay."""
        links, c = self._links, self._links.channel
        links.sounder.strongest(rows, self.best, self._best_snr)
        _serve(
            rows,
            pairs,
            c.block,
            c.snr,
            c.gains,
            links.sounder.rx,
            links.sounder.tx,
            links.radio.rx.narrow,
            links.radio.tx.narrow,
            self._best_snr,
            links.spans,
            self._symbols,
            self._queue,
            self.in_use,
            self.scores,
        )


@kernel
def _serve(
    rows: Ints,
    pairs: Ints,
    block: Ints,
    snr: Floats,
    gains: Complexes,
    rx: Complexes,
    tx: Complexes,
    narrow_rx: int,
    narrow_tx: int,
    best_snr: Floats,
    spans: Ints,
    symbols: float,
    queue: Ints,  # (rows, delay + 1, 2): a ring of the pairs on their way
    in_use: Ints,
    scores: Floats,
) -> None:
    for row in rows:
        newest, due = block[row] % queue.shape[1], (block[row] + 1) % queue.shape[1]
        queue[row, newest, 0], queue[row, newest, 1] = pairs[row, 0], pairs[row, 1]
        r, t = in_use[row, 0], in_use[row, 1] = queue[row, due, 0], queue[row, due, 1]
        field, best, used = 0j, best_snr[row], spans[row, 1]
        for path in range(gains.shape[1] if r >= 0 else 0):
            field += gains[row, path] * rx[row, path, r] * tx[row, path, t].conjugate()
        served = snr[row] * power(field)
        share = min(max(served / best, 10 ** (-MOST_LOSS_DB / 10)), 1.0) if best > 0 else 1.0
        top1 = best > 0 and share > 1 - 1e-9 and r < narrow_rx and t < narrow_tx
        scores[row, SCORED], scores[row, TOP1], scores[row, PILOTS] = best > 0, top1, used
        scores[row, LOSS_DB] = 0.0 if top1 else abs(10 * np.log10(share))
        scores[row, BEST_SNR] = best
        scores[row, RATE] = max(1 - used / symbols, 0) * np.log2(1 + served)
        scores[row, SWEEP_RATE] = max(1 - narrow_rx * narrow_tx / symbols, 0) * np.log2(1 + best)
