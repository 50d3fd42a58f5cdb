"""In every kind of world, a keyword is refused or changes the link."""

import numpy as np
import pytest

import beamgym
from beamgym import BeamGymError, Paths, Table
from helpers import ROOT, same

RNG = np.random.default_rng(0)


class Scatter:
    def frame(self, radio, rng, blocks):
        aoa, aod = rng.uniform(-60, 60, (2, blocks, 2))
        return Paths(np.ones((blocks, 2)), radio.rx.at_angles(aoa), radio.tx.at_angles(aod))


class Powers:
    beams = 8

    def frame(self, radio, rng, blocks):
        return Table(rng.random((blocks, 8)))


MATRICES = RNG.normal(size=(30, 4, 4, 2)) @ [1, 1j]
WORLDS = {
    "drift": {},
    "chain": {"motion": "markov"},
    "chain of matrices": {"motion": {"kind": "markov", "aoa": np.eye(64), "aod": np.eye(64)}},
    "drives": {"trace": "street"},
    "drives on panels": {"env_id": "BeamLinkPanel-v0"},
    "macro": {"env_id": "BeamLinkMacro-v0", "trace.split": "tuning"},
    "city": {"env_id": "BeamLinkCity-v0", "motion.sites": str(ROOT / "tests/stored/site.npz")},
    "paths": {"motion": Scatter()},
    "table": {"motion": Powers()},
    "matrices": {"trace": {"columns": {"channel": MATRICES}}},
    "codebooks": {"codebook_rx": np.eye(4), "codebook_tx": np.eye(4)},
}
CHANGES = [
    *({f"n_{end}": 3} for end in ("rx", "tx")),
    *({f"grid_{end}": 128} for end in ("rx", "tx")),
    *({f"array_{end}": (2, 2)} for end in ("rx", "tx")),
    *({f"element_{end}": {"width": 20}} for end in ("rx", "tx")),
    *({f"codebook_{end}": np.tri(4)} for end in ("rx", "tx")),
    *({f"beta_{axis}": 0.9} for axis in ("aoa", "aod")),
    *({"vary": {name: (0.8, 0.9)}} for name in ("snr_db", "beta_aoa", "beta_aod")),
    {"widths": (1, 3)},
    {"delay": 1},
    {"start": "known"},
    {"rsrp_error_db": 5},
    {"sensors": "position"},
    {"bandwidth_mhz": 400},
    {"power_dbm": 30},
    {"noise_figure_db": 3},
    {"snr_db": 7},
    {"block_symbols": 100},
    {"paths": 2},
]


def played(env_id="BeamLink-v0", **keywords):
    """What some blocks give, and what a receiver is told of the antennas and the motion."""
    config = beamgym.make_config(env_id, blocks=8, **keywords)
    links, scorer = config.make_links(1)
    links.seed(0, 0)
    ends = config.radio.rx, config.radio.tx
    seen = [scorer.start(links.rows), [str(end.element) for end in ends], [*map(len, ends)]]
    if config.has_plain_arrays:
        seen.append([config.beta_aoa, config.beta_aod])
    for _ in range(8):
        links.advance(links.rows)
        links.pilots[0] = 7 * np.arange(config.pilots) % (len(ends[0]) * len(ends[1]))
        links.probe(links.rows, np.array([config.pilots]))
        scorer.serve(links.rows, scorer.best.copy())
        rates = scorer.scores.copy() if config.noisy else scorer.in_use.copy()
        seen += [links.samples.copy(), rates, scorer.best.copy(), list(links.channel.readings(0))]
    return seen


@pytest.mark.parametrize("world", WORLDS)
def test_no_keyword_is_taken_and_then_ignored(world):
    usual, ignored, taken = played(**WORLDS[world]), [], 0
    for change in CHANGES:
        try:
            changed = played(**WORLDS[world] | change)
        except BeamGymError:
            continue
        taken += 1
        if same(changed, usual):
            ignored.append(change)
    assert not ignored and taken >= 3
