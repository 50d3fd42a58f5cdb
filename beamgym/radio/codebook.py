"""The beams of one end of a link.

A *direction* is a pair of sines: (cos(elevation) sin(azimuth), sin(elevation)), with the azimuth
taken from the array's broadside. A linear array sees only the first. With several panels,
the first number runs through one panel's sines after another's, so that each has its own part.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamgym.support import checks
from beamgym.support.rounding import TIE
from beamgym.support.typing import Complexes, Floats, Ints


class Element(NamedTuple):
    """The pattern of one antenna, as 3GPP's TR 38.901 models it."""

    width: float  # degrees between the directions in which it is 3 dB down, in either plane
    cap_db: float = 30.0  # the most that it loses
    peak_dbi: float = 0.0

    def amplitude(self, vectors: NDArray[Any]) -> NDArray[Any]:
        """Against its peak, towards unit vectors (..., 3): across, up and forward."""
        azimuth = np.arctan2(vectors[..., 0], vectors[..., 2])
        elevation = np.arcsin(vectors[..., 1].clip(-1, 1))
        loss_db = (azimuth**2 + elevation**2) * float(12 / np.radians(self.width) ** 2)
        return np.asarray(np.exp(np.minimum(loss_db, self.cap_db) * float(-np.log(10) / 20)))


ELEMENTS = {"isotropic": None, "base": Element(65, 30, 8), "device": Element(90, 25, 5)}
_LIMITS = {"width": (1, 1000), "cap_db": (0, 100), "peak_dbi": (-50, 50)}


def element_setting(name: str, element: object) -> Any:
    """Checked and ready for JSON: a name, or the fields of an `Element`."""
    if not isinstance(element, Mapping):
        return checks.choice(f"{name}, unless it is a mapping with a width,", element, ELEMENTS)
    given = {"width": None} | checks.mapping(name, element, _LIMITS)
    return {key: checks.number(f"{name}[{key!r}]", given[key], *_LIMITS[key]) for key in given}


def element_of(setting: Any) -> Element | None:
    return Element(**setting) if isinstance(setting, Mapping) else ELEMENTS[setting]


class Panel(NamedTuple):
    axes: Floats  # (3, 3): its across, up and forward as rows, in those of the whole end
    antennas: slice  # those on it
    first: int  # its places across begin at this one
    columns: int  # and are so many


@dataclass(frozen=True, eq=False)
class Codebook:
    """Beams 0 to `narrow - 1` are the narrow ones, and wider ones follow.

    Attributes:
        weights: (beams, antennas), each of unit norm. None for a table of measured powers.
        widths: (beams,): 1 for a narrow beam, and w for one that is w times as wide.
        directions: (beams, 2): where each beam points.
        elements: (antennas, 3): across, up and forward, in wavelengths. None without weights.
        shape: how many narrow beams it takes to span all directions, across and up.
        element: each antenna's pattern; None if it is isotropic.
        panels: if the antennas face several ways.
        cell_count: in a network, the cells. Each has the same beams, and they lie end to end.
    """

    weights: Complexes | None
    widths: Ints
    directions: Floats
    elements: Floats | None
    shape: tuple[int, int]
    element: Element | None = None
    panels: tuple[Panel, ...] = ()
    cell_count: int = 1

    def __len__(self) -> int:
        return len(self.widths)

    @cached_property
    def narrow(self) -> int:
        """The number of narrow beams."""
        return int((self.widths == 1).sum())

    @cached_property
    def cells(self) -> Ints:
        """The cell that sends each beam."""
        return np.arange(self.cell_count).repeat(len(self) // self.cell_count)

    @cached_property
    def one_cell(self) -> "Codebook":
        return self.for_cells(1)

    def for_cells(self, count: int) -> "Codebook":
        """The first cell's beams, for each of so many cells."""
        assert self.weights is not None
        beams = np.tile(np.arange(len(self) // self.cell_count), count)
        weights, widths, directions = (
            self.weights[beams],
            self.widths[beams],
            self.directions[beams],
        )
        return replace(
            self, weights=weights, widths=widths, directions=directions, cell_count=count
        )

    @property
    def antennas(self) -> int:
        return 1 if self.elements is None else len(self.elements)

    @cached_property
    def aperture(self) -> int:
        """The antennas that a beam can use: all, or with panels the most that any beam does."""
        if self.panels and self.weights is not None:
            return int(np.count_nonzero(self.weights, axis=1).max())
        return self.antennas

    @property
    def gain(self) -> float:
        """Of a full narrow beam at the element's peak, over an isotropic antenna."""
        return self.aperture * (10 ** (self.element.peak_dbi / 10) if self.element else 1)

    @property
    def resolution(self) -> tuple[int, int]:
        """How many directions the antennas tell apart, across and up."""
        if self.elements is None:
            return self.shape
        if not self.panels:
            return resolution(self.elements)
        sizes = [resolution(self.elements[panel.antennas] @ panel.axes.T) for panel in self.panels]
        return sum(across for across, _ in sizes), self.shape[1]

    @cached_property
    def places(self) -> Floats:
        """`directions` in units of beams, (beams, 2). On a linear array beam n is at (n, 0)."""
        return np.asarray(np.round((self.directions + 1) * self.shape / 2 - 0.5, 9))

    @cached_property
    def rings(self) -> tuple[bool, bool]:
        """Whether the two ends of each axis look alike, as at half a wavelength's spacing."""
        if self.elements is None or self.panels:
            return len(self.panels) > 1, False
        steps = 2 * (self.elements - self.elements[0])[:, :2]
        across, up = (np.abs(steps - np.rint(steps)) < 1e-6).all(axis=0) & steps.any(axis=0)
        return bool(across), bool(up)

    def response(self, places: ArrayLike) -> Complexes:
        """w^H a / sqrt(aperture) of each beam towards `places` (..., 2), shape (..., beams).

        `a` includes the element's pattern. The size is 1 on the axis of a full narrow beam, at the
        element's peak. A pilot on (r, t) gives
        `sqrt(aligned_snr) * gain * rx.response(aoa)[r] * conj(tx.response(aod)[t])`, plus noise.
        """
        return self.towards((2 * np.asarray(places, np.float64) + 1) / self.shape - 1)

    def at_angles(self, azimuth: ArrayLike, elevation: ArrayLike = 0.0) -> Complexes:
        """`response`, for degrees from the broadside and above the horizon."""
        across, up = np.radians(np.broadcast_arrays(azimuth, elevation))
        flat = np.cos(up)
        return self.along(np.stack([flat * np.sin(across), np.sin(up), flat * np.cos(across)], -1))

    def towards(self, directions: Floats) -> Complexes:
        """`response`, for directions."""
        return self.along(self.vectors(directions))

    def vectors(self, directions: Floats) -> Floats:
        """The unit vector (across, up, forward) of each direction, (..., 3)."""
        if not self.panels:
            return _in_front(directions)
        column = (directions[..., 0] + 1) / 2 * self.shape[0]
        vectors = np.zeros(3)
        for panel in sorted(self.panels, key=lambda panel: panel.first):
            across = 2 * (column - panel.first) / panel.columns - 1
            from_panel = _in_front(np.stack([across, directions[..., 1]], -1)) @ panel.axes
            reached = (column >= panel.first) | (panel.first == 0)
            vectors = np.where(reached[..., None], from_panel, vectors)
        return np.asarray(vectors)

    def along(self, vectors: NDArray[Any]) -> Complexes:
        """`response`, for unit vectors (across, up, forward). Single precision stays single."""
        if self.weights is None or self.elements is None:
            raise TypeError("A table of measured powers has no weights, and so no response.")
        ways = vectors.reshape(-1, 3)
        if ways.dtype == np.float32:  # whose sine is many times faster than a complex exp
            turns = ways @ (2 * np.pi * self.elements.T).astype(np.float32)
            fields = np.empty(turns.shape, np.complex64)
            fields.real, fields.imag = np.cos(turns), np.sin(turns)
        else:
            fields = np.exp(2j * np.pi * (ways @ self.elements.T))
        if self.element:
            for panel in self.panels or [Panel(np.eye(3), slice(None), 0, 0)]:
                on_panel = ways @ panel.axes.T.astype(ways.dtype)
                fields[:, panel.antennas] *= self.element.amplitude(on_panel)[:, None]
        fields = fields.reshape(*vectors.shape[:-1], self.antennas)
        if ways.dtype == np.float32:
            return np.asarray(fields @ self._single)
        responses = fields @ self.weights.conj().T
        responses /= np.sqrt(self.aperture)
        return np.asarray(responses)

    @cached_property
    def _single(self) -> NDArray[np.complex64]:
        """What `along` multiplies by, in single precision."""
        assert self.weights is not None
        return np.ascontiguousarray(self.weights.conj().T / self.aperture**0.5, np.complex64)

    def offsets_from(self, places: Floats) -> Floats:
        """From places (..., 2) to each narrow beam, the shortest way: (..., narrow, 2)."""
        straight = self.places[: self.narrow] - places[..., None, :]
        around = np.array(self.shape)
        return np.asarray(straight - around * self.rings * np.rint(straight / around))

    @cached_property
    def apart(self) -> Floats:
        """From each narrow beam to each, in beam widths: (narrow, narrow, 2)."""
        return self.offsets_from(self.places[: self.narrow]) * self.resolution / self.shape

    def near(self, place: ArrayLike, count: int, width: int = 1) -> Ints:
        """The `count` beams of this width that point nearest to `place`, nearest first."""
        beams = np.flatnonzero(self.widths == width)
        distances = ((self.places[beams] - np.asarray(place)) ** 2).sum(axis=1)
        return np.asarray(beams[np.argsort(distances, kind="stable")[:count]])

    def cover(self, width: int = 1, spacing: int | None = None) -> Ints:
        """Beams of this width, `spacing` narrow beams apart, that together face every direction.

        The spacing is the width by default. A level with few beams is given whole.
        """
        beams = np.flatnonzero(self.widths == width)
        step = spacing or width
        if len(beams) < self.narrow or step == 1:
            return beams
        sizes = np.array(self.shape)
        offset = ((sizes - 1) % step + 1) // 2  # as much room at one edge as at the other
        chosen = beams[(np.rint(self.places[beams]) % step == offset).all(axis=1)]
        return chosen if chosen.size else beams


def steering(elements: Floats, directions: Floats) -> Complexes:
    """a: each element's phase towards `directions` (..., 2) in front of it, (..., antennas)."""
    return np.asarray(np.exp(2j * np.pi * (_in_front(directions) @ elements.T)))


def _in_front(directions: Floats) -> Floats:
    forward = np.sqrt(np.maximum(1 - (directions**2).sum(axis=-1, keepdims=True), 0))
    return np.concatenate([directions, forward], -1)


def lattice(columns: int, rows: int = 1) -> Floats:
    """Evenly spread directions, (columns * rows, 2), row after row."""
    up, across = np.divmod(np.arange(columns * rows), columns)
    return np.column_stack([(2 * across + 1) / columns - 1, (2 * up + 1) / rows - 1])


def planar_elements(columns: int, rows: int = 1) -> Floats:
    """Half a wavelength apart, row after row."""
    up, across = np.divmod(np.arange(columns * rows), columns)
    return np.column_stack([across / 2, up / 2, 0.0 * up])


def resolution(elements: Floats) -> tuple[int, int]:
    """How many directions an array tells apart, across and up."""
    across, up = np.rint(2 * np.ptp(elements[:, :2], axis=0)) + 1
    return int(across), int(up)


def dft_codebook(
    elements: Floats, widths: Sequence[int] = (1,), shape: tuple[int, int] | None = None
) -> Codebook:
    """A level of evenly spread beams for each width that the array is large enough for.

    A beam of width w uses the elements in the first w-th of the array, along each axis.
    """
    spans = np.array(resolution(elements))
    shape = shape or resolution(elements)
    directions = lattice(*shape)
    levels = {}
    along = 2 * (elements[:, :2] - elements[:, :2].min(axis=0))  # in half wavelengths
    for width in widths:
        used = (along < np.maximum(spans // width, 1) - 0.5).all(axis=1) | (width == 1)
        if width <= spans.max() and used.any():
            levels[width] = steering(elements, directions) * used / np.sqrt(used.sum())
    return Codebook(
        np.vstack(list(levels.values())),
        np.repeat(np.array(list(levels), np.int64), len(directions)),
        np.tile(directions, (len(levels), 1)),
        elements,
        shape,
    )


def codebook_from_weights(
    weights: Complexes, widths: Ints, elements: Floats, panelled: Codebook | None = None
) -> Codebook:
    """The user's weights, scaled to unit norm. Each beam's direction is found at its peak.
    `panelled` has the built-in beams of the same antennas, if those form panels."""
    weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    shape = panelled.shape if panelled else resolution(elements)
    codebook = Codebook(weights, widths, np.zeros((len(weights), 2)), elements, shape)
    if panelled:
        codebook = replace(codebook, element=panelled.element, panels=panelled.panels)
    points = 15 if min(shape) == 1 else 5
    tried = lattice(*(size * points if size > 1 else 1 for size in shape))
    sizes = np.abs(codebook.towards(tried))
    peaks = np.argmax(sizes >= sizes.max(axis=0) * (1 - TIE), axis=0)
    return replace(codebook, directions=tried[peaks])


def measured_codebook(columns: int, rows: int = 1) -> Codebook:
    """One end of a table of powers. Its beams lie side by side, row after row."""
    widths = np.ones(columns * rows, np.int64)
    return Codebook(None, widths, lattice(columns, rows), None, (columns, rows))
