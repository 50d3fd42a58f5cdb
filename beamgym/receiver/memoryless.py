"""The paper's receiver: it trusts its last estimate and remembers nothing else."""

import numpy as np

from beamgym.channel.arrays import pattern
from beamgym.channel.chain import fill_row
from beamgym.compiled import inline, kernel
from beamgym.config import Config
from beamgym.receiver import estimators
from beamgym.receiver.assumption import Assumption
from beamgym.receiver.probes import Probes
from beamgym.receiver.ranking import Candidates, empty_candidates, new_scratch, rank
from beamgym.typing import Floats, Ints


class Memoryless:
    """A batch of receivers, with the same methods as `Beliefs`."""

    def __init__(self, config: Config, rows: int, assumed: Assumption) -> None:
        link = self._link = config.link
        self.estimates = np.zeros((rows, config.paths, 2), np.int64)
        self._matrices = assumed.matrices
        self._matched = config.estimator != "power" and not link.orthogonal
        self._normalise = config.estimator == "ml"
        self._patterns = pattern(link.n_rx, link.grid_rx), pattern(link.n_tx, link.grid_tx)
        self._edges = np.cumsum([0, *config.budgets])
        self.candidates = empty_candidates(rows, config.paths, config.candidates)
        # A ranking depends only on the estimate and the betas, so recent ones are kept.
        slots = min(link.pairs, max(1024 * rows // config.candidates, 1))
        self._kept = empty_candidates(slots, 1, config.candidates)
        self._kept_for = np.full((slots, 3), -1.0)

    def start(self, rows: Ints, pairs: Ints) -> None:
        self.estimates[rows] = pairs[rows]

    def update(self, rows: Ints, probes: Probes, snr: Floats) -> None:
        (rx, tx), matched, normalise = self._patterns, self._matched, self._normalise
        if self.estimates.shape[1] > 1:
            rule = matched, normalise, snr, rx, tx
            estimators.cancel_successively(
                rows, probes, *rule, self._edges, self.candidates, self.estimates
            )
        elif matched:
            estimators.best_match(rows, probes, normalise, rx, tx, self.estimates)
        else:
            estimators.strongest_probed(rows, probes, normalise, self.estimates)

    def predict(self, rows: Ints, betas: Floats) -> None:
        model, kept = (betas, *self._matrices, self._link[2:]), (self._kept_for, self._kept)
        _rank_around(rows, *model, self.estimates, *kept, self.candidates)

    def prior(self, rows: Ints, betas: Floats) -> Floats:
        return priors_around(betas[rows], *self._matrices, self._link[2:], self.estimates[rows])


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
    prior, scratch = np.empty(shape), new_scratch(shape[0] * shape[1])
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
