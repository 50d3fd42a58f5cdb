"""The paper's estimators: power, OMP and ML.

Power and OMP compare raw sums, so they lean towards pairs with many pilots. That is what the
paper's allocations rely on. ML is the one that divides by the energy spent on a pair.
"""

import numpy as np

from beamgym.receiver.frame.matching import cancel, correlate, correlate_all
from beamgym.receiver.frame.probes import Probes
from beamgym.receiver.frame.ranking import Candidates, likeliest
from beamgym.support.compiled import inline, kernel, power
from beamgym.support.typing import Floats, Ints


@kernel
def strongest_probed(rows: Ints, probes: Probes, normalise: bool, estimates: Ints) -> None:
    """The power estimator; with orthogonal codebooks also OMP and, normalised, ML."""
    for row in rows:
        best, top = 0, -1.0
        for m in range(probes.size[row]):
            score = power(probes.sums[row, m]) / (probes.counts[row, m] if normalise else 1.0)
            if score > top:
                best, top = m, score
        estimates[row, 0, 0], estimates[row, 0, 1] = probes.aoa[row, best], probes.aod[row, best]


@kernel
def best_match(
    rows: Ints, probes: Probes, normalise: bool, rx: Floats, tx: Floats, estimates: Ints
) -> None:
    """OMP, the largest |c|^2 over all pairs; normalised, ML, the largest |c|^2 / e."""
    fields, scores = np.empty((3, len(rx), len(tx))), np.empty(len(rx) * len(tx))
    real, imag, energy = fields[0].reshape(-1), fields[1].reshape(-1), fields[2].reshape(-1)
    for row in rows:
        correlate_all(probes, row, probes.sums[row], rx, tx, fields)
        for n in range(scores.size):
            scores[n] = (real[n] ** 2 + imag[n] ** 2) / (energy[n] + 1e-300 if normalise else 1.0)
        estimates[row, 0, 0], estimates[row, 0, 1] = divmod(likeliest(scores), len(tx))


@inline
def _prior_of(candidates: Candidates, row: int, path: int, pair: int) -> float:
    for n in range(candidates.pairs.shape[2]):
        if candidates.pairs[row, path, n] == pair:
            return float(candidates.prior[row, path, n])
    return 0.0


@kernel
def cancel_successively(
    rows: Ints,
    probes: Probes,
    matched: bool,  # OMP or ML, not power
    normalise: bool,
    snr: Floats,
    rx: Floats,
    tx: Floats,
    edges: Ints,  # path l owns the pilots edges[l] to edges[l + 1] - 1
    candidates: Candidates,
    estimates: Ints,
) -> None:
    """Remark 2: find the strongest path, subtract it, and go on.

    A path is sought among its own pilots and, if `matched`, its candidates. A pair that two paths
    claim goes to the one that expected it more. What is left may be only noise because two paths
    share a pair, so a path joins an earlier one if that is likelier than its own best pair.
    """
    paths, grid_tx = estimates.shape[1], len(tx)
    for row in rows:
        residual, found = probes.sums[row].copy(), np.full(paths, -1)
        for _ in range(paths):
            winner, best, top, expected = 0, 0, -1.0, 0.0
            for path in range(paths):
                own = edges[path + 1] - edges[path]
                for n in range(
                    0 if found[path] >= 0 else own + matched * candidates.pairs.shape[2]
                ):
                    slot = probes.slot[row, edges[path] + min(n, own - 1)]
                    aoa, aod = probes.aoa[row, slot], probes.aod[row, slot]
                    if n >= own:
                        aoa, aod = divmod(candidates.pairs[row, path, n - own], grid_tx)
                    total, energy = residual[slot], probes.counts[row, slot]
                    if matched:
                        total, energy = correlate(probes, row, residual, rx, tx, aoa, aod)
                    score = power(total) / (max(energy, 1e-300) if normalise else 1.0)
                    if score >= top:
                        prior = _prior_of(candidates, row, path, aoa * grid_tx + aod)
                        if score > top or prior > expected:
                            winner, best, top, expected = path, aoa * grid_tx + aod, score, prior
            total, energy = correlate(
                probes, row, residual, rx, tx, best // grid_tx, best % grid_tx
            )
            spread = 1 + snr[row] * energy
            support = np.log((expected + 1e-12) / spread) + snr[row] * power(total) / spread
            for pair in found:
                shared = np.log(_prior_of(candidates, row, winner, pair))
                if shared > support:
                    best, support = pair, shared
            found[winner] = best
            estimates[row, winner, 0], estimates[row, winner, 1] = divmod(best, grid_tx)
            cancel(probes, row, residual, rx, tx, best // grid_tx, best % grid_tx)
