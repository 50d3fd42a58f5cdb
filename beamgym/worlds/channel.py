"""All that a link knows of a world: a batch of its frames, which move on and can be sounded."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from beamgym.radio.tracker import Radio
from beamgym.support.typing import Bools, Floats, Ints
from beamgym.worlds.sounding import Sounder

GROUPS = 1024  # independent frames are dealt into so many, so that memory does not grow with them
JUMP = 4.0  # beams: a longer move of the best pair, on any axis, is a jump
FADE = 0.1  # the best pair has less than this share of the aligned SNR


class FrameState:
    """Which frame each row plays, and how far it is. A receiver may know `snr` and `betas`."""

    def __init__(self, rows: int) -> None:
        self.seeds = np.zeros(rows, np.uint64)  # with `numbers`, the name of each frame
        self.numbers = np.zeros(rows, np.int64)
        self.keys = np.zeros(rows, np.uint64)  # of its random numbers
        self.block = np.zeros(rows, np.int64)  # 0 is the block before the first that is played
        self.steps = np.zeros(rows, np.int64)  # the last block
        self.snr = np.zeros(rows)  # aligned (r0), as a ratio; 1 where there is no noise
        self.betas = np.zeros((rows, 2))  # aoa, aod
        self.drawn: dict[str, Floats] = {}  # each row's value of the world's numbers that vary

    def drawn_for(self, row: int) -> dict[str, float]:
        return {name: float(values[row]) for name, values in self.drawn.items()}


class Channel(ABC):
    """Methods take the rows to act on, and leave their current block in `sounder`."""

    frames: FrameState
    sounder: Sounder
    is_recorded = False  # so that its frames are few, and not independent
    cycle = 1  # so many successive frames play each site, or each window of a recording, once
    groups = GROUPS  # of blocks, which are independent; intervals are taken over them
    takes_start = False  # whether a frame can begin at a given pair
    least_snr = 0.0  # a block whose best pair has less has no service, and is not scored
    least_heard_snr = 0.0  # a pilot that has less gives no reading
    unscored = "no path"  # what such a block has, in words
    causes: tuple[str, ...] = ("acquisition", "jump", "fade", "other")  # of an outage
    notes: tuple[str, ...] = ()  # for a reader of its results
    has_map = False  # whether `draw_map` draws anything

    @abstractmethod
    def start(self, rows: Ints, pairs: Ints | None) -> None:
        """Block 0 of the frames that `frames` names, at `pairs` (paths, 2) if they are given."""

    @abstractmethod
    def advance(self, rows: Ints) -> None:
        """Move on to `frames.block`."""

    def will_vary(self, name: str, low: float, high: float) -> None:
        """Make room for a number that each frame draws, or refuse its range now."""
        self.frames.drawn[name] = np.zeros(len(self.frames.snr))

    def groups_of(self, row: int, blocks: Ints) -> Ints:
        """For these blocks, from 1, of the row's frame."""
        return np.full(blocks.size, self.frames.numbers[row] % self.groups)

    def frame_groups(self) -> Ints:
        """The group of each row's whole frame."""
        return self.frames.numbers % self.groups

    def readings(self, row: int) -> dict[str, Floats]:
        """What the radio's sensors give in the current block."""
        return {}

    def blame(
        self, radio: Radio, row: int, blocks: Ints, pairs: Sequence[Ints], best_snr: Floats
    ) -> list[str]:
        """The causes of the outages that began in these blocks of the row's frame.

        `pairs` are the served pair, the best one, and the best one of the block before.
        """
        _, best, before = pairs
        faded = (best_snr < FADE * radio.aligned_snr) & np.isfinite(radio.aligned_snr)
        return list(np.select([has_jumped(radio, before, best), faded], ["jump", "fade"], "other"))

    def labels(self, row: int) -> dict[str, Any]:
        """What a data set holds of the row's frame beside the powers: single values, or arrays with
        a row for each block. "source" names its trace or its site."""
        return {}

    def draw_map(self, axes: Any, row: int, radio: Radio, served: Ints, outages: Ints) -> None:
        """The frame's place from above. `served` has the pair of each block so far, and `outages`
        those blocks that were in outage."""
        raise NotImplementedError


def has_jumped(radio: Radio, before: Ints, after: Ints) -> Bools:
    """For best pairs of shape (..., 2)."""
    moves = [
        np.abs(end.places[after[..., n]] - end.places[before[..., n]]).max(axis=-1)
        for n, end in enumerate((radio.rx, radio.tx))
    ]
    return np.asarray(np.maximum(*moves) > JUMP)
