"""Rendering of the BeamTrack ids. Until a picture is asked for, this only remembers blocks."""

from collections import deque
from typing import TYPE_CHECKING

from beamgym.envs.core import Core
from beamgym.envs.drawing import REMEMBERED, Block, draw
from beamgym.envs.screen import Screen

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Viewer(Screen):
    def __init__(self, core: Core, row: int, window: bool = False) -> None:
        super().__init__((0.8 + 3.2 * core.config.paths, 4.48), window)
        self._core, self._row = core, row
        self._blocks: deque[Block] = deque(maxlen=REMEMBERED)
        self._seen = (core.candidates.pairs[row], core.candidates.prior[row])

    def _remember(self) -> None:
        core, row = self._core, self._row
        number = int(core.channel.block[row])
        coming = (core.candidates.pairs[row].copy(), core.candidates.prior[row].copy())
        if number == 0:
            self._blocks.clear()
            self._seen = coming
        pilots = core.links.pilots[row, : None if number else 0].copy()
        pairs = (core.receiver.estimates[row].copy(), core.channel.truth[row].copy())
        self._blocks.append(Block(number, *self._seen, pilots, *pairs, float(core.success[row])))
        self._seen = coming

    def _draw(self, figure: "Figure") -> None:
        draw(figure, list(self._blocks), self._core.config, self.title)
