"""Bayes' rule for a receiver that learns only whether each probed pair passed a threshold."""

import numpy as np

from beamgym.receiver.frame.likelihood import apply_ratios
from beamgym.receiver.frame.probes import Probes
from beamgym.support.compiled import inline, kernel, log, power
from beamgym.support.typing import Floats, Ints

FAINT = 0.05  # the SNR below which leakage is taken not to sway a detector


@kernel
def threshold(rows: Ints, probes: Probes, level: float) -> None:
    """Keep only detections: a sum's power becomes `level` if |xi|^2 > lambda level, else 0."""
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
    """Exact for one path and orthogonal codebooks; else detections are taken as independent."""
    exponents, ones = np.empty(weights.shape[2:]), np.ones(weights.shape[2:])
    for row in rows:
        exponents[:] = 0.0
        for m in range(probes.size[row]):
            aoa, aod = probes.aoa[row, m], probes.aod[row, m]
            aligned = snr[row] * probes.counts[row, m]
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
                            exponents[k, i] += (
                                _log_chance(detected, level / (noise + leak)) - absent
                            )
        exponents -= exponents.min()
        apply_ratios(exponents, ones, weights[row, path], estimates[row, path])


@inline
def _log_chance(detected: bool, level: float) -> float:
    """Of this outcome, for a unit exponential against `level`."""
    return -level if detected else log(-np.expm1(-level))
