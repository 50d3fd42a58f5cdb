"""`flow`: a moving map where the channel is loud and steady, and `search` where it is not."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Ints
from beamgym_agents.trackers.bandit import Bandit
from beamgym_agents.trackers.defaults import tuned, written_defaults
from beamgym_agents.trackers.dense_search import DenseSearch
from beamgym_agents.trackers.kalman_map import MOST_PAIRS
from beamgym_agents.trackers.lone_path import MapOrPath
from beamgym_agents.trackers.moving_map import MovingMap
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.steadiness import CLEAR, LOUD, MEMORY, Flicker

SEARCH = {key: own for key, own in written_defaults(DenseSearch).items() if own is not None}
Half = DenseSearch | MovingMap | Bandit
DECIDED = 15.0  # nats, by which the map must lead on a table for the search to sleep


@tuned("flow")
class Flow:
    """The half that leads chooses the probes and the served pair. With arrays, the map leads while
    the samples hardly flicker. On a table, the half that has predicted them better leads.

    Args:
        options: those of `MovingMap`, `MapOrPath` and `DenseSearch`. Those that `search` has too
            have its tuned defaults.
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "spread_db": (4.0, 10.0),
        "ends": (0.05, 0.3),
        "own": (0.01, 0.12),
        "reach": (0.6, 1.6),
        "pace": (0.001, 0.004),
        "speed": (0.015, 0.06),
        "daring": (2.0, 4.5),
        "scout": (0.02, 0.25),
        "clear_db": (15.0, 26.0),
        "rough": (0.05, 0.3),
        "faith": (0.03, 0.3),
        "refill": (0.004, 0.025),
    }
    FURTHER = written_defaults(MapOrPath) | SEARCH

    def __init__(self, radio: Radio, **options: Any) -> None:
        searching = {key: options.pop(key) for key in options.keys() & SEARCH.keys()}
        if unknown := options.keys() - self.FURTHER.keys():
            raise TypeError(f"Flow has no option {min(unknown)!r}.")
        self._radio, self._shape = radio, (radio.rx.narrow, radio.tx.narrow)
        self._dense = DenseSearch(radio, **searching)
        self._table = radio.tx.weights is None
        self._map = MapOrPath(radio, **options) if np.prod(self._shape) <= MOST_PAIRS else None
        starved = not self._map and radio.pilots == 1  # the dense search follows next to nothing
        self._search = Bandit(radio) if starved else self._dense

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._rng, self._flicker = rng, Flicker(self._radio)
        self._block = self._round = 0
        self._record = 0.0  # on a table: by how much the map has lately predicted better, in nats
        self._wakes = 0  # on a table, the search sleeps until this block
        self.leader = self._next_leader()
        for half in self._awake():
            half.reset(start, rng)

    def _next_leader(self) -> Half:
        alone = self._radio.pilots == 1
        steady = self._record > 0 if self._table else self._flicker.steady or alone
        return self._map if self._map and steady else self._search

    def _awake(self) -> list[Half]:
        """Those that hear the samples. The search sleeps while it is of no use, to save time."""
        wanted = self._block >= self._wakes if self._table else self.leader is self._search
        return [self._search, self._map] if self._map and wanted else [self.leader]

    def probe(self) -> Ints:
        return self.leader.probe()

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        known = self._map and self._map.heard  # first samples say only what the level is
        for half in self._awake():
            half.observe(pairs, samples)
        if self._map and not self._round:
            powers = self._radio.power(samples)
            if not self._table:
                near_noise = self.leader is self._map and self._map.faint
                self._flicker.note(self._block, pairs, powers, CLEAR if near_noise else LOUD)
            elif known and powers.any() and self._block >= self._wakes:
                self._record += self._map.evidence - self._dense.evidence - self._record / MEMORY
        self._round += 1

    def serve(self) -> Ints:
        served = {half: half.serve() for half in self._awake()}
        self._block, self._round = self._block + 1, 0
        if self._record > DECIDED:
            self._record, self._wakes = DECIDED / 2, self._block + MEMORY
        old, self.leader = self.leader, self._next_leader()
        pair = served[self.leader if self._table else old]
        if self._map:
            start, knows = (int(pair[0]), int(pair[1])), self._map.knows_a_path()
            if self._search in self._awake() and self._search not in served:
                self._search.reset(start if knows else None, self._rng)
            elif self.leader is not old and self.leader is self._map and not knows:
                self._map.reset(start, self._rng)  # the search has used wide beams alone
        return pair

    def rank(self) -> Ints | None:
        if self._table and self.leader is self._map:
            return best_pairs(self._map.ahead.reshape(self._shape))
        return self._search.rank()
