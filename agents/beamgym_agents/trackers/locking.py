"""Finding a path and noticing that it is gone, for trackers whose method only follows one."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import BeamGymError, Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.aiming import repeated
from beamgym_agents.trackers.finding import Finding, by_pair

__all__ = ["Locking", "by_pair", "require_weights"]


class Locking(Finding):
    """Sweeps with wide beams until a sample stands out, then follows the path that it found.

    Where such a beam covers more narrow pairs than there are pilots, narrower levels come between.

    Args:
        patience: blocks in a row without the path, after which it is given up.
        explore: the share of the pilots that sweep while all is well, to meet a stronger path.
        rescue: the share that sweeps after a block without the path.
        fewest: so many pilots follow the path, however many should sweep. By default
            `path_fewest`, but 1 for measured powers.
        margin: while the path is missed but not given up, a new one needs this much more power
            than `threshold`.
        rival: while the path is heard, a new one needs this many times `threshold`,
        stronger: and this many times the path's mean power. By default 2; for measured powers 1.
        told: how far off a known start may be, in beams.
        found: how far off a path that the sweep found may be, in widths of its beam. `climb`
            asks of these two only whether they pass half a beam, and `bandit` uses neither.
        threshold, drop, looks, options: those of `Finding`.
    """

    RANGES: ClassVar[dict[str, Any]] = Finding.RANGES | {
        "patience": (1, 5),
        "explore": (0.0, 0.5),
        "path_fewest": (3, 8),
    }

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
        path_fewest: int = 8,
        **options: Any,
    ) -> None:
        super().__init__(radio, threshold, drop, looks, **options)
        self._patience, self._explore, self._rescue = patience, explore, max(explore, rescue)
        usual = self.aim.cross if radio.pilots == 1 else 1 if self.measured else path_fewest
        self._fewest = min(self.radio.pilots, int(usual if fewest is None else fewest))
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

    def plan(self) -> Ints:
        pilots = self.radio.pilots
        if self._homing:
            return repeated(self.aim.around(self._home, pilots, self._homing, self._homing), pilots)
        share = self._rescue if self._misses else self._explore
        sweeping = int(pilots * share + self.rng.random())
        sweeping *= self._usual > 0  # a new path needs all pilots
        self._following = max(pilots - sweeping, self._fewest) if self._locked else 0
        swept = self._swept(pilots - self._following)
        return np.vstack([self.aimed(self._following), swept]) if self._locked else swept

    def take(self, pairs: Ints, samples: NDArray[Any]) -> None:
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


def require_weights(radio: Radio) -> None:
    if radio.tx.weights is None:
        raise BeamGymError("it needs the beams' weights, which a table of powers does not have.")
