"""How `flow` tells whether a channel is steady enough for a map of its levels."""

import math

from beamgym import Radio
from beamgym.support.typing import Floats, Ints

LOUD = 6.0  # a power that noise alone reaches once in 400 pilots
CLEAR = 20.0  # under this power, noise alone makes a steady pair flicker
LOUD_LINK = 100.0  # an aligned SNR
WILDEST_DB = 8.0  # of a change. Cut off so, that of Rayleigh fading or of noise has a mean of 4.7
FADING_DB, STEADY_DB = 4.7, 3.4
RECENT = 8  # pilots, or one block: an older sample is compared with nothing
MEMORY = 50  # comparisons


class Flicker:
    """The mean change in dB of a loud pair that is probed again. Fading, noise and fast motion all
    raise it. At first it expects a steady channel only of a loud link, and only if that has RSRP,
    which is a mean over a band, or so few pilots that it is likely meant for one."""

    def __init__(self, radio: Radio) -> None:
        likely = radio.measurement == "rsrp" or radio.pilots < 4
        self.mean_db = 0.0 if likely and radio.aligned_snr > LOUD_LINK else FADING_DB
        self._count, self._recent = 3, max(RECENT // radio.pilots, 1)
        self._heard: dict[tuple[int, ...], tuple[float, int]] = {}  # a pair's last power and block

    @property
    def steady(self) -> bool:
        return self.mean_db < STEADY_DB

    def note(self, block: int, pairs: Ints, powers: Floats, least: float = LOUD) -> None:
        now = dict(zip(map(tuple, pairs.tolist()), powers.tolist(), strict=True))
        again = [
            (own[0], power)
            for pair, power in now.items()
            if (own := self._heard.get(pair)) and 0 < block - own[1] <= self._recent
        ]
        before, power = max(again, default=(0.0, 0.0))
        if before > least:
            change = min(abs(10 * math.log10((power + 1) / (before + 1))), WILDEST_DB)
            self._count = min(self._count + 1, MEMORY)
            self.mean_db += (change - self.mean_db) / self._count
        self._heard |= {pair: (power, block) for pair, power in now.items()}
