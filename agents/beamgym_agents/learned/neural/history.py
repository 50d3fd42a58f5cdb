"""What has been heard of each pair, and the encoder's inputs that follow. It has no weights."""

from typing import Any, NamedTuple

import numpy as np

from beamgym.envs.link.map import HALF_FRESH, MIDDLE_DB
from beamgym.support.typing import Floats, Ints
from beamgym_agents.learned.neural.geometry import LEVELS, Geometry

NARROW_INPUTS, WIDE_INPUTS = 18, 5  # for each pair; the second for each wide level
INPUTS = NARROW_INPUTS + (LEVELS - 1) * WIDE_INPUTS
FACTS = 13
SINKING_DB, RISING_DB = 0.5, 0.3  # by which the top falls in a block, and the floor rises
SETTLING_DB = 6.0  # by which the peak falls in the time of a sweep
LOUDEST_DB = 76.0
SILENT_DB = -1e4


class History(NamedTuple):
    """Levels are in dB, and with noise that is their floor of 0. Each array has the rows first."""

    levels: Floats  # (rows, pairs): the last readings
    fresh: Floats  # (rows, pairs): 1 / (1 + age / HALF_FRESH), or 0 if never heard
    recent: Floats  # (rows, pairs): the same, with the age in sweeps
    change: Floats  # (rows, pairs): of a pair that was probed again, from -1 to 1
    covered: Floats  # (rows, levels - 1, pairs): how lately a wide pair has faced each
    top: Floats  # (rows, 1): the strongest level of the last few blocks
    peak: Floats  # (rows, 1): and of the last few sweeps
    floor: Floats  # (rows, 1): the weakest level of the last few blocks
    blocks: Floats  # (rows, 1)


class Listener:
    """Keeps a `History`. If levels are not `absolute`, only their differences count."""

    def __init__(self, geometry: Geometry, absolute: bool, kind: type[np.floating[Any]]) -> None:
        self._geometry, self._absolute, self._kind = geometry, absolute, kind
        self._sweep = geometry.pairs / geometry.pilots  # blocks
        rx, tx = (end.patterns.sum(2, np.float64).mean(1) for end in geometry.ends.values())
        self._kept = np.exp(-1 / np.maximum(self._sweep / (rx * tx), 2))[:, None].astype(kind)

    def blank(self, rows: int) -> History:
        pairs, wide = self._geometry.pairs, self._geometry.levels - 1
        by_pair, by_row = np.zeros((rows, pairs), self._kind), np.zeros((rows, 1), self._kind)
        silent = 0.0 if self._absolute else SILENT_DB
        covered = np.zeros((rows, wide, pairs), self._kind)
        extremes = by_row + silent, by_row + silent, by_row - SILENT_DB
        return History(by_pair + silent, by_pair, by_pair, by_pair, covered, *extremes, by_row)

    def hear(
        self, last: History, logs: Floats, pilots: Ints, powers: Floats
    ) -> tuple[History, Floats]:
        """The next history, and the inputs (channels, rows, pairs).

        Args:
            logs: (rows, pairs): the log of each pair's last chance of being the best.
            pilots, powers: (rows, pilots). The powers are linear.
        """
        heard = (10 * np.log10(powers + (1 if self._absolute else 1e-300))).astype(self._kind)
        loudest = heard.max(axis=1, keepdims=True)
        top = np.maximum(last.top - SINKING_DB, loudest)
        peak = np.maximum(last.peak - SETTLING_DB / max(self._sweep, 24), loudest)
        floor = np.minimum(last.floor + RISING_DB, heard.min(axis=1, keepdims=True))
        floor = np.maximum(floor, top - 40)
        chances = np.exp(logs)
        trust = chances * last.recent + 1e-12
        under_top = (trust * np.maximum(last.levels - top, -30)).sum(axis=1, keepdims=True)
        expected = top + under_top / trust.sum(axis=1, keepdims=True)  # of the best pair

        level, pair = np.divmod(pilots, self._geometry.pairs)
        narrow = np.nonzero(level == 0)
        at = narrow[0], pair[narrow]
        moved = heard[narrow] - last.levels[at]
        levels, change = last.levels.copy(), np.zeros_like(last.change)
        fresh = last.fresh / (1 + last.fresh / HALF_FRESH)
        recent = last.recent / (1 + last.recent / self._sweep)
        levels[at] = heard[narrow]
        fresh[at] = recent[at] = 1
        change[at] = last.fresh[at] * np.tanh(moved / 6)

        loudness = self._loudness(top)
        below = np.maximum(heard - top, -30) / 10
        samples = 2 * np.array(
            [
                np.exp((heard - loudest) / 3),
                np.ones_like(heard),
                below + 1,
                2 * np.tanh((np.maximum(heard - top + loudness, 0) / 10) ** 2),
                2 * np.exp(2 * below),
                np.maximum(heard - loudest, -12) / 6 + 1,
                np.tanh((heard - expected) / 6),
                np.tanh((np.maximum(heard - floor, 0)) / 6),
            ]
        )
        wide, covered = self._wide_inputs(level, pair, samples[:4], last.covered)
        inputs = np.zeros((len(wide) + NARROW_INPUTS, *levels.shape), self._kind)
        inputs[: len(wide)] = wide
        rest = inputs[len(wide) :]
        rest[0] = recent
        rest[1] = recent * np.maximum(np.minimum(levels - expected, 10), -20) / 8
        rest[2] = 2 * np.sqrt(recent) * np.exp(np.minimum(np.maximum(levels - peak, -60), 0) / 6)
        rest[3] = np.maximum(logs, -12) / 4 + 1.5
        rest[4] = 3 * np.sqrt(chances)
        rest[5, *at] = 2 * last.recent[at] * np.tanh(moved / 3)
        rest[10] = fresh
        rest[11] = fresh * (np.maximum(levels - top, -30) / 10 + 1)
        rest[12] = loudness / 20 - 1
        rest[13] = 4 * change
        rest[_SAMPLED, *at] = samples[:, *narrow]
        history = History(levels, fresh, recent, change, covered, top, peak, floor, last.blocks + 1)
        return history, inputs

    def _wide_inputs(
        self, level: Ints, pair: Ints, samples: Floats, covered: Floats
    ) -> tuple[Floats, Floats]:
        """Each wide sample, spread over the pairs that it faces; and the next `covered`."""
        geometry, (rows, wide, pairs) = self._geometry, covered.shape
        if not wide:
            return np.zeros((0, rows, pairs)), covered
        rx, tx = np.divmod(pair, geometry.tx.size)
        of_level = level[:, None] == np.arange(1, wide + 1)[:, None]  # (rows, wide, pilots)
        weights = samples.swapaxes(0, 1)[:, None] * of_level[:, :, None]
        at_rx = geometry.rx.patterns[level - 1, rx].swapaxes(1, 2)
        spread = (weights[..., None, :] * at_rx[:, None, None]).reshape(rows, -1, level.shape[1])
        spread = spread @ geometry.tx.patterns[level - 1, tx]
        spread = 3 * np.tanh(spread.reshape(rows, wide, -1, pairs) / 3)
        covered = np.maximum(covered * self._kept, np.minimum(spread[:, :, 1] / 1.7, 1))
        inputs = np.concatenate([spread, covered[:, :, None]], axis=2)[:, ::-1]
        return inputs.reshape(rows, -1, pairs).swapaxes(0, 1), covered

    def _loudness(self, top: Floats) -> Floats:
        """The top, over the noise."""
        return np.minimum(top, LOUDEST_DB) if self._absolute else np.full_like(top, MIDDLE_DB)

    def facts(self, history: History, logs: Floats, served: Ints) -> Floats:
        """How sure the encoder is, how loud the link, and what has changed: (rows, FACTS)."""
        chances = np.exp(logs)
        at = np.arange(len(logs)), served
        top, loudness = history.top[:, 0], self._loudness(history.top)[:, 0]
        entropy = -(chances * logs).sum(axis=1)
        facts = [
            chances[at] * 2 - 1,
            np.log(entropy + 0.01) / 2,
            entropy / 2 - 1,
            loudness / 15 - 1.5,
            np.exp(-loudness / 8) * 3 - 1,
            np.maximum(history.levels[at] - top, -10) / 4,
            (chances * history.fresh).sum(axis=1) * 4 - 3,
            (chances * history.change).sum(axis=1) * 4,
            abs(history.change).sum(axis=1) * (3 / self._geometry.pilots),
            (history.fresh > 0).sum(axis=1) * (2 / self._geometry.pairs) - 1,
            np.minimum(history.peak[:, 0] - top, 20) / 6,
            np.maximum(top - history.floor[:, 0], 0) / 12 - 1,
            8 / (4 + history.blocks[:, 0]),
        ]
        return np.array(facts, self._kind).T


_SAMPLED = np.array([6, 14, 15, 17, 16, 7, 8, 9])[:, None]  # the inputs that take a sample's values
