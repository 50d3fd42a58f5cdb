"""The half of `flow` for faint and fading channels. See docs/flow.md."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym.receiver import plan
from beamgym.receiver.search.optics import make_end, search_levels
from beamgym.support.typing import Ints
from beamgym_agents.trackers.patterns import spreading
from beamgym_agents.trackers.search import Search

MOST_PAIRS = 2**14
FAINT = 10.0  # a seeking pilot with a higher SNR says enough alone
FOUND = 0.3  # under this chance of being lost, `search` has a path
REPEATS = 6  # of one pair in a round, at most


class DenseSearch(Search):
    """`search` weighs each seeking pilot alone. On a faint link with complex samples, this keeps
    the chance that the path lies in each narrow pair, from all pilots of a round at once. So a path
    between two beams adds up in phase. The seeking pilots go where that chance is high.

    Args:
        faith: the pilots of a track that is less likely to be real count as seeking too.
        stride: the standard deviation of the path's move in a block, in beams.
        refill: the share of the chance that is spread anew in each block.
        tiring: the n-th repeat of a pair is worth 1 / (1 + n * this * its SNR) ** 2 of the first.
        options: those of `Search`.
    """

    def __init__(
        self,
        radio: Radio,
        faith: float = 0.15,
        stride: float = 1.0,
        refill: float = 0.01,
        tiring: float = 0.12,
        **options: Any,
    ) -> None:
        super().__init__(radio, **options)
        self._faith, self._refill = faith, max(refill, 1e-9)
        widths, snr = _faint_widths(radio, self.constants.deaf)
        self._worths = 1 / (1 + tiring * snr * np.arange(REPEATS)) ** 2
        self._ends = [_End(*own, stride) for own in zip((radio.rx, radio.tx), widths, strict=False)]
        if self._ends:  # new paths appear where `search` expects them
            degrees = np.outer(*(end.degrees for end in self._ends))
            self._usual = (1 + self.constants.angular * (degrees / degrees.mean() - 1)).astype(
                np.float32
            )

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        if self._ends:
            self._rng, self._chances = rng, self._usual.copy()

    def probe(self) -> Ints:
        pairs = super().probe()
        seeking = self._receiver.candidates["exists"][0, : len(pairs)] <= self._faith
        if self._ends and seeking.any():
            rx, tx = self._ends
            rows, columns = rx.tiling(self._rng), tx.tiling(self._rng)
            chances = self._chances
            if self._receiver.summary[0, plan.LOST] < FOUND:  # that peak is not the one to seek
                chances = np.minimum(chances, np.median(chances))
            masses = (rx.gains[rows] @ chances @ tx.gains[columns].T).ravel()
            top = np.argsort(-masses, kind="stable")[: len(pairs)]
            order = np.argsort(-masses[top, None] * self._worths, axis=None, kind="stable")
            at = np.divmod(np.resize(top[order // REPEATS], seeking.sum()), len(columns))
            pairs[seeking] = np.column_stack([rows[at[0]], columns[at[1]]])
        return pairs

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        """The likelihood is that of `search`'s tracks, with the Rayleigh gain integrated out."""
        super().observe(pairs, samples)
        if self._ends:
            (rx, tx), (rows, columns) = self._ends, pairs.T
            heard, snr = samples.astype(np.complex64), float(self._radio.aligned_snr)
            matched = (rx.responses[rows].conj().T * heard) @ tx.responses[columns]
            factors = 1 / (1 + snr * rx.gains[rows].T @ tx.gains[columns])
            logs = snr * np.abs(matched) ** 2 * factors
            self._chances *= factors * np.exp(np.maximum(logs - logs.max(), -30))
            self._chances /= self._chances.mean()

    def serve(self) -> Ints:
        pair = super().serve()
        if self._ends:
            rx, tx = self._ends
            moved = rx.moves @ self._chances @ tx.moves.T
            self._chances = (1 - self._refill) * moved + self._refill * self._usual
        return pair


class _End:
    def __init__(self, end: Codebook, width: int, stride: float) -> None:
        self.responses = end.response(end.places[: end.narrow]).T.astype(np.complex64)
        self.gains, self.moves = np.abs(self.responses) ** 2, spreading(end, stride).astype("f4")
        edges = end.directions[: end.narrow, :1] + np.array([-1, 1]) / end.shape[0]
        self.degrees = np.diff(np.degrees(np.arcsin(edges.clip(-1, 1))))  # across each narrow beam
        beams = np.flatnonzero(end.widths == width)
        spans = np.maximum(width * np.array(end.shape) // end.resolution, 1)
        _, kinds = np.unique(np.rint(end.places[beams]) % spans, axis=0, return_inverse=True)
        whole = len(beams) < end.narrow  # such a level has one tiling
        self._tilings = [beams] if whole else [beams[kinds.ravel() == n] for n in np.unique(kinds)]

    def tiling(self, rng: np.random.Generator) -> Ints:
        """Beams that lie side by side, from any offset."""
        return self._tilings[rng.integers(len(self._tilings))]


def _faint_widths(radio: Radio, deaf: float) -> tuple[list[int], float]:
    """Those with which `search` seeks, at each end, and their SNR. None where it needs no help."""
    if radio.measurement != "complex" or radio.rx.narrow * radio.tx.narrow > MOST_PAIRS:
        return [], 0.0
    rx, tx = make_end(radio.rx), make_end(radio.tx)
    at_rx, at_tx = search_levels(rx, tx, radio, deaf)
    if (snr := float(radio.aligned_snr * rx.peaks[at_rx] * tx.peaks[at_tx])) > FAINT:
        return [], 0.0
    return [int(np.unique(radio.rx.widths)[at_rx]), int(np.unique(radio.tx.widths)[at_tx])], snr
