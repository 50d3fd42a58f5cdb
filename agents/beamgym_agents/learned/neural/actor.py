"""The actor, which draws a block's pilots one after another, by the softmax of their *worths*.

A worth is a rule plus a small network's output. The rule is the log of a pair's chance of being the
best, less something for being fresh, and for lying near a pilot that was already drawn. The rule's
weights are linear in the belief's facts, plus another small network's output. Each has values for
the first pilot and for the last.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from beamgym.support.compiled import exp, kernel, larger
from beamgym.support.typing import Floats, Floats32, Ints
from beamgym_agents.learned.neural.backend import Backend
from beamgym_agents.learned.neural.encoder import TIE, Belief, by_channel, by_row
from beamgym_agents.learned.neural.geometry import LEVELS, SCALES, Geometry
from beamgym_agents.learned.neural.weights import ACTOR_WIDTH, LATER, LOSS, TERMS

# For each term of the rule: its usual weight, and what an output of 1 adds. The terms are a
# constant, the later log chance, having been probed within a sweep; the log chance, the same cut
# off at `LIKELY`, the freshness, having just been probed, having been probed at all; and the
# nearness on each scale.
USUAL = np.array([0.0, 0.0, 0.0, 1.0, 0.0, -4.5, 0.0, 0.0, -2.0, 0.0, 0.0])
REACH = np.array([2.0, 0.5, 3.0, 0.8, 1.0, 5.0, 4.0, 2.0, 3.0, 2.0, 1.5])
LIKELY = -4.0
WORTH_GAIN = 3.0
TAKEN = -1e4  # the worth of a pilot that has been drawn
STORED_TERMS = slice(3, 9)  # those that the LSTM of an earlier file weighs


def shares_of(pilots: int) -> Floats:
    """How much the values for the first pilot and for the last count in each draw: (pilots, 2)."""
    late = (np.arange(pilots) + 0.5) / pilots
    return np.column_stack([1 - late, late])


class Actor:
    def __init__(self, weights: Mapping[str, Any], geometry: Geometry, backend: Backend) -> None:
        self._weights, self._geometry, self._backend = weights, geometry, backend
        self._shares = shares_of(geometry.pilots).astype(backend.kind)
        self._places = [
            backend.array(end.places.T.astype(backend.kind)) for end in geometry.ends.values()
        ]

    def worths(self, belief: Belief, stored: Floats | None = None) -> tuple[Any, Any]:
        """For the first pilot and the last: the worths (rows, levels, 2, pairs), and the weights of
        nearness (rows, levels, 2, scales). `stored` is what an earlier file's LSTM has asked for.

        No gradient passes back into the encoder.
        """
        w, ops, geometry = self._weights, self._backend, self._geometry
        rows, levels, (rx, tx) = len(belief.logs), geometry.levels, geometry.shape
        summary = ops.array(np.concatenate([ops.plain(belief.context), belief.facts], 1))
        rule = ops.relu(summary @ w["actor.summary"].T) @ w["actor.rule"][: levels * 2 * TERMS].T
        usual = np.full((rows, levels, 2, TERMS), USUAL, ops.kind)
        if stored is not None:
            usual[:, 0, :, STORED_TERMS] += REACH[STORED_TERMS] * stored.reshape(rows, 2, -1)
        rule = ops.array(usual) + ops.array(REACH.astype(ops.kind)) * rule.reshape(usual.shape)
        plain = w["actor.plain"][: levels * 2 * TERMS]
        plain = ops.affine(plain[:, -1], ops.array(belief.facts), plain[:, :-1].T)
        rule = (rule + plain.reshape(usual.shape)) * w["actor.sharpness"]
        terms, inputs = self._planes(belief)
        known = np.concatenate([by_channel(inputs, rx), ops.plain(belief.memory)])
        told = (w["actor.told"] @ summary.T)[:, None, :, None]
        told = told + (w["actor.place.rx"] @ self._places[0])[:, :, None, None]
        told = told + (w["actor.place.tx"] @ self._places[1])[:, None, None]
        hidden = ops.affine(told.reshape(ACTOR_WIDTH, -1), w["actor.pair"], ops.array(known))
        added = (WORTH_GAIN * w["actor.worth"][: 2 * levels]) @ ops.relu(hidden)
        added = by_row(added, rx, rows).reshape(rows, levels, 2, rx * tx)
        by_terms, by_nearness = rule[..., : -len(SCALES)], rule[..., -len(SCALES) :]
        return by_terms @ ops.array(terms) + added, by_nearness

    def _planes(self, belief: Belief) -> tuple[Floats, Floats]:
        """The rule's terms (rows, levels, terms, pairs), and the network's inputs."""
        history, logs, levels = belief.history, belief.logs, self._geometry.levels
        rows, _, pairs = logs.shape
        terms = np.zeros((rows, levels, TERMS - len(SCALES), pairs), logs.dtype)
        terms[:, :, 0] = 1
        terms[:, :, 1] = logs[:, LATER, None]
        terms[:, :, 2] = history.recent[:, None]
        terms[:, :, 3] = logs[:, :levels]
        terms[:, :, 4] = np.maximum(logs[:, :levels], LIKELY)
        terms[:, 0, 5] = history.fresh
        terms[:, 1:, 5] = history.covered
        terms[:, 0, 6] = history.fresh == 1
        terms[:, 0, 7] = history.fresh > 0
        inputs = np.zeros((2 * LEVELS + 4, rows, pairs), logs.dtype)
        inputs[:levels] = np.maximum(logs[:, :levels], -14).swapaxes(0, 1) / 3 + 2
        inputs[LEVELS : LEVELS + levels] = 2 * terms[:, :, 5].swapaxes(0, 1)
        inputs[-4] = np.maximum(logs[:, LATER], -14) / 3 + 2
        inputs[-3] = logs[:, LOSS]
        inputs[-2] = 2 * history.recent
        inputs[-1] = history.recent * (np.maximum(history.levels - history.peak, -30) / 8 + 2)
        return terms, inputs

    def draw(self, worths: Floats, nearness: Floats, rng: np.random.Generator | None) -> Ints:
        """Each row's pilots, as level * pairs + pair. With no `rng`, the worthiest."""
        geometry, rows = self._geometry, len(worths)
        if geometry.sweeps:
            return np.tile(np.arange(geometry.pairs), (rows, 1))
        nearness = np.concatenate([nearness, np.full_like(nearness[..., :1], TAKEN)], axis=3)
        chances = np.zeros((rows, geometry.pilots))
        if rng is not None:
            chances = 1 - rng.random(chances.shape)
        bells = geometry.rx.bells, geometry.tx.bells
        return _draw(worths.copy(), nearness, self._shares, *bells, chances)


@kernel
def _draw(
    worths: Floats,  # (rows, levels, 2, pairs), which it changes
    nearness: Floats,  # (rows, levels, 2, scales + 1)
    shares: Floats,
    rx_bells: Floats32,
    tx_bells: Floats32,
    chances: Floats,  # (rows, pilots): in (0, 1], or 0 for the first of the worthiest
) -> Ints:
    _, levels, _, pairs = worths.shape
    width = len(tx_bells)
    pilots = np.empty(chances.shape, np.int64)
    now = np.empty(levels * pairs)
    for row, n in np.ndindex(len(chances), len(shares)):
        for level in range(levels):
            first, last, out = worths[row, level, 0], worths[row, level, 1], now[level * pairs :]
            for pair in range(pairs):
                out[pair] = shares[n, 0] * first[pair] + shares[n, 1] * last[pair]
        pilots[row, n] = pilot = _pick(now, float(chances[row, n]))
        level, rx, tx = pilot // pairs, pilot % pairs // width, pilot % width
        for end, scale, r in np.ndindex(2, rx_bells.shape[1], len(rx_bells)):
            weight = nearness[row, level, end, scale] * rx_bells[rx, scale, r]
            if weight:
                line, bell = worths[row, level, end, r * width :], tx_bells[tx, scale]
                for t in range(width):
                    line[t] += weight * bell[t]
    return pilots


@kernel
def _pick(worths: Floats, chance: float) -> int:
    """By their softmax, which overwrites them."""
    highest = worths[0]
    for n in range(worths.size):
        highest = larger(highest, worths[n])
    if not chance:
        for n in range(worths.size):
            if worths[n] >= highest - TIE:
                return n
    for n in range(worths.size):
        worths[n] = exp(worths[n] - highest)
    left = chance * worths.sum()
    for n in range(worths.size):
        left -= worths[n]
        if left <= 0:
            return n
    return int(worths.argmax())  # only by rounding
