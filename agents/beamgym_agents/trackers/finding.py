"""What the baselines share: the sweep, what counts as a path, and steps of several blocks."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.aiming import Aim, repeated
from beamgym_agents.trackers.ranking import RANKED, behind
from beamgym_agents.trackers.sweeping import Sweep, sweep_widths

STRONG = 0.5  # of the strongest power: a pair with less is ranked behind neighbours not tried


class Finding(ABC):
    """A tracker that goes in *steps*, each of which compares several pilots. A step is a block; but
    one pilot compares with nothing, so then a step takes several blocks, and `radio` says so.

    Args:
        threshold: the power over the noise that counts as a path.
        drop: the path also counts as missed when its power falls to this share of its mean.
        path_drop, table_drop: its defaults. Measured powers do not fade to nothing.
        looks: in a table of measured powers most beams may stand far above the noise, so there
            the sweep takes the best of so many beams.
        least_snr: the sweep uses no beams so wide that a pilot's mean SNR is less than this.
        blend_db: over so many dB above that, the sweep's pilots pass from the narrower beams to
            these. With 0 they all switch at once.
        quick: it uses no wider beams than it needs to face all directions in so many blocks.
        floor: `threshold` is at least this share of the SNR of an aligned pair of that width. At a
            very high SNR, side lobes would else count as paths. A table of powers has no floor.
        pooling: n pilots on one pair count n to this power times as much as one.
        forget: the weight of the newest power in the path's mean power.
        spare: with one pilot a block, a step has so many more than it takes to surround a pair.
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "threshold": (3.0, 10.0),
        "path_drop": (0.005, 0.5),
        "table_drop": (0.02, 0.6),
        "least_snr": (0.5, 10.0),
        "spare": (1, 6),
    }

    def __init__(
        self,
        radio: Radio,
        threshold: float,
        drop: float | None,
        looks: int,
        least_snr: float = 2.0,
        blend_db: float = 6.0,
        quick: float = 2.0,
        floor: float = 1e-4,
        pooling: float = 0.7,
        forget: float = 0.3,
        path_drop: float = 0.02,
        table_drop: float = 0.4,
        spare: int = 1,
    ) -> None:
        self._link, self.aim = radio, Aim(radio)
        self._blocks = self.aim.cross + int(spare) if radio.pilots == 1 else 1  # of a step
        if self._blocks > 1:  # phases do not last from block to block, and an answer serves a step
            delay = 1 + radio.delay // self._blocks
            radio = replace(radio, pilots=self._blocks, rounds=1, delay=delay, measurement="power")
        self.radio = radio
        self.noise = float(np.isfinite(radio.aligned_snr))
        self.threshold = threshold * self.noise
        self.measured = radio.tx.weights is None
        self._floor = 0.0 if self.measured else floor * radio.aligned_snr
        # The defaults for measured powers are those for 64 beams across. Fewer beams overlap less.
        self.overlap = self.measured * min(radio.tx.shape[0] / 64, 1.0)
        self._drop = (table_drop if self.measured else path_drop) if drop is None else drop
        self._looks, self._pooling, self._forget = looks, pooling, forget
        narrower, self._widest, self._share = sweep_widths(radio, least_snr, blend_db, quick)
        self._sweeps = Sweep(radio, narrower), Sweep(radio, self._widest)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self.rng, self.pair = rng, np.array(start or (0, 0))
        self._usual = 0.0  # the path's mean power, or 0 while none is confirmed
        self._misses = self._looked = 0
        self._last_round: tuple[Ints, Floats] = self.pair[None], np.zeros(1)
        for sweep in self._sweeps:
            sweep.restart()
        self._served, self._heard = self.pair, list[float]()

    @abstractmethod
    def plan(self) -> Ints:
        """`probe`, for a step."""

    @abstractmethod
    def take(self, pairs: Ints, samples: NDArray[Any]) -> None:
        """`observe`, for a step."""

    def choose(self) -> Ints:
        """`serve`, for a step."""
        return self.pair

    def probe(self) -> Ints:
        if self._blocks == 1:
            return self.plan()
        if not self._heard:
            self._planned = repeated(self.plan(), self._blocks)
        return self._planned[[len(self._heard)]]

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        if self._blocks == 1:
            self.take(pairs, samples)
            return
        self._heard.append(self._link.power(samples)[0])
        if len(self._heard) == self._blocks:
            self.take(self._planned, np.array(self._heard))
            self._heard = []

    def serve(self) -> Ints:
        if not self._heard:
            self._served = self.choose()
        return self._served

    def rank(self) -> Ints | None:
        """On a table: the served pair, the last round's strongest, and then its neighbours."""
        if not self.measured:
            return None
        (pairs, powers), served = self._last_round, self._served
        strong = np.argsort(-powers, kind="stable")[: (powers > STRONG * powers.max()).sum()]
        near = self.aim.around(self.aim.place(served), RANKED)
        return behind(served, np.vstack([pairs[strong], near]))

    def _least(self, pair: Ints) -> float:
        """The power that counts as a path on this pair."""
        if self._floor <= self.threshold:
            return self.threshold
        return max(self.threshold, self._floor / self.aim.area(self.aim.width(pair)))

    def _swept(self, count: int) -> Ints:
        """The sweep's next pairs."""
        wide = int(count * self._share + self.rng.random()) if self._share else 0
        return np.vstack([self._sweeps[0].take(count - wide), self._sweeps[1].take(wide)])

    def _strongest(self, pairs: Ints, powers: Floats, usual: float) -> tuple[Ints, float, bool]:
        """The pair that stands out most, its power less the noise, and whether that is a path."""
        distinct, means, counts = by_pair(pairs, powers - self.noise)
        evidence = means * counts**self._pooling
        best = evidence.argmax()
        heard = evidence[best] >= self._least(distinct[best]) and means[best] >= self._drop * usual
        return distinct[best], means[best], heard and means[best] > 0

    def _note_power(self, power: float) -> None:
        self._usual += (self._forget if self._usual else 1.0) * (power - self._usual)

    def _look(self, pairs: Ints, powers: Floats) -> bool:
        """On a table: keep the sweep's best pair, and say whether that is enough to follow."""
        if not self._looked or powers.max() > self._usual:
            self.pair, self._usual = pairs[powers.argmax()], powers.max()
        self._looked += len(pairs)
        if self._looked >= self._looks and self._usual > self.threshold:
            self._looked = 0
        return not self._looked


def by_pair(pairs: Ints, values: Floats) -> tuple[Ints, Floats, Ints]:
    """The distinct pairs, the mean value of each, and how often each came."""
    keys = pairs[:, 0] << 20 | pairs[:, 1]
    first = (keys[:, None] == keys).argmax(axis=1)
    counts = np.bincount(first)
    distinct = np.flatnonzero(counts)
    return (
        pairs[distinct],
        np.bincount(first, values)[distinct] / counts[distinct],
        counts[distinct],
    )
