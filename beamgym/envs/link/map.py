"""`observation="map"`: each narrow pair's last reading and its freshness.

An action scores the pairs, or gives a few weights from which the scores follow.
"""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from beamgym.envs.base import checked_shares
from beamgym.envs.link.view import Direct
from beamgym.radio.codebook import Codebook
from beamgym.radio.tracker import Radio
from beamgym.support.compiled import inline, kernel
from beamgym.support.typing import Floats, Floats32, Ints

HALF_FRESH = 8.0  # blocks, after which a reading's freshness is a half
METRES = 100.0  # the position that is given as 1
SENSED = {"position": 2, "orientation": 4}  # entries
LEVEL_DB = 48.0  # from the level 0 to the level 1
MIDDLE_DB = 28.0  # the level 0, over the noise
WEIGHTS = 7  # entries of that action
QUEUES = 5  # which its first entries weigh
USUAL = np.array([1.0, 0.5, 0.5, 0.5, 0.5])  # each queue's weight at an action of 0
FRESH_DB = 10.0  # what freshness is worth
HALVING_DB = 4.0  # what halves a pair's strength
HYSTERESIS_DB = 2.0
Round = tuple[Ints, Ints, Ints]  # a view's `used`, `counts` and `pilots`


def map_size(radio: Radio) -> int:
    """Of the observation."""
    return 2 * radio.narrow_pairs + sum(SENSED[name] for name in radio.sensors)


def sensed_entries(readings: dict[str, Floats]) -> Floats:
    """The end of the observation, from the readings of one block (3,) or of many (blocks, 3)."""
    entries = []
    if "position" in readings:
        entries += list(readings["position"].T[:2] / METRES)
    if "orientation" in readings:
        yaw, pitch, roll = np.radians(readings["orientation"].T)
        entries += [np.cos(yaw), np.sin(yaw), np.sin(pitch), np.sin(roll)]
    return np.asarray(np.clip(entries, -1, 1).T)


class MapView(Direct):
    """The observation is every pair's level, then every pair's freshness, then what was sensed. An
    action is every pair's score for probing, then for serving."""

    def __init__(self, radio: Radio, size: int) -> None:
        self._pairs = radio.narrow_pairs
        super().__init__(radio, size, map_size(radio))
        self.action_space = spaces.Box(-1.0, 1.0, (2 * self._pairs,), np.float32)
        rx, tx = np.divmod(np.arange(self._pairs), radio.tx.narrow)
        self._numbers = rx * len(radio.tx) + tx  # as pilots name them
        self.middle_db = np.full(size, MIDDLE_DB)  # the level 0

    @property
    def _round(self) -> Round:
        return self.used, self.counts, self.pilots

    def checked_action(self, action: object, shape: tuple[int, ...]) -> NDArray[Any]:
        what = "a score for each narrow pair to probe, and then one for each to serve"
        return checked_shares(action, shape, what).clip(-1, 1)

    def start(self, rows: Ints, told: Ints) -> None:
        super().start(rows, told)
        self.observation[rows] = 0.0
        self.observation[rows, : self._pairs] = -1.0
        if not np.isfinite(self.radio.aligned_snr):  # a table's unit may be any
            self.middle_db[rows] = np.inf  # until something is heard

    def first_round(self) -> Ints:
        """Steps of the golden ratio through the narrow pairs, so that both ends are covered."""
        shares = (0.5 + np.arange(self._first) * (np.sqrt(5) - 1) / 2) % 1
        rx = np.arange(self._first) * self.radio.rx.narrow // self._first
        return np.asarray(rx * len(self.radio.tx) + (shares * self.radio.tx.narrow).astype(int))

    def to_serve(self, rows: Ints, actions: NDArray[Any]) -> Ints:
        best = actions[rows, self._pairs :].argmax(axis=1)
        return np.column_stack(np.divmod(best, self.radio.tx.narrow))

    def choose(self, rows: Ints, actions: NDArray[Any]) -> None:
        """A round takes an equal share of the pilots that are left. Of pairs with equal scores, the
        one with the older reading comes first."""
        left = self.radio.pilots - self.used[rows]
        self.counts[rows] = -(-left // (self.radio.rounds - self.round[rows]))
        self._rank(rows, actions)

    def _rank(self, rows: Ints, actions: NDArray[Any]) -> None:
        _probe_the_best(rows, actions, self.observation, self._numbers, self._round)

    def sense(self, row: int, readings: dict[str, Floats]) -> None:
        self.observation[row, 2 * self._pairs :] = sensed_entries(readings)

    def observe(self, rows: Ints, samples: NDArray[Any]) -> None:
        decibels = 10 * np.log10(self.radio.power(samples[rows]) + 1e-300)
        beams = self.radio.rx.narrow, self.radio.tx.narrow, len(self.radio.tx)
        _enter(rows, decibels, beams, self.round, self._round, self.middle_db, self.observation)


class WeighedMapView(MapView):
    """`action="weights"`. The manual of `BeamLinkEnv` has the meaning of each weight."""

    def __init__(self, radio: Radio, size: int) -> None:
        super().__init__(radio, size)
        self.action_space = spaces.Box(-1.0, 1.0, (WEIGHTS,), np.float32)
        self._bells = bell(radio.rx), bell(radio.tx)

    def checked_action(self, action: object, shape: tuple[int, ...]) -> NDArray[Any]:
        what = "five weights for probing and two for serving (or use action='scores')"
        return checked_shares(action, shape, what).clip(-1, 1)

    def to_serve(self, rows: Ints, actions: NDArray[Any]) -> Ints:
        levels, fresh = self._maps(rows)
        by_level, by_freshness = actions[rows, QUEUES:].T[..., None, None]
        scores = (LEVEL_DB * by_level * levels).astype(np.float64)
        rx, tx = self.served[rows].T
        scores[np.arange(len(rows)), rx, tx] += HYSTERESIS_DB * (rx >= 0)
        scores += FRESH_DB * by_freshness * fresh
        best = scores.reshape(-1, self._pairs).argmax(axis=1)
        return np.column_stack(np.divmod(best, self.radio.tx.narrow))

    def _rank(self, rows: Ints, actions: NDArray[Any]) -> None:
        """The sweep keeps a weight, lest a policy cling to a weak path for good."""
        levels, fresh = self._maps(rows)
        worth = LEVEL_DB * levels + FRESH_DB * fresh
        halvings = (worth.max(axis=(1, 2), keepdims=True) - worth) / HALVING_DB
        # Powers and sums round otherwise on another processor. Those of float64 agree as float32.
        precise = np.exp2(-halvings, dtype=np.float64)
        strength = precise.astype(np.float32)
        around = (self._bells[0] @ precise @ self._bells[1]).astype(np.float32)
        weights = USUAL * np.exp2(actions[rows, :QUEUES], dtype=np.float64)
        _probe_by_queues(
            rows, weights, strength, around, self.observation, self._numbers, self._round
        )

    def _maps(self, rows: Ints) -> tuple[Floats32, Floats32]:
        """Levels and freshness, each (rows, rx, tx)."""
        shape = -1, self.radio.rx.narrow, self.radio.tx.narrow
        levels = self.observation[rows, : self._pairs]
        fresh = self.observation[rows, self._pairs : 2 * self._pairs]
        return levels.reshape(shape), fresh.reshape(shape)


def bell(end: Codebook) -> Floats32:
    """How near each two narrow beams are, from 0 to 1. The deviation is one beam's width."""
    exponents = (end.apart**2).sum(axis=2) / 2
    return np.asarray(np.exp(-exponents) * (exponents < 20), np.float32)  # tiny numbers are slow


@kernel
def _enter(
    rows: Ints,
    decibels: Floats,  # (len(rows), pilots)
    beams: tuple[int, int, int],
    rounds: Ints,
    this_round: Round,
    middle_db: Floats,
    observation: Floats32,
) -> None:
    """End a round. The first of a block makes all earlier readings older."""
    used, counts, pilots = this_round
    narrow_rx, narrow_tx, beams_tx = beams
    pairs = narrow_rx * narrow_tx
    for n, row in enumerate(rows):
        fresh = observation[row, pairs:]
        if rounds[row] == 0:
            for pair in range(pairs):
                fresh[pair] /= np.float32(1) + fresh[pair] / np.float32(HALF_FRESH)
        sent = range(used[row], used[row] + counts[row])
        loudest = -np.inf
        for m in sent:
            loudest = max(loudest, decibels[n, m])
        if middle_db[row] == np.inf and loudest > -300:
            middle_db[row] = loudest
        for m in sent:
            pair = pilots[row, m] // beams_tx * narrow_tx + pilots[row, m] % beams_tx
            level = (decibels[n, m] - middle_db[row]) / LEVEL_DB
            observation[row, pair] = min(max(level, -1.0), 1.0)
            fresh[pair] = 1.0
        used[row] += counts[row]
        rounds[row] += 1


@kernel
def _probe_the_best(
    rows: Ints, scores: Floats32, observation: Floats32, numbers: Ints, this_round: Round
) -> None:
    """The best pairs so far are kept in order. Pilots beyond the pairs repeat them."""
    used, counts, pilots = this_round
    best = np.empty(numbers.size + 1, np.int64)
    for row in rows:
        score = scores[row]
        fresh = observation[row, numbers.size :]
        kept = min(counts[row], numbers.size)
        for pair in range(numbers.size):
            place = min(pair, kept)
            while place > 0:
                other = best[place - 1]
                older = score[pair] == score[other] and fresh[pair] < fresh[other]
                if not (score[pair] > score[other] or older):
                    break
                best[place] = other
                place -= 1
            best[place] = pair
        for m in range(counts[row]):
            pilots[row, used[row] + m] = numbers[best[m % kept]]


@kernel
def _probe_by_queues(
    rows: Ints,
    weights: Floats,  # (len(rows), QUEUES)
    strength: Floats32,  # (len(rows), rx, tx)
    around: Floats32,  # likewise
    observation: Floats32,
    numbers: Ints,
    this_round: Round,
) -> None:
    """Five queues of pairs share the pilots, as parties share seats by Sainte-Lague's rule: the
    next one goes to the head of the queue with the highest weight / (pairs it has given + 1/2)."""
    used, counts, pilots = this_round
    pairs = numbers.size
    queues = np.empty((QUEUES, pairs), np.float32)
    heads = np.empty(QUEUES, np.int64)
    given = np.empty(QUEUES, np.int64)
    probed_by = np.full(pairs, -1)  # the last row that probed each pair
    for n, row in enumerate(rows):
        fresh = observation[row, pairs:]
        _fill_queues(fresh, strength[n], around[n], queues)
        for queue in range(QUEUES):
            heads[queue] = _take_head(queues[queue])
            given[queue] = 0
        sent = 0
        while sent < min(counts[row], pairs):
            queue = _next_queue(weights[n], given, heads, fresh)
            if probed_by[heads[queue]] != row:
                probed_by[heads[queue]] = row
                pilots[row, used[row] + sent] = numbers[heads[queue]]
                sent += 1
            heads[queue] = _take_head(queues[queue])
            given[queue] += 1
        for m in range(used[row] + sent, used[row] + counts[row]):
            pilots[row, m] = pilots[row, m - sent]


@inline
def _fill_queues(fresh: Floats32, strength: Floats32, around: Floats32, queues: Floats32) -> None:
    """What each queue is in falling order of. None of it is negative."""
    beams_rx, beams_tx = strength.shape
    by_tx = np.zeros(beams_tx, np.float32)
    for r in range(beams_rx):
        for t in range(beams_tx):
            by_tx[t] = max(by_tx[t], strength[r, t])
    for r in range(beams_rx):
        by_rx = np.float32(0)
        for t in range(beams_tx):
            by_rx = max(by_rx, strength[r, t])
        for t in range(beams_tx):
            pair = np.uint64(r * beams_tx + t)
            stale = np.float32(1.1) - fresh[pair]
            queues[0, pair] = stale
            queues[1, pair] = strength[r, t]
            queues[2, pair] = stale * around[r, t]
            queues[3, pair] = stale * by_rx
            queues[4, pair] = stale * by_tx[t]


@inline
def _take_head(queue: Floats32) -> int:
    """Strike out the first of the highest. Their bits compare alike, and that vectorises."""
    bits = queue.view(np.int32)
    top = -1
    for pair in range(bits.size):
        top = max(top, (int(np.int64(bits[pair])) << 32) + bits.size - 1 - pair)
    head = bits.size - 1 - top % 2**32
    queue[max(head, 0)] = -1.0
    return head


@inline
def _next_queue(weights: Floats, given: Ints, heads: Ints, fresh: Floats32) -> int:
    """Of equal claims, that of the older reading wins, and then that of the lower pair."""
    winner = 0
    highest = (np.float32(-1), np.float32(0), 0)
    for queue in range(QUEUES):
        quotient = np.float32(weights[queue] / (given[queue] + 0.5))
        claim = (quotient, -fresh[heads[queue]], -heads[queue])
        if claim > highest:
            winner = queue
            highest = claim
    return winner
