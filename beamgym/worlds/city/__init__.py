"""The city: a device that is carried through ray-traced streets."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from beamgym.errors import ConfigError
from beamgym.io import Traces
from beamgym.radio.tracker import SENSORS, Radio
from beamgym.support import checks, files
from beamgym.support.seen import Seen
from beamgym.support.typing import Floats, Ints
from beamgym.worlds.band import BandSounder, likeness
from beamgym.worlds.channel import Channel
from beamgym.worlds.city.frames import ROOM, WalkChannel
from beamgym.worlds.city.movement import Routes, sway
from beamgym.worlds.city.site import load_site
from beamgym.worlds.city.walk import NOMINAL_METRES, Walk
from beamgym.worlds.scenario import HoldOut, Keywords, Scenario
from beamgym.worlds.world import BatchedWorld

FOLDER = Path(__file__).with_name("sites")
SPLITS = ("train", "tuning", "test")
MOST_SITES = 1024
MOST_BLOCKS = 10**6
MOST_SECONDS = 3600
MIXED_SPEEDS = (1.4, 3.0, 8.0)  # metres a second
THERMAL_DBM = -174.0  # in a hertz


class CityScenario(Scenario):
    independent = "sites"
    trackers = (*Scenario.trackers, "map")
    not_in_brief = (*Scenario.not_in_brief, "ekf", "particles")
    defaults: ClassVar[Keywords] = {"blocks": 250, "block_ms": 40.0, "bandwidth_mhz": 100.0}
    rsrp_error_db = 1.0
    power_dbm = 20.0
    has_sensors = True
    knows_causes = True
    policy_id: str | None = "BeamLinkCity-v0"

    def __init__(self, name: str, keys: Keywords) -> None:
        super().__init__(name, keys)
        sites = keys.get("sites", [])
        self._sites = list(map(str, sites if isinstance(sites, list | tuple) else [sites]))
        if self._sites in ([], ["train"]):
            self.recipe = "ppo-city"

    @property
    def place(self) -> str:
        if self.named_split:
            return f" at the {self.named_split} sites"
        return f" at {files.listed((Path(site).name for site in self._sites), 3)}"

    @property
    def named_split(self) -> str | None:
        return self._sites[0] if self._sites in (["train"], ["tuning"], ["test"]) else None

    @property
    def can_tune(self) -> bool:
        return "test" not in self._sites

    def split(self, purpose: str) -> Keywords:
        if purpose == "tuning" and not self.can_tune:
            raise ConfigError('Tuning does not play the test sites. Drop sites, or give "tuning".')
        if "sites" in self.keys:
            return {}
        return {"motion.sites": "train" if purpose == "training" else purpose}

    def unsplit(self) -> Keywords:
        if self.named_split != "train":
            return {}
        return {"motion": {key: value for key, value in self.keys.items() if key != "sites"}}

    def hold_outs(self, traces: Traces | None) -> list[HoldOut]:
        if self.named_split == "train":
            return [HoldOut({}, self.unsplit(), "The scores are from the tuning sites.")]
        return [HoldOut({}, {}, "The scores are from new routes at the sites of training.")]


class City(BatchedWorld):
    """A device that is carried along random routes."""

    scenario = CityScenario
    folder = FOLDER  # of the shipped sites

    def __init__(
        self,
        sites: Any = "train",
        speed: float = 1.4,
        rotation: float = 27.0,
        blockage: float = 0.4,
        body_db: float = 15.0,
        tilt: float = 8.0,
    ) -> None:
        self.speed: float | None = checks.number("The city's speed", speed, 0, 1e6)
        self.rotation = checks.number("The city's rotation", rotation, 0, 2000)
        self.blockage = checks.number("The city's blockage", blockage, 0, 20)
        self.body_db = checks.number("The city's body_db", body_db, 0, 100)
        self.tilt = checks.number("The city's tilt", tilt, -90, 90)
        self.given = _names(sites)
        found = [named for name in self.given for named in _files(name, self.folder)]
        self.names = [name for name, _ in found]
        self.sites = [load_site(path) for _, path in found]
        if len(set(self.sites)) < len(self.sites) or len(self.sites) > MOST_SITES:
            raise ConfigError(f"The city's sites are over {MOST_SITES:,}, or have one site twice.")
        if len({site.wavelength for site in self.sites}) > 1:
            raise ConfigError("These sites were traced at different frequencies. Play them apart.")

    def make_channel(self, radio: Radio, size: int, blocks: int) -> Channel:
        if any(len(site.bases) > 1 for site in self.sites):
            raise ConfigError("A district has several base stations. Use BeamLinkNetwork-v0.")
        return CityChannel(self, radio, size, blocks)

    def seen(self) -> Seen:
        return Seen.of(sites=[site.digest for site in self.sites])

    def settings(self) -> Keywords:
        sites = self.given[0] if len(self.given) == 1 and self.given[0] in SPLITS else self.given
        numbers = ("speed", "rotation", "blockage", "body_db", "tilt")
        options = {name: getattr(self, name) for name in numbers}
        return {"kind": type(self).__name__.lower(), "sites": sites} | options

    def cells(self, blocks: int) -> int:
        return ROOM + 24 * blocks

    def snr_db(self, power_dbm: float, bandwidth_mhz: float, noise_figure_db: float) -> float:
        """The nominal SNR: between isotropic antennas, on a direct path of `NOMINAL_METRES`."""
        noise_dbm = THERMAL_DBM + 10 * np.log10(1e6 * bandwidth_mhz) + noise_figure_db
        path_db = 20 * np.log10(self.sites[0].wavelength / (4 * np.pi * NOMINAL_METRES))
        return float(power_dbm + path_db - noise_dbm)

    @property
    def speeds(self) -> tuple[float, ...]:
        """Those that a frame draws from."""
        return MIXED_SPEEDS if self.speed is None else (self.speed,)

    def routes(self, number: int, speed: float, radio: Radio, blocks: int) -> Routes:
        """Those of a site."""
        seconds = blocks * _block_seconds(radio)
        if blocks > MOST_BLOCKS or seconds > MOST_SECONDS:
            raise ConfigError(
                f"A frame in the city has at most {MOST_BLOCKS:,} blocks and {MOST_SECONDS:,} s. "
                "Play more frames, and shorter ones."
            )
        routes = Routes(self.sites[number], speed, seconds)
        if not routes.fits:
            raise ConfigError(
                f"No route fits the site {self.names[number]} at a speed of {speed:g} m/s: "
                f"it needs {routes.leg:.0f} m of straight, open ground that is covered. "
                "Lower the speed, shorten the frames, or choose other sites."
            )
        return routes

    def walk(
        self, number: int, routes: Routes, radio: Radio, rng: np.random.Generator, blocks: int
    ) -> Walk:
        """Each part has its own random numbers, so that changing one option moves no other."""
        route, turning, passing = rng.spawn(3)
        times = _block_seconds(radio) * np.arange(blocks + 1, dtype=np.float64)
        positions, headings = routes.draw(route, times)
        angles = sway(turning, times, self.rotation)
        angles[:, 0] += headings
        walk = Walk(self.sites[number], times, positions, headings, angles, self.tilt, self.body_db)
        walk.meet_passers_by(passing, self.blockage)
        if radio.sensors:
            sensing = dict(zip(SENSORS, rng.spawn(len(SENSORS)), strict=True))
            for sensor in radio.sensors:
                walk.sense(sensing[sensor], sensor)
        return walk


class CityChannel(WalkChannel):
    sounder: BandSounder
    least_snr = 1.0
    unscored = "no service (the best pair is under 0 dB)"
    causes = ("acquisition", "rotation", "blockage", "path_end", "other")

    def __init__(self, city: City, radio: Radio, size: int, blocks: int) -> None:
        paths = max(site.chains.shape[1] for site in city.sites)
        super().__init__(city, radio, size, blocks, paths * (len(radio.rx) + len(radio.tx)))
        gains = np.zeros((size * self._piece, paths), complex)
        self.sounder = BandSounder(self.frames.snr, radio, gains, np.complex64)

    def readings(self, row: int) -> dict[str, Floats]:
        block = self.frames.block[row]
        return {name: sensed[block].copy() for name, sensed in self.walks[row].readings.items()}

    def blame(
        self, radio: Radio, row: int, blocks: Ints, pairs: Sequence[Ints], best_snr: Floats
    ) -> list[str]:
        served, best, _ = pairs
        causes = self.walks[row].blame(radio, blocks, served, best) if len(blocks) else []
        return list(np.where(served[:, 0] < 0, "acquisition", causes))

    def _work_out(self, row: int, blocks: Ints) -> None:
        gains, rx, tx, delays = map(np.asarray, self.walks[row].paths(self._radio, blocks))
        slots = slice(row * self._piece, row * self._piece + len(blocks))
        paths = slice(gains.shape[1])  # a site may have fewer than another
        self.sounder.gains[slots] = 0
        self.sounder.gains[slots, paths] = gains
        self.sounder.rx[slots, paths] = rx
        self.sounder.tx[slots, paths] = tx
        self.sounder.alike[slots, paths, paths] = likeness(delays, self._radio.bandwidth_mhz or 0)

    def _show(self, rows: Ints, places: Ints) -> None:
        self.sounder.slots[rows] = rows * self._piece + places


def shipped_sites(folder: Path = FOLDER) -> dict[str, Path]:
    """Each by its name. The folder that it lies in is its split."""
    return {path.stem: path for split in SPLITS for path in sorted(folder.glob(f"{split}/*.npz"))}


def _block_seconds(radio: Radio) -> float:
    if radio.block_ms is None:
        raise ConfigError("The city needs the length of a block. Give block_ms.")
    return radio.block_ms / 1000


def _names(sites: Any) -> list[str]:
    listed = sites if isinstance(sites, list | tuple) else [sites]
    if not listed or not all(isinstance(name, str | os.PathLike) for name in listed):
        raise ConfigError(
            f"The sites must be {', '.join(SPLITS)}, a shipped site's name or a site file, "
            f"or a list of those; not {sites!r:.80}."
        )
    return [os.fspath(name) for name in listed]


def _files(name: str, folder: Path) -> list[tuple[str, Path]]:
    """The sites that a name stands for."""
    shipped = shipped_sites(folder)
    if found := [(n, path) for n, path in shipped.items() if name in (n, path.parent.name)]:
        return found
    if not os.path.exists(name):  # noqa: PTH110 (Path refuses long names)
        raise ConfigError(
            f"There is no site or file {name!r:.200}. Give {', '.join(SPLITS)}, a file from "
            f"beamgym site, or a shipped site: {files.listed(shipped, 3)}."
        )
    return [(name, Path(name))]
