"""Choose and trace the shipped sites. It takes about half an hour on one core.

    pip install ".[site]"        # on a CPU it needs LLVM 19, named by DRJIT_LIBLLVM_PATH
    python examples/making/trace_sites.py beamgym/worlds/city/sites

A base station stands 10 m high beside a building, and faces the most open side. A place is kept if
it is in town, if some of its ground is reached only by reflections, and if it shares no ground with
any other site. A folder gets the sites of each split. Run it again to go on after an interrupt.
"""

import argparse
from pathlib import Path

import numpy as np

from beamgym.worlds.city.site import BUILT, CELL, OPEN, load_site
from beamgym.worlds.city.tracing import KERB, Tracer

SPLITS = {  # how many sites each scene gives to each split
    "munich": {"train": 18, "tuning": 6, "test": 6},
    "florence": {"train": 18, "tuning": 6, "test": 6},
    "etoile": {"test": 12},
}
HEIGHT, MARGIN = 10.0, 100.0  # metres: of the base station, and from it to the scene's edge
LEAST_REACHED, MOST_OPEN = 1500, 5500  # square metres, of the sector's 8,500
LEAST_HIDDEN = 0.2  # the share of the ground that is reached, but not by a direct path
SAMPLE = 80
TURNS = np.radians(np.arange(0, 360, 10))
AROUND = np.column_stack([np.cos(TURNS), np.sin(TURNS)])


def candidates(tracer, rng):
    """Places on open ground, 1 to 2 m from a building, and the most open direction from each."""
    low, high = tracer.bounds[:, :2]
    while True:
        places = rng.uniform(low + MARGIN, high - MARGIN, (200, 2)).round(1)
        built = ~(tracer.heights(places[:, None, None] + [[[1]], [[2]]] * AROUND) < KERB)
        for place in places[~built[:, 0].any(axis=1) & built[:, 1].any(axis=1)]:
            built = ~(tracer.heights(place + np.arange(1, 90)[:, None, None] * AROUND) < KERB)
            free = (built.cumsum(axis=0) == 0).sum(axis=0)
            sectors = sum(np.roll(free, turn) for turn in range(-6, 7))
            yield np.append(place, HEIGHT), 10.0 * sectors.argmax()


def squares(ground, corner):
    """The open ground, as whole metres of the scene."""
    return set(map(tuple, np.floor(corner + CELL * np.argwhere(ground == OPEN)).tolist()))


def is_varied(tracer, rng, base, places):
    """Judged by tracing a sample of the open ground."""
    sample = np.column_stack([rng.choice(places, SAMPLE), np.full(SAMPLE, tracer.plan.height)])
    rays, planes = tracer.paths(base, sample, tracer.plan.paths)
    reached = rays.gains.any(axis=1)
    hidden = reached & ~((rays.gains != 0) & ~planes.any(axis=(2, 3))).any(axis=1)
    area = reached.mean() * len(places) * CELL**2
    return area >= LEAST_REACHED and hidden.sum() >= LEAST_HIDDEN * reached.sum()


def next_site(tracer, rng, taken):
    for base, facing in candidates(tracer, rng):
        ground, corner, floor = tracer.survey(base[None], [facing])
        places = corner + CELL * np.argwhere(ground == OPEN)
        in_town = len(places) * CELL**2 <= MOST_OPEN and (ground == BUILT).mean() > 0.25
        free = abs(floor) < KERB and not taken & squares(ground, corner)
        if in_town and free and len(places) and is_varied(tracer, rng, base, places):
            return tracer.site(base, facing)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="the folder to write")
    out = parser.parse_args().out
    for number, (scene, counts) in enumerate(SPLITS.items()):
        tracer = Tracer(scene)
        city = scene.replace("etoile", "paris")
        taken = set()
        splits = [split for split, count in counts.items() for _ in range(count)]
        for n, split in enumerate(np.random.default_rng(number).permutation(splits)):
            path = out / split / f"{city}-{n:02}.npz"
            if not path.exists():
                next_site(tracer, np.random.default_rng([number, n]), taken).save(path)
            site = load_site(path)
            taken |= squares(site.ground, np.array(site.header["corner"]))
            print(f"{path}: {len(site.points)} points, base {site.header['base']}", flush=True)


if __name__ == "__main__":
    main()
