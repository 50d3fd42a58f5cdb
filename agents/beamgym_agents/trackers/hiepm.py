"""`hiepm`: hierarchical posterior matching, in a form that tracks.

After Chiu, Ronquillo and Javidi, "Active Learning and CSI Acquisition for mmWave Initial
Alignment". Here the posterior is over both ends, it spreads between blocks, and the path's power
is not known.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.aiming import repeated
from beamgym_agents.trackers.defaults import tuned
from beamgym_agents.trackers.patterns import expected_gains, mean_gains, spreading
from beamgym_agents.trackers.ranking import best_pairs
from beamgym_agents.trackers.sweeping import own_width, sweep_widths


@tuned("hiepm")
class Hiepm:
    """Keeps the chance that one path lies in each narrow pair. The paper probes the beam that holds
    nearest to half of that chance, m. Real beams are not flat, so a block's one or two pilots go
    where the amplitude varies most under the chances, which for flat beams is m (1 - m). With n
    pilots left of more, it takes the width whose heaviest pair holds nearest to 1 / (n + 1), and
    the heaviest pairs that this block has not yet probed.

    Args:
        moving: the chance for each pilot of a block that the path moves,
        stride: and the standard deviation of a move, in beams. It has no range to tune: with one
            pilot a block, longer moves blur the chances faster than the pilots sharpen them.
        jump: the chance in a block that it starts afresh, anywhere.
        steadiness: a sample's power has a gamma law of this shape. 1 is Rayleigh fading.
        leak: the share of the path's power that is heard on every pair.
        table_leak: in its place on a table, where side lobes and further paths are not modelled.
        fade_db: the path's power is the strongest sample's, less this for each block since.
        lone_fade_db: in its place with one pilot a block,
        table_fade_db: and on a table. Fewer than four pilots often miss the path, so with them it
            is multiplied by (pilots / 4) ** 2.
        least_snr: it uses no beams so wide that a pilot's mean SNR is less than this.
        reach: on a table, the deviation in beams of the bell that a beam's power follows.

    Attributes:
        chances: (rx, tx).
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "moving": (0.003, 0.5),
        "jump": (1e-4, 0.1),
        "steadiness": (0.2, 5.0),
        "leak": (1e-4, 0.1),
        "table_leak": (0.05, 1.0),
        "fade_db": (0.03, 5.0),
        "lone_fade_db": (0.01, 0.5),
        "table_fade_db": (0.3, 8.0),
        "least_snr": (0.3, 10.0),
        "reach": (0.4, 3.0),
    }

    def __init__(
        self,
        radio: Radio,
        moving: float = 0.05,
        stride: float = 1.0,
        jump: float = 0.005,
        steadiness: float = 1.0,
        leak: float = 0.003,
        table_leak: float = 0.7,
        fade_db: float = 0.5,
        lone_fade_db: float = 0.1,
        table_fade_db: float = 3.0,
        least_snr: float = 2.0,
        reach: float = 0.5,
    ) -> None:
        self._radio, ends = radio, (radio.rx, radio.tx)
        self._moving, self._jump = 1 - (1 - moving) ** radio.pilots, jump
        if radio.tx.weights is None:
            fade_db, leak = table_fade_db * min(radio.pilots / 4, 1) ** 2, table_leak
        elif radio.pilots == 1:
            fade_db = lone_fade_db
        self._steadiness, self._leak, self._keep = steadiness, leak, 10 ** (-fade_db / 10)
        self._noise = float(np.isfinite(radio.aligned_snr))
        self._moves = [spreading(end, stride) for end in ends]
        self._gains = [mean_gains(end, reach) for end in ends]
        widest = sweep_widths(radio, least_snr, 0, 0)[0]
        widths = [own for own in np.union1d(radio.rx.widths, radio.tx.widths) if own <= widest]
        self._levels = [
            [_tiles(end, width, gains) for end, gains in zip(ends, self._gains, strict=True)]
            for width in widths
        ]

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        shape = self._radio.rx.narrow, self._radio.tx.narrow
        self.chances = rng.uniform(1, 1.001, shape)  # which breaks ties
        if start is not None:
            self.chances[start] = 1e3 * self.chances.size
        self._power = self._radio.aligned_snr if self._noise else 0.0
        self._next_block()

    def _next_block(self) -> None:
        now, (rx, tx) = self.chances / self.chances.sum(), self._moves
        moved = now + self._moving * (rx @ now @ tx.T - now)
        self.chances = (1 - self._jump) * moved + max(self._jump, 1e-12) / moved.size
        self._power *= self._keep
        self._before, self._rounds = self.chances, self._radio.rounds
        self._pairs, self._powers = np.zeros((0, 2), np.int64), np.zeros(0)

    def probe(self) -> Ints:
        left = self._radio.pilots - len(self._pairs)
        count = -(-left // self._rounds)
        choices = [self._offer(level, count, left) for level in self._levels]
        _, rx, tx, worths = max(choices, key=lambda choice: choice[0])
        rows, columns = np.divmod(np.argsort(-worths, axis=None)[:count], len(tx))
        return repeated(np.column_stack([rx[rows], tx[columns]]), count)

    def _offer(
        self, level: list["_Tiles"], count: int, left: int
    ) -> tuple[float, Ints, Ints, Floats]:
        """What a level is worth, its beams at each end, and what each pair of them is worth."""
        rx, tx = level
        if self._radio.pilots > 2:
            masses = rx.within @ self.chances @ tx.within.T
            probed = (rx.beams[:, None] == self._pairs[:, 0]) @ (self._pairs[:, 1:] == tx.beams)
            return -abs(masses.max() - 1 / (left + 1)), rx.beams, tx.beams, masses - probed
        mean = rx.sizes @ self.chances @ tx.sizes.T
        variances = rx.sizes**2 @ self.chances @ tx.sizes.T**2 - mean**2
        return np.sort(variances, axis=None)[-count:].sum(), rx.beams, tx.beams, variances

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._rounds -= 1
        # A later round may show the path to be stronger, so the earlier ones are weighed anew.
        self._pairs = pairs = np.vstack([self._pairs, pairs])
        self._powers = powers = np.append(self._powers, self._radio.power(samples))
        self.chances = self._before.copy()
        rx, tx = (gains[beams] for gains, beams in zip(self._gains, pairs.T, strict=True))
        peaks = rx.max(axis=1) * tx.max(axis=1) + self._leak + 1e-12
        self._power = max(self._power, ((powers - 5 * self._noise) / peaks).max(), self._noise)
        if not self._power:  # no beam of a table has had any power yet
            self.chances[pairs[:, 0], pairs[:, 1]] *= 1e-3
            return
        gains = rx[:, :, None].astype(np.float32) * tx[:, None].astype(np.float32)
        means = gains + np.float32(self._noise / self._power + self._leak + 1e-12)
        shares = (powers / self._power).astype(np.float32)[:, None, None]
        logs = -self._steadiness * (shares / means + np.log(means)).sum(axis=0)
        logs = logs + np.log(self.chances + 1e-300)
        self.chances = np.exp(logs - logs.max())
        self.chances /= self.chances.sum()

    def serve(self) -> Ints:
        self._expected = expected_gains(self._gains, self.chances)
        self._next_block()
        return np.array(divmod(self._expected.argmax(), self._radio.tx.narrow))

    def rank(self) -> Ints | None:
        return best_pairs(self._expected) if self._radio.tx.weights is None else None


class _Tiles(NamedTuple):
    """One end's beams of one width that face every direction."""

    beams: Ints
    within: Floats  # (beams, narrow): 1 for the narrow beams nearest to each
    sizes: Floats  # (beams, narrow): each one's amplitude there, against the largest


def _tiles(end: Codebook, width: int, gains: Floats) -> _Tiles:
    beams = end.cover(own_width(end, width))
    nearest = ((end.places[beams, None] - end.places[: end.narrow]) ** 2).sum(axis=2).argmin(axis=0)
    within = (nearest == np.arange(len(beams))[:, None]).astype(np.float64)
    return _Tiles(beams, within, np.sqrt(gains[beams] / gains[beams].max()))
