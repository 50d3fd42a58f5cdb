"""Making a site with Sionna RT, which nothing else needs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from beamgym.errors import BeamGymError, ConfigError, FormatError
from beamgym.support import checks
from beamgym.support.typing import Bools, Floats
from beamgym.worlds.city import site as sites
from beamgym.worlds.city.site import BUILT, CELL, GRID, LIGHT, OPEN, OUTSIDE, Rays, Site

Progress = Callable[[float, int], object]  # done, total
RECEIVERS = 300  # in one call of the solver
KERB = 0.5  # metres: ground that is higher than the lowest by more than this counts as built on
# Two paths are one if their images, as seen from either end, are no further apart than this:
SAME_METRES, SAME_SHARE = 0.1, 0.002  # and that share of the length, since angles are not exact
OPENSTREETMAP = ("munich", "florence", "etoile", "san_francisco")
CREDIT = (
    "Contains data from OpenStreetMap, (c) OpenStreetMap contributors, by way of Sionna RT's "
    "scenes. It is available under the Open Database License (ODbL) 1.0: "
    "https://www.openstreetmap.org/copyright"
)


class Plan(NamedTuple):
    """How a site is traced."""

    radius: float = 90.0  # metres from the base station, or from the middle of several
    sector: float = 120.0  # degrees around the facing of a single one
    height: float = 1.5  # of the device above the ground, in metres
    frequency_ghz: float = 28.0
    rays: int = 20_000
    bounces: int = 3
    paths: int = 8  # the strongest ones of each point are kept

    def checked(self) -> "Plan":
        checks.number("radius", self.radius, 5, 500)
        checks.number("sector", self.sector, 10, 360)
        checks.number("height", self.height, 0.1, 100)
        checks.number("frequency_ghz", self.frequency_ghz, 0.1, 1000)
        checks.whole("rays", self.rays, 1000, 10**8)
        checks.whole("bounces", self.bounces, 1, sites.MOST_BOUNCES)
        checks.whole("paths", self.paths, 1, sites.MOST_PATHS)
        return self


class Survey(NamedTuple):
    ground: NDArray[np.uint8]  # as in a `Site`
    corner: Floats
    floor: float  # the z of the open ground


class Tracer:
    """A scene: the name of one of Sionna's, or a Mitsuba file with z up and lengths in metres."""

    def __init__(self, scene: str, plan: Plan = Plan()) -> None:  # noqa: B008
        self.plan = plan.checked()
        self._rt = _sionna()
        known = [n for n, file in vars(self._rt.scene).items() if str(file).endswith(f"{n}.xml")]
        if scene not in known and not Path(scene).is_file():
            raise ConfigError(
                f"There is no scene or file {scene}. {checks.suggestion(scene, known)}"
            )
        self._notes = {"scene": Path(scene).name}
        if scene in OPENSTREETMAP:
            self._notes["credit"] = CREDIT
        try:
            self._scene = self._rt.load_scene(getattr(self._rt.scene, scene, scene))
            self._scene.frequency = 1e9 * plan.frequency_ghz
        except Exception as error:  # Mitsuba's parser and Sionna's materials raise many kinds
            raise FormatError(
                f"Sionna cannot use {scene} at {plan.frequency_ghz:g} GHz ({error}). It takes a "
                "Mitsuba XML file whose materials are radio materials for that frequency."
            ) from None
        self._scene.tx_array = self._scene.rx_array = self._rt.PlanarArray(
            num_rows=1, num_cols=1, pattern="iso", polarization="V"
        )

    @property
    def bounds(self) -> Floats:
        """The scene's lowest and highest corners, (2, 3)."""
        box = self._scene.mi_scene.bbox()
        return np.array([box.min, box.max], np.float64)

    def heights(self, places: Floats) -> Floats:
        """What a ray from above meets at each (x, y): its z, or NaN."""
        import mitsuba

        x, y = places.reshape(-1, 2).T.astype(np.float32)
        top = float(self.bounds[1, 2]) + 1
        rays = mitsuba.Ray3f(mitsuba.Point3f(x, y, top), mitsuba.Vector3f(0, 0, -1))
        depths = np.array(self._scene.mi_scene.ray_intersect(rays).t)
        return np.where(np.isfinite(depths), top - depths, np.nan).reshape(places.shape[:-1])

    def survey(self, bases: Floats, facings: Floats) -> Survey:
        """The sector before one base station, or the disc around the middle of several."""
        plan = self.plan
        pitch = CELL * GRID
        middle = bases[:, :2].mean(axis=0)
        corner = np.floor((middle - plan.radius) / pitch - 2) * pitch
        size = GRID * int(2 * plan.radius / pitch + 5) + 1
        places = corner + CELL * np.moveaxis(np.indices((size, size)), 0, -1)
        ways = (places - middle) @ [1, 1j] * np.exp(-1j * np.radians(facings[0]))
        inside = np.abs(ways) <= plan.radius
        if len(bases) == 1:
            inside &= np.abs(np.angle(ways, True)) <= plan.sector / 2
        heights = self.heights(places)
        if np.isnan(heights[inside]).all():
            low, high = self.bounds.round().tolist()
            raise ConfigError(
                f"There is no ground before the base station. The scene reaches from {low} to "
                f"{high}; check base and facing."
            )
        floor = float(np.nanmin(heights[inside]))
        ground = np.where(heights > floor + KERB, BUILT, OUTSIDE).astype(np.uint8)
        ground[inside & (heights <= floor + KERB)] = OPEN
        return Survey(ground, corner, floor)

    def site(self, base: ArrayLike, facing: ArrayLike, progress: Progress | None = None) -> Site:
        """`facing` is in degrees from the x axis towards the y axis. Lists give a district."""
        bases = np.atleast_2d(checks.reals("base", base))
        facings = checks.reals("facing", facing).ravel()
        if bases.shape[1:] != (3,) or np.abs(bases).max() > 1e5:
            raise ConfigError(f"base must be X,Y,Z in the scene's metres, not {base!r}.")
        checks.whole("The number of base stations", len(bases), 1, sites.MOST_BASES)
        if len(facings) != len(bases):
            raise ConfigError(f"Give one facing for each base: {len(bases)}, not {len(facings)}.")
        for degrees in facings:
            checks.number("facing", degrees, -360, 360)
        survey = self.survey(bases, facings)
        traced = [
            self._traced(*mast, survey, progress) for mast in zip(bases, facings, strict=True)
        ]
        return sites.joined(traced) if len(traced) > 1 else traced[0]

    def _traced(
        self, place: Floats, facing: float, survey: Survey, progress: Progress | None
    ) -> Site:
        ground, corner, floor = survey
        points = GRID * np.argwhere(ground[::GRID, ::GRID] == OPEN)
        header = {"base": place.tolist(), "facing": float(facing), "corner": corner.tolist()}
        header |= {"height": floor + self.plan.height, "frequency_ghz": self.plan.frequency_ghz}
        header |= {"traced": self.plan._asdict(), **self._notes}
        positions = np.column_stack([corner + CELL * points, [header["height"]] * len(points)])
        parts = []
        for first in range(0, len(points), RECEIVERS):
            parts.append(self.paths(place, positions[first : first + RECEIVERS], self.plan.paths))
            if progress:
                progress(min(first + RECEIVERS, len(points)), len(points))
        if not any(rays.gains.any() for rays, _ in parts):
            raise ConfigError(
                f"No path reaches open ground. The base station at {place.tolist()} may be inside "
                f"a building, under the ground (at z = {floor:.1f}), or facing a wall; check base "
                "and facing."
            )
        rays = Rays(*map(np.concatenate, zip(*(rays for rays, _ in parts), strict=True)))
        planes = np.concatenate([planes for _, planes in parts])
        mirrors, chains = _chains(place, positions, rays, planes)
        return Site(
            header, ground, points.astype(np.int16), mirrors, chains, *sites.packed(rays.gains)
        )

    def paths(self, base: Floats, positions: Floats, count: int) -> tuple[Rays, Floats]:
        """Each position's strongest paths, and their planes: (positions, count, bounces, 4)."""
        rt, scene = self._rt, self._scene
        size = len(positions)
        for name in [*scene.transmitters, *scene.receivers]:
            scene.remove(name)
        scene.add(rt.Transmitter("base", position=base.tolist()))
        for n, position in enumerate(positions.tolist()):
            scene.add(rt.Receiver(f"point-{n}", position=position))
        found = rt.PathSolver()(
            scene, max_depth=self.plan.bounces, refraction=False, samples_per_src=self.plan.rays
        )
        if not found.tau.shape[-1]:
            nothing = np.zeros((size, count, 3))
            none = np.zeros((size, count), np.int64)
            rays = Rays(none.astype(complex), none.astype(float), nothing, nothing, none)
            return rays, np.zeros((size, count, self.plan.bounces, 4))
        gains = found.cir(normalize_delays=False, out_type="numpy")[0].reshape(size, -1)
        tau, *angles = (
            np.asarray(tensor.numpy()[:, 0], np.float64)
            for tensor in (found.tau, found.theta_r, found.phi_r, found.theta_t, found.phi_t)
        )
        ways = LIGHT * tau, _unit(*angles[:2]), _unit(*angles[2:])
        gains = gains.astype(complex) * ~repeats(gains, *ways)
        order = np.argsort(-np.abs(gains), kind="stable")[:, np.arange(count) % gains.shape[1]]
        chosen = np.arange(size)[:, None], order
        kept = gains[chosen] * (np.arange(count) < gains.shape[1])
        rays = Rays(kept, ways[0][chosen], ways[1][chosen], ways[2][chosen], order)
        corners = np.moveaxis(found.vertices.numpy()[:, :, 0], 0, 2)[chosen]
        bounces = np.moveaxis(found.interactions.numpy()[:, :, 0], 0, 2)[chosen] > 0
        return rays, _planes(base, positions, corners, bounces)


def repeats(gains: NDArray[Any], lengths: Floats, arrivals: Floats, departures: Floats) -> Bools:
    """For each position's paths, whether a stronger or earlier one goes the same way. The solver
    may find one path several times, and the copies would add up in phase."""
    ends = lengths[..., None] * np.concatenate([arrivals, departures], axis=-1)
    found = np.zeros(gains.shape, np.bool_)
    for row, sizes in enumerate(np.abs(gains)):
        real = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        apart = np.abs(ends[row, real, None] - ends[row, real]).max(axis=2)
        alike = apart < SAME_METRES + SAME_SHARE * lengths[row, real]
        found[row, real] = np.tril(alike, -1).any(axis=1)
    return found


def _unit(zenith: Floats, azimuth: Floats) -> Floats:
    flat = np.sin(zenith)
    return np.stack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.cos(zenith)], axis=-1)


def _planes(base: Floats, positions: Floats, corners: Floats, bounces: NDArray[Any]) -> Floats:
    """A plane's normal halves the angle between the ways in and out."""
    ends = np.broadcast_to(positions[:, None, None], (*corners.shape[:2], 1, 3))
    line = np.concatenate([0 * ends + base, np.where(bounces[..., None], corners, ends), ends], 2)
    ways = np.diff(line, axis=2)
    normals = np.diff(ways / (np.linalg.norm(ways, axis=-1, keepdims=True) + 1e-30), axis=2)
    sizes = np.linalg.norm(normals, axis=-1, keepdims=True)
    normals *= bounces[..., None] / (sizes + 1e-30)
    return np.concatenate([normals, (normals * corners).sum(axis=-1, keepdims=True)], axis=-1)


def _chains(
    base: Floats, positions: Floats, rays: Rays, planes: Floats
) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """Paths with like images and planes share a chain. The planes of a grazing path are not exact,
    so each chain takes those that best give the image which the arrival and the delay show."""
    real = rays.gains != 0
    seen = (positions[:, None] + rays.lengths[..., None] * rays.arrivals)[real]
    errors = np.linalg.norm(sites.images_of(base, planes[real])[0] - seen, axis=1)
    keys = np.column_stack([10 * (seen - base), 10 * planes[real][..., :3].reshape(len(seen), -1)])
    order = np.argsort(errors, kind="stable")
    _, first, numbers = np.unique(keys[order].round().astype(int), True, True, axis=0)
    chains = np.full(real.shape, -1, np.int32)
    chains[real] = numbers.ravel()[np.argsort(order)]
    return planes[real][order][first].astype(np.float32), chains


def _sionna() -> Any:
    try:
        import sionna.rt
    except ImportError as error:
        raise BeamGymError(
            f'Tracing needs Sionna RT ({error}). In the clone, run pip install ".[site]". Without '
            "a GPU it also needs LLVM 19, such as Debian's libllvm19, named in DRJIT_LIBLLVM_PATH."
        ) from None
    return sionna.rt
