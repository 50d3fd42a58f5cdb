"""The testbed: a vehicle passes an array that measures the power of many overlapping beams."""

from typing import ClassVar

import numpy as np

from beamgym.radio.limits import MAX_BEAMS
from beamgym.radio.tracker import Radio
from beamgym.support import checks
from beamgym.support.typing import Complexes, Floats
from beamgym.worlds.scenario import Keywords, Scenario
from beamgym.worlds.world import Table

SPEED_SPREAD = 0.55  # the deviation of a frame's log speed
PEAK_SPREAD_DB = 3.5  # and of its peak
ROAD = 1.0  # half the road's length, over its distance from the array
SWEPT = 0.8  # the share of a turn of phase between neighbouring antennas that the beams span
HALF_POWER = 0.886  # the main lobe's width, in turns over the antennas


class TestbedScenario(Scenario):
    trackers = ("scan", "climb", "hierarchy", "bandit", "map", "search", "flow", "neural")
    defaults: ClassVar[Keywords] = {"blocks": 40, "pilots": 3}


class Testbed:
    """Each frame is one pass, from either end of a straight road. A vehicle that reaches the other
    end turns back. Each frame has an array with errors of its own. docs/worlds.md has the keys."""

    scenario = TestbedScenario

    def __init__(
        self,
        beams: int = 64,
        lobe: float = 5.0,
        speed: float = 1.4,
        wander: float = 0.25,
        peak_db: float = 11.0,
        fading_db: float = 2.0,
        echo_db: float = 14.0,
        phase_error: float = 35.0,
        ripple_db: float = 0.15,
        jitter_db: float = 0.15,
    ) -> None:
        self.beams = checks.whole("The testbed's beams", beams, 2, MAX_BEAMS)
        self._lobe = checks.number("The testbed's lobe", lobe, 0.5, MAX_BEAMS)
        self._speed = checks.number("The testbed's speed", speed, 0, MAX_BEAMS)
        self._wander = checks.number("The testbed's wander", wander, 0, 100)
        self._peak_db = checks.number("The testbed's peak_db", peak_db, 0, 100)
        self._fading_db = checks.number("The testbed's fading_db", fading_db, 0, 20)
        self._echo_db = checks.number("The testbed's echo_db", echo_db, 0, 100)
        self._phase_error = checks.number("The testbed's phase_error", phase_error, 0, 360)
        self._ripple_db = checks.number("The testbed's ripple_db", ripple_db, 0, 20)
        self._jitter_db = checks.number("The testbed's jitter_db", jitter_db, 0, 20)

    def frame(self, radio: Radio, rng: np.random.Generator, blocks: int) -> Table:
        angles = np.arctan(ROAD * self._along_the_road(rng, blocks))
        places = self.beams * angles / (2 * np.arctan(ROAD))  # from the middle beam
        echoes = places * rng.uniform(-1, 1) + self.beams * rng.uniform(-0.4, 0.4)
        levels_db = self._fading_db * _drifting(rng, (blocks, 2), 0.7) - [0, self._echo_db]
        levels_db += self._peak_db + PEAK_SPREAD_DB * rng.standard_normal()
        phases = np.exp(2j * np.pi * rng.random((blocks, 2)))
        gains = phases * 10 ** (levels_db / 20) * np.cos(angles)[:, None] ** 2
        fields = self._fields(rng, np.column_stack([places, echoes]), gains)
        errors_db = self._ripple_db * rng.standard_normal(self.beams)
        errors_db = errors_db + self._jitter_db * rng.standard_normal(fields.shape)
        return Table((1 + np.abs(fields) ** 2) * 10 ** (errors_db / 10))

    def _along_the_road(self, rng: np.random.Generator, blocks: int) -> Floats:
        """From -1 to 1."""
        speed = self._speed * np.exp(SPEED_SPREAD * rng.standard_normal())
        moves = 2 * speed / self.beams * (1 + self._wander * _drifting(rng, (blocks,), 0.95))
        gone = np.cumsum(moves) + rng.uniform(0, 0.2)
        return np.asarray(rng.choice([-1, 1]) * (np.abs(gone % 4 - 2) - 1))

    def _fields(self, rng: np.random.Generator, places: Floats, gains: Complexes) -> Complexes:
        """Each beam's, (blocks, beams), from paths (blocks, paths). A beam's peak is 1."""
        antennas = max(int(np.ceil(HALF_POWER * self.beams / (self._lobe * SWEPT))), 3)
        turns = HALF_POWER / (antennas * self._lobe) * np.arange(antennas)  # for each beam
        errors = np.exp(1j * np.radians(self._phase_error) * rng.standard_normal(antennas))
        arriving = (gains[..., None] * np.exp(2j * np.pi * places[..., None] * turns)).sum(axis=1)
        steered = np.arange(self.beams) - (self.beams - 1) / 2
        weights = errors[:, None] * np.exp(-2j * np.pi * np.outer(turns, steered))
        peak = np.abs(np.fft.fft(errors, 8 * antennas)).max()
        return np.asarray(arriving @ weights / peak)


def _drifting(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Gaussian AR(1) processes of unit variance, along the first axis."""
    values = rng.standard_normal(shape)
    for block in range(1, len(values)):
        values[block] = (
            correlation * values[block - 1] + (1 - correlation**2) ** 0.5 * values[block]
        )
    return values
