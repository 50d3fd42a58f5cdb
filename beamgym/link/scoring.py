"""Serving a pair of beams in each block, and its score."""

import numpy as np

from beamgym.link.batch import Links
from beamgym.support.compiled import kernel
from beamgym.support.typing import Floats, Ints

OUTAGE_DB = 3.0
MOST_LOSS_DB = 40.0
BLOCK_SYMBOLS = 10_000  # by default; each pilot takes one of them from the data
# The columns of `Scorer.scores`. A block with no service has SCORED 0, and no loss and no rate.
# BEST_RATE is the best pair's, with no costs. The last three are 0 outside a network.
SCORED, LOSS_DB, TOP1, PILOTS, RATE, SWEEP_RATE, BEST_RATE, BEST_SNR, SERVED_SNR = range(9)
AWAY, HANDOVER, PING_PONG = range(9, 12)


class Scorer:
    """Scores each block of a batch of links, whose frames it starts.

    Attributes:
        best: (rows, 2): the best narrow pair of the block last served; after `start`, of block 0.
        in_use: (rows, 2): the pair that carried that block's data, or -1 if none had arrived yet.
    """

    def __init__(self, links: Links, known_start: bool, block_symbols: int = BLOCK_SYMBOLS) -> None:
        size = len(links.rows)
        self.best = np.zeros((size, 2), np.int64)
        self.in_use = np.zeros((size, 2), np.int64)
        self.scores = np.zeros((size, PING_PONG + 1))
        self._links = links
        self._known = known_start
        self._symbols = float(block_symbols)
        self._narrow = links.radio.rx.narrow, links.radio.tx.narrow
        self._best_snr = np.zeros(size)
        self._served_snr = np.zeros(size)
        self._queue = np.zeros((size, links.radio.delay, 2), np.int64)  # pairs on their way

    def start(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> Ints:
        """Begin frames, as `Links.reset`. Returns the pair that each tracker is told, or -1."""
        links = self._links
        links.reset(rows, start, numbers)
        links.channel.sounder.strongest(rows, self.best, self._best_snr)
        heard = self._best_snr[rows, None] > links.channel.least_snr
        told = np.where(self._known & heard, self.best[rows], -1)
        self._queue[rows] = told[:, None]
        self.in_use[rows] = told
        return told

    def serve(self, rows: Ints, pairs: Ints) -> None:
        """End the block. `pairs` (size, 2) take effect after the radio's delay."""
        links = self._links
        sounder = links.channel.sounder
        _put_to_use(rows, pairs, links.frames.block, self._queue, self.in_use)
        sounder.strongest(rows, self.best, self._best_snr)
        sounder.snr_of(rows, self.in_use, self._served_snr)
        snrs = self._served_snr, self._best_snr, links.channel.least_snr
        _score(rows, self.in_use, *snrs, *self._narrow, links.spans, self._symbols, self.scores)


@kernel
def _put_to_use(rows: Ints, pairs: Ints, block: Ints, queue: Ints, in_use: Ints) -> None:
    for row in rows:
        for end in range(2):
            beam = pairs[row, end]
            if queue.shape[1]:
                due = block[row] % queue.shape[1]
                beam, queue[row, due, end] = queue[row, due, end], beam
            in_use[row, end] = beam


@kernel
def _score(
    rows: Ints,
    in_use: Ints,
    served_snr: Floats,
    best_snr: Floats,
    least_snr: float,
    narrow_rx: int,
    narrow_tx: int,
    spans: Ints,
    symbols: float,
    scores: Floats,
) -> None:
    for row in rows:
        r, t = in_use[row, 0], in_use[row, 1]
        served, best = served_snr[row], best_snr[row]
        used = spans[row, 1]
        if best < least_snr:
            served = best = 0.0
        share = min(max(served / best, 10 ** (-MOST_LOSS_DB / 10)), 1.0) if best > 0 else 1.0
        top1 = best > 0 and share > 1 - 1e-9 and r < narrow_rx and t < narrow_tx
        scores[row, SCORED] = best > 0
        scores[row, TOP1] = top1
        scores[row, PILOTS] = used
        loss = 0.0 if top1 else abs(10 * np.log10(share))
        whole = np.rint(loss)  # in a log of whole dB, rounding must not decide what is over 3
        scores[row, LOSS_DB] = whole if whole and abs(loss - whole) < 1e-5 else loss
        scores[row, BEST_SNR], scores[row, SERVED_SNR] = best, served
        scores[row, RATE] = max(1 - used / symbols, 0) * np.log2(1 + served)
        scores[row, BEST_RATE] = best_rate = np.log2(1 + best)
        scores[row, SWEEP_RATE] = max(1 - narrow_rx * narrow_tx / symbols, 0) * best_rate
