"""All that a link knows of a world: a batch of its frames, which move on and can be sounded."""

from abc import ABC, abstractmethod

from beamgym.channel.sounding import Sounder
from beamgym.channel.state import Frames
from beamgym.channel.windows import Windows
from beamgym.support.typing import Ints


class Truth(ABC):
    """Methods take the rows to act on, and leave their current block in `sounder`."""

    frames: Frames
    sounder: Sounder
    windows: Windows | None = None  # of a recording, whose frames are few and not independent
    takes_start = False  # whether a frame can begin at a given pair

    @abstractmethod
    def start(self, rows: Ints, pairs: Ints | None) -> None:
        """Block 0 of the frames that `frames` names, at `pairs` (paths, 2) if they are given."""

    @abstractmethod
    def advance(self, rows: Ints) -> None:
        """Move on to `frames.block`."""
