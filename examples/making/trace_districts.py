"""Choose and trace the shipped districts. It takes about half an hour on one core.

    pip install ".[site]"        # on a CPU it needs LLVM 19, named by DRJIT_LIBLLVM_PATH
    python examples/making/trace_districts.py beamgym/worlds/network/districts

Three base stations stand 10 m high beside buildings, one in each third of a ring around a place in
town. Each is the one of its third that sees the most open ground, and all face their common middle.
The ground is a disc around that middle, and no two discs meet. Run it again to go on after an
interrupt.
"""

import argparse
from pathlib import Path

import numpy as np

from beamgym.worlds.city.movement import Routes
from beamgym.worlds.city.site import CELL, OPEN, load_site
from beamgym.worlds.city.tracing import KERB, Plan, Tracer

SPLITS = {  # how many districts each scene gives to each split
    "etoile": {"test": 10},
    "munich": {"train": 14, "tuning": 5, "test": 5},
    "florence": {"train": 14, "tuning": 5, "test": 5},
}
RADIUS, HEIGHT, MARGIN = 55.0, 10.0, 70.0  # metres; the last is from a middle to the scene's edge
RING = (45.0, 65.0)  # metres from the middle to a base station
OPEN_SHARE = (0.30, 0.65)
LEAST_SEEN, LEAST_SEEN_BY_ANY = 0.12, 0.55  # shares of the open ground that are in sight
FASTEST, SECONDS = 8.0, 10.0  # a route must fit at this speed in metres a second
TURNS = np.exp(2j * np.pi * np.arange(12) / 12)


def flat(places):
    return np.stack([places.real, places.imag], axis=-1)


def is_open(tracer, places):
    """Places are complex numbers, x + iy."""
    return np.abs(tracer.heights(flat(places))) < KERB


def in_sight(tracer, masts, places):
    """(masts, places): whether the line between them passes over open ground alone."""
    lines = masts[:, None, None] + np.linspace(0, 1, 80) * (places - masts[:, None])[..., None]
    return is_open(tracer, lines).all(axis=2)


def open_sample(tracer, rng, middle):
    """Up to 100 places on the disc's open ground, or None if too much or too little is open."""
    places = middle + RADIUS * np.sqrt(rng.random(1000)) * np.exp(2j * np.pi * rng.random(1000))
    free = is_open(tracer, places)
    return places[free][:100] if OPEN_SHARE[0] < free.mean() < OPEN_SHARE[1] else None


def masts_around(tracer, rng, middle, ground):
    """Three, on open ground that is 1 to 2 m from a building; or None."""
    first, masts = rng.random(), []
    for third in range(3):
        turns = first + third / 3 + rng.uniform(-1 / 9, 1 / 9, 300)
        places = np.round(middle + rng.uniform(*RING, 300) * np.exp(2j * np.pi * turns), 1)
        near, far = (is_open(tracer, places[:, None] + reach * TURNS) for reach in (1, 2))
        places = places[near.all(axis=1) & ~far.all(axis=1)][:12]
        if not len(places):
            return None
        masts.append(places[in_sight(tracer, places, ground).sum(axis=1).argmax()])
    return np.array(masts)


def next_district(tracer, rng, taken):
    low, high = tracer.bounds[:, :2]
    while True:
        place = rng.uniform(low + MARGIN, high - MARGIN) @ [1, 1j]
        if (np.abs(taken - place) < 2 * RADIUS).any():
            continue
        ground = open_sample(tracer, rng, place)
        masts = None if ground is None else masts_around(tracer, rng, place, ground)
        if masts is None:
            continue
        middle = masts.mean()
        ground = open_sample(tracer, rng, middle)
        if ground is None or (np.abs(taken - middle) < 2 * RADIUS + 2).any():
            continue
        seen = in_sight(tracer, masts, ground)
        if seen.mean(axis=1).min() < LEAST_SEEN or seen.any(axis=0).mean() < LEAST_SEEN_BY_ANY:
            continue
        bases = np.column_stack([flat(masts), np.full(3, HEIGHT)])
        facings = np.angle(middle - masts, deg=True).round()
        if abs(tracer.survey(bases, facings).floor) < KERB:
            district = tracer.site(bases, facings)
            if Routes(district, FASTEST, SECONDS).fits:
                return district


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="the folder to write")
    out = parser.parse_args().out
    for number, (scene, counts) in enumerate(SPLITS.items()):
        tracer = Tracer(scene, Plan(radius=RADIUS))
        city = scene.replace("etoile", "paris")
        taken = np.zeros(0, complex)
        splits = [split for split, count in counts.items() for _ in range(count)]
        for n, split in enumerate(np.random.default_rng(number).permutation(splits)):
            path = out / split / f"{city}-d{n:02}.npz"
            if not path.exists():
                next_district(tracer, np.random.default_rng([number, n]), taken).save(path)
            district = load_site(path)
            taken = np.append(taken, district.bases[:, :2].mean(axis=0) @ [1, 1j])
            share = district.walkable.sum() / (district.ground == OPEN).sum()
            area = district.walkable.sum() * CELL**2
            print(f"{path}: routes have {area:,.0f} square metres, {share:.0%}", flush=True)


if __name__ == "__main__":
    main()
