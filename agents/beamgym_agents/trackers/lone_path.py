"""How `flow` keeps a steady path that is little above the noise. See docs/flow.md."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.moving_map import MovingMap
from beamgym_agents.trackers.patterns import expected_gains, mean_gains, spreading

SNRS = 10 ** (np.arange(-1, 24, 4, dtype=np.float32) / 10)  # that the path may have
LEAK = 0.003  # the share of its power that every pair hears
ROUGH = 0.35  # the error of a pair's expected amplitude, as a share of it
TAILS = 5  # degrees of freedom of that error
SWELLING = 0.05  # the chance in a block of the next higher SNR, and of the next lower
JUMP = 0.002  # and that the path starts afresh, anywhere
HEAT = 0.2  # of the noise on the log chances, by which it explores
FEWEST_PILOTS = 4  # with fewer, it loses a moving path, and clings to a weak one
HOLDS_DB, WAKES_DB = 1.0, 5.0  # above `faint_db`, it keeps the lead so far, and listens so far


class LonePath:
    """The chance that one steady path lies in each narrow pair, with each of `SNRS`.

    Args:
        moving: the chance in a block that it moves, by about a beam.

    Attributes:
        chances: (SNRs, rx, tx).
        usual: (rx, tx): the chances at first, and of a path that starts afresh.
    """

    def __init__(self, radio: Radio, moving: float) -> None:
        ends, self._moving = (radio.rx, radio.tx), moving
        gains = [mean_gains(end) for end in ends]
        self._gains = [(own / own[: own.shape[1]].max(axis=0)).astype(np.float32) for own in gains]
        self._moves = [spreading(end, 1.0) for end in ends]
        self.usual = np.full((radio.rx.narrow, radio.tx.narrow), 1.0)
        self.usual /= self.usual.size
        steps = np.eye(len(SNRS), k=1) + np.eye(len(SNRS), k=-1)
        self._swells = np.eye(len(SNRS)) + SWELLING * (steps - np.diag(steps.sum(axis=0)))

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._rng, self.chances = rng, np.tile(self.usual, (len(SNRS), 1, 1))
        if start is not None:
            self.chances[:, start[0], start[1]] = 10
        self.chances /= self.chances.sum()
        self._probed = np.zeros(self.usual.size)  # in this block

    def probe(self, count: int) -> Ints:
        chances = self.chances.sum(axis=0)
        worths = np.log(chances + 1e-300) + HEAT * self._rng.gumbel(size=chances.shape)
        best = np.resize(np.lexsort((-worths.ravel(), self._probed)), count)
        self._probed[best] += 1
        return np.column_stack(np.unravel_index(best, chances.shape))

    def observe(self, pairs: Ints, powers: Floats) -> None:
        """A sample's amplitude has Student's law, with about the mean and variance of Rice's."""
        rx, tx = (gains[beams] for gains, beams in zip(self._gains, pairs.T, strict=True))
        snrs = (rx[:, :, None] * tx[:, None] + LEAK)[:, None] * SNRS[:, None, None]
        variances = 0.5 - 0.25 / (1 + snrs) + ROUGH**2 * snrs
        misses = np.sqrt(powers).astype(np.float32)[:, None, None, None] - np.sqrt(snrs + 0.8)
        logs = -(np.log(variances) + (TAILS + 1) * np.log1p(misses**2 / variances / TAILS)) / 2
        logs = logs.sum(axis=0, dtype=np.float64) + np.log(self.chances + 1e-300)
        self.chances = np.exp(logs - logs.max())
        self.chances /= self.chances.sum()

    def serve(self) -> Ints:
        expected = expected_gains(self._gains, self.chances.sum(axis=0))
        now = (self._swells @ self.chances.reshape(len(SNRS), -1)).reshape(self.chances.shape)
        now += self._moving * (self._moves[0] @ now @ self._moves[1].T - now)
        self.chances = (1 - JUMP) * now + JUMP * self.usual / len(SNRS)
        self._probed[:] = 0
        return np.array(divmod(expected.argmax(), expected.shape[1]))


class MapOrPath(MovingMap):
    """Near the noise a map of levels takes every spike for news. So with arrays, a `LonePath`
    serves and has most of the pilots while the map's best level is low.

    Args:
        faint_db: that level. With 0 the map plays alone.
        moving: as for `LonePath`.
        options: those of `MovingMap`.

    Attributes:
        faint: whether the path leads.
    """

    def __init__(
        self, radio: Radio, faint_db: float = 10.0, moving: float = 0.03, **options: Any
    ) -> None:
        super().__init__(radio, **options)
        self._faint_db = faint_db
        suits = radio.tx.weights is not None and radio.pilots >= FEWEST_PILOTS and faint_db
        self._path = LonePath(radio, moving) if suits else None

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        self._rng, self.faint, self._listener, self._sent = rng, False, self._path, 0
        if self._path:
            self._path.reset(start, rng)

    def _probes(self, count: int) -> Ints:
        if not (self._listener and self.faint):
            return super()._probes(count)
        # Of six pilots, one sweeps and one is the map's, or a louder path would never be heard.
        turns, self._sent = (self._sent + np.arange(count)) % 6, self._sent + count
        sweeping, mapping = np.bincount(turns, minlength=6)[::3].tolist()
        own = self._listener.probe(count - sweeping - mapping)
        return np.vstack([own, self._scout.sweep.take(sweeping), super()._probes(mapping)])

    def observe(self, pairs: Ints, samples: NDArray[np.generic]) -> None:
        super().observe(pairs, samples)
        if self._listener:
            self._listener.observe(pairs, self._radio.power(samples))

    def serve(self) -> Ints:
        pair, above = super().serve(), self.levels.max() - self._faint_db
        if self._listener:
            self.faint, own = above < HOLDS_DB * self.faint, self._listener.serve()
            pair = own if self.faint else pair
        elif self._path and above < WAKES_DB:
            self._path.reset((int(pair[0]), int(pair[1])), self._rng)
        self._listener = self._path if above < WAKES_DB else None
        return pair
