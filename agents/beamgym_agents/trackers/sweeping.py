"""Going through all directions in turn."""

import itertools
import math

import numpy as np

from beamgym import Codebook, Radio
from beamgym.support.typing import Ints


class Sweep:
    """Pairs of one width that cover all directions. They come in a golden-ratio order, so that
    any stretch of the sweep is spread evenly."""

    def __init__(self, radio: Radio, width: int = 1) -> None:
        rx, tx = (end.cover(own_width(end, width)) for end in (radio.rx, radio.tx))
        size = len(rx) * len(tx)
        stride = next(n for n in range(round(0.618 * size), 2 * size + 1) if math.gcd(n, size) == 1)
        order = (np.arange(size) * stride + size // 2) % size
        self._pairs, self._next = np.column_stack([rx[order // len(tx)], tx[order % len(tx)]]), 0

    def __len__(self) -> int:
        return len(self._pairs)

    def restart(self) -> None:
        self._next = 0

    def take(self, count: int) -> Ints:
        places = (self._next + np.arange(count)) % len(self._pairs)
        self._next = (self._next + count) % len(self._pairs)
        return self._pairs[places]


def sweep_widths(
    radio: Radio, least_snr: float, blend_db: float, quick: float
) -> tuple[int, int, float]:
    """Two widths to sweep with, and the wider one's share of the pilots. See `Finding`."""
    widths, level = np.union1d(radio.rx.widths, radio.tx.widths).tolist(), 0.0
    for width, wider in itertools.pairwise(widths):
        if len(Sweep(radio, width)) <= quick * radio.pilots:
            break
        area = math.prod(
            np.minimum(end.shape, own_width(end, wider)).prod() for end in (radio.rx, radio.tx)
        )
        spare_db = 10 * math.log10(radio.aligned_snr / area / max(least_snr, 1e-9))
        level += min(max(spare_db / max(blend_db, 1e-9), 0), 1)
    return widths[math.floor(level)], widths[math.ceil(level)], level % 1


def own_width(end: Codebook, width: int) -> int:
    """This width, or the next narrower that the end has."""
    return int(end.widths[end.widths <= width].max())
