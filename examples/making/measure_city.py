"""Measure the city: the figures of the manual.

python examples/making/measure_city.py            # routes, rotation, and how long a beam lasts
python examples/making/measure_city.py --tracing  # moved paths against direct tracing, with Sionna
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

import beamgym
from beamgym.worlds.band import likeness
from beamgym.worlds.city import shipped_sites
from beamgym.worlds.city.site import LIGHT, load_site
from beamgym.worlds.city.tracing import Plan, Tracer
from beamgym.worlds.city.walk import Walk

CITY, HYSTERESIS_DB = "BeamLinkCity-v0", 3


def levels_db(radio, gains, rx, tx, delays):
    """Of every narrow pair over the band, (positions, rx, tx)."""
    at_rx, at_tx = rx[..., : radio.rx.narrow, None], tx[..., None, : radio.tx.narrow]
    fields = (gains[..., None, None] * at_rx * at_tx.conj()).reshape(*gains.shape, -1)
    powers = (fields.conj() * (likeness(delays, radio.bandwidth_mhz) @ fields)).real.sum(axis=1)
    return 10 * np.log10(np.maximum(powers, 1e-30)).reshape(len(gains), radio.rx.narrow, -1)


def held(levels, hysteresis_db):
    """The pair of a device that sees all, and switches when another is better by so much."""
    pairs = [levels[0].argmax()]
    for block in levels.reshape(len(levels), -1)[1:]:
        switches = block.max() > block[pairs[-1]] + hysteresis_db
        pairs.append(block.argmax() if switches else pairs[-1])
    return np.divmod(pairs, levels.shape[2])


def measure_walks(frames):
    """Stays are measured in frames of a minute. Those that a frame's end cuts count too."""
    config = beamgym.make_config(CITY, **{"motion.sites": "test"})
    links, scorer = config.make_links(1)
    sight, speeds, snrs = [], [], []
    links.seed(0, 0)
    for _ in range(10 * frames):
        scorer.start(links.rows)
        walk = links.channel.walks[0]
        sight.append(walk.site.in_sight[walk.points].mean())
        turns = Rotation.from_euler("ZYX", walk.angles - walk.headings[:, None] * [1, 0, 0])
        speeds.append(np.degrees((turns[1:] * turns[:-1].inv()).magnitude()) / walk.times[1])
    always, never = np.mean(np.equal(sight, 1)), np.mean(np.equal(sight, 0))
    print(f"routes with the direct path: always {always:.0%}, never {never:.0%}")
    print("rotation, median and 95th percentile:", np.percentile(speeds, [50, 95]).round(1))
    config = replace(config, blocks=1500)
    stays = {}
    links, scorer = config.make_links(1)
    links.seed(0, 0)
    for _ in range(frames):
        scorer.start(links.rows)
        levels = levels_db(
            config.radio, *links.channel.walks[0].paths(config.radio, np.arange(1501))
        )
        snrs.append(levels.max(axis=(1, 2)) + 10 * np.log10(config.radio.aligned_snr))
        for margin in (0, HYSTERESIS_DB):
            for end, beams in zip(("device", "base station"), held(levels, margin), strict=True):
                lengths = np.diff([0, *np.flatnonzero(np.diff(beams)) + 1, len(beams)])
                stays.setdefault((end, margin), []).extend(lengths * config.block_ms / 1000)
    print("the best pair's SNR, 5%, 50% and 95%:", np.percentile(snrs, [5, 50, 95]).round())
    for (end, margin), seconds in stays.items():
        print(f"{end}, hysteresis {margin} dB: a beam lasts a median of {np.median(seconds):.2f} s")


def losses_against_tracing(site, tracer, radios, rng, count):
    """At random places on the routes' ground: what the best pair of the moved paths loses on paths
    that are traced to that very place. All those count, and not only the strongest few."""
    cells = rng.choice(np.argwhere(site.walkable), count) + rng.uniform(-0.49, 0.49, (count, 2))
    places = site.at(cells)
    angles = rng.uniform(-np.pi, np.pi, (count, 1)) * [1, 0, 0]
    walk = Walk(site, np.zeros(count), places, angles[:, 0], angles, tilt=8)
    rays, _ = tracer.paths(site.bases[0], places, 32)
    losses = []
    for radio in radios:
        rx = radio.rx.along(rays.arrivals @ walk.device)
        tx = radio.tx.along(rays.departures @ walk.masts[0])
        true = levels_db(radio, rays.gains, rx, tx, rays.lengths / LIGHT).reshape(count, -1)
        moved = levels_db(radio, *walk.paths(radio, np.arange(count))).reshape(count, -1)
        losses.append(true.max(axis=1) - true[np.arange(count), moved.argmax(axis=1)])
    return np.array(losses)


def measure_tracing(count):
    large = {"array_tx": (64, 1), "array_rx": (64, 1), "widths": (1,)}
    radios = [beamgym.make_config(CITY, **arrays).radio for arrays in ({}, large)]
    sites = [load_site(path) for path in shipped_sites().values() if path.parent.name == "test"]
    tracers = {
        scene: Tracer(scene, Plan(rays=100_000)) for scene in ("munich", "florence", "etoile")
    }
    rng = np.random.default_rng(0)
    losses = [
        losses_against_tracing(s, tracers[s.header["scene"]], radios, rng, count) for s in sites
    ]
    for name, lost in zip(("the default radio", "64 by 64"), np.hstack(losses), strict=True):
        print(f"{name}: within 1 dB at {np.mean(lost <= 1):.1%} of {lost.size} positions")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tracing", action="store_true")
    parser.add_argument("--count", type=int, default=48, help="long frames, or positions a site")
    arguments = parser.parse_args()
    (measure_tracing if arguments.tracing else measure_walks)(arguments.count)
