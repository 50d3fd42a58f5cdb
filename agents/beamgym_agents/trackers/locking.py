"""Finding a path and noticing that it is gone, for trackers whose method only follows one."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym import BeamGymError, Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.aiming import Aim, repeated
from beamgym_agents.trackers.ranking import RANKED, behind
from beamgym_agents.trackers.sweeping import Sweep, sweep_widths

STRONG = 0.5  # of the strongest power: a pair with less is ranked behind neighbours not tried


class Finding:
    """The sweep, and what counts as a path. `Locking` and `Hierarchy` share it.

    Args:
        threshold: the power over the noise that counts as a path.
        drop: the path also counts as missed when its power falls to this share of its mean. By
            default 0.02, but 0.4 for measured powers, which do not fade to nothing.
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
    """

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
    ) -> None:
        self.radio, self.aim = radio, Aim(radio)
        self.noise = float(np.isfinite(radio.aligned_snr))
        self.threshold = threshold * self.noise
        self.measured = radio.tx.weights is None
        self._floor = 0.0 if self.measured else floor * radio.aligned_snr
        # The defaults for measured powers are those for 64 beams across. Fewer beams overlap less.
        self.overlap = self.measured * min(radio.tx.shape[0] / 64, 1.0)
        self._drop = (0.4 if self.measured else 0.02) if drop is None else drop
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

    def _ranked(self, served: Ints) -> Ints | None:
        """On a table: the served pair, the last round's strongest, and then its neighbours."""
        if not self.measured:
            return None
        pairs, powers = self._last_round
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


class Locking(Finding, ABC):
    """Sweeps with wide beams until a sample stands out, then follows the path that it found.

    Where such a beam covers more narrow pairs than there are pilots, narrower levels come between.

    Args:
        patience: blocks in a row without the path, after which it is given up.
        explore: the share of the pilots that sweep while all is well, to meet a stronger path.
        rescue: the share that sweeps after a block without the path.
        fewest: so many pilots follow the path, however many should sweep. By default 8, but 1
            for measured powers.
        margin: while the path is missed but not given up, a new one needs this much more power
            than `threshold`.
        rival: while the path is heard, a new one needs this many times `threshold`,
        stronger: and this many times the path's mean power. By default 2; for measured powers 1.
        told: how far off a known start may be, in beams.
        found: how far off a path that the sweep found may be, in widths of its beam. `climb`
            asks of these two only whether they pass half a beam, and `bandit` uses neither.
        threshold, drop, looks, options: those of `Finding`.
    """

    def __init__(
        self,
        radio: Radio,
        threshold: float = 4.5,
        patience: int = 3,
        explore: float = 0.1,
        drop: float | None = None,
        looks: int = 12,
        rescue: float = 0.5,
        fewest: int | None = None,
        margin: float = 2.0,
        rival: float = 2.0,
        stronger: float | None = None,
        told: float = 0.3,
        found: float = 0.4,
        **options: float,
    ) -> None:
        super().__init__(radio, threshold, drop, looks, **options)
        self._patience, self._explore, self._rescue = patience, explore, max(explore, rescue)
        self._fewest = min(
            radio.pilots, int((1 if self.measured else 8) if fewest is None else fewest)
        )
        self._margin, self._rival = margin * self.noise, rival
        self._stronger = 2.0 - self.measured if stronger is None else stronger
        self._told, self._found = told, found

    @abstractmethod
    def begin(self, place: Floats, spread: float) -> None:
        """Start to follow a path that is within about `spread` beams of `place`."""

    @abstractmethod
    def aimed(self, count: int) -> Ints:
        """This block's `count` pairs for following the path."""

    @abstractmethod
    def follow(self, pairs: Ints, samples: NDArray[Any], heard: bool) -> Ints:
        """Take their samples, and return the pair to serve."""

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        super().reset(start, rng)
        self._locked = start is not None
        self._homing = 0  # the width of the level that it is passing through
        if start is not None:
            self.begin(self.aim.place(self.pair), self._told)

    def probe(self) -> Ints:
        pilots = self.radio.pilots
        if self._homing:
            return repeated(self.aim.around(self._home, pilots, self._homing, self._homing), pilots)
        share = self._rescue if self._misses else self._explore
        sweeping = int(pilots * share + self.rng.random())
        sweeping *= self._usual > 0  # a new path needs all pilots
        self._following = max(pilots - sweeping, self._fewest) if self._locked else 0
        swept = self._swept(pilots - self._following)
        return np.vstack([self.aimed(self._following), swept]) if self._locked else swept

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        own, powers = self._following, self.radio.power(samples)
        self._last_round = pairs, powers
        if self._homing:
            self._homing = 0
            if powers.max() > self._least(pairs[0]):
                self._lock(pairs[powers.argmax()], 0.0)
            return
        if own:
            _, power, heard = self._strongest(pairs[:own], powers[:own], self._usual)
            self.pair = self.follow(pairs[:own], samples[:own], heard)
            self._misses = 0 if heard else self._misses + 1
            if heard:
                self._note_power(power)
            elif self._misses >= self._patience:
                self._locked, self._usual = False, 0.0
        if own < len(pairs):
            self._consider(pairs[own:], powers[own:])

    def _consider(self, pairs: Ints, powers: Floats) -> None:
        """This block's pilots of the sweep."""
        pair, power = pairs[powers.argmax()], powers.max()
        width = self.aim.width(pair)
        if not self._locked and self.measured:
            if self._look(pairs, powers):
                self._lock(self.pair, self._usual)
        elif not self._locked or self._misses:
            if power > max(
                self._least(pair) + self._margin * self._locked, self._drop * self._usual
            ):
                self._lock(pair, 0.0)
        elif (
            power > self._rival * self._least(pair)
            and power * self.aim.area(width) > self._stronger * self._usual
        ):
            place = self.aim.place(pair)
            if np.abs(place - self.aim.place(self.pair)).max() > width:
                self._lock(pair, 0.0)

    def _lock(self, pair: Ints, usual: float) -> None:
        """A path that has not been confirmed is given up at its first miss."""
        self._home, width = self.aim.place(pair), self.aim.width(pair)
        self.pair, self._usual = self.aim.pairs(self._home[None])[0], usual
        self._misses = 0 if usual else self._patience - 1
        narrower = [own for own in self.aim.widths if 1 < own < width]
        self._homing = narrower[-1] if narrower and self.aim.area(width) > self.radio.pilots else 0
        self._locked = not self._homing
        self.begin(self._home, self._found * width)

    def serve(self) -> Ints:
        return self.pair

    def rank(self) -> Ints | None:
        return self._ranked(self.pair)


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


def require_weights(radio: Radio) -> None:
    if radio.tx.weights is None:
        raise BeamGymError("it needs the beams' weights, which a table of powers does not have.")
