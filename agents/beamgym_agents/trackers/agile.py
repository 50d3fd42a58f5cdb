"""`agile`: rules for the network that weigh each look and each handover against its cost."""

from typing import Any, ClassVar

import numpy as np

from beamgym import Codebook, Radio
from beamgym.envs.link.network import QUIET_DB
from beamgym.link.handover import MOST_SNR
from beamgym.support.typing import Floats, Ints

USUAL_DB = 20.0  # the level at which `price` is given
LOUD_DB = 10 * np.log10(MOST_SNR)
SHARPNESS = 2.8  # of the soft hinge that stands in for an expected gain


class Agile:
    """Listens where a better pair is likeliest, and changes cell once staying has lost enough.

    Each receive beam has a *doubt* in dB, which grows until the beam is heard: the faster, the more
    the served level moves, and the nearer the beam is to the served one.

    Args:
        kept: the weight of earlier bursts, when a transmit beam is chosen.
        stale_db: what a reading loses with each block of its age.
        calm, hurry: how doubt grows in any case, and with the square of the served level's moves.
        alert: the weight of a new move in their running mean.
        edge, far: that growth at the other edges of panels and elsewhere, against a neighbour's.
        pull: how fast a neighbour's hoped-for level goes to the served one.
        foreign_db: what a level counts for less in another cell, when it chooses where to listen.
        price: the gain in dB that a look must promise, for each share of the data that it takes.
        rest: the power of the served level by which that price rises.
        home: the weight of the served beam's doubt against listening away.
        margin_db, patience_db: it sums another cell's lead beyond the margin, and goes there when
            the sum is over the patience for each block that a handover takes, and one more.
        trust, memory: so much of a fade is expected to pass, by a running mean with this weight.
    """

    RANGES: ClassVar[dict[str, Any]] = {
        "kept": (0.2, 0.6),
        "stale_db": (0.03, 0.4),
        "calm": (0.5, 3.0),
        "hurry": (0.2, 2.0),
        "alert": (0.03, 0.3),
        "edge": (0.3, 1.0),
        "far": (0.15, 0.6),
        "pull": (0.01, 0.15),
        "foreign_db": (2.0, 12.0),
        "price": (2.0, 20.0),
        "rest": (2.0, 8.0),
        "home": (0.3, 2.0),
        "margin_db": (0.0, 2.5),
        "patience_db": (0.5, 6.0),
        "trust": (0.0, 0.6),
        "memory": (0.01, 0.1),
    }

    def __init__(
        self,
        radio: Radio,
        kept: float = 0.375,
        stale_db: float = 0.293,
        calm: float = 1.88,
        hurry: float = 0.234,
        alert: float = 0.269,
        edge: float = 0.326,
        far: float = 0.295,
        pull: float = 0.0509,
        foreign_db: float = 5.78,
        price: float = 6.11,
        rest: float = 6.27,
        home: float = 0.375,
        margin_db: float = 2.24,
        patience_db: float = 0.505,
        trust: float = 0.579,
        memory: float = 0.0796,
    ) -> None:
        assert radio.block_ms and radio.handover_ms is not None
        self._radio = radio
        self._kept, self._stale_db = kept, stale_db
        self._calm, self._hurry, self._alert = calm, hurry, alert
        self._nearness = _nearness(radio.rx, edge, far)
        self._pulls = pull * _adjacent(radio.rx)
        self._foreign_db = foreign_db * (1 - np.eye(radio.tx.cell_count))
        self._price_db, self._rest, self._home = price * radio.away_cost, rest, home
        self._silence = radio.handover_ms / radio.block_ms  # blocks
        self._margin_db, self._enough_db = margin_db, patience_db * (self._silence + 1)
        self._trust, self._memory = trust, memory
        burst = np.arange(len(radio.tx))
        self._bursts = np.stack(np.meshgrid(range(len(radio.rx)), burst, indexing="ij"), axis=2)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        assert start is not None
        self._beam, self._cell = start[0], int(self._radio.tx.cells[start[1]])
        self._ages = np.zeros(len(self._radio.rx))
        self._growths = np.zeros(len(self._radio.rx))  # of each beam's doubt
        self._leads = np.zeros(self._radio.tx.cell_count)  # the sums
        self._unrest = 0.0
        self._silent = 0.0  # blocks of a handover that are left

    def attach(self, readings: Floats) -> None:
        by_cell = np.maximum(readings, QUIET_DB).reshape(len(readings), len(self._leads), -1)
        self._levels = by_cell.max(axis=2)  # (rx, cells)
        self._profiles = by_cell - self._levels[..., None]
        self._hopes = self._levels.copy()
        self._means = self._levels.max(axis=0)

    def probe(self) -> Ints:
        level = self._levels[self._beam, self._cell]
        doubts = (self._growths + 0.1) ** 0.7
        leads = (self._hopes - self._foreign_db[self._cell] - level) / doubts[:, None]
        gains = doubts * np.logaddexp(0, SHARPNESS * leads).sum(axis=1) / SHARPNESS
        gains[self._beam] = 0.0  # during a handover, any look is free
        if self._silent < 1:
            price = self._price_db * (max(level, 3) / USUAL_DB) ** self._rest
            gains[self._beam] = price + self._home * self._growths[self._beam] ** 0.7
        return np.asarray(self._bursts[gains.round(9).argmax()])

    def observe(self, pairs: Ints, samples: Floats) -> None:
        heard = pairs[0, 0]
        by_cell = np.maximum(samples, QUIET_DB).reshape(len(self._leads), -1)
        levels = by_cell.max(axis=1)
        profiles = by_cell - levels[:, None]
        self._profiles[heard] = profiles + self._kept * (self._profiles[heard] - profiles)
        self._ages += 1
        if heard == self._beam:  # a move of 1 dB is the readings' error
            move = max(abs(levels[self._cell] - self._levels[heard, self._cell]) - 1, 0)
            self._unrest += self._alert * (move**2 / self._ages[heard] - self._unrest)
        hopes = self._hopes[:, self._cell]
        hopes += self._pulls[self._beam] * (self._levels[self._beam, self._cell] - hopes)
        self._growths += self._nearness[self._beam] * (self._calm + self._hurry * self._unrest)
        self._levels[heard] = self._hopes[heard] = levels
        self._ages[heard] = self._growths[heard] = 0

    def serve(self) -> tuple[int, int]:
        fresh = self._levels - self._stale_db * self._ages[:, None]
        levels = fresh.max(axis=0)
        self._means += self._memory * (levels - self._means)
        fade = max(self._means[self._cell] - levels[self._cell], 0)
        expected = min(levels[self._cell] + self._trust * fade, LOUD_DB)
        lead = np.minimum(levels, LOUD_DB) - expected - self._margin_db
        self._leads = np.maximum(self._leads + lead, 0)
        self._silent -= 1
        if self._leads.max() > self._enough_db:
            self._cell = int(self._leads.argmax())
            self._leads[:] = 0
            self._silent = self._silence
        self._beam = int(fresh[:, self._cell].argmax())
        profile = self._profiles[self._beam, self._cell]
        return self._beam, self._cell * len(profile) + int(profile.argmax())


def _adjacent(end: Codebook) -> Floats:
    """(beams, beams): 1 for two that lie side by side."""
    distances = np.linalg.norm(end.offsets_from(end.places), axis=2)
    return np.asarray((distances > 0) & (distances < 1.5), float)


def _nearness(end: Codebook, edge: float, far: float) -> Floats:
    """(beams, beams). A path that leaves one edge of a panel comes up at its other edge, or on the
    next panel."""
    across = end.places[:, 0]
    panels = np.searchsorted(sorted(panel.first for panel in end.panels), across + 0.5)
    same = panels[:, None] == panels
    apart = np.abs(across[:, None] - across) * same
    opposite = same & (apart == apart.max(axis=1))
    adjacent = _adjacent(end) > 0
    return np.select([adjacent & same, adjacent | opposite], [1.0, edge], far)
