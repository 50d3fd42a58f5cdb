"""The paper's receiver: it trusts its last estimate and remembers nothing else."""

import threading

import numpy as np

from beamgym.radio.arrays import Link, pattern
from beamgym.radio.chain import fill_row
from beamgym.receiver.frame import estimators
from beamgym.receiver.frame.assumption import Assumption
from beamgym.receiver.frame.probes import Probes
from beamgym.receiver.frame.ranking import Candidates, empty_candidates, new_scratch, rank
from beamgym.support.compiled import inline, kernel
from beamgym.support.typing import Floats, Ints

_KEEPING = threading.Lock()  # the rows of a batch share their kept rankings


class Memoryless:
    """A batch of receivers, with the same methods as `Beliefs`."""

    def __init__(
        self,
        link: Link,
        rows: int,
        edges: Ints,
        candidates: int,
        assumed: Assumption,
        estimator: str,
    ) -> None:
        """Path l owns the pilots `edges[l]` to `edges[l + 1] - 1`."""
        self._edges, self._motion = edges, (assumed.aoa, assumed.aod, link[2:])
        self.estimates = np.zeros((rows, len(edges) - 1, 2), np.int64)
        self._matched = estimator != "power" and not link.orthogonal
        self._normalise = estimator == "ml"
        self._patterns = pattern(link.n_rx, link.grid_rx), pattern(link.n_tx, link.grid_tx)
        self.candidates = empty_candidates(rows, len(edges) - 1, candidates)
        # A ranking depends only on the estimate and the betas, so recent ones are kept.
        slots = min(link.pairs, max(1024 * rows // candidates, 1))
        self._kept = np.full((slots, 3), -1.0), empty_candidates(slots, 1, candidates)

    def start(self, rows: Ints, pairs: Ints) -> None:
        self.estimates[rows] = pairs[rows]

    def update(self, rows: Ints, probes: Probes, snr: Floats) -> None:
        (rx, tx), matched, normalise = self._patterns, self._matched, self._normalise
        estimates = self.estimates
        if estimates.shape[1] > 1:
            estimators.cancel_successively(
                rows,
                probes,
                matched,
                normalise,
                snr,
                rx,
                tx,
                self._edges,
                self.candidates,
                estimates,
            )
        elif matched:
            estimators.best_match(rows, probes, normalise, rx, tx, estimates)
        else:
            estimators.strongest_probed(rows, probes, normalise, estimates)

    def predict(self, rows: Ints, betas: Floats) -> None:
        with _KEEPING:
            _rank_around(rows, betas, *self._motion, self.estimates, *self._kept, self.candidates)

    def prior(self, rows: Ints, betas: Floats) -> Floats:
        return priors_around(betas[rows], *self._motion, self.estimates[rows])


@inline
def _axis_prior(matrix: Floats, beta: float, beam: int, grid: int) -> Floats:
    if matrix.size:
        return np.copy(matrix[beam])
    row = np.empty(grid)
    fill_row(beam, beta, row)
    return row


@kernel
def _fill_prior(betas: Floats, aoa: Floats, aod: Floats, estimate: Ints, out: Floats) -> None:
    at_rx = _axis_prior(aoa, betas[0], estimate[0], out.shape[0])
    at_tx = _axis_prior(aod, betas[1], estimate[1], out.shape[1])
    for k in range(at_rx.size):
        for i in range(at_tx.size):
            out[k, i] = at_rx[k] * at_tx[i]


@kernel
def priors_around(
    betas: Floats, aoa: Floats, aod: Floats, shape: tuple[int, int], estimates: Ints
) -> Floats:
    """The prior that follows each estimate, shape (rows, paths, grid_rx, grid_tx)."""
    priors = np.empty((estimates.shape[0], estimates.shape[1], shape[0], shape[1]))
    for row in range(estimates.shape[0]):
        for path in range(estimates.shape[1]):
            _fill_prior(betas[row], aoa, aod, estimates[row, path], priors[row, path])
    return priors


@kernel
def _rank_around(
    rows: Ints,
    betas: Floats,
    aoa: Floats,
    aod: Floats,
    shape: tuple[int, int],
    estimates: Ints,
    kept_for: Floats,  # (slots, 3): pair, beta_aoa, beta_aod
    kept: Candidates,
    candidates: Candidates,
) -> None:
    prior, scratch = np.empty(shape), new_scratch(shape[0], shape[1])
    for row in rows:
        for path in range(estimates.shape[1]):
            pair = estimates[row, path, 0] * shape[1] + estimates[row, path, 1]
            slot, wanted = pair % len(kept_for), (float(pair), betas[row, 0], betas[row, 1])
            if (kept_for[slot, 0], kept_for[slot, 1], kept_for[slot, 2]) != wanted:
                kept_for[slot, 0], kept_for[slot, 1], kept_for[slot, 2] = wanted
                _fill_prior(betas[row], aoa, aod, estimates[row, path], prior)
                rank(prior, scratch, kept.pairs[slot, 0], kept.prior[slot, 0])
            for n in range(kept.pairs.shape[2]):
                candidates.pairs[row, path, n] = kept.pairs[slot, 0, n]
                candidates.prior[row, path, n] = kept.prior[slot, 0, n]
