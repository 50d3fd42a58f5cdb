"""A site that plain geometry can check: a yard before a base station, with a wall at one side."""

import numpy as np

import beamgym
from beamgym.worlds.city.site import BUILT, CELL, GRID, LIGHT, OPEN, Site, joined, packed
from beamgym.worlds.city.walk import Walk

CITY, NETWORK = "BeamLinkCity-v0", "BeamLinkNetwork-v0"
BASE, WALL, HEIGHT, WAVELENGTH = np.array([0.0, 0.0, 10.0]), 20.0, 1.5, LIGHT / 28e9
MIRRORED = BASE + np.array([0, 2 * WALL, 0])


def field(source, positions):
    lengths = np.linalg.norm(positions - source, axis=-1)
    return WAVELENGTH / (4 * np.pi * lengths) * np.exp(-2j * np.pi * lengths / WAVELENGTH)


def yard(wall=-0.5, direct_until=np.inf, base=BASE, facing=0.0):
    """From 10 to 70 m ahead, and 20 m to each side. The wall, at y = 20, reflects so much. Beyond
    x = `direct_until` there is no direct path."""
    corner, ground = np.array([8.0, -22.0]), np.full((129, 89), BUILT, np.uint8)
    ground[4:-4, 4:-4] = OPEN
    points = GRID * np.argwhere(ground[::GRID, ::GRID] == OPEN)
    places = np.column_stack([corner + CELL * points, np.full(len(points), HEIGHT)])
    direct = field(base, places) * (places[:, 0] <= direct_until)
    gains = np.column_stack([direct, wall * field(base * [1, -1, 1] + [0, 2 * WALL, 0], places)])
    mirrors = np.array([[[0, 0, 0, 0]], [[0, -1, 0, -WALL]]], np.float32)
    header = {"base": base.tolist(), "facing": facing, "corner": corner.tolist()}
    header |= {"height": HEIGHT, "frequency_ghz": 28.0}
    chains = np.where(gains != 0, [0, 1], -1).astype(np.int32)
    return Site(header, ground, points.astype(np.int16), mirrors, chains, *packed(gains))


def district(cells):
    """The yard, with base stations at its two ends in turn, which face each other."""
    masts = [(np.array([80.0 * (n % 2), -4.0 * n, 10]), 180.0 * (n % 2)) for n in range(cells)]
    return joined([yard(base=base, facing=facing) for base, facing in masts])


def standing(site, places, yaws=0.0, **options):
    """A walk through these (x, y), with the device turned by so many degrees; 40 ms apart."""
    places, yaws = np.broadcast_arrays(np.atleast_2d(places), np.reshape(yaws, (-1, 1)))
    times, angles = 0.04 * np.arange(len(places)), np.radians(yaws[:, :1]) * [1, 0, 0]
    return Walk(site, times, site.lifted(places), np.full(len(places), np.pi), angles, **options)


def radio_of(**keywords):
    return beamgym.make_config(CITY, **keywords).radio


def walks(count, **keywords):
    links, scorer = beamgym.make_config(CITY, **keywords).make_links(1)
    links.seed(0, 0)
    for _ in range(count):
        scorer.start(links.rows)
        yield links.channel.walks[0]


def saved(site, folder, name="yard.npz"):
    site.save(folder / name)
    return str(folder / name)
