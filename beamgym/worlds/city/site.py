"""A site: one base station, the open ground before it, and the paths to a grid on that ground. A
*district* is a site with several base stations, each with an equal share of a point's paths.

Coordinates are the scene's, in metres, with z up. A path is known by its *chain*: the planes that
reflect it, in order. Seen from the device, it comes straight from the chain's *image*, which is
the base station mirrored in each of them. So a path can be moved to a position nearby.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beamgym.errors import BeamGymError, FormatError
from beamgym.support import checks, files
from beamgym.support.typing import Bools, Complexes, Floats, Ints

FORMAT, VERSION = "beamgym site", 1
DISTRICT, DISTRICT_VERSION = "beamgym district", 1
LIGHT = 299_792_458.0  # metres a second
CELL = 0.5  # metres in a cell of the map
GRID = 4  # cells from one point of the grid to the next
CLEARANCE = 1.0  # metres from a route to the nearest wall, at least
COVERAGE_DB = 15.0  # a point is covered if some path is within this of a direct one to it
OUTSIDE, OPEN, BUILT = range(3)  # the kinds of cell: OUTSIDE is open, but was not traced
LEVEL_STEPS, PHASE_STEPS = 20, 256  # as stored: in a dB, and in a turn
MOST_PATHS, MOST_BOUNCES, MOST_BASES = 64, 8, 7


class Rays(NamedTuple):
    """The paths to some positions. Each has the shape (positions, paths), and vectors one more."""

    gains: Complexes  # between isotropic antennas, at the carrier; 0 for no path
    lengths: Floats  # metres
    arrivals: Floats  # unit vectors from the device towards where the path comes from
    departures: Floats  # and from the base station towards where it goes
    chains: Ints


@dataclass(frozen=True, eq=False)
class Site:
    """docs/make-a-world.md describes the fields, which are also the arrays of its file."""

    header: dict[str, Any]  # base and facing, or lists of them; corner, height, frequency_ghz
    ground: NDArray[np.uint8]  # (x, y): the kind of each cell. Cell (0, 0) is at the corner
    points: NDArray[np.int16]  # (points, 2): the cell of each
    mirrors: NDArray[np.float32]  # (chains, bounces, 4): n and d of the plane n.x = d; or zeros
    chains: NDArray[np.int32]  # (points, paths), strongest first; -1 for no path
    levels: NDArray[np.int16]  # (points, paths): the gain's size
    phases: NDArray[np.uint8]  # and its phase

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers are sent the file, which is small, and read each once."""
        return _parse, (self._file, "A site")

    def save(self, path: files.PathLike) -> None:
        files.write_atomic(path, self._file)

    @cached_property
    def _file(self) -> bytes:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        kind, version = (DISTRICT, DISTRICT_VERSION) if len(self.bases) > 1 else (FORMAT, VERSION)
        header = json.dumps({"format": kind, "version": version} | self.header).encode()
        arrays["header"] = np.bytes_(header)
        out = BytesIO()
        np.savez_compressed(out, **arrays)
        return out.getvalue()

    @cached_property
    def digest(self) -> str:
        """Of its ground and its masts, by which a policy knows it under any name."""
        place = np.append(self.bases, self.facings).astype("<f8")
        return hashlib.sha256(place.tobytes() + self.ground.tobytes()).hexdigest()[:16]

    @cached_property
    def bases(self) -> Floats:
        """(base stations, 3)."""
        return np.array(self.header["base"], np.float64, ndmin=2)

    @cached_property
    def facings(self) -> Floats:
        return np.array(self.header["facing"], np.float64, ndmin=1)

    @cached_property
    def senders(self) -> Ints:
        """The base station of each column of paths."""
        return np.arange(len(self.bases)).repeat(self.chains.shape[1] // len(self.bases))

    @property
    def wavelength(self) -> float:
        return float(LIGHT / (1e9 * self.header["frequency_ghz"]))

    @cached_property
    def positions(self) -> Floats:
        """Of the points, (points, 3)."""
        return self.at(self.points)

    @property
    def in_sight(self) -> Bools:
        """For each point, whether it has the direct path."""
        direct = np.asarray(~self.mirrors.any(axis=(1, 2)))
        return np.asarray((direct[self.chains] & (self.chains >= 0)).any(axis=1))

    @property
    def covered(self) -> Bools:
        """For each point. Elsewhere, a network would hand the device to another base station."""
        strong = self.above_direct_db >= -COVERAGE_DB
        return np.asarray((strong & (self.chains >= 0)).any(axis=1))

    @property
    def above_direct_db(self) -> Floats:
        """Each path's level against that of a direct path to its point."""
        lengths = _lengths(self.positions[:, None] - self.bases)[:, self.senders]
        direct = self.wavelength / (4 * np.pi * lengths)
        return np.asarray(self.levels / LEVEL_STEPS - 20 * np.log10(direct))

    def at(self, cells: NDArray[Any]) -> Floats:
        """A device's position in each of these cells, (n, 3)."""
        return self.lifted(self.header["corner"] + CELL * cells)

    def lifted(self, places: Floats) -> Floats:
        """(x, y) at the device's height."""
        return np.column_stack([places, np.full(len(places), self.header["height"])])

    def cells(self, places: Floats) -> tuple[Ints, Ints]:
        """The cell of each (x, y) in the map. What lies beyond the map gets a cell of its edge."""
        x, y = (
            ((places[..., n] - self.header["corner"][n]) / CELL + 0.5).astype(np.int64)
            for n in range(2)
        )
        return x.clip(0, self.ground.shape[0] - 1), y.clip(0, self.ground.shape[1] - 1)

    def nearest(self, positions: Floats) -> Ints:
        """The point of the grid whose square holds each position, or -1."""
        x, y = np.rint((positions[:, :2] - self.header["corner"]) / (CELL * GRID)).astype(int).T
        squares = self._squares
        return np.asarray(squares[x.clip(0, len(squares) - 1), y.clip(0, squares.shape[1] - 1)])

    @cached_property
    def walkable(self) -> Bools:
        """For each cell: whether it is clear of walls, and covered."""
        covered = (self._squares >= 0) & self.covered[self._squares]
        good = self.ground == OPEN
        x, y = (np.arange(size) + GRID // 2 for size in self.ground.shape)
        for left, down in np.ndindex(2, 2):  # a cell may lie on the edge between squares
            good &= covered[np.ix_((x - left) // GRID, (y - down) // GRID)]
        reach = round(CLEARANCE / CELL)
        walls = np.pad(self.ground == BUILT, reach, constant_values=True)
        for x, y in np.ndindex(2 * reach + 1, 2 * reach + 1):
            good &= ~walls[x : x + len(good), y : y + good.shape[1]]
        return np.asarray(good)

    def rays(self, positions: Floats, points: Ints) -> Rays:
        """The paths of these points of the grid, each moved to its position."""
        chains = self.chains[points].astype(np.int64)
        images, turns = (of_chain[chains] for of_chain in self._images)
        ways = images - positions[:, None]
        lengths = _lengths(ways)
        traced = _lengths(images - self.positions[points, None])
        arrivals = ways / lengths[..., None]
        sizes = np.exp(self.levels[points] * (np.log(10) / 20 / LEVEL_STEPS)) * (chains >= 0)
        cycles = self.phases[points] / PHASE_STEPS - (lengths - traced) / self.wavelength
        gains = sizes * traced / lengths * np.exp(2j * np.pi * cycles)
        departures = -np.einsum("npi,npij->npj", arrivals, turns)
        return Rays(gains, lengths, arrivals, departures, chains)

    def course(self, chain: int, position: Floats) -> Floats:
        """The corners of a path, from the device back to the base station, (bounces + 2, 3)."""
        planes = self.mirrors[chain].astype(np.float64)
        corners = [position]
        image = self._images[0][chain]
        for plane in planes[planes.any(axis=1)][::-1]:
            normal = plane[:3]
            way = image - corners[-1]
            corners.append(corners[-1] + way * (plane[3] - normal @ corners[-1]) / (normal @ way))
            image = image - 2 * (normal @ image - plane[3]) * normal
        return np.array([*corners, self._origins[chain]])

    @cached_property
    def _squares(self) -> Ints:
        squares = np.full(np.array(self.ground.shape) // GRID + 2, -1)
        squares[tuple(self.points.T // GRID)] = np.arange(len(self.points))
        return squares

    @cached_property
    def _origins(self) -> Floats:
        """The base station of each chain, (chains, 3)."""
        origins = np.zeros((len(self.mirrors) + 1, 3))  # the last takes those of no path
        origins[self.chains] = self.bases[self.senders]
        return origins[:-1]

    @cached_property
    def _images(self) -> tuple[Floats, Floats]:
        return images_of(self._origins, self.mirrors)


def joined(sites: Sequence[Site]) -> Site:
    """The district of sites that were traced over the same ground."""
    first = sites[0]
    header = first.header | {
        key: [site.header[key] for site in sites] for key in ("base", "facing")
    }
    before = np.cumsum([0, *(len(site.mirrors) for site in sites)])
    chains = [
        np.where(site.chains < 0, -1, site.chains + before[n]) for n, site in enumerate(sites)
    ]
    return Site(
        header,
        first.ground,
        first.points,
        np.vstack([site.mirrors for site in sites]),
        np.hstack(chains).astype(np.int32),
        np.hstack([site.levels for site in sites]),
        np.hstack([site.phases for site in sites]),
    )


def images_of(base: Floats, mirrors: NDArray[Any]) -> tuple[Floats, Floats]:
    """Each chain's image; and the matrix that turns a ray's first direction into its last."""
    images = base + np.zeros((len(mirrors), 3))
    turns = np.tile(np.eye(3), (len(mirrors), 1, 1))
    for planes in mirrors.astype(np.float64).swapaxes(0, 1):
        normals = planes[:, :3]
        images -= 2 * ((normals * images).sum(axis=1) - planes[:, 3])[:, None] * normals
        turns -= 2 * normals[:, :, None] * (normals[:, None] @ turns)
    return images, turns


def packed(gains: Complexes) -> tuple[NDArray[np.int16], NDArray[np.uint8]]:
    """`levels` and `phases`."""
    decibels = 20 * np.log10(np.abs(gains) + (gains == 0))
    phases = np.rint(np.angle(gains) / (2 * np.pi) * PHASE_STEPS) % PHASE_STEPS
    return np.rint(decibels * LEVEL_STEPS).astype(np.int16), phases.astype(np.uint8)


def load_site(path: files.PathLike) -> Site:
    return _parse(files.read_bytes(path), str(path))


def _lengths(ways: Floats) -> Floats:
    return np.asarray(np.maximum(np.sqrt(np.einsum("...i,...i", ways, ways)), 0.01))


@lru_cache(maxsize=128)
def _parse(data: bytes, path: str) -> Site:
    arrays = files.parse_npz(data, path)
    text = arrays.pop("header", np.array(b"null"))
    header = files.parse_json(text.tobytes().decode(errors="replace"), path)
    if isinstance(header, dict) and header.get("format") == DISTRICT:
        files.check_version(header.get("version"), DISTRICT_VERSION, path)
    else:
        header = files.check_format(header, FORMAT, VERSION, path)
    try:
        site = Site(header, **{field.name: arrays[field.name] for field in fields(Site)[1:]})
        _check(site)
    except (KeyError, BeamGymError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise FormatError(f"{path} is damaged: {cause}. Make it anew with beamgym site.") from None
    vars(site)["_file"] = data
    return site


def _check(site: Site) -> None:
    count = checks.reals("facing", site.header["facing"]).size
    each: tuple[int, ...] = ()
    if site.header["format"] == DISTRICT:
        each = (checks.whole("The number of base stations", count, 1, MOST_BASES),)
    for name, shape in (("base", (*each, 3)), ("corner", (2,)), ("facing", each), ("height", ())):
        if checks.reals(name, site.header[name]).shape != shape:
            raise FormatError(f"its {name} is {site.header[name]!r}")
    checks.number("frequency_ghz", site.header["frequency_ghz"], 0.1, 1000)
    table = site.chains.shape
    mirrors = checks.reals("mirrors", site.mirrors)
    wholes = site.ground, site.points, site.chains, site.levels, site.phases
    if not (
        all(array.ndim == 2 and array.size and array.dtype.kind in "iu" for array in wholes)
        and site.levels.shape == site.phases.shape == table
        and site.points.shape == (table[0], 2)
        and table[1] <= MOST_PATHS * count
        and table[1] % count == 0
        and mirrors.shape[2:] == (4,)
        and mirrors.size
        and mirrors.shape[1] <= MOST_BOUNCES
    ):
        raise FormatError("its arrays do not fit together")
    checks.indices("ground", site.ground, 3)
    checks.indices("points", site.points, site.ground.shape)
    checks.indices("chains + 1", site.chains.astype(np.int64) + 1, len(mirrors) + 1)
    if (site.points % GRID).any() or len(np.unique(site.points, axis=0)) < len(site.points):
        raise FormatError("its points are not those of a grid")
    sizes = np.linalg.norm(mirrors[..., :3], axis=-1)
    if (np.minimum(sizes, np.abs(sizes - 1)) > 1e-4).any():
        raise FormatError("a plane has no unit normal")
    if (site._origins[site.chains] != site.bases[site.senders])[site.chains >= 0].any():
        raise FormatError("two base stations share a chain")
    if (site.above_direct_db[site.chains >= 0] > 1).any():
        raise FormatError("a path is stronger than a direct one could be")
