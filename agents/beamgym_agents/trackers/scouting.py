"""How the moving map comes across paths where it expects none."""

import numpy as np

from beamgym import Radio
from beamgym.support.typing import Floats, Ints
from beamgym_agents.trackers.steadiness import LOUD
from beamgym_agents.trackers.sweeping import Sweep, sweep_widths

TILES = 32  # its beams are no wider than it takes to face all directions with so many pairs
LEAST_SNR = 4.0  # and no wider than gives a pilot this
NEWS = 5.0  # a sample with so many times the power that the map explains shows a new path
NEAR_DB = 6.0  # a path is worth finding if it may be this near the best, and is lifted so far
SURE_DB = 2.0  # a pair with this deviation is lifted half of the way


class Scout:
    """A Gaussian map takes a strong path in a quiet place to be all but impossible. So a share of
    the pilots sweeps, with wide beams if there are many pairs."""

    def __init__(self, radio: Radio) -> None:
        width = sweep_widths(radio, LEAST_SNR, 0, TILES / radio.pilots)[0]
        self.sweep, self._gains = Sweep(radio, width), []
        for end in (radio.rx, radio.tx) * (width > 1):
            gains = np.abs(end.response(end.places[: end.narrow]).T) ** 2
            self._gains.append(gains / np.maximum(gains.diagonal(), 1e-9))  # against the narrow one

    def lift(self, levels: Floats, variances: Floats, pair: Ints, power: float) -> None:
        """If a wide pair has heard a new path, raise the levels under it so that they are tried."""
        if power <= LOUD or not self._gains:
            return
        gains = np.outer(self._gains[0][pair[0]], self._gains[1][pair[1]]).ravel()
        under, promise = gains > gains.max() / 2, 10 * np.log10(power / gains.max())
        explained = (gains * 10 ** (levels / 10)).max()
        if power > NEWS * explained and promise > levels.max() - NEAR_DB:
            gaps = np.maximum(min(promise, levels.max()) - NEAR_DB - levels[under], 0)
            levels[under] += gaps * variances[under] / (variances[under] + SURE_DB**2)
