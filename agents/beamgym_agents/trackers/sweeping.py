"""Going through all directions in turn."""

import math

import numpy as np

from beamgym import Radio
from beamgym.support.typing import Ints


class Sweep:
    """Pairs of one width that cover all directions. They come in a golden-ratio order, so that
    any stretch of the sweep is spread evenly."""

    def __init__(self, radio: Radio, width: int = 1) -> None:
        rx, tx = (
            end.cover(int(end.widths[end.widths <= width].max())) for end in (radio.rx, radio.tx)
        )
        size = len(rx) * len(tx)
        stride = next(n for n in range(round(0.618 * size), 2 * size + 1) if math.gcd(n, size) == 1)
        order = (np.arange(size) * stride + size // 2) % size
        self._pairs, self._next = np.column_stack([rx[order // len(tx)], tx[order % len(tx)]]), 0

    def restart(self) -> None:
        self._next = 0

    def take(self, count: int) -> Ints:
        places = (self._next + np.arange(count)) % len(self._pairs)
        self._next = (self._next + count) % len(self._pairs)
        return self._pairs[places]


def search_width(radio: Radio, least_snr: float) -> int:
    """The largest width at which a pilot still has this mean SNR."""

    def snr(width: int) -> float:
        ends = (radio.rx, radio.tx)
        areas = [
            np.minimum(end.shape, end.widths[end.widths <= width].max()).prod() for end in ends
        ]
        return radio.aligned_snr / int(areas[0] * areas[1])

    widths = np.union1d(radio.rx.widths, radio.tx.widths).tolist()
    return int(max(width for width in widths if width == 1 or snr(width) >= least_snr))
