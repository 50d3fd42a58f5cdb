"""What the network is told of a radio: a few numbers, and how its beams lie to each other.

A *level* is a width of beam, and level 0 is narrow. A pilot is a level and a narrow pair, and goes
to the pair of that level which points nearest.
"""

import numpy as np

from beamgym import Codebook, Radio
from beamgym.support.typing import Floats, Ints

LEVELS = 3  # at most
REACH = 48  # the nearest beams, which alone a beam hears of. So time grows with the pairs
SCALES = (0.8, 2.0, 5.0)  # of nearness between pilots, in beam widths
BELL = 3.0  # beam widths: the deviation of a kernel's bell
# The centres and half widths of the tents that kernels have across, besides the shapes of any axis.
# The last are for the next row of a panel whose beams are numbered as one line.
TENTS = (0.5, 0.5), (4, 2), (7, 3), (12, 5), (8, 1), (16, 1)
SHAPES_UP = 8
SHAPES = (SHAPES_UP + 2 * len(TENTS)) * SHAPES_UP
PLACES, NUMBERS = 4, 15  # that describe a beam, and the radio


class End:
    """One end's narrow beams.

    Attributes:
        beams: (levels, narrow): the beam of each level that points nearest to each.
        patterns: (levels - 1, narrow, narrow): the gain of each such wide beam towards each, to 1.
        bells: (narrow, scales + 1, narrow): the nearness of each two, and whether they are one.
        neighbours: (narrow, reach): those that each hears of,
        shapes: (SHAPES, narrow * reach): and how much, by each shape of a kernel.
        places: (narrow, PLACES).
        density: the log of the beams in a beam's width.
    """

    def __init__(self, codebook: Codebook, widths: list[int], reach: int) -> None:
        self.size = size = codebook.narrow
        self.beams = np.array([_nearest(codebook, width) for width in widths])
        self.patterns = _patterns(codebook, self.beams[1:])
        squares = (codebook.apart**2).sum(axis=2)
        exponents = squares[:, None] / (2 * np.square(SCALES)[:, None])
        bells = np.exp(-exponents) * (exponents < 20)  # tiny numbers are slow
        self.bells = np.hstack([bells, np.eye(size)[:, None]]).astype(np.float32)
        self.neighbours = np.sort(np.argsort(squares.round(6), kind="stable")[:, :reach])
        offsets = codebook.apart[self.neighbours, np.arange(size)[:, None]].reshape(-1, 2)
        self.shapes = _shapes(offsets, codebook.resolution)
        across, up = codebook.directions[:size].T
        edge = np.exp(-(1 - np.abs(across)) * codebook.shape[0] / 4)
        self.places = np.column_stack([2 * across**2, edge, up, 2 * up**2]) * (size > 1)
        self.density = float(np.log(size / np.prod(codebook.resolution)))


class Geometry:
    """`levels` is the most that may be used."""

    def __init__(self, radio: Radio, levels: int = LEVELS, reach: int = REACH) -> None:
        self.shape = radio.rx.narrow, radio.tx.narrow
        self.pairs = self.shape[0] * self.shape[1]
        self.pilots = min(radio.pilots, self.pairs)
        self.sweeps = self.pilots == self.pairs  # so that there is nothing to choose
        self.levels = min(levels, self.levels_of(radio))
        widths = np.union1d(radio.rx.widths, radio.tx.widths)[: self.levels].tolist()
        self.rx, self.tx = (End(codebook, widths, reach) for codebook in (radio.rx, radio.tx))
        self.ends = {"rx": self.rx, "tx": self.tx}
        self.noisy = bool(np.isfinite(radio.aligned_snr))
        self.numbers = np.array(
            [
                np.log(min(self.pilots, 48)) / 1.5 - 1,
                self.pilots == 1,
                np.log1p(min(radio.delay, 6)),
                np.log(np.clip(self.pairs, 8, 4096)) / 2 - 2.5,
                min(self.shape) == 1,
                max(radio.rx.shape[1], radio.tx.shape[1]) > 1,
                radio.tx.weights is None,
                self.noisy,
                np.log10(np.clip(radio.aligned_snr, 3, 1e5)) - 2.5 if self.noisy else 0,
                radio.measurement == "rsrp",
                min(radio.rsrp_error_db, 3) / 1.5,
                np.clip(self.rx.density, -1, 1.5),
                np.clip(self.tx.density, -1, 1.5),
                bool(radio.rx.panels or radio.tx.panels),
                self.levels > 1,
            ]
        )

    @staticmethod
    def levels_of(radio: Radio) -> int:
        """Those that are of use."""
        if radio.pilots >= radio.narrow_pairs:
            return 1
        return min(np.union1d(radio.rx.widths, radio.tx.widths).size, LEVELS)

    def beams_of(self, pilots: Ints) -> Ints:
        """The pairs (..., 2) that pilots go to. A pilot's number is level * pairs + pair."""
        level, rx, tx = np.unravel_index(pilots, (self.levels, *self.shape))
        return np.stack([self.rx.beams[level, rx], self.tx.beams[level, tx]], axis=-1)


def _nearest(end: Codebook, width: int) -> Ints:
    """Of this width, or of the next narrower that the end has."""
    beams = np.flatnonzero(end.widths == end.widths[end.widths <= width].max())
    if beams[0] == 0:
        return beams
    distances = (end.offsets_from(end.places[beams]) ** 2).sum(axis=2)
    return np.asarray(beams[distances.round(6).argmin(axis=0)])


def _patterns(end: Codebook, beams: Ints) -> Floats:
    if not len(beams):
        return np.zeros((0, end.narrow, end.narrow), np.float32)
    gains = np.abs(end.response(end.places[: end.narrow]).T) ** 2
    gains = gains[beams] / np.maximum(gains.diagonal(), 1e-9)  # against each narrow beam's own
    return np.asarray(gains / np.maximum(gains.max(axis=2, keepdims=True), 1e-9), np.float32)


def _shapes(offsets: Floats, resolution: tuple[int, int]) -> Floats:
    """Products of a shape across and one up. Along either axis those are the steps from -2 to 2, a
    wide bell, its slope, and the mean."""
    axes = []
    for apart, size in zip(offsets.T, resolution, strict=True):
        steps = [np.maximum(1 - abs(apart - step), 0) for step in range(-2, 3)]
        bell = np.where(abs(apart) < 4 * BELL, np.exp(-0.5 * (apart / BELL) ** 2) / BELL, 0)
        axes.append([*steps, bell, bell * apart / BELL, np.full_like(apart, 1 / size)])
    for centre, half in TENTS:
        for side in (-centre, centre):
            axes[0].append(
                np.maximum(1 - abs(offsets[:, 0] - side) / half, 0) / max(half, 1) ** 0.5
            )
    across, up = (np.array(shapes, np.float32) for shapes in axes)
    return np.asarray((across[:, None] * up).reshape(SHAPES, -1))
