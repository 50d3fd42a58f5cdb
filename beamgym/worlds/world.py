"""A world in plain NumPy, which makes a frame at a time. docs/make-a-world.md is the tutorial."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamgym.errors import ConfigError
from beamgym.radio.tracker import Radio
from beamgym.support.seen import Seen
from beamgym.support.typing import Complexes, Ints
from beamgym.worlds.band import BandSounder, likeness
from beamgym.worlds.channel import Channel, FrameState
from beamgym.worlds.scenario import Keywords, Scenario
from beamgym.worlds.sounding import PathSounder, TableSounder

Arrays = dict[str, NDArray[Any]]  # a sounder's, by their names, with a row for each block


class Paths(NamedTuple):
    """A pilot on (r, t) gives `sqrt(aligned_snr) * gains * rx[r] * conj(tx[t])`, summed over the
    paths, plus noise. `Codebook.at_angles` and `Codebook.response` make `rx` and `tx`."""

    gains: ArrayLike  # (blocks, paths), complex; 0 for no path
    rx: ArrayLike  # (blocks, paths, len(radio.rx)): each beam's response to each path
    tx: ArrayLike  # (blocks, paths, len(radio.tx))
    delays: ArrayLike | None = None  # (blocks, paths), in seconds; they count with `bandwidth_mhz`


class Table(NamedTuple):
    powers: ArrayLike  # (blocks, beams), linear. With `snr_db`, a power of 1 has that SNR


class World(Protocol):
    """What `motion=` takes. A world that gives tables also has `beams`: the number of columns."""

    def frame(self, radio: Radio, rng: np.random.Generator, blocks: int) -> Paths | Table:
        """What is true in each block of a new frame. All chance must come from `rng`."""


class BatchedWorld(ABC):
    """A built-in world that plays through a channel of its own, in place of having `frame`."""

    scenario: ClassVar[type[Scenario]] = Scenario

    @abstractmethod
    def make_channel(self, radio: Radio, size: int, blocks: int) -> Channel: ...

    @abstractmethod
    def settings(self) -> Keywords:
        """The keyword `motion`, with every option."""

    def cells(self, blocks: int) -> int:
        """About how many numbers a frame holds."""
        return 0

    def seen(self) -> Seen:
        """The sites that it can play."""
        return Seen()


class WorldChannel(Channel):
    """A frame's first block stands in for the one before it. `remake` gives the world with other
    values of some options."""

    def __init__(
        self, world: World, radio: Radio, size: int, blocks: int, remake: Callable[..., Any]
    ) -> None:
        self._world = world
        self._remake = remake
        self._radio = radio
        self._blocks = blocks
        self._made: dict[int, Arrays] = {}  # each row's frame
        self.frames = FrameState(size)
        first = _digests(self._frame(0))
        if _digests(self._frame(0)) != first:
            raise self._fault("two frames for one rng. Draw from rng alone, and keep no state.")
        if "gains" in first:
            kind = BandSounder if "alike" in first else PathSounder
            self.sounder = kind(self.frames.snr, radio, np.zeros((size, 1), complex))
        else:
            self.sounder = TableSounder(self.frames.snr, radio)
            if not np.isfinite(radio.aligned_snr):  # there is no noise to measure from
                self.sounder.rsrp_floor_db = -300.0

    def start(self, rows: Ints, pairs: Ints | None) -> None:
        for row in rows.tolist():
            self._made[row] = {}  # so that two frames are never held
            if self.frames.drawn:
                self._world = self._remake(self.frames.drawn_for(row))
            self._made[row] = self._frame(int(self.frames.keys[row]))
            if isinstance(self.sounder, PathSounder):
                self.sounder.make_room(self._made[row]["gains"].shape[1])
        self.advance(rows)

    def advance(self, rows: Ints) -> None:
        for row in rows.tolist():
            block = max(self.frames.block[row] - 1, 0)
            for name, values in self._made[row].items():
                now = getattr(self.sounder, name)[row]
                now[:] = 0
                now[tuple(map(slice, values.shape[1:]))] = values[block]

    def _frame(self, key: int) -> Arrays:
        blocks, rx, tx = self._blocks, len(self._radio.rx), len(self._radio.tx)
        given = self._ask(key)
        if "powers" in given:
            powers = self._take(given, "powers", "(blocks, beams)", (blocks, tx))
            if powers.imag.any() or (powers.real < 0).any():
                raise self._fault("negative or complex powers. Give linear ones: 10 ** (dB / 10).")
            return {"amplitudes": np.sqrt(powers.real)}
        shape = blocks, max(np.size(given["gains"]) // blocks, 1)
        gains = self._take(given, "gains", "(blocks, paths)", shape)
        at_rx = self._take(given, "rx", "(blocks, paths, len(radio.rx))", (*shape, rx))
        at_tx = self._take(given, "tx", "(blocks, paths, len(radio.tx))", (*shape, tx))
        peaks = np.abs(at_tx).max(axis=2, initial=1.0)
        at_tx /= peaks[..., None]
        arrays = {"gains": gains * peaks, "rx": at_rx, "tx": at_tx}
        if self._radio.bandwidth_mhz:
            delays = self._take(given, "delays", "(blocks, paths)", shape).real
            arrays["alike"] = likeness(delays, self._radio.bandwidth_mhz)
        return arrays

    def _ask(self, key: int) -> dict[str, Any]:
        """The fields of what the world returns."""
        made = self._world.frame(self._radio, np.random.default_rng(key), self._blocks)
        if not isinstance(made, Table if hasattr(self._world, "beams") else Paths):
            remedy = "Return beamgym.Paths or, if the world has the attribute beams, beamgym.Table."
            raise self._fault(f"a {type(made).__name__}. {remedy}")
        if self._radio.bandwidth_mhz and getattr(made, "delays", None) is None:
            raise self._fault("no delays, so bandwidth_mhz would change nothing. Drop it.")
        return made._asdict()

    def _take(
        self, given: dict[str, Any], name: str, axes: str, shape: tuple[int, ...]
    ) -> Complexes:
        """A checked copy, since the world may use its arrays again. Each original is let go before
        the next is copied."""
        array = np.asarray(given.pop(name))
        if array.shape != shape:
            raise self._fault(f"{name} of shape {array.shape}. Give {axes}, here {shape}.")
        if array.dtype.kind not in "biufc" or not (np.abs(array) < 1e30).all():
            raise self._fault(f"{name} with NaN, infinity or text. Give 0 where there is nothing.")
        return array.astype(complex, order="C")

    def _fault(self, text: str) -> ConfigError:
        return ConfigError(f"{type(self._world).__name__}.frame() returned {text}")


def _digests(arrays: Arrays) -> dict[str, int]:
    return {name: zlib.crc32(np.ascontiguousarray(array).data) for name, array in arrays.items()}
