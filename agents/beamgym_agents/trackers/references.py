"""Genie-aided references. They are told some of the truth, so they are no competitors."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from beamgym import BeamGymError, MotionModel, Radio
from beamgym.link.batch import Links
from beamgym.support.typing import Ints
from beamgym.worlds.channel import has_jumped
from beamgym.worlds.sounding import PathSounder
from beamgym_agents.trackers.pilots import effective_snr, sensitivity
from beamgym_agents.trackers.search import SearchTracker

NOTICED = 2.0  # the effective SNR at which a pilot gives the path away to `Limit`


class Genie(ABC):
    @abstractmethod
    def tell(self, links: Links, previous: Ints) -> None:
        """Before each block: the link itself, and the best pair of the block before."""


class Oracle(Genie):
    """Serves the previous block's best pair, and sends no pilots."""

    def __init__(self, radio: Radio) -> None:
        self._pair = np.zeros(2, np.int64)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        pass

    def tell(self, links: Links, previous: Ints) -> None:
        self._pair = previous.copy()

    def probe(self) -> Ints:
        return np.empty((0, 2), np.int64)

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        pass

    def serve(self) -> Ints:
        return self._pair


class Limit(Genie):
    """Only has to come across the path. It is told of each jump before the block's pilots, and then
    sweeps as `search` does when it has lost the path, with no false alarm to distract it. From the
    block in which one pilot holds the path's signal 3 dB above the noise, it is told the current
    best pair, until the next jump."""

    def __init__(self, radio: Radio, motion_model: MotionModel | None = None) -> None:
        if radio.tx.weights is None or radio.delay:
            raise BeamGymError("it is defined only for beams with known weights, and no delay.")
        self._radio = radio
        self._best = np.zeros((1, 2), np.int64)
        powers = replace(radio, rounds=1, measurement="power", aligned_snr=effective_snr(radio))
        self._search = SearchTracker(powers, motion_model)

    def reset(self, start: tuple[int, int] | None, rng: np.random.Generator) -> None:
        self._found = start is not None
        self._rng = rng
        self._search.reset(None, rng)

    def tell(self, links: Links, previous: Ints) -> None:
        self._links = links
        links.channel.sounder.strongest(links.rows, self._best, np.zeros(1))
        if self._found and has_jumped(self._radio, previous, self._best[0]):
            self.reset(None, self._rng)

    def probe(self) -> Ints:
        return np.empty((0, 2), np.int64) if self._found else self._search.probe()

    def observe(self, pairs: Ints, samples: NDArray[Any]) -> None:
        sounder = cast(PathSounder, self._links.channel.sounder)
        snr = np.abs(sounder.fields(pairs[None])).max() ** 2
        self._found = snr * sensitivity(self._radio) >= NOTICED
        self._search.observe(pairs, np.zeros(len(pairs)))
        self._pair = self._search.serve()

    def serve(self) -> Ints:
        return self._best[0] if self._found else self._pair
