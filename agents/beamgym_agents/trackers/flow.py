"""`flow`: a moving map where the channel is loud and steady, and `search` where it is not."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.receiver.search.tuning import Tuning
from beamgym.support.typing import Ints
from beamgym_agents.trackers.defaults import tuned, written_defaults
from beamgym_agents.trackers.kalman_map import MOST_PAIRS
from beamgym_agents.trackers.moving_map import MovingMap
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.search import Search
from beamgym_agents.trackers.steadiness import MEMORY, Flicker

SEARCH = Tuning._field_defaults | {}  # where the tuning of its `search` began


@tuned("flow")
class Flow:
    """Both halves hear every sample. The one that leads chooses the probes and the served pair.

    Args:
        options: those of `MovingMap`, and the constants of `search` by their names in `Tuning`.
    """

    RANGES: ClassVar[dict[str, Any]] = {}
    FURTHER = written_defaults(MovingMap) | SEARCH

    def __init__(self, radio: Radio, **options: Any) -> None:
        searching = {key: options.pop(key, usual) for key, usual in SEARCH.items()}
        self._radio, self._shape = radio, (radio.rx.narrow, radio.tx.narrow)
        self._search, self._table = Search(radio, **searching), radio.tx.weights is None
        self._map = MovingMap(radio, **options) if np.prod(self._shape) <= MOST_PAIRS else None

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._halves: list[Search | MovingMap] = [self._search, *filter(None, [self._map])]
        for half in self._halves:
            half.reset(start, rng)
        self._rng, self._flicker = rng, Flicker(self._radio)
        self._block = self._round = 0
        self._record = 0.0  # on a table: by how much the map has lately predicted better, in nats
        self.leader = self._next_leader()

    def probe(self) -> Ints:
        return self.leader.probe()

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        for half in self._halves:
            half.observe(pairs, samples)
        if self._map and not self._round:
            powers = self._radio.power(samples)
            if not self._table:
                self._flicker.note(self._block, pairs, powers)
            elif self._heard and powers.any():  # first samples say only what the level is
                self._record += self._map.evidence - self._search.evidence - self._record / MEMORY
        self._round += 1

    def serve(self) -> Ints:
        served = {half: half.serve() for half in self._halves}
        self._block, self._round = self._block + 1, 0
        old, self.leader = self.leader, self._next_leader()
        if old is self._search and self.leader is self._map and not self._map.knows_a_path():
            rx, tx = served[old].tolist()  # it has found one with wide beams alone
            self._map.reset((rx, tx), self._rng)
            return served[old]
        return served[self.leader]

    def _next_leader(self) -> Search | MovingMap:
        self._heard = bool(self._map and self._map.heard)
        steady = self._record > 0 if self._table else self._flicker.steady
        return self._map if self._map and steady else self._search

    def rank(self) -> Ints | None:
        if self._table and self.leader is self._map:
            return best_pairs(self._map.ahead.reshape(self._shape))
        return self._search.rank()
