"""`hiepm`: hierarchical posterior matching, in a form that tracks.

After Chiu, Ronquillo and Javidi, "Active Learning and CSI Acquisition for mmWave Initial
Alignment". Here the posterior is over both ends, it spreads between blocks, and the path's power
is not known.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.grid import width_at
from beamgym_agents.trackers.patterns import diffusion, expected_gains, mean_gains
from beamgym_agents.trackers.pilots import (
    PilotBudget,
    effective_powers,
    effective_snr,
    is_table,
    noise_power,
    repeated,
)
from beamgym_agents.trackers.ranking import best, best_pair, best_pairs, exceeds
from beamgym_agents.trackers.sweep import Sweep, sweep_widths, table_sweep_share

TAKEOVER = 10.0  # on a table, the odds of a new strongest pair against the likeliest other


@dataclass(eq=False)
class Hiepm:
    """Keeps the chance that one path lies in each narrow pair. The paper probes the beam that holds
    nearest to half of that chance, m. Real beams are not flat, so a block's one or two pilots go
    where the amplitude varies most under the posterior, which for flat beams is m (1 - m). With n
    pilots left of more, it takes the width whose heaviest pair holds nearest to 1 / (n + 1), and
    the heaviest pairs that this block has not yet probed.

    A table has no wide beams to look around with, and no known level. So the strongest sample of
    a floor or a side lobe would confirm itself as the path for ever. There a share of the pilots
    sweep, and a pair that is stronger than the path was thought to be becomes the likeliest.

    Args:
        moving: the chance for each pilot of a block that the path moves,
        stride: and the standard deviation of a move, in beams.
        jump: the chance in a block that it starts afresh, anywhere.
        steadiness: a sample's power has a gamma law of this shape. 1 is Rayleigh fading.
        leak: the share of the path's power that is heard on every pair. With too little, a loud
            link's samples in the patterns' nulls would mislead it.
        table_leak: in its place on a table, where side lobes and further paths are not modelled.
        fade_db: the path's power is the strongest sample's, less this for each block since.
        lone_fade_db: in its place with one pilot a block,
        table_fade_db: and on a table. Fewer than four pilots often miss the path, so with them it
            is multiplied by (pilots / 4) ** 2.
        least_snr: it uses no beams so wide that a pilot's mean SNR is less than this.
        reach: on a table, the deviation in beams of the bell that a beam's power follows.

    Attributes:
        posterior: (rx, tx).
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "moving": (0.003, 0.5),
        "jump": (1e-4, 0.1),
        "steadiness": (0.2, 5.0),
        "table_leak": (0.05, 1.0),
        "fade_db": (0.03, 5.0),
        "lone_fade_db": (0.01, 0.5),
        "table_fade_db": (0.3, 8.0),
        "least_snr": (0.3, 10.0),
        "reach": (0.4, 3.0),
    }

    radio: Radio
    moving: float = 0.119
    stride: float = 1.0
    jump: float = 0.0257
    steadiness: float = 0.915
    leak: float = 0.003
    table_leak: float = 0.937
    fade_db: float = 0.682
    lone_fade_db: float = 0.0177
    table_fade_db: float = 4.64
    least_snr: float = 0.833
    reach: float = 0.473

    def __post_init__(self) -> None:
        radio = self.radio
        self._moving = 1 - (1 - self.moving) ** radio.pilots
        self._leak = self.table_leak if is_table(radio) else self.leak
        fade_db = self.lone_fade_db if radio.pilots == 1 else self.fade_db
        if is_table(radio):
            fade_db = self.table_fade_db * min(radio.pilots / 4, 1) ** 2
        self._keep = 10 ** (-fade_db / 10)
        self._noise = noise_power(radio)
        self._moves = diffusion(radio.rx, self.stride), diffusion(radio.tx, self.stride)
        self._gains = rx, tx = mean_gains(radio.rx, self.reach), mean_gains(radio.tx, self.reach)
        self._sweep = Sweep(radio)
        widths = np.union1d(radio.rx.widths, radio.tx.widths)
        self._levels = [
            (_Level(radio.rx, width, rx), _Level(radio.tx, width, tx))
            for width in widths[widths <= sweep_widths(radio, self.least_snr)[0]]
        ]

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._rng = rng
        self._sweep.restart()
        shape = self.radio.rx.narrow, self.radio.tx.narrow
        self.posterior = rng.uniform(1, 1.001, shape)  # which breaks ties
        if start is not None:
            self.posterior[start] = 1e3 * self.posterior.size
        self._power = effective_snr(self.radio) if self._noise else 0.0
        self._next_block()

    def _next_block(self) -> None:
        rx, tx = self._moves
        now = self.posterior / self.posterior.sum()
        moved = now + self._moving * (rx @ now @ tx.T - now)
        self.posterior = self._prior = (1 - self.jump) * moved + max(self.jump, 1e-12) / moved.size
        self._power = self._prior_power = self._keep * self._power
        self._budget = PilotBudget(self.radio.pilots, self.radio.rounds)
        self._pairs, self._powers = np.zeros((0, 2), np.int64), np.zeros(0)

    def probe(self) -> Ints:
        count = self._budget.this_round
        merits, worths = zip(*(self._worths(*level) for level in self._levels), strict=True)
        level = best(np.array(merits))
        rx, tx = self._levels[level]
        rows, columns = best_pairs(worths[level], count).T
        pairs = repeated(np.column_stack([rx.beams[rows], tx.beams[columns]]), count)
        if is_table(self.radio):
            return self._sweep.mixed_into(pairs, table_sweep_share(self.radio), self._rng)
        return pairs

    def _worths(self, rx: "_Level", tx: "_Level") -> tuple[float, Floats]:
        """What a level is worth, and what each pair of its beams is."""
        if self.radio.pilots > 2:
            masses = rx.covers @ self.posterior @ tx.covers.T
            probed = (rx.beams[:, None] == self._pairs[:, 0]) @ (self._pairs[:, 1:] == tx.beams)
            return -abs(masses.max() - 1 / (self._budget.left + 1)), masses - probed
        means = rx.amplitudes @ self.posterior @ tx.amplitudes.T
        variances = rx.amplitudes**2 @ self.posterior @ tx.amplitudes.T**2 - means**2
        return np.sort(variances, axis=None)[-self._budget.this_round :].sum(), variances

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        self._budget.spend(len(pairs))
        # A later round may show the path to be stronger, so the earlier ones are weighed anew.
        self._pairs = pairs = np.vstack([self._pairs, pairs])
        self._powers = powers = np.append(self._powers, effective_powers(self.radio, samples))
        self.posterior = self._prior.copy()
        rx, tx = (gains[beams] for gains, beams in zip(self._gains, pairs.T, strict=True))
        peaks = rx.max(axis=1) * tx.max(axis=1) + self._leak + 1e-12
        self._power = max(self._power, ((powers - 5 * self._noise) / peaks).max(), self._noise)
        if not self._power:  # no beam of a table has had any power yet
            self.posterior[pairs[:, 0], pairs[:, 1]] *= 1e-3
            return
        means = rx[:, :, None] * tx[:, None]
        means += self._noise / self._power + self._leak + 1e-12
        logs = np.tensordot(powers / self._power, 1 / means, 1) + np.log(means).sum(axis=0)
        logs = np.log(self.posterior + 1e-300) - self.steadiness * logs
        self.posterior = np.exp(logs - logs.max())
        if is_table(self.radio) and exceeds(self._power, self._prior_power):
            strongest = tuple(pairs[powers.argmax()])
            others = self.posterior.copy()
            others[strongest] = 0
            self.posterior[strongest] = max(self.posterior[strongest], TAKEOVER * others.max())
        self.posterior /= self.posterior.sum()

    def serve(self) -> Ints:
        self._expected = expected_gains(self._gains, self.posterior)
        self._next_block()
        return best_pair(self._expected)

    def rank(self) -> Ints | None:
        return best_pairs(self._expected) if is_table(self.radio) else None


class _Level:
    """One end's beams of one width that face every direction. Wide ones lie a whole lobe apart,
    however dense the grid, or each would seem to hold only a part of the chance that it does.

    Attributes:
        covers: (beams, narrow): 1 for the narrow beams nearest to each.
        amplitudes: (beams, narrow), against the largest.
    """

    def __init__(self, end: Codebook, width: int, gains: Floats) -> None:
        width = width_at(end, width)
        self.beams = beams = end.cover(width, width * _oversampling(end) if width > 1 else 1)
        distances = ((end.places[beams, None] - end.places[: end.narrow]) ** 2).sum(axis=2)
        self.covers = np.eye(len(beams))[:, distances.argmin(axis=0)]
        self.amplitudes = np.sqrt(gains[beams] / gains[beams].max())


def _oversampling(end: Codebook) -> int:
    """Narrow beams for each direction that the antennas tell apart, on the axis with the fewest."""
    axes = zip(end.shape, end.resolution, strict=True)
    return max(min((beams // directions for beams, directions in axes if beams > 1), default=1), 1)
