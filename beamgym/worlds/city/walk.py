"""One frame in the city: where the device is, what is in the way, and what the beams then hear."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamgym.radio.panels import axes_of
from beamgym.radio.tracker import Radio
from beamgym.support.typing import Floats, Ints
from beamgym.worlds.band import likeness
from beamgym.worlds.city.movement import sensed
from beamgym.worlds.city.site import LIGHT, Site
from beamgym.worlds.world import Paths

# A direct path of this length has the gain 1. Real ones are shorter, but lose about as much more to
# walls, the body, and elements that face aside.
NOMINAL_METRES = 300.0
LOOK_BACK = (0.04, 0.12, 0.25, 0.5)  # seconds
CAUSES = ("other", "path_end", "rotation", "blockage")  # one for each argument of `Walk._paths`
EXPLAINED = 0.5  # of the gap in dB
DEPTH_DB = (12.0, 20.0)  # the range of a fade
SECONDS = (0.2, 0.4)  # and of its length, at half its depth
EDGE_SECONDS = 0.1
LONGEST = SECONDS[1] + EDGE_SECONDS
SHADOW = np.radians(15)  # how far a passer-by reaches to either side
BODY = np.radians(60)  # and the user's body. Only this width is TR 38.901's, and not the loss
SOFTNESS = np.radians(10)  # of their edges
STRONG_DB = 10.0  # a passer-by crosses a path that is within this of the strongest


class Fades(NamedTuple):
    """One for each passer-by, in the order of their times."""

    middles: Floats  # seconds
    seconds: Floats
    depths_db: Floats
    azimuths: Floats  # of arrival, in the scene

    def loss_db(self, times: Floats, azimuths: Floats) -> Floats:
        """Of paths that arrive from `azimuths` (times, paths)."""
        loss = np.zeros(azimuths.shape)
        first, end = np.searchsorted(self.middles, [times.min() - LONGEST, times.max() + LONGEST])
        for fade in range(first, end):
            middle, seconds, depth_db, azimuth = (column[fade] for column in self)
            now = np.abs(times - middle) < (seconds + EDGE_SECONDS) / 2
            share = _within(times[now] - middle, seconds / 2, EDGE_SECONDS)[:, None]
            loss[now] += depth_db * share * _within(_wrapped(azimuths[now] - azimuth), SHADOW)
        return loss


class Walk:
    """Arrays have an entry for each block, from block 0 on.

    Attributes:
        positions: in the scene's metres.
        headings: of the route, in radians from the x axis.
        angles: the device's yaw (from the x axis), pitch and roll, in radians.
        masts: as `device`, with an entry for each base station in place of each block.
    """

    def __init__(
        self,
        site: Site,
        times: Floats,
        positions: Floats,
        headings: Floats,
        angles: Floats,
        tilt: float = 0.0,
        body_db: float = 0.0,
    ) -> None:
        self.site = site
        self.times = times
        self.positions = positions
        self.headings = headings
        self.angles = angles
        self._body_db = body_db
        self.points = site.nearest(positions)
        self.fades = Fades(*np.zeros((4, 0)))
        self.readings: dict[str, Floats] = {}
        self.masts = np.array([axes_of(facing, tilt)[:, [2, 0, 1]].T for facing in site.facings])

    def meet_passers_by(self, rng: np.random.Generator, rate: float) -> None:
        """A Poisson process, which begins early enough that a frame may open in a fade. The
        stronger a path, the likelier it is to be the one that is crossed."""
        count = rng.poisson(rate * (self.times[-1] + LONGEST))
        middles = np.sort(rng.uniform(-LONGEST / 2, self.times[-1] + LONGEST / 2, count))
        blocks = np.searchsorted(self.times, middles).clip(0, len(self.times) - 1)
        rays = self.site.rays(self.positions[blocks], self.points[blocks])
        powers = np.abs(rays.gains) ** 2
        strong = powers >= powers.max(axis=1, keepdims=True) * 10 ** (-STRONG_DB / 10)
        weights = np.cumsum(powers * strong, axis=1)
        crossed = (weights >= rng.random((count, 1)) * weights[:, -1:]).argmax(axis=1)
        seconds = rng.uniform(*SECONDS, count)
        depths_db = rng.uniform(*DEPTH_DB, count)
        azimuths = _azimuths(rays.arrivals[np.arange(count), crossed])
        self.fades = Fades(middles, seconds, depths_db, azimuths)

    def sense(self, rng: np.random.Generator, sensor: str) -> None:
        readings = sensed(rng, self.times, sensor, self.pose()[sensor])
        self.readings[sensor] = readings if sensor == "position" else (readings + 180) % 360 - 180

    def pose(self) -> dict[str, Floats]:
        """In metres and degrees, from the first base station, with x along its facing."""
        facing = self.site.facings[0]
        x, y, z = (self.positions - self.site.bases[0]).T
        flat = (x + 1j * y) * np.exp(-1j * np.radians(facing))
        angles = (np.degrees(self.angles) - [facing, 0, 0] + 180) % 360 - 180
        return {"position": np.column_stack([flat.real, flat.imag, z]), "orientation": angles}

    def paths(self, radio: Radio, blocks: Ints) -> Paths:
        """`tx` has the beams of each path's own base station."""
        return self._paths(radio, blocks, blocks, blocks, blocks)

    def loss_db(self, blocks: Ints, arrivals: Floats) -> Floats:
        """What passers-by and the body take from paths that arrive from (blocks, paths, 3)."""
        azimuths = _azimuths(arrivals)
        from_behind = _wrapped(azimuths - self.headings[blocks, None] - np.pi)
        body = self._body_db * _within(from_behind, BODY)
        return self.fades.loss_db(self.times[blocks], azimuths) + body

    def blame(self, radio: Radio, blocks: Ints, served: Ints, best: Ints) -> list[str]:
        """Why each of these blocks' served pair is so much worse than its best one.

        In turn, each of four things is put back to how it was a moment ago: the position, the set
        of paths, the orientation, and what is in the way. The cause is the one whose undoing most
        narrows the gap between the two pairs, if it at least halves it.
        """
        back = np.ceil(np.array(LOOK_BACK) / self.times[1] - 1e-9).astype(np.int64) + radio.delay
        shifts = np.hstack([np.zeros((4, 1), np.int64), np.kron(np.eye(4, dtype=np.int64), back)])
        tried = np.maximum(blocks[:, None] - shifts[:, None], 0).reshape(4, -1)
        gains, rx, tx, delays = map(np.asarray, self._paths(radio, *tried))
        alike = likeness(delays, radio.bandwidth_mhz or 0)
        each = np.arange(len(gains))
        levels = []
        for pairs in (best, served):
            r, t = np.repeat(pairs, shifts.shape[1], axis=0).T
            fields = gains * rx[each, :, r] * tx[each, :, t].conj()
            powers = np.einsum("np,npq,nq->n", fields, alike, fields.conj()).real
            levels.append(10 * np.log10(np.maximum(powers, 1e-30)))
        gaps = (levels[0] - levels[1]).reshape(len(blocks), -1)
        saved = gaps[:, :1] - gaps[:, 1:].reshape(len(blocks), 4, -1).min(axis=2)
        explained = saved.max(axis=1) >= EXPLAINED * gaps[:, 0]
        return [CAUSES[cause] for cause in np.where(explained, saved.argmax(axis=1), 0)]

    @cached_property
    def device(self) -> Floats:
        """For each block, the matrix from x, y and z to the device's across, up and forward."""
        sin_yaw, sin_pitch, sin_roll = np.sin(self.angles.T)
        cos_yaw, cos_pitch, cos_roll = np.cos(self.angles.T)
        forward = np.array([cos_yaw * cos_pitch, sin_yaw * cos_pitch, -sin_pitch])
        across = np.array([-sin_yaw, cos_yaw, np.zeros_like(sin_yaw)])  # before the roll
        up = np.array([cos_yaw * sin_pitch, sin_yaw * sin_pitch, cos_pitch])  # likewise
        axes = [cos_roll * across + sin_roll * up, cos_roll * up - sin_roll * across, forward]
        return np.ascontiguousarray(np.transpose(axes))

    def _paths(self, radio: Radio, moved: Ints, traced: Ints, turned: Ints, blocked: Ints) -> Paths:
        """The position, the set of paths, the orientation and the blockage of these blocks."""
        rays = self.site.rays(self.positions[moved], self.points[traced])
        nominal = self.site.wavelength / (4 * np.pi * NOMINAL_METRES)
        left = np.exp(self.loss_db(blocked, rays.arrivals) * (-np.log(10) / 20))
        rx = radio.rx.along((rays.arrivals @ self.device[turned]).astype(np.float32))
        by_mast = rays.departures.reshape(len(moved), len(self.masts), -1, 3) @ self.masts
        tx = radio.tx.one_cell.along(by_mast.reshape(rays.departures.shape).astype(np.float32))
        return Paths(rays.gains * (left / nominal), rx, tx, rays.lengths / LIGHT)


def _azimuths(vectors: Floats) -> Floats:
    return np.asarray(np.arctan2(vectors[..., 1], vectors[..., 0]))


def _wrapped(angles: Floats) -> Floats:
    return np.asarray(angles - 2 * np.pi * np.rint(angles / (2 * np.pi)))


def _within(offsets: Floats, reach: float, edge: float = SOFTNESS) -> Floats:
    """1 well inside `reach`, a half at it, and 0 outside. The edge is smooth, and `edge` wide."""
    inside = ((reach - np.abs(offsets)) / edge + 0.5).clip(0, 1)
    return np.asarray(inside * inside * (3 - 2 * inside))
