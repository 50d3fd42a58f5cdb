"""Bayes' rule for one block: multiply each path's weights by the likelihood of the samples.

With the Rayleigh gain integrated out, the log-likelihood of a pair is
`r0 |c|^2 / (1 + r0 e) - log(1 + r0 e)`. It is formed as a logarithm and shifted before it is
exponentiated, so nothing overflows. The weights are left unnormalised: prediction normalises.

Weights have shape (rows, paths, grid_rx, grid_tx) and estimates (rows, paths, 2). Each kernel
weighs one path, takes the others' estimates as interference, and writes this path's MAP pair.
"""

import numpy as np

from beamgym.compiled import exp, inline, kernel, log
from beamgym.receiver.probes import Probes, cancel, correlate, power, project
from beamgym.receiver.ranking import likeliest
from beamgym.typing import Complexes, Floats, Ints

HEADROOM = 660.0  # the largest log-weight: the whole range of a double lies below it
MISMATCH = 0.02  # off the grid, the share of a path's energy that is taken as further noise
FAINT = 0.05  # the SNR below which leakage is taken not to sway a detector


@inline
def _log_ratio(strength: float, energy: float, snr: float) -> float:
    return snr * strength / (1 + snr * energy) - log(1 + snr * energy)


@kernel
def locate_paths(
    rows: Ints, probes: Probes, snr: Floats, rx: Floats, tx: Floats, priors: Floats, estimates: Ints
) -> None:
    """A first estimate of several paths: fix the best-supported path, cancel it, and go on."""
    paths, grid_tx = priors.shape[1], priors.shape[3]
    scores = np.empty(paths)
    for row in rows:
        residual, placed = probes.sums[row].copy(), np.zeros(paths, np.bool_)
        for _ in range(paths):
            scores[:] = -np.inf
            for m in range(probes.size[row]):
                aoa, aod = probes.aoa[row, m], probes.aod[row, m]
                strength, energy = correlate(probes, row, residual, rx, tx, aoa, aod)
                ratio = _log_ratio(strength, energy, snr[row])
                for path in range(paths):
                    score = ratio + log(priors[row, path, aoa, aod] + 1e-300)
                    if not placed[path] and score > scores[path]:
                        scores[path] = score
                        estimates[row, path, 0], estimates[row, path, 1] = aoa, aod
            path = int(np.argmax(scores))
            placed[path] = True
            if scores[path] < 0:  # the samples speak for no probed pair, so ask the prior
                pair = likeliest(priors[row, path].reshape(-1))
                estimates[row, path, 0], estimates[row, path, 1] = divmod(pair, grid_tx)
            else:
                cancel(probes, row, residual, rx, tx, estimates[row, path, 0], estimates[row, path, 1])


@kernel
def _whiten(
    probes: Probes,
    row: int,
    snr: float,
    rx: Floats,
    tx: Floats,
    estimates: Ints,  # (paths, 2)
    path: int,
    sums: Complexes,  # written
    lost: Floats,  # (paths, pilots), written
) -> None:
    """Treat the other paths as Gaussian interference at their estimates (Sherman-Morrison).

    Afterwards a pair with responses g has c = g . sums and e = sum of lambda g^2 less the sum
    over paths j of (g . lost[j])^2.
    """
    size, points_rx, points_tx = probes.size[row], rx.shape[1] // len(rx), tx.shape[1] // len(tx)
    for m in range(size):
        sums[m] = probes.sums[row, m]
    lost[:] = 0.0
    for other in range(len(estimates)):
        if other == path:
            continue
        k = estimates[other, 0] * points_rx + points_rx // 2
        i = estimates[other, 1] * points_tx + points_tx // 2
        response = np.empty(size)
        for m in range(size):
            response[m] = rx[probes.aoa[row, m], k] * tx[probes.aod[row, m], i]
            lost[other, m] = probes.counts[row, m] * response[m]
        for earlier in range(other):
            shared = 0.0
            for m in range(size):
                shared += lost[earlier, m] * response[m]
            for m in range(size):
                lost[other, m] -= shared * lost[earlier, m]
        total, energy = 0j, 0.0
        for m in range(size):
            total += response[m] * sums[m]
            energy += response[m] * lost[other, m]
        share = snr / (1 + snr * max(energy, 0.0))
        for m in range(size):
            sums[m] -= share * lost[other, m] * total
            lost[other, m] *= np.sqrt(share)


@kernel
def weigh_probed(
    rows: Ints, path: int, probes: Probes, snr: Floats, weights: Floats, estimates: Ints
) -> None:
    """Orthogonal codebooks: a pair that was not probed has likelihood ratio 1, and is not touched."""
    aoa, aod = probes.aoa, probes.aod
    scores = np.empty(aoa.shape[1])
    for row in rows:
        size, unprobed = probes.size[row], 1 + 1e-9
        for m in range(size):
            scores[m] = weights[row, path, aoa[row, m], aod[row, m]]
            unprobed -= scores[m]
        for m in range(size):
            noise = 1.0
            for other in range(estimates.shape[1]):
                here = (estimates[row, other, 0], estimates[row, other, 1]) == (aoa[row, m], aod[row, m])
                noise += snr[row] * probes.counts[row, m] * (here and other != path)
            ratio = _log_ratio(power(probes.sums[row, m]) / noise, probes.counts[row, m], snr[row] / noise)
            scores[m] = log(scores[m] + 1e-300) + ratio
        best, top = 0, -np.inf
        for m in range(size):
            if scores[m] > top:
                best, top = m, scores[m]
        # A shift would be owed to the unprobed pairs too, but then they are below the floor anyway.
        shift = max(top - HEADROOM, 0.0)
        for m in range(size):
            scores[m] = exp(scores[m] - shift)
        for m in range(size):
            weights[row, path, aoa[row, m], aod[row, m]] = scores[m]
        if size and scores[best] > unprobed:
            estimates[row, path, 0], estimates[row, path, 1] = aoa[row, best], aod[row, best]
        else:
            pair = likeliest(weights[row, path].reshape(-1))
            estimates[row, path, 0], estimates[row, path, 1] = divmod(pair, weights.shape[3])


@kernel
def _apply(exponents: Floats, factors: Floats, weights: Floats, estimate: Ints) -> None:
    """Multiply each cell by the sum of factors * exp(exponents) over its points; exponents >= 0."""
    flat, scale, bits = exponents.reshape(-1), factors.reshape(-1), exponents.view(np.int64).reshape(-1)
    top = 0
    for n in range(bits.size):
        top = max(top, bits[n])
    peak = np.int64(top).view(np.float64)
    for n in range(flat.size):
        flat[n] = scale[n] * exp(max(flat[n] - peak, -890.0) + HEADROOM)
    cells = weights.reshape(-1)
    if flat.size == cells.size:
        for n in range(cells.size):
            cells[n] *= flat[n]
    else:
        points_rx, points_tx = len(exponents) // len(weights), exponents.shape[1] // weights.shape[1]
        for k in range(weights.shape[0]):
            for i in range(weights.shape[1]):
                total = 0.0
                for u in range(k * points_rx, (k + 1) * points_rx):
                    for v in range(i * points_tx, (i + 1) * points_tx):
                        total += exponents[u, v]
                weights[k, i] *= total
    estimate[0], estimate[1] = divmod(likeliest(cells), weights.shape[1])


@kernel
def weigh_all(
    rows: Ints,
    path: int,
    probes: Probes,
    snr: Floats,
    rx: Floats,  # `pattern`, with several points to a cell if paths may lie off the grid
    tx: Floats,
    weights: Floats,
    estimates: Ints,
) -> None:
    """Overlapped codebooks, or paths off the grid: every pilot says something of every pair."""
    shape, paths = (rx.shape[1], tx.shape[1]), estimates.shape[1]
    real, imag, energy = np.empty(shape), np.empty(shape), np.empty(shape)
    flat_real, flat_imag, flat_energy = real.reshape(-1), imag.reshape(-1), energy.reshape(-1)
    sums, lost = np.zeros(probes.aoa.shape[1], np.complex128), np.empty((paths, probes.aoa.shape[1]))
    for row in rows:
        noise = 1.0
        if real.size > weights[row, path].size:
            for m in range(probes.size[row]):
                noise = max(noise, 1 + MISMATCH * power(probes.sums[row, m]) / probes.counts[row, m])
        r0 = snr[row] / noise
        _whiten(probes, row, r0, rx, tx, estimates[row], path, sums, lost)
        project(probes, row, probes.counts[row], rx, tx, np.bool_(True), energy)
        for other in range(paths):
            if other != path:
                project(probes, row, lost[other], rx, tx, np.bool_(False), real)
                for n in range(real.size):
                    flat_energy[n] = max(flat_energy[n] - flat_real[n] ** 2, 0.0)
        project(probes, row, sums.real.copy(), rx, tx, np.bool_(False), real)
        project(probes, row, sums.imag.copy(), rx, tx, np.bool_(False), imag)
        for n in range(real.size):
            flat_energy[n] = 1 / (1 + r0 * flat_energy[n])
            flat_real[n] = r0 / noise * (flat_real[n] ** 2 + flat_imag[n] ** 2) * flat_energy[n]
        _apply(real, energy, weights[row, path], estimates[row, path])


@kernel
def threshold(rows: Ints, probes: Probes, level: float) -> None:
    """Forget all but the detections: a sum's power becomes `level` if |xi|^2 > lambda level, else 0."""
    for row in rows:
        for m in range(probes.size[row]):
            detected = power(probes.sums[row, m]) > level * probes.counts[row, m]
            probes.sums[row, m] = np.sqrt(level) * detected


@kernel
def weigh_detections(
    rows: Ints,
    path: int,
    probes: Probes,  # after `threshold`
    snr: Floats,
    level: float,
    rx: Floats,
    tx: Floats,
    weights: Floats,
    estimates: Ints,
) -> None:
    """Exact for one path and orthogonal codebooks; otherwise detections are taken as independent."""
    exponents, ones = np.empty(weights.shape[2:]), np.ones(weights.shape[2:])
    for row in rows:
        exponents[:] = 0.0
        for m in range(probes.size[row]):
            aoa, aod, aligned = probes.aoa[row, m], probes.aod[row, m], snr[row] * probes.counts[row, m]
            detected, noise = probes.sums[row, m] != 0, 1.0
            for other, (k, i) in enumerate(estimates[row]):
                noise += aligned * (rx[aoa, k] * tx[aod, i]) ** 2 * (other != path)
            absent, faint = _log_chance(detected, level / noise), min(FAINT, aligned / 2)
            for k in range(len(rx)):
                line = aligned * rx[aoa, k] ** 2
                if line > faint:
                    for i in range(len(tx)):
                        leak = line * tx[aod, i] ** 2
                        if leak > faint:
                            exponents[k, i] += _log_chance(detected, level / (noise + leak)) - absent
        exponents -= exponents.min()
        _apply(exponents, ones, weights[row, path], estimates[row, path])


@inline
def _log_chance(detected: bool, level: float) -> float:
    """Of this outcome, for a unit exponential against `level`."""
    return -level if detected else log(-np.expm1(-level))
