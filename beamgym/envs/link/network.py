"""What a phone in a network remembers of its readings, and how an action listens and serves."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from beamgym.envs.base import checked_choices
from beamgym.envs.link.view import View
from beamgym.radio.tracker import Radio
from beamgym.support.typing import Floats, Ints

CELLS = 3  # that an agent sees and chooses from. Silent ones make up for those that are missing
QUIET_DB = -3.0  # stands in for no reading
STALE_DB = 0.25  # that a reading loses with each block of its age, when a pair is chosen
KEPT = 1 / 3  # the weight of the earlier bursts, when a transmit beam is chosen
SMOOTHING = np.array([1.0, 0.25, 0.05])  # the weights of a new block in the running means
# The observation's fields for each receive beam, and the entries between them and the served beam.
PER_BEAM, COMMON = CELLS + 2, len(SMOOTHING) * (CELLS + 1) + 3


class NetworkView(View):
    """`BeamLinkNetworkEnv` explains its observation and its action."""

    def __init__(self, radio: Radio, size: int, menu: bool) -> None:
        beams, cells = len(radio.rx), max(radio.tx.cell_count, CELLS)
        super().__init__(radio, size, (PER_BEAM + 1) * beams + COMMON)
        self._choices = beams, CELLS
        self.action_space: Any = spaces.MultiDiscrete([beams, CELLS])
        if menu:
            self.action_space = spaces.Discrete(beams * CELLS)
        self._menu = menu
        self._burst = np.arange(len(radio.tx))
        # Each receive beam's readings of each cell: the strongest, and the others against it.
        self._levels = np.zeros((size, beams, cells))
        self._profiles = np.zeros((size, beams, cells, len(radio.tx.one_cell)))
        self._ages = np.zeros((size, beams))
        self._moves = np.zeros((size, beams))  # the served level's squared changes since then
        self._means = np.zeros((size, cells, len(SMOOTHING)))  # of each cell's level
        self._unrest = np.zeros(
            (size, len(SMOOTHING))
        )  # and of the size of the served one's change
        self._served_db = np.zeros(size)
        self.attached = np.zeros(size)  # blocks since the last handover
        self._offers = np.zeros((size, CELLS, 2), np.int64)  # the pair of each choice of cell

    def checked_action(self, action: object, shape: tuple[int, ...]) -> NDArray[Any]:
        if self._menu:
            return checked_choices(action, shape, self.action_space.n, "one choice")
        return checked_choices(action, shape, self._choices, "a beam to listen with and a cell")

    def start(self, rows: Ints, told: Ints) -> None:
        super().start(rows, told)
        self.served[rows] = told
        self.counts[rows] = self.used[rows] = len(self._burst)

    def attach(self, rows: Ints, readings: Floats) -> None:
        """Take the first sweep, (rows, rx, tx)."""
        readings = self._by_cell(readings)
        self._levels[rows] = levels = readings.max(axis=3)
        self._profiles[rows] = readings - levels[..., None]
        self._means[rows] = levels.max(axis=1)[..., None]
        self._served_db[rows] = levels.max(axis=1)[np.arange(len(rows)), self._cells(rows)]
        self._moves[rows] = self._ages[rows] = self._unrest[rows] = 0
        self.attached[rows] = np.inf
        self._look(rows)
        self._offers[rows] = self.served[rows, None]

    def choose(self, rows: Ints, actions: NDArray[Any]) -> None:
        turns, choice = np.divmod(actions[rows], CELLS) if self._menu else actions[rows].T
        before = self._cells(rows)
        self.served[rows] = pairs = self._offers[rows, choice]
        self.attached[rows] = np.where(self._cells(rows) == before, self.attached[rows] + 1, 1)
        listening = (pairs[:, 0] + turns) % len(self.radio.rx)
        self.pilots[rows] = listening[:, None] * len(self._burst) + self._burst

    def observe(self, rows: Ints, samples: NDArray[Any]) -> None:
        heard = rows, self.pilots[rows, 0] // len(self._burst)
        readings = self._by_cell(samples[rows])
        levels = readings.max(axis=2)
        readings -= levels[..., None]
        self._profiles[heard] = readings + KEPT * (self._profiles[heard] - readings)
        self._levels[heard] = levels
        self._ages[rows] += 1
        self._ages[heard] = 0
        self.block[rows] += 1
        self.round[rows] = 1
        self._look(rows)

    def _by_cell(self, readings: Floats) -> Floats:
        """(..., cells, tx), from (..., all tx)."""
        padded = np.full((*readings.shape[:-1], self._profiles[0, 0].size), QUIET_DB)
        padded[..., : len(self._burst)] = np.maximum(readings, QUIET_DB)
        return padded.reshape(*readings.shape[:-1], *self._profiles.shape[2:])

    def _cells(self, rows: Ints) -> Ints:
        return np.asarray(self.radio.tx.cells[self.served[rows, 1]])

    def _look(self, rows: Ints) -> None:
        """Find each cell's strongest fresh pair, and write the observation."""
        beams = len(self.radio.rx)
        each, column = np.arange(len(rows))[:, None], rows[:, None]
        fresh = self._levels[rows] - STALE_DB * self._ages[rows, :, None]
        cell_db = fresh.max(axis=1)
        self._means[rows] += SMOOTHING * (cell_db[..., None] - self._means[rows])
        standing = -cell_db
        standing[each[:, 0], self._cells(rows)] = -np.inf
        cells = np.argsort(standing, axis=1, kind="stable")[:, :CELLS]  # the served one first
        rx = fresh.argmax(axis=1)[each, cells]
        rx[:, 0] = np.where(self.block[rows] == 0, self.served[rows, 0], rx[:, 0])  # as attached
        tx = self._profiles[column, rx, cells].argmax(axis=2) + cells * self._profiles.shape[3]
        offers = np.stack([rx, tx], axis=2)
        offers[:, self.radio.tx.cell_count :] = offers[:, :1]
        self._offers[rows] = offers

        served_db = cell_db[each, cells[:, :1]]
        change = served_db - self._served_db[column]
        self._served_db[column] = served_db
        self._unrest[rows] += SMOOTHING * (np.abs(change) - self._unrest[rows])
        self._moves[rows] = (self._moves[rows] + change**2) * (self._ages[rows] > 0)
        ring = (rx[:, :1] + np.arange(beams)) % beams
        levels = self._levels[column[..., None], ring[:, None], cells[..., None]]
        fields = [
            _squash(levels.reshape(len(rows), -1) - served_db, 8),
            _age(self._ages[column, ring]),
            _age(self._moves[column, ring] / 4),
            _squash(self._means[column, cells].reshape(len(rows), -1) - served_db, 8),
            _squash(self._unrest[rows] - 1, 1),
            _squash(change, 4),
            _squash(served_db - 18, 10),
            _age(self.attached[column]),
            rx[:, :1] == np.arange(beams),
        ]
        self.observation[rows] = np.hstack(fields)


def _squash(values: Floats, half: float) -> Floats:
    return values / (np.abs(values) + half)


def _age(blocks: Floats) -> Floats:
    return np.asarray(np.minimum(np.sqrt(blocks) / 5 - 1, 1))
