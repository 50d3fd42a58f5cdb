"""The observation: a flat float32 vector within [-1, 1]. `decode` gives it back in natural units.

With `layout="ranked"`, for each path and each of its K likeliest pairs in descending order (ties
to the lower pair number), three entries:

| field      | entry                                                              |
|------------|--------------------------------------------------------------------|
| prior      | 1 + log10(p) / 6, not renormalised; -1 for p up to 1e-12, read as 0 |
| AoA offset | squash(d, 4), d in beams from the last estimate                    |
| AoD offset | likewise                                                           |

With `layout="grid"`, for each path the prior of every pair in pair order, scaled the same way.
Then the context:

| field            | entries | entry                                             |
|------------------|---------|---------------------------------------------------|
| frame left       | 1       | steps left over steps in a frame: 1 down to 0     |
| aligned SNR      | 1       | squash(r0 in dB - 20, 20)                         |
| assumed betas    | 2       | 2 beta - 1: AoA, AoD                              |
| for each path:   |         |                                                   |
| last estimate    | 2       | (2 beam + 1) / grid - 1, the sine of its angle    |
| last three moves | 6       | squash(d, 4): AoA, AoD, newest first; 0 at first  |
| largest powers   | 2       | 2 squash(log(1 + power), 5) - 1; 1 and -1 at first |

squash(x, s) is x / (|x| + s). The powers are the two largest |xi|^2 among the path's own pilots in
the last block, over the noise power; at first they read as infinity and 0, which means certainty.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from beamgym.config import Config
from beamgym.errors import BeamGymError
from beamgym.receiver.frame.beliefs import Beliefs
from beamgym.receiver.frame.memoryless import Memoryless
from beamgym.receiver.frame.probes import Probes
from beamgym.receiver.frame.ranking import Candidates, ranked
from beamgym.support import checks
from beamgym.support.compiled import inline, kernel, larger, log, power, smaller, squash
from beamgym.support.typing import Floats, Floats32, Ints

OBSERVATION_VERSION = 1
SHARED, PER_PATH = 4, 10  # entries of the context
FLOOR, PER_NEPER = 1e-12, 1 / (6 * np.log(10))


class Observation(NamedTuple):
    """An observation in natural units. A batch's leading axes come before the shapes given."""

    pairs: Ints  # (paths, K): the candidates' pair numbers, likeliest first
    prior: Floats  # (paths, K): their probabilities
    offsets: Ints  # (paths, K, 2): from the last estimate, in beams: aoa, aod
    frame_left: Floats  # ()
    aligned_snr: Floats  # (): r0, as a ratio
    betas: Floats  # (2,): aoa, aod
    estimate: Ints  # (paths, 2)
    moves: Ints  # (paths, 3, 2): of the estimate, newest first
    powers: Floats  # (paths, 2)
    grid: Floats | None  # (paths, grid_rx, grid_tx): the whole prior, with layout="grid"


def observation_space(config: Config) -> Any:
    each = config.link.pairs if config.layout == "grid" else 3 * config.candidates
    return spaces.Box(-1.0, 1.0, (SHARED + config.paths * (each + PER_PATH),), np.float32)


def decode(observation: ArrayLike, config: Config) -> Observation:
    """Name the fields of one observation or of a batch. `config` is `env.unwrapped.config`."""
    if not isinstance(config, Config):
        raise BeamGymError(
            "decode needs the config of a BeamTrack id. For a link's entries, see "
            "help(beamgym.BeamLinkEnv)."
        )
    values = checks.reals("The observation", observation, BeamGymError)
    paths, grid = config.paths, np.array(config.link[2:])
    split = paths * (config.link.pairs if config.layout == "grid" else 3 * config.candidates)
    if values.shape[-1:] != (size := split + SHARED + paths * PER_PATH,):
        raise BeamGymError(
            f"The observation has shape {values.shape}; this environment's end in {size}."
        )
    if (np.abs(values) > 1).any():
        raise BeamGymError("The observation leaves [-1, 1]; pass it as it came, not normalised.")
    batch = values.shape[:-1]
    body = values[..., :split].reshape(*batch, paths, -1)
    shared = values[..., split : split + SHARED]
    per_path = values[..., split + SHARED :].reshape(*batch, paths, PER_PATH)
    estimate = np.rint((per_path[..., :2] + 1) * grid / 2 - 0.5).astype(np.int64).clip(0, grid - 1)
    whole = None
    if config.layout == "grid":
        whole = _probability(body).reshape(*batch, paths, *grid)
        top = ranked(whole.reshape(-1, paths, *grid), config.candidates)
        pairs = top.pairs.reshape(*batch, paths, -1)
        prior = top.prior.reshape(pairs.shape)
        offsets = np.stack(np.divmod(pairs, config.grid_tx), axis=-1) - estimate[..., None, :]
    else:
        prior = _probability(body[..., ::3])
        offsets = _beams(body.reshape(*batch, paths, -1, 3)[..., 1:])
        beams = (offsets + estimate[..., None, :]).clip(0, grid - 1)
        pairs = beams[..., 0] * config.grid_tx + beams[..., 1]
    with np.errstate(over="ignore"):
        powers = np.expm1(_unsquash((per_path[..., 8:] + 1) / 2, 5))
    return Observation(
        pairs=pairs,
        prior=prior,
        offsets=offsets,
        frame_left=shared[..., 0],
        aligned_snr=10 ** ((_unsquash(shared[..., 1], 20).clip(-200, 200) + 20) / 10),
        betas=(shared[..., 2:] + 1) / 2,
        estimate=estimate,
        moves=_beams(per_path[..., 2:8]).reshape(*batch, paths, 3, 2),
        powers=powers,
        grid=whole,
    )


def _unsquash(values: Floats, scale: float) -> Floats:
    return np.asarray(scale * values / np.maximum(1 - np.abs(values), 1e-9))


def _beams(values: Floats) -> Ints:
    return np.asarray(np.rint(_unsquash(values, 4)), np.int64)


def _probability(values: Floats) -> Floats:
    return np.where(values > -1, np.exp((values - 1) / PER_NEPER), 0.0)


class Observer:
    """`on_grid` says whether the true paths keep to the beams' directions."""

    def __init__(self, config: Config, size: int, on_grid: bool) -> None:
        link = config.link
        self._config = config
        self._edges = config.edges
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
            priors = receiver.prior(rows, betas).reshape(
                rows.size, config.paths * config.link.pairs
            )
            out[rows, : priors.shape[1]] = 1 + np.log(priors.clip(FLOOR, 1)) * PER_NEPER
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
            entries = out[row, 3 * size * path :]
            for n in range(size):
                fields[n] = _scaled(prior[row, path, n])
            for n in range(size):
                pair = np.float32(np.int32(pairs[row, path, n]))
                aoa = np.floor((pair + half) * per_row)
                entries[3 * n] = fields[n]
                entries[3 * n + 1] = squash(aoa - last_aoa, scale)
                entries[3 * n + 2] = squash(pair - aoa * width - last_aod, scale)


@inline
def _two_largest(probes: Probes, row: int, begin: int, end: int) -> tuple[float, float]:
    """The powers of two different pairs, among the pilots from `begin` to `end - 1`."""
    first, second, leader = 0.0, 0.0, -1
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
