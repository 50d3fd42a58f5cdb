"""What a tracker knows of its link, and what it must do. See docs/write-a-tracker.md."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamgym.radio.codebook import Codebook
from beamgym.support.typing import Ints

MEASUREMENTS = ("complex", "power", "rsrp")
SENSORS = ("position", "orientation")
RSRP_ELEMENTS = 127  # the resource elements of 5G's secondary synchronisation signal


@dataclass(frozen=True, eq=False)
class Radio:
    """All that the two ends of a link know. Nothing in it leads to the truth.

    Attributes:
        rx, tx: the beams of the device and of the base station.
        pilots: how many a block may use, in all its rounds.
        rounds: how often in a block the tracker may probe.
        delay: the pair that is served takes effect this many blocks later.
        measurement: what a sample is: "complex", "power" (linear) or "rsrp" (the mean power of
            127 resource elements, each with its own noise, in whole dB).
        aligned_snr: the mean SNR of one pilot on a perfectly aligned narrow pair, as a ratio. The
            noise power is 1. It is infinite for measured powers to which no noise is added. In the
            city it is only nominal, and the true one varies by tens of dB.
        rsrp_error_db: the standard deviation of a Gaussian error in each RSRP, before rounding.
        block_ms, bandwidth_mhz: of a block and of the band, where they are set.
        sensors: the keys of what `sense` is given.
        pilot_cost: the share of a block's data that each pilot takes.
        away_cost: in a network, the share that a burst takes if it is heard with another receive
            beam than the served one.
        handover_ms: for how long a change of cell carries no data. None outside a network.
    """

    rx: Codebook
    tx: Codebook
    pilots: int = 40
    rounds: int = 1
    delay: int = 0
    measurement: str = "complex"
    aligned_snr: float = 100.0
    rsrp_error_db: float = 0.0
    block_ms: float | None = None
    bandwidth_mhz: float | None = None
    sensors: tuple[str, ...] = ()
    pilot_cost: float = 0.0
    away_cost: float = 0.0
    handover_ms: float | None = None

    @property
    def narrow_pairs(self) -> int:
        """How many pairs of narrow beams there are."""
        return self.rx.narrow * self.tx.narrow

    @property
    def in_network(self) -> bool:
        """Whether all the pairs of a block must share one receive beam."""
        return self.handover_ms is not None

    @property
    def averaged(self) -> int:
        """How many independent draws of the noise a sample's power is the mean of."""
        return RSRP_ELEMENTS if self.measurement == "rsrp" else 1

    def power(self, samples: ArrayLike) -> NDArray[np.float64]:
        """Samples as linear powers, whatever the measurement."""
        values = np.asarray(samples)
        if self.measurement == "complex":
            return np.asarray(values.real**2 + values.imag**2, np.float64)
        return np.asarray(10 ** (values / 10) if self.measurement == "rsrp" else values, np.float64)


class Tracker(Protocol):
    """A plain class that keeps one link's beams on its path.

    In each block `probe` and `observe` take turns, up to `radio.rounds` times, and then `serve` is
    called once. A pair is always (rx, tx): a beam of `radio.rx` and a beam of `radio.tx`.

    With `radio.sensors`, a tracker that has the method `sense(readings)` is given a dict of their
    readings before each block. One that has `rank()` is asked after `serve` for pairs (n, 2), best
    first, and the first four are scored. It may return None instead, in every block.

    In a network, one that has `attach(readings)` is given the first sweep, (rx, tx), after `reset`.
    """

    def __init__(self, radio: Radio) -> None: ...

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        """Begin a frame. `start` is the best pair of the block before it, if that is known."""

    def probe(self) -> ArrayLike:
        """The pairs to send pilots on, (n, 2), at most the pilots left. Empty ends the rounds."""

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        """That round's pairs, and one sample for each. It is not called for an empty round."""

    def serve(self) -> ArrayLike:
        """The pair to send data on."""
