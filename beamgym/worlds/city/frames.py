"""What the city and the network share: a batch of walks, each worked out a piece at a time."""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np

from beamgym.radio.tracker import Radio
from beamgym.support.typing import Ints
from beamgym.worlds.channel import Channel, FrameState
from beamgym.worlds.city.drawing import draw_site
from beamgym.worlds.city.walk import Walk

FEWEST_SITES = 5  # for intervals over sites
PIECE = 64  # the most blocks that are worked out at a time
ROOM = 2**16  # and the most numbers in them


class WalkChannel(Channel):
    """A row's successive frames take the sites in turn. `city` is a `City`, and a block holds
    `numbers` numbers."""

    has_map = True

    def __init__(self, city: Any, radio: Radio, size: int, blocks: int, numbers: int) -> None:
        self.frames = FrameState(size)
        self.walks: dict[int, Walk] = {}  # each row's frame
        self.cycle = len(city.sites)
        self._city = city
        self._radio = radio
        self._blocks = blocks
        self._routes = [
            [city.routes(number, speed, radio, blocks) for speed in city.speeds]
            for number in range(self.cycle)
        ]
        self._piece = min(max(ROOM // numbers, 1), PIECE)
        if self.cycle >= FEWEST_SITES:
            self.groups = self.cycle
        else:
            self.notes = (
                "With so few sites the intervals are over routes, and hold for these sites.",
            )

    def site_of(self, row: int) -> int:
        return (int(self.frames.seeds[row]) + int(self.frames.numbers[row])) % self.cycle

    def will_vary(self, name: str, low: float, high: float) -> None:
        super().will_vary(name, low, high)
        if name == "speed":  # the fastest routes need the most room
            for number in range(self.cycle):
                self._city.routes(number, high, self._radio, self._blocks)

    def start(self, rows: Ints, pairs: Ints | None) -> None:
        for row in rows.tolist():
            number = self.site_of(row)
            rng = np.random.default_rng(int(self.frames.keys[row]))
            routes = self._routes[number][rng.integers(len(self._city.speeds))]
            city, drawn = copy.copy(self._city), self.frames.drawn_for(row)
            vars(city).update(drawn)
            if "speed" in drawn:
                routes = city.routes(number, city.speed, self._radio, self._blocks)
            self.walks[row] = city.walk(number, routes, self._radio, rng, self._blocks)
        self.advance(rows)

    def advance(self, rows: Ints) -> None:
        places = self.frames.block[rows] % self._piece
        for row in rows[places == 0].tolist():
            first = self.frames.block[row]
            self._work_out(row, np.arange(first, min(first + self._piece, self._blocks + 1)))
        self._show(rows, places)

    def labels(self, row: int) -> dict[str, Any]:
        walk = self.walks[row]
        sensed = {f"sensed_{sensor}": values for sensor, values in walk.readings.items()}
        by_block = {name: values[1:] for name, values in (walk.pose() | sensed).items()}
        source = {"source": self._city.names[self.site_of(row)]}
        return source | {name: values.astype(np.float32) for name, values in by_block.items()}

    def draw_map(self, axes: Any, row: int, radio: Radio, served: Ints, outages: Ints) -> None:
        draw_site(axes, self.walks[row], radio, served, outages)

    @abstractmethod
    def _work_out(self, row: int, blocks: Ints) -> None:
        """Make these blocks the row's piece."""

    @abstractmethod
    def _show(self, rows: Ints, places: Ints) -> None:
        """Give the sounder each row's block at this place of its piece."""
