"""The four rewards, and the truth that they go by.

The expected ones go by the probability of missing a path, given the pilots and the receiver's
prior. It is exact for one on-grid path and orthogonal codebooks. With overlapped codebooks it is a
stand-in built from exact two-pair errors. Other paths, and a wrong motion model, are ignored.
"""

import numpy as np

from beamgym.config import Config
from beamgym.envs.frame.observations import Observer
from beamgym.radio.arrays import pattern
from beamgym.receiver.frame.beliefs import Beliefs
from beamgym.receiver.frame.memoryless import Memoryless
from beamgym.receiver.frame.probes import Probes
from beamgym.receiver.frame.ranking import Candidates
from beamgym.support.compiled import exp, kernel, log
from beamgym.support.typing import Floats, Ints
from beamgym.theory.pairwise import MAP, ML, OMP, POWER, pairwise_error
from beamgym.theory.posterior import map_error
from beamgym.worlds.motion import GeometricChannel, PathState

LEAST_ERROR = 1e-6  # the floor under the logarithm of the "expected" reward
RULES = {"map": MAP, "power": POWER, "omp": OMP, "ml": ML}
DETECTION = -1
MOST_RIVALS = 64


def mark_strongest(rows: Ints, frames: PathState) -> None:
    """Set the true pairs to those nearest to the strongest paths, strongest first."""
    gains = frames.gains[rows]
    order = np.argsort(-(gains.real**2 + gains.imag**2), kind="stable")
    frames.true_paths[rows] = strongest = order[:, : frames.true_paths.shape[1]]
    nearest = np.floor(frames.positions[rows[:, None], strongest] + 0.5)
    frames.true_pairs[rows] = np.minimum(np.maximum(nearest, 0), frames.grid - 1)


@kernel
def share_found(rows: Ints, estimates: Ints, truth: Ints, success: Floats) -> None:
    """The share of the paths found, in any order; one estimate finds at most one path."""
    paths = truth.shape[1]
    for row in rows:
        used = found = 0
        for path in range(paths):
            for guess in range(paths):
                aoa = estimates[row, guess, 0] == truth[row, path, 0]
                aod = estimates[row, guess, 1] == truth[row, path, 1]
                if aoa and aod and not used >> guess & 1:
                    used, found = used | 1 << guess, found + 1
                    break
        success[row] = found / paths


def beam_gain(channel: GeometricChannel, estimates: Ints) -> Floats:
    """The paper's beamforming gain for each row, in [0, 1]: the mean over the paths to be found."""
    gains = np.abs(channel.sounder.patterns(estimates)).max(axis=2) ** 2
    tracked = np.take_along_axis(gains, channel.frames.true_paths, 1)
    return np.asarray(tracked.clip(0, 1).mean(axis=1))


class Reward:
    """The expected rewards need a posterior, so on the estimate track one is kept out of sight."""

    def __init__(self, config: Config, channel: GeometricChannel, observer: Observer) -> None:
        self._config = config
        self._channel = channel
        self._frames = channel.frames
        self._receiver = observer.receiver
        self._expects = config.reward.startswith("expected")
        self._hidden = None
        if self._expects and isinstance(self._receiver, Memoryless):
            link, rows, top = config.link, len(channel.frames.snr), min(64, config.link.pairs)
            self._hidden = Beliefs(
                link, rows, config.paths, top, observer.assumed, observer.off_grid
            )

    def start(self, rows: Ints) -> None:
        if self._hidden:
            self._hidden.start(rows, self._frames.true_pairs)
            self._hidden.predict(rows, self._frames.betas)

    def expect(self, rows: Ints, probes: Probes) -> Floats | None:
        """An expected reward, from the pairs probed and not their samples. Call it before the
        receiver updates. None for the other kinds."""
        beliefs = self._hidden or self._receiver
        if not self._expects or isinstance(beliefs, Memoryless):
            return None
        error = _expected_error(self._config, rows, probes, self._frames.snr, beliefs).clip(0, 1)
        if self._config.reward == "expected":
            return np.asarray(-np.log(np.maximum(error, LEAST_ERROR)))
        return np.asarray(1 - error)

    def settle(
        self, rows: Ints, probes: Probes, success: Floats, expected: Floats | None
    ) -> Floats:
        """The block's reward, after the receiver has updated."""
        if self._hidden:
            self._hidden.update(rows, probes, self._frames.snr)
            self._hidden.predict(rows, self._frames.betas)
        if self._config.reward == "gain":
            return beam_gain(self._channel, self._receiver.estimates)[rows]
        return success if expected is None else expected


def _expected_error(
    config: Config, rows: Ints, probes: Probes, snr: Floats, beliefs: Beliefs
) -> Floats:
    """The mean over the paths, for each of `rows`."""
    link, false_alarm = config.link, config.false_alarm or 0.0
    priors, candidates = beliefs.weights, beliefs.candidates
    rule = DETECTION if false_alarm else RULES[config.estimator]
    if link.orthogonal or rule == DETECTION:
        return _orthogonal(rows, rule, false_alarm, probes, snr, priors, candidates)
    rx, tx = pattern(link.n_rx, link.grid_rx), pattern(link.n_tx, link.grid_tx)
    return _overlapped(rows, rule, rx, tx, probes, snr, priors, candidates)


@kernel
def _orthogonal(
    rows: Ints,
    rule: int,
    false_alarm: float,
    probes: Probes,
    snr: Floats,
    priors: Floats,
    candidates: Candidates,
) -> Floats:
    paths, grid_tx = priors.shape[1], priors.shape[3]
    errors, probed = np.zeros(rows.size), np.zeros(priors.shape[2] * grid_tx, np.bool_)
    for i, row in enumerate(rows):
        size = probes.size[row]
        counts, prior = probes.counts[row, :size], np.empty(size)
        for path in range(paths):
            for m in range(size):
                prior[m] = priors[row, path, probes.aoa[row, m], probes.aod[row, m]]
                probed[probes.aoa[row, m] * grid_tx + probes.aod[row, m]] = True
            unprobed = _best_unprobed(priors[row, path], probed, candidates.pairs[row, path])
            if rule == MAP:
                error = map_error(prior, counts, unprobed, snr[row])
            elif rule == DETECTION:
                error = _detection_error(prior, counts, unprobed, snr[row], false_alarm)
            else:
                error = _strongest_error(prior, counts, snr[row], rule == ML)
            errors[i] += error / paths
        for m in range(size):
            probed[probes.aoa[row, m] * grid_tx + probes.aod[row, m]] = False
    return errors


@kernel
def _best_unprobed(prior: Floats, probed: np.ndarray, ranked: Ints) -> float:
    flat, best = prior.reshape(-1), 0.0
    for pair in ranked:
        if not probed[pair]:
            return float(flat[pair])
    for pair in range(flat.size):
        best = max(best, 0.0 if probed[pair] else flat[pair])
    return best


@kernel
def _detection_error(
    prior: Floats, counts: Floats, unprobed: float, snr: float, false_alarm: float
) -> float:
    """Success is the mean, under noise alone, of the largest posterior weight."""
    raised, floor = np.empty(prior.size), unprobed
    for m in range(prior.size):
        detection = false_alarm ** (1 / (1 + counts[m] * snr))
        raised[m] = prior[m] * detection / false_alarm
        floor = max(floor, prior[m] * (1 - detection) / (1 - false_alarm))
    success, quiet = 0.0, 1.0
    while raised.max() > floor:
        best = np.argmax(raised)
        success += raised[best] * false_alarm * quiet
        quiet *= 1 - false_alarm
        raised[best] = 0.0
    return 1 - success - floor * quiet


@kernel
def _strongest_error(prior: Floats, counts: Floats, snr: float, normalise: bool) -> float:
    """The power estimator's integral by the trapezoid rule in log u, once for each count."""
    levels, masses, members = np.empty(prior.size), np.zeros(prior.size), np.zeros(prior.size)
    groups = 0
    for m in range(prior.size):
        group = 0
        while group < groups and levels[group] != counts[m]:
            group += 1
        groups = max(groups, group + 1)
        levels[group] = counts[m]
        masses[group] += prior[m]
        members[group] += 1
    step, nodes = 0.3, int((17 + np.log(counts.max())) / 0.3)
    u, below, log_all = np.empty(nodes), np.empty((groups, nodes)), np.zeros(nodes)
    for n in range(nodes):
        u[n] = exp(n * step - 13.5)
    for group in range(groups):
        noise, size = 1.0 if normalise else levels[group], members[group]
        for n in range(nodes):
            below[group, n] = log(1 - exp(-u[n] / noise))
            log_all[n] += size * below[group, n]
    error = 1 - prior.sum()
    for group in range(groups):
        rate = 1 / ((1.0 if normalise else levels[group]) * (1 + levels[group] * snr))
        lost = u[0] / np.expm1(step) * (prior.size > 1)  # the nodes below the first
        for n in range(nodes):
            lost += u[n] * exp(-u[n] * rate) * (1 - exp(log_all[n] - below[group, n]))
        error += masses[group] * lost * rate * step
    return float(error)


@kernel
def _overlapped(
    rows: Ints,
    rule: int,
    rx: Floats,
    tx: Floats,
    probes: Probes,
    snr: Floats,
    priors: Floats,
    candidates: Candidates,
) -> Floats:
    errors, paths = np.zeros(rows.size), priors.shape[1]
    listed = np.zeros(priors.shape[2:], np.bool_)
    for i, row in enumerate(rows):
        size = probes.size[row]
        for path in range(paths):
            top = candidates.pairs[row, path, :MOST_RIVALS]
            responses, prior = np.empty((size + top.size, size)), np.empty(size + top.size)
            listed[:], cells = False, 0
            for n in range(size + top.size):  # the probed pairs come first
                if n < size:
                    aoa, aod = np.int64(probes.aoa[row, n]), np.int64(probes.aod[row, n])
                else:
                    aoa, aod = divmod(top[n - size], len(tx))
                if not listed[aoa, aod]:
                    listed[aoa, aod], prior[cells] = True, priors[row, path, aoa, aod]
                    for m in range(size):
                        amplitude = rx[probes.aoa[row, m], aoa] * tx[probes.aod[row, m], aod]
                        responses[cells, m] = amplitude * np.sqrt(probes.counts[row, m])
                    cells += 1
            errors[i] += pairwise_error(rule, responses[:cells], prior[:cells], snr[row]) / paths
    return errors
