"""A slow, literal simulator: it builds H, computes w^H H f, and applies Bayes' rule by brute force.

It shares no code with the package.
"""

import numpy as np


def angle(position, grid):
    return 2 * np.pi * position / grid - np.pi * (grid - 1) / grid


def response(antennas, theta):
    return np.exp(1j * theta * np.arange(antennas)) / np.sqrt(antennas)


def chain(beta, grid):
    rows = [[beta ** abs(to - at) for to in range(grid)] for at in range(grid)]
    return np.array([[weight / sum(row) for weight in row] for row in rows])


def grid_prior(previous, beta_aoa=0.1, beta_aod=0.1, grid=64):
    return np.outer(chain(beta_aoa, grid)[previous[0]], chain(beta_aod, grid)[previous[1]])


def clean_samples(config, pilots, positions, gains):
    """The noise-free sample of each pilot."""
    c = config
    channel = np.sqrt(c.n_rx * c.n_tx) * sum(
        gain
        * np.outer(
            response(c.n_rx, angle(aoa, c.grid_rx)), response(c.n_tx, angle(aod, c.grid_tx)).conj()
        )
        for (aoa, aod), gain in zip(positions, gains, strict=True)
    )
    beams = (divmod(pilot, c.grid_tx) for pilot in pilots)
    return 10 ** (c.snr_db / 20) * np.array(
        [
            response(c.n_rx, angle(k, c.grid_rx)).conj()
            @ channel
            @ response(c.n_tx, angle(i, c.grid_tx))
            for k, i in beams
        ]
    )


def sensing_matrix(config, pilots):
    """Column n holds the samples of a path of gain 1 at pair n."""
    return np.column_stack(
        [
            clean_samples(config, pilots, [pair], [1])
            for pair in np.ndindex(config.grid_rx, config.grid_tx)
        ]
    )


def log_likelihoods(sensing, samples, interference=0):
    """The Gaussian log-density of the samples, with the Rayleigh gain as part of the covariance."""
    logs = []
    for column in sensing.T:
        covariance = np.eye(len(samples)) + np.outer(column, column.conj()) + interference
        logs.append(
            -(samples.conj() @ np.linalg.solve(covariance, samples)).real
            - np.linalg.slogdet(covariance)[1]
        )
    return np.array(logs)


def bayes_rule(prior, logs):
    with np.errstate(divide="ignore"):
        weights = np.log(prior) + logs.reshape(prior.shape)
    weights = np.exp(weights - weights.max())
    return weights / weights.sum()


def scores(estimator, sensing, pilots, samples):
    """What the paper's estimators maximise, for each pair."""
    if estimator == "power":
        return np.array(
            [abs(samples[pilots == pair].sum()) ** 2 for pair in range(sensing.shape[1])]
        )
    matched, energy = abs(sensing.conj().T @ samples) ** 2, (abs(sensing) ** 2).sum(axis=0)
    return (
        matched
        if estimator == "omp"
        else np.where(energy > 1e-20, matched / np.maximum(energy, 1e-20), 0)
    )


def simulate_block(rng, sensing, prior, trials):
    """True pairs and their noisy samples, shapes (trials,) and (trials, pilots)."""
    truth = rng.choice(prior.size, trials, p=prior.ravel())
    draws = rng.normal(scale=np.sqrt(0.5), size=(trials, len(sensing) + 1, 2)) @ [1, 1j]
    return truth, draws[:, :1] * sensing.T[truth] + draws[:, 1:]


def link_weights(antennas, grid, widths):
    """Beam level * grid + n points where narrow beam n does, with the first antennas / width."""
    rows = []
    for width in (width for width in widths if width <= antennas):
        for n in range(grid):
            used = response(antennas // width, angle(n, grid))
            rows.append(np.concatenate([used, np.zeros(antennas - used.size)]))
    return np.array(rows)


def planar_steering(columns, rows, azimuth_deg, elevation_deg):
    """From the element's place and the unit vector towards the path, in wavelengths."""
    az, el = np.radians([azimuth_deg, elevation_deg])
    towards = np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])
    places = [(0, column / 2, row / 2) for row in range(rows) for column in range(columns)]
    return np.exp(2j * np.pi * np.array(places) @ towards)


def link_fields(w_rx, w_tx, snr_db, a_rx, a_tx, gains):
    """The noise-free sample of every pair, from each path's steering vectors."""
    channel = sum(g * np.outer(r, t.conj()) for r, t, g in zip(a_rx, a_tx, gains, strict=True))
    return 10 ** (snr_db / 20) * w_rx.conj() @ channel @ w_tx.T


def link_scores(fields, narrow, served):
    """A block's loss in dB, and whether the best pair was served."""
    powers = abs(fields) ** 2
    best = powers[: narrow[0], : narrow[1]]
    loss = 10 * np.log10(best.max() / max(powers[served], 1e-300))
    return min(max(loss, 0), 40), served == np.unravel_index(best.argmax(), best.shape)
