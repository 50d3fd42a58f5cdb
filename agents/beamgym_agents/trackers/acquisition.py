"""What six of the baselines share: acquiring a path with a sweep, and noticing that it is gone."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.grid import PairGrid
from beamgym_agents.trackers.pilots import (
    effective_powers,
    effective_snr,
    is_table,
    mean_by_pair,
    noise_power,
    repeated,
)
from beamgym_agents.trackers.ranking import RANKED, best, exceeds
from beamgym_agents.trackers.sweep import Sweep, sweep_widths

STRONG = 0.5  # of the strongest power: a pair with less is ranked behind neighbours not tried
POOLING = 0.7  # n pilots on one pair count n to this power times as much as one
SMOOTHING = 0.3  # the weight of the newest power in the path's mean power
RESCUE = 0.5  # the share of the pilots that sweep after a step without the path
MARGIN = 2.0  # while the path is missed, a new one needs this much more power than the threshold
RIVAL = 2.0  # and while it is heard, this many times the threshold
START_SPREAD = 0.3  # how far off a known start may be, in beams
SWEEP_SPREAD = 0.4  # and a path that the sweep found, in widths of its beam


@dataclass(eq=False, kw_only=True)
class Acquisition(ABC):
    """A tracker that goes in *steps*, each of which compares several pilots. A step is a block; but
    one pilot compares with nothing, so then a step takes several blocks, and `radio` says so.

    Args:
        threshold: the power over the noise that counts as a path. All powers and SNRs are those
            of `effective_powers`.
        path_drop: the path also counts as missed when its power falls to this share of its mean.
        table_drop: in its place on a table. Measured powers do not fade to nothing.
        least_snr: the sweep uses no beams so wide that a pilot's mean SNR is less than this.
        blend_db: over so many dB above that, the sweep's pilots pass from the narrower beams to
            these. With 0 they all switch at once.
        quick: it uses no wider beams than it needs to face all directions in so many blocks.
        floor: `threshold` is at least this share of the SNR of an aligned pair of that width. At a
            very high SNR, side lobes would else count as paths. A table of powers has no floor.
        spare: with one pilot a block, a step has so many more than it takes to surround a pair.
        looks: on a table most beams may stand above the noise, so a sweep compares so many.
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "threshold": (3.0, 10.0),
        "path_drop": (0.005, 0.5),
        "table_drop": (0.02, 0.6),
        "least_snr": (0.5, 10.0),
        "spare": (1, 6),
    }

    radio: Radio = field(kw_only=False)
    threshold: float
    path_drop: float
    table_drop: float
    least_snr: float
    blend_db: float = 6.0
    quick: float = 2.0
    floor: float = 1e-4
    spare: int = 1
    looks: int = 12

    def __post_init__(self) -> None:
        self._link = link = self.radio
        self.grid = PairGrid(link)
        self._blocks = self.grid.cross + int(self.spare) if link.pilots == 1 else 1  # of a step
        if self._blocks > 1:  # phases do not last from block to block, and an answer serves a step
            powers = replace(link, measurement="power", aligned_snr=effective_snr(link))
            delay = 1 + link.delay // self._blocks
            self.radio = replace(powers, pilots=self._blocks, rounds=1, delay=delay)
        self.noise = noise_power(link)
        self.table = is_table(link)
        # The constants for tables are those for 64 beams across. Fewer beams overlap less.
        self.overlap = min(link.tx.shape[0] / 64, 1.0) if self.table else 0.0
        self._side_lobes = 0.0 if self.table else self.floor * effective_snr(link)
        self._drop = self.table_drop if self.table else self.path_drop
        narrower, self._widest, self._wide_share = sweep_widths(
            self.radio, self.least_snr, self.blend_db, self.quick
        )
        self._sweeps = Sweep(link, narrower), Sweep(link, self._widest)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self.rng = rng
        self.pair = self._served = np.array(start or (0, 0))
        self._path_power = 0.0  # its mean, or 0 while no path is confirmed
        self._misses = self._looked = 0
        self._last_round: tuple[Ints, Floats] = self.pair[None], np.zeros(1)
        self._step_powers: list[float] = []
        for sweep in self._sweeps:
            sweep.restart()

    @abstractmethod
    def probe_step(self) -> Ints: ...

    @abstractmethod
    def observe_step(self, pairs: Ints, samples: NDArray[Any]) -> None: ...

    def serve_step(self) -> Ints:
        return self.pair

    def probe(self) -> Ints:
        if self._blocks == 1:
            return self.probe_step()
        if not self._step_powers:
            self._step_pairs = repeated(self.probe_step(), self._blocks)
        return self._step_pairs[[len(self._step_powers)]]

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        if self._blocks > 1:
            self._step_powers.append(effective_powers(self._link, samples)[0])
            if len(self._step_powers) < self._blocks:
                return
            pairs, samples = self._step_pairs, np.array(self._step_powers)
            self._step_powers = []
        self._last_round = pairs, effective_powers(self.radio, samples)
        self.observe_step(pairs, samples)

    def serve(self) -> Ints:
        if not self._step_powers:
            self._served = self.serve_step()
        return self._served

    def rank(self) -> Ints | None:
        """On a table: the served pair, the last round's strongest, and then its neighbours."""
        if not self.table:
            return None
        pairs, powers = self._last_round
        strong = np.argsort(-powers, kind="stable")[: (powers > STRONG * powers.max()).sum()]
        neighbours = self.grid.around(self.grid.place(self._served), RANKED)
        ranked = np.vstack([self._served, pairs[strong], neighbours]).tolist()
        return np.array(list(dict.fromkeys(map(tuple, ranked)))[:RANKED])

    def _threshold_at(self, pair: Ints) -> float:
        side_lobes = self._side_lobes / self.grid.area(self.grid.width(pair))
        return max(self.threshold * self.noise, side_lobes)

    def _sweep(self, count: int) -> Ints:
        wide = int(count * self._wide_share + self.rng.random()) if self._wide_share else 0
        return np.vstack([self._sweeps[0].take(count - wide), self._sweeps[1].take(wide)])

    def _detect(self, pairs: Ints, powers: Floats, expected: float) -> tuple[Ints, float, bool]:
        """The pair that stands out most, its power less the noise, and whether that is a path."""
        distinct, means, counts = mean_by_pair(pairs, powers - self.noise)
        evidence = means * counts**POOLING
        strongest = best(evidence)
        pair, power = distinct[strongest], means[strongest]
        heard = evidence[strongest] >= self._threshold_at(pair) and power >= self._drop * expected
        return pair, power, heard and power > 0

    def _note_power(self, power: float) -> None:
        self._path_power += (SMOOTHING if self._path_power else 1.0) * (power - self._path_power)

    def _look(self, pairs: Ints, powers: Floats) -> bool:
        """On a table: keep the sweep's best pair, and say whether that is enough to follow."""
        if not self._looked or powers.max() > self._path_power:
            self.pair = pairs[powers.argmax()]
            self._path_power = powers.max()
        self._looked += len(pairs)
        if self._looked >= self.looks and self._path_power > self.threshold * self.noise:
            self._looked = 0
        return not self._looked


@dataclass(eq=False, kw_only=True)
class TrackingLoop(Acquisition):
    """Sweeps with wide beams until a sample stands out, then follows the path that it found.

    Where such a beam covers more narrow pairs than there are pilots, narrower levels come between.

    Args:
        patience: blocks in a row without the path, after which it is given up.
        explore: the share of the pilots that sweep while all is well, to meet a stronger path.
        path_fewest: so many pilots follow the path, however many should sweep. On a table, one.
    """

    RANGES: ClassVar[dict[str, Any]] = Acquisition.RANGES | {
        "patience": (1, 5),
        "explore": (0.0, 0.5),
        "path_fewest": (3, 8),
    }

    patience: int = 3
    explore: float
    path_fewest: int

    @abstractmethod
    def begin(self, place: Floats, spread: float) -> None:
        """Start to follow a path that is within about `spread` beams of `place`."""

    @abstractmethod
    def probe_path(self, count: int) -> Ints:
        """This step's `count` pairs for following the path."""

    @abstractmethod
    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        """Take their samples, and return the pair to serve."""

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        self._tracking = start is not None
        self._refining = 0  # the width of the level that it is passing through
        if start is not None:
            self.begin(self.grid.place(self.pair), START_SPREAD)

    def probe_step(self) -> Ints:
        pilots = self.radio.pilots
        if width := self._refining:
            return repeated(self.grid.around(self._acquired, pilots, width, width), pilots)
        share = max(self.explore, RESCUE) if self._misses else self.explore
        swept = int(pilots * share + self.rng.random())
        if not self._tracking:
            self._on_path = 0
            return self._sweep(pilots)
        if not self._path_power:  # a new path needs all pilots
            swept = 0
        fewest = 1 if self.table else int(self.path_fewest)
        if self._blocks > 1:
            fewest = self.grid.cross
        self._on_path = min(max(pilots - swept, fewest), pilots)
        sweep = self._sweep(pilots - self._on_path)
        return np.vstack([self.probe_path(self._on_path), sweep])

    def observe_step(self, pairs: Ints, samples: NDArray[Any]) -> None:
        powers = effective_powers(self.radio, samples)
        if self._refining:
            self._refining = 0
            if powers.max() > self._threshold_at(pairs[0]):
                self._acquire(pairs[powers.argmax()])
            return
        if count := self._on_path:
            _, power, heard = self._detect(pairs[:count], powers[:count], self._path_power)
            self.pair = self.follow(pairs[:count], samples[:count], heard)
            self._misses = 0 if heard else self._misses + 1
            if heard:
                self._note_power(power)
            elif self._misses >= self.patience:
                self._tracking = False
                self._path_power = 0.0
        if count < len(pairs):
            self._observe_sweep(pairs[count:], powers[count:])

    def _observe_sweep(self, pairs: Ints, powers: Floats) -> None:
        pair, power = pairs[powers.argmax()], powers.max()
        threshold = self._threshold_at(pair)
        if not self._tracking and self.table:
            if self._look(pairs, powers):
                self._acquire(self.pair, self._path_power)
        elif not self._tracking or self._misses:
            margin = MARGIN * self.noise if self._tracking else 0.0
            if power > max(threshold + margin, self._drop * self._path_power):
                self._acquire(pair)
        elif power > RIVAL * threshold:
            width = self.grid.width(pair)
            hysteresis = 1.0 if self.table else 2.0
            stronger = exceeds(power * self.grid.area(width), hysteresis * self._path_power)
            if (
                stronger
                and np.abs(self.grid.place(pair) - self.grid.place(self.pair)).max() > width
            ):
                self._acquire(pair)

    def _acquire(self, pair: Ints, power: float = 0.0) -> None:
        """A path whose power is not yet confirmed is given up at its first miss."""
        self._acquired = self.grid.place(pair)
        self.pair = self.grid.nearest(self._acquired)
        self._path_power = power
        self._misses = 0 if power else self.patience - 1
        width = self.grid.width(pair)
        narrower = self.grid.widest(width - 1)
        if narrower > 1 and self.grid.area(width) > self.radio.pilots:
            self._refining = narrower
        self._tracking = not self._refining
        self.begin(self._acquired, SWEEP_SPREAD * width)
