"""Uniform linear arrays at half-wavelength spacing, and their codebooks.

A direction is held as a *position*: a real number in beams, where beam n points at position n.
Position 0 is the most negative angle from broadside; -0.5 and `grid - 0.5` are the endfires.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from beamgym.support.typing import Complexes, Floats


def position_of(degrees: ArrayLike, grid: int) -> Floats:
    """The position of a path that is `degrees` from broadside."""
    return np.asarray((np.sin(np.radians(degrees)) + 1) * grid / 2 - 0.5, dtype=np.float64)


def phase_step(position: ArrayLike, grid: int) -> Floats:
    """The phase between neighbouring antennas in radians (the paper's normalised angle)."""
    return np.pi * (2 * np.asarray(position, dtype=np.float64) + 1 - grid) / grid


@lru_cache(maxsize=16)
def pattern(antennas: int, grid: int, points: int = 1) -> Floats:
    """Each beam's signed amplitude towards `points` evenly spread positions in each cell.

    Shape (grid, grid * points), read-only. The complex response a(beam)^H a(path) is this times
    a phase of the beam alone and a phase of the path alone, so powers and correlations need only
    this real table. With `antennas == grid` and one point it is exactly the identity.
    """
    positions = (np.arange(grid * points) + 0.5) / points - 0.5
    half = np.pi * (positions - np.arange(grid)[:, None]) / grid
    top, bottom = np.sin(antennas * half), antennas * np.sin(half)
    table: Floats = np.divide(top, bottom, out=np.ones_like(top), where=half != 0)
    table[np.abs(table) < 1e-12] = 0.0
    table.flags.writeable = False
    return table


@lru_cache(maxsize=16)
def beam_phase(antennas: int, grid: int) -> Complexes:
    """The factor u in a(beam m)^H a(beam n) = conj(u[m]) * pattern[m, n] * u[n]. Shape (grid,)."""
    phases: Complexes = np.exp(0.5j * (antennas - 1) * phase_step(np.arange(grid), grid))
    phases.flags.writeable = False
    return phases


class Link(NamedTuple):
    """The arrays and codebooks at both ends."""

    n_rx: int = 64
    n_tx: int = 64
    grid_rx: int = 64
    grid_tx: int = 64

    @property
    def pairs(self) -> int:
        """How many beam pairs there are (X). Pair `aoa * grid_tx + aod` is (aoa, aod)."""
        return self.grid_rx * self.grid_tx

    @property
    def orthogonal(self) -> bool:
        """Whether an on-grid path is seen by its own pair alone."""
        return self.n_rx == self.grid_rx and self.n_tx == self.grid_tx

    def aligned_snr(self, snr_db: float) -> float:
        """The mean SNR of one pilot on the right pair (r0), as a ratio."""
        return float(self.n_rx * self.n_tx * 10 ** (snr_db / 10))
