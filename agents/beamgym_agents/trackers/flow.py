"""`flow`: a moving map where the channel is loud and steady, and `search` where it is not."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.bandit import Bandit
from beamgym_agents.trackers.defaults import with_defaults, written_defaults
from beamgym_agents.trackers.kalman_map import MOST_PAIRS
from beamgym_agents.trackers.moving_map import MovingMap
from beamgym_agents.trackers.pilots import (
    LOUD,
    effective_powers,
    effective_snr,
    is_table,
)
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.search import CoherentSearch
from beamgym_agents.trackers.weak_path import LowSnrMap

MAP_OPTIONS = written_defaults(LowSnrMap)
SEARCH_OPTIONS = written_defaults(CoherentSearch)
del SEARCH_OPTIONS["motion_model"]  # `flow` has no fitted model
DECIDED = 15.0  # nats, by which the map must lead on a table for the search to sleep
MEMORY = 50  # comparisons, by which it judges who should lead
CLEAR = 20.0  # under this power, noise alone makes a steady pair seem to fade
LOUD_LINK = 100.0  # an aligned SNR
WILDEST_DB = 8.0  # of a change. Cut off so, that of Rayleigh fading or of noise has a mean of 4.7
FADING_DB, STEADY_DB = 4.7, 3.4
RECENT = 8  # pilots, or one block: an older sample is compared with nothing
Half = CoherentSearch | MovingMap | Bandit


class Flow:
    """The half that leads chooses the probes and the served pair. With arrays, the map leads while
    the samples hardly fade. On a table, the half that has predicted them better leads.

    Args:
        options: those of `MovingMap`, `LowSnrMap`, `CoherentSearch` and `SearchTracker`. Each
            acts in its half, so a `price` saves pilots only while the search leads.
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
    PASSED_ON: ClassVar = MAP_OPTIONS | SEARCH_OPTIONS

    def __init__(self, radio: Radio, **options: Any) -> None:
        options = with_defaults(self.PASSED_ON, options)
        self._radio = radio
        self._table = is_table(radio)
        self._bayesian = CoherentSearch(radio, **{name: options[name] for name in SEARCH_OPTIONS})
        self._search: CoherentSearch | Bandit = self._bayesian
        self._map = None
        if radio.narrow_pairs <= MOST_PAIRS:
            self._map = LowSnrMap(radio, **{name: options[name] for name in MAP_OPTIONS})
        elif radio.pilots == 1:  # then `search` follows next to nothing
            self._search = Bandit(radio)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._rng = rng
        self._fading = FadingMeter(self._radio)
        self._block = self._round = 0
        self._record = 0.0  # on a table: by how much the map has lately predicted better, in nats
        self._wakes = 0  # on a table, the search sleeps until this block
        self.leader = self._next_leader()
        for half in self._awake():
            half.reset(start, rng)

    def _next_leader(self) -> Half:
        if self._table:
            steady = self._record > 0
        else:
            steady = self._fading.mean_db < STEADY_DB or self._radio.pilots == 1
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
            powers = effective_powers(self._radio, samples)
            if not self._table:
                near_noise = self.leader is self._map and self._map.faint
                self._fading.note(self._block, pairs, powers, CLEAR if near_noise else LOUD)
            elif known and powers.any() and self._block >= self._wakes:
                self._record += self._map.evidence - self._bayesian.evidence - self._record / MEMORY
        self._round += 1

    def serve(self) -> Ints:
        served = {half: half.serve() for half in self._awake()}
        self._block += 1
        self._round = 0
        if self._record > DECIDED:
            self._record = DECIDED / 2
            self._wakes = self._block + MEMORY
        former = self.leader
        self.leader = self._next_leader()
        pair = served[self.leader if self._table else former]
        if self._map:
            start = int(pair[0]), int(pair[1])
            known = self._map.knows_a_path()
            if self._search in self._awake() and self._search not in served:
                self._search.reset(start if known else None, self._rng)
            elif self.leader is not former and self.leader is self._map and not known:
                self._map.reset(start, self._rng)  # the search has used wide beams alone
        return pair

    def rank(self) -> Ints | None:
        if self._table and self.leader is self._map:
            return best_pairs(self._map.predicted)
        return self._search.rank()


class FadingMeter:
    """The mean change in dB of a loud pair that is probed again. Fading, noise and fast motion all
    raise it. At first it expects a steady channel only of a loud link, and only if that has RSRP,
    which is a mean over a band, or so few pilots that it is likely meant for one."""

    def __init__(self, radio: Radio) -> None:
        likely = radio.measurement == "rsrp" or radio.pilots < 4
        self.mean_db = 0.0 if likely and effective_snr(radio) > LOUD_LINK else FADING_DB
        self._count = 3
        self._recent = max(RECENT // radio.pilots, 1)
        self._latest: dict[tuple[int, ...], tuple[float, int]] = {}  # a pair's power and block

    def note(self, block: int, pairs: Ints, powers: Floats, least: float = LOUD) -> None:
        repeats = []
        for pair, power in dict(zip(map(tuple, pairs.tolist()), powers, strict=True)).items():
            before, then = self._latest.get(pair, (0.0, block))
            if 0 < block - then <= self._recent:
                repeats.append((before, power))
            self._latest[pair] = power, block
        before, power = max(repeats, default=(0.0, 0.0))
        if before > least:
            change = min(abs(10 * math.log10((power + 1) / (before + 1))), WILDEST_DB)
            self._count = min(self._count + 1, MEMORY)
            self.mean_db += (change - self.mean_db) / self._count
