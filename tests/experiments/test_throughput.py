"""Throughput on every link, the choice of a score, and sweeps of an option."""

import csv
import json

import numpy as np
import pytest

import beamgym as package
import beamgym_agents
from beamgym_agents.cli.flags import agent_list
from beamgym_agents.report import plots

# Beam 1 has an SNR of 15, and beam 0 one of 3.
TABLE = {
    "trace": {"columns": {"power": np.tile([3.0, 15.0], (300, 1))}},
    "snr_db": 10 * np.log10(15),
}
SETTING = "--env BeamLink-v0 --frames 5 --blocks 20 --jobs 1"


class Steady:
    RANGES = {"looks": (0, 6), "beam": [0, 1]}  # noqa: RUF012

    def __init__(self, radio, looks=2, beam=0, unused=()):
        self.looks, self.beam = looks, beam

    def reset(self, start, rng):
        pass

    def probe(self):
        return [(0, 0)] * self.looks

    def observe(self, pairs, samples):
        pass

    def serve(self):
        return 0, self.beam


def test_throughput_and_the_served_snr_on_a_known_table():
    best = lambda radio: Steady(radio, 1, 1)  # noqa: E731
    weak, strong = beamgym_agents.compare(
        {"weak": Steady, "strong": best}, block_symbols=10, score="throughput_loss", **TABLE
    )
    assert weak["throughput_loss"] == pytest.approx(1 - 0.8 * 2 / 4)
    assert strong["throughput_loss"] == pytest.approx(0.1)
    assert weak["versus_best"]["ci"] == pytest.approx([0.5, 0.5])
    assert weak["throughput_loss_ci"][0] < 0.6 < weak["throughput_loss_ci"][1]
    assert {snr_db for snr_db, _ in weak["snr_cdf"]} == {4.8}
    block = beamgym_agents.play_frame(Steady, weak, 0)[0]
    assert (block.snr_db, block.rate) == pytest.approx((10 * np.log10(3), 1.6))


@pytest.mark.parametrize("score", ["throughput_loss", "spectral_efficiency"])
def test_tuning_makes_the_chosen_score_best(score):
    table = TABLE | {"trace": TABLE["trace"] | {"part": [0, 0.1]}}
    tuned = beamgym_agents.tune(Steady, 25, score=score, block_symbols=10, frames=1, **table)
    assert tuned["options"] == {"looks": 0, "beam": 1}


def test_without_noise_there_is_no_throughput():
    with pytest.raises(package.BeamGymError, match="gives no throughput_loss"):
        beamgym_agents.compare([Steady], trace=TABLE["trace"], score="throughput_loss")


def test_commas_part_trackers_but_not_an_options_numbers():
    text = "a:T@drop=2,4, climb,b:T@x=[1, near]@y=-1.5,1e-3@z=2,3d.npz"
    assert agent_list(text) == [
        "a:T@drop=2,4",
        "climb",
        "b:T@x=[1, near]@y=-1.5,1e-3@z=2",
        "3d.npz",
    ]


def test_an_option_is_swept_and_drawn_against_itself_or_the_pilots_used(beamgym, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from beamgym_agents.trackers.scan import Scan\n"
        "class T(Scan):\n"
        "    def __init__(self, radio, drop, keep):\n"
        "        assert keep == [1, 'b']\n"
        "        super().__init__(radio)\n"
        "        self.drop = drop\n"
        "    def probe(self): return super().probe()[self.drop :]\n"
    )
    agents = "mine:T@drop=2,4@keep=[1,b],climb"
    table = beamgym(f"compare {SETTING} --agents {agents} --score throughput_loss --out out").out
    assert "minus best" in table
    results = json.loads((tmp_path / "out/results.json").read_text())["results"]
    names = ["mine:T@keep=[1,b]@drop=2", "mine:T@keep=[1,b]@drop=4", "climb"]
    assert [result["agent"] for result in results] == names
    for along, places in (None, [2, 4]), ("pilots_used", [36, 38]):
        mine, _ = plots.results_figure(results, along).axes[0].get_lines()
        assert mine.get_xdata().tolist() == places
    row = next(csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines()))
    assert float(row["minus_best"]) == results[0]["versus_best"]["difference"] > 0
    assert (tmp_path / "out/results-snr.png").exists()
    beamgym("plot out/results.json --score loss_db --x pilots_used --out loss.svg")
    assert "Mean loss (dB)" in (tmp_path / "loss.svg").read_text()


@pytest.mark.parametrize(
    "agent", ["climb@looks=2,4@explore=0.1,0.2", "climb@looks=2,2", "climb@looks=2,x"]
)
def test_an_unclear_sweep_is_refused(agent):
    with pytest.raises(package.BeamGymError, match=r"one at a time|twice|Each value"):
        beamgym_agents.compare([agent], frames=1)
