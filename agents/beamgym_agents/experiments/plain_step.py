"""The step of BeamTrack-v0 in plain NumPy, only as a yardstick for `beamgym bench`."""

import numpy as np

from beamgym import Config
from beamgym.channel.chain import transition_matrix
from beamgym.typing import Floats, Floats32, Ints


class PlainStep:
    """A batch on the belief track, as one would first write it. The context is left out."""

    def __init__(self, rows: int) -> None:
        self._config, self._rng, self._rows = (
            Config(),
            np.random.default_rng(0),
            np.arange(rows)[:, None],
        )
        self._chain = transition_matrix(self._config.beta_aoa, self._config.grid_rx)
        self._snr = self._config.link.aligned_snr(self._config.snr_db)

    def reset(self) -> Floats:
        grid = len(self._chain)
        self._truth = self._rng.integers(grid, size=(len(self._rows), 2))
        pair = self._truth[:, 0] * grid + self._truth[:, 1]
        return self._observe(np.asarray(np.arange(grid**2) == pair[:, None], np.float64), pair)

    def step(self, actions: Floats32) -> tuple[Floats, Floats]:
        rng, snr, pilots = self._rng, self._snr, self._config.pilots
        weights = np.expm1(4 * (actions + 1.0))
        counts, remainders = np.divmod(weights * pilots / weights.sum(axis=1, keepdims=True), 1)
        places = np.argsort(np.argsort(-remainders, axis=1, kind="stable"), axis=1)
        counts += places < pilots - counts.sum(axis=1, keepdims=True)
        self._truth = (
            self._chain.cumsum(axis=1)[self._truth][..., :-1] < rng.random((len(actions), 2, 1))
        ).sum(axis=2)
        pair = self._truth @ [len(self._chain), 1]
        noise = rng.normal(scale=0.5**0.5, size=(len(actions), counts.shape[1] + 1, 2)) @ [1, 1j]
        sums = (
            snr**0.5 * noise[:, :1] * counts * (self._top == pair[:, None])
            + noise[:, 1:] * counts**0.5
        )
        log_posterior = np.log(self._prior + 1e-300)
        log_posterior[self._rows, self._top] += snr * abs(sums) ** 2 / (
            1 + snr * counts
        ) - np.log1p(snr * counts)
        estimate = log_posterior.argmax(axis=1)
        posterior = np.exp(
            np.maximum(log_posterior - log_posterior.max(axis=1, keepdims=True), -400)
        )
        return self._observe(posterior / posterior.sum(axis=1, keepdims=True), estimate), (
            estimate == pair
        ) * 1.0

    def _observe(self, posterior: Floats, estimate: Ints) -> Floats:
        grid, size = len(self._chain), self._config.candidates
        self._prior = (self._chain.T @ posterior.reshape(-1, grid, grid) @ self._chain).reshape(
            len(posterior), -1
        )
        top = np.argpartition(-self._prior, size, axis=1)[:, :size]
        self._top = top[self._rows, np.argsort(-self._prior[self._rows, top], axis=1)]
        offsets = (
            np.stack(np.divmod(self._top, grid), -1)
            - np.stack(np.divmod(estimate, grid), -1)[:, None]
        )
        return np.dstack(
            [1 + np.log10(self._prior[self._rows, self._top]) / 6, offsets / (abs(offsets) + 4)]
        )
