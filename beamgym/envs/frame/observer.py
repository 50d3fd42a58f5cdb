"""A batch of the paper's receivers, and writing what they expect as `observations` describes."""

import numpy as np

from beamgym.config import Config
from beamgym.envs.frame.observations import FLOOR, PER_NEPER, PER_PATH, SHARED, observation_space
from beamgym.receiver.frame.beliefs import Beliefs
from beamgym.receiver.frame.memoryless import Memoryless
from beamgym.receiver.frame.probes import Probes
from beamgym.receiver.frame.ranking import Candidates
from beamgym.support.compiled import inline, kernel, larger, log, power, smaller, squash
from beamgym.support.typing import Floats, Floats32, Ints


class Observer:
    """`on_grid` says whether the true paths keep to the beams' directions."""

    def __init__(self, config: Config, size: int, on_grid: bool) -> None:
        link, self._config, self._edges = config.link, config, config.edges
        self.assumed = assumed = config.assumption()
        self.off_grid = assumed.model is not None and not on_grid
        if config.likelihood is not None:
            self.off_grid = config.likelihood == "off-grid"
        self.receiver: Beliefs | Memoryless
        if config.observation == "estimate":
            self.receiver = Memoryless(
                link, size, self._edges, config.candidates, assumed, config.estimator
            )
        else:
            self.receiver = Beliefs(
                link,
                size,
                config.paths,
                config.candidates,
                assumed,
                self.off_grid,
                config.false_alarm,
            )
        self.observation = np.zeros((size, *observation_space(config).shape), np.float32)
        self._grid = np.array(link[2:], np.int64)
        self._previous = np.zeros_like(self.receiver.estimates)

    def observe(self, rows: Ints, block: Ints, snr: Floats, betas: Floats, probes: Probes) -> None:
        """Move the receivers on to the next block, and write their `observation`."""
        config, receiver, out = self._config, self.receiver, self.observation
        receiver.predict(rows, betas)
        if config.layout == "grid":
            _write_grid(rows, receiver.prior(rows, betas), out)
        else:
            _write_ranked(rows, receiver.candidates, receiver.estimates, config.grid_tx, out)
        _write_context(
            rows,
            block,
            config.blocks - 1,
            snr,
            betas,
            self.assumed.betas,
            self._grid,
            receiver.estimates,
            self._previous,
            self._edges,
            probes,
            out,
        )


@inline
def _scaled(probability: float) -> float:
    return float(smaller(1 + log(larger(probability, FLOOR)) * PER_NEPER, 1.0))


@kernel
def _write_ranked(
    rows: Ints, candidates: Candidates, estimates: Ints, grid_tx: int, out: Floats32
) -> None:
    pairs, prior = candidates
    size, fields = pairs.shape[2], np.empty(pairs.shape[2], np.float32)
    # Single precision holds every pair number exactly.
    width, per_row = np.float32(grid_tx), np.float32(1 / grid_tx)
    half, scale = np.float32(0.5), np.float32(4)
    for row in rows:
        for path in range(pairs.shape[1]):
            last_aoa = np.float32(estimates[row, path, 0])
            last_aod = np.float32(estimates[row, path, 1])
            own = out[row, 3 * size * path :]
            for n in range(size):
                fields[n] = _scaled(prior[row, path, n])
            for n in range(size):
                pair = np.float32(np.int32(pairs[row, path, n]))
                aoa = np.floor((pair + half) * per_row)
                own[3 * n] = fields[n]
                own[3 * n + 1] = squash(aoa - last_aoa, scale)
                own[3 * n + 2] = squash(pair - aoa * width - last_aod, scale)


@kernel
def _write_grid(rows: Ints, priors: Floats, out: Floats32) -> None:
    """`priors` has one entry for each of `rows`."""
    for i, row in enumerate(rows):
        flat = priors[i].reshape(-1)
        for n in range(flat.size):
            out[row, n] = _scaled(flat[n])


@inline
def _two_largest(probes: Probes, row: int, begin: int, end: int) -> tuple[float, float]:
    """The powers of two different pairs, among the pilots from `begin` to `end - 1`."""
    first, second, leader = 0.0, 0.0, -1
    if end - begin == probes.slot.shape[1]:  # all pilots, so each pair can be visited once
        for m in range(probes.size[row]):
            value = power(probes.sums[row, m])
            first, second = larger(first, value), larger(second, smaller(first, value))
        return first, second
    for m in range(begin, end):
        slot = probes.slot[row, m]
        value = power(probes.sums[row, slot]) * (slot != leader)
        leader = slot if value > first else leader
        first, second = larger(first, value), larger(second, smaller(first, value))
    return first, second


@kernel
def _write_context(
    rows: Ints,
    block: Ints,
    steps: int,
    snr: Floats,
    betas: Floats,
    assumed: Floats,  # (2,): in place of `betas`, unless NaN
    grid: Ints,
    estimates: Ints,
    previous: Ints,  # the estimates at the last call; updated
    edges: Ints,
    probes: Probes,
    out: Floats32,  # still holds the last observation, whose moves are shifted along
) -> None:
    base = out.shape[1] - SHARED - PER_PATH * estimates.shape[1]
    for row in rows:
        begun = block[row] > 0
        out[row, base] = 1 - block[row] / steps
        out[row, base + 1] = squash(log(snr[row]) * (10 / np.log(10)) - 20, 20.0)
        for axis in range(2):
            beta = assumed[axis] if assumed[axis] >= 0 else betas[row, axis]
            out[row, base + 2 + axis] = 2 * beta - 1
        for path in range(estimates.shape[1]):
            at = base + SHARED + PER_PATH * path
            for n in range(7, 3, -1):
                out[row, at + n] = out[row, at + n - 2] if begun else 0.0
            for axis in range(2):
                beam = estimates[row, path, axis]
                out[row, at + axis] = (2 * beam + 1) / grid[axis] - 1
                move = beam - previous[row, path, axis] if begun else 0
                out[row, at + 2 + axis] = squash(move, 4.0)
                previous[row, path, axis] = beam
            first, second = _two_largest(probes, row, edges[path], edges[path + 1])
            out[row, at + 8] = 2 * squash(log(1 + first), 5.0) - 1 if begun else 1.0
            out[row, at + 9] = 2 * squash(log(1 + second), 5.0) - 1 if begun else -1.0
