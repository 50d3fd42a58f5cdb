"""The costs of a network: of listening away from the served beam, and of a change of cell."""

import numpy as np

from beamgym.link import scoring
from beamgym.link.batch import Links
from beamgym.support.typing import Floats, Ints

BEAM_MS = 4 * 20 / 2240  # a beam of a burst takes 4 symbols, at 120 kHz
EFFICIENCY = 0.6  # of Shannon's rate
LEAST_SNR, MOST_SNR = 0.1, 1000.0  # under the one there is no rate, and above the other no more
PING_PONG_MS = 1000.0


def rate_of(snr: Floats) -> Floats:
    """In bit/s/Hz, after TR 36.942."""
    return np.where(snr < LEAST_SNR, 0.0, EFFICIENCY * np.log2(1 + np.minimum(snr, MOST_SNR)))


class NetworkScorer(scoring.Scorer):
    """The phone begins attached to the best pair. A handover begins with the first block on the new
    cell, and it is a ping-pong if it undoes the one before within a second."""

    def __init__(self, links: Links) -> None:
        super().__init__(links, known_start=True)
        self._left = np.zeros(len(links.rows), np.int64)  # the cell that the last handover left
        self._since_ms = np.zeros(len(links.rows))  # from that handover to the start of this block

    def start(
        self, rows: Ints, start: Ints | None = None, numbers: Ints | int | None = None
    ) -> Ints:
        super().start(rows, start, numbers)
        self.in_use[rows] = self.best[rows]  # also where there is no service
        self._since_ms[rows] = np.inf
        self.replace_next(rows, self.best)
        return self.best[rows]

    def replace_next(self, rows: Ints, pairs: Ints) -> None:
        """Change the pair that is on its way. `pairs` has every row."""
        self._queue[rows, 0] = pairs[rows]

    def serve(self, rows: Ints, pairs: Ints) -> None:
        links, radio, scores = self._links, self._links.radio, self.scores
        assert radio.block_ms and radio.handover_ms is not None
        before = radio.tx.cells[self.in_use[rows, 1]]
        super().serve(rows, pairs)
        cells = radio.tx.cells[self.in_use[rows, 1]]
        handover = cells != before
        since_ms = self._since_ms[rows] + radio.block_ms
        returned = (cells == self._left[rows]) & (since_ms < PING_PONG_MS)
        self._left[rows] = np.where(handover, before, self._left[rows])
        self._since_ms[rows] = since_ms = np.where(handover, 0.0, since_ms)
        silent = np.clip((radio.handover_ms - since_ms) / radio.block_ms, 0, 1)
        listened = links.spans[rows, 1] > 0
        away = listened & (links.pilots[rows, 0] // len(radio.tx) != self.in_use[rows, 0])
        share = (1 - silent) * (1 - radio.away_cost * away)
        scores[rows, scoring.RATE] = share * rate_of(scores[rows, scoring.SERVED_SNR])
        scores[rows, scoring.BEST_RATE] = rate_of(scores[rows, scoring.BEST_SNR])
        scores[rows, scoring.AWAY] = away
        scores[rows, scoring.HANDOVER] = handover
        scores[rows, scoring.PING_PONG] = handover & returned
