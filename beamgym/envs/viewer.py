"""Rendering. Until a picture is asked for, this only remembers the last few blocks."""

from collections import deque
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamgym.envs.core import Core
from beamgym.errors import FrameOverError
from beamgym.typing import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RENDER_MODES = ("human", "rgb_array")
FPS = 2
REMEMBERED = 24  # blocks


class Block(NamedTuple):
    """One block of one row. In the first, which is known, there are no pilots."""

    number: int  # from 0
    pairs: Ints  # (paths, K): the candidates that the action saw
    prior: Floats
    pilots: Ints
    estimate: Ints  # (paths, 2)
    truth: Ints
    success: float


class Viewer:
    """Pictures of one row of a core: as arrays or, if `window` is set, on the screen."""

    def __init__(self, core: Core, row: int, window: bool = False) -> None:
        self.title = ""
        self._core, self._row, self._window = core, row, window
        self._blocks: deque[Block] = deque(maxlen=REMEMBERED)
        self._seen = (core.candidates.pairs[row], core.candidates.prior[row])
        self._figure: Figure | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_figure": None}

    def record(self) -> None:
        """Call after each reset and step."""
        core, row = self._core, self._row
        number = int(core.channel.block[row])
        coming = (core.candidates.pairs[row].copy(), core.candidates.prior[row].copy())
        if number == 0:
            self._blocks.clear()
            self._seen = coming
        pilots = core.pilots[row, : None if number else 0].copy()
        pairs = (core.receiver.estimates[row].copy(), core.channel.truth[row].copy())
        self._blocks.append(Block(number, *self._seen, pilots, *pairs, float(core.success[row])))
        self._seen = coming
        if self._window:
            self.render()

    def render(self) -> NDArray[np.uint8] | None:
        from beamgym.envs import drawing

        if not self._blocks:
            raise FrameOverError("There is nothing to draw yet; call reset().")
        if self._figure is None:
            self._figure = drawing.new_figure(self._core.config, self._window)
        drawing.draw(self._figure, list(self._blocks), self._core.config, self.title)
        if not self._window:
            return drawing.pixels(self._figure)
        drawing.show(self._figure, 1 / FPS)
        return None

    def close(self) -> None:
        if self._window and self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
        self._figure = None
