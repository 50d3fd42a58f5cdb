"""The network's rules and costs, against a literal simulator and on cases with a known answer."""

import itertools
import math

import gymnasium
import numpy as np
import pytest

import beamgym
import beamgym_agents
from beamgym.envs.link.simulator import make_simulator
from beamgym.link.handover import rate_of
from beamgym_agents.evaluate.replay import blocks_of
from beamgym_agents.evaluate.run import Run
from beamgym_agents.trackers.foresight import best_cells
from city_helpers import BASE, NETWORK, WALL, district, field, saved
from helpers import assert_mean, make


def literal_rate(snr):
    return 0.0 if snr < 0.1 else 0.6 * math.log2(1 + min(snr, 1000))


def literal_play(snrs, served, listened, handover_ms, block_ms=20):
    """Millisecond by millisecond. `snrs` and `served` begin with block 0; `listened` with 1."""
    carried, best, events, silent_until, last = [], [], [], 0, None
    for block in range(1, len(snrs)):
        now, (rx, tx) = (block - 1) * block_ms, served[block]
        before, cell = served[block - 1][1] // 32, tx // 32
        returned = False
        if cell != before:
            returned = last is not None and last[0] == cell and now - last[1] < 1000
            silent_until, last = now + handover_ms, (before, now)
        share = sum(ms >= silent_until for ms in range(now, now + block_ms)) / block_ms
        away = listened[block - 1] not in (None, rx)
        symbols = block_ms * 112
        kept = (symbols - 32 * 4) / symbols if away else 1
        carried.append(share * kept * literal_rate(snrs[block][rx, tx]))
        best.append(literal_rate(snrs[block].max()))
        events.append((away, cell != before, returned))
    return np.array(carried), np.array(best), np.array(events)


def true_snrs(config, seed, frame):
    links = config.make_links(1)[0]
    links.seed(0, seed)
    links.reset(links.rows, numbers=frame)
    snrs = [links.channel.sounder.snrs(0)]
    for _ in range(config.blocks):
        links.advance(links.rows)
        snrs.append(links.channel.sounder.snrs(0))
    return snrs


@pytest.mark.parametrize(("handover_ms", "block_ms"), [(60, 20), (50, 20), (0, 20), (25, 40)])
def test_the_environment_equals_a_literal_simulator(handover_ms, block_ms):
    env = make(NETWORK, blocks=300, handover_ms=handover_ms, block_ms=block_ms)
    rng = np.random.default_rng(0)
    served = [env.reset(seed=1)[1]["served"]]
    actions = np.column_stack(
        [rng.choice([0, 0, 1, 5], 300), rng.choice(3, 300, p=[0.9, 0.07, 0.03])]
    )
    steps = [env.step(action) for action in actions]
    infos = [step[4] for step in steps]
    served += [info["served"] for info in infos]
    listened = [
        (info["served"][0] + turn) % 8 for info, turn in zip(infos, actions[:, 0], strict=True)
    ]
    snrs = true_snrs(env.config, 1, 0)
    carried, best, events = literal_play(snrs, served, listened, handover_ms, block_ms)
    assert served[0].tolist() == served[1].tolist() == list(divmod(snrs[0].argmax(), 96))
    assert [step[1] for step in steps] == pytest.approx(carried - best)
    assert [[i["away"], i["handover"], i["ping_pong"]] for i in infos] == events.tolist()
    assert events[1:, 1].tolist() == (actions[1:, 1] > 0).tolist() and events[:, 2].any()
    for info, beam in zip(infos, listened, strict=True):
        assert info["pilots"].tolist() == list(range(96 * beam, 96 * beam + 96))


class Restless:
    """Serves and listens at random, and sometimes not at all."""

    def __init__(self, radio):
        self.radio = radio

    def reset(self, start, rng):
        self.pair, self.rng = start, rng

    def probe(self):
        beam = self.rng.choice([self.pair[0], self.rng.integers(8)])
        return [(beam, tx) for tx in range(self.rng.choice([0, 1, 96]))]

    def observe(self, pairs, samples):
        assert np.isfinite(samples).all()

    def serve(self):
        if self.rng.random() < 0.1:
            self.pair = self.rng.integers([8, 96])
        return self.pair


def test_a_result_equals_the_literal_simulators_sums():
    (result,) = beamgym_agents.compare([Restless], NETWORK, frames=2, blocks=200)
    totals = np.zeros(5)
    for frame in range(2):
        blocks = beamgym_agents.play_frame(Restless, result, frame)
        env = beamgym_agents.replay(result, frame)[0].unwrapped
        snrs = true_snrs(env.config, beamgym_agents.evaluate.run.stream_seed("test", 0), frame)
        served = [blocks[0].served, *(block.served for block in blocks)]
        listened = [block.pilots[0, 0] if len(block.pilots) else None for block in blocks]
        carried, best, events = literal_play(snrs, served, listened, 60)
        assert [block.rate for block in blocks] == pytest.approx(carried)
        for block in (block for block in blocks if block.loss_db >= 0):
            assert 10 ** (block.snr_db / 10) == pytest.approx(
                snrs[block.number][tuple(block.served)]
            )
        totals += carried.sum(), best.sum(), *events.sum(axis=0)
    assert result["throughput_loss"] == pytest.approx(1 - totals[0] / totals[1])
    shown = [result[key] for key in ("heard_away", "handovers_per_s", "ping_pongs_per_s")]
    assert shown == pytest.approx(totals[2:] / [400, 8, 8])


def still(tmp_path, cells=2, **keywords):
    """A phone that stands in the yard, and has every cell's full rate."""
    motion = {"kind": "network", "sites": saved(district(cells), tmp_path), "speed": 0}
    motion |= {"rotation": 0, "blockage": 0, "body_db": 0}
    return {"motion": motion, "power_dbm": 70, "blocks": 100} | keywords


class Script:
    def __init__(self, turn, handovers=()):
        self.turn, self.handovers = turn, handovers

    def predict(self, observation, state=None, **_):
        block = (state or 0) + 1
        return np.array([[self.turn, block in self.handovers]], int), block


@pytest.mark.parametrize(
    ("agent", "lost", "ping_pongs"),
    [
        (Script(0), 0, 0),
        (Script(0, [10]), 0.03, 0),
        (Script(0, [10, 11]), 0.04, 1),
        (Script(0, [10, 59]), 0.06, 1),
        (Script(0, [10, 60]), 0.06, 0),
        (Script(3), 128 / 2240, 0),
        (Script(3, [10]), 1 - 0.97 * (1 - 128 / 2240), 0),
    ],
)
def test_the_costs_where_every_cell_is_loud(agent, lost, ping_pongs, tmp_path):
    (result,) = beamgym_agents.compare([agent], NETWORK, frames=1, **still(tmp_path))
    assert result["throughput_loss"] == pytest.approx(lost, abs=1e-12)
    assert result["ping_pongs_per_s"] == ping_pongs / 2


def test_the_rate_and_what_the_radio_tells_of_the_costs():
    snrs = np.array([0.099, 0.1, 1, 1000, 1e6])
    assert rate_of(snrs) == pytest.approx([0, 0.0825, 0.6, 5.9803, 5.9803], abs=1e-4)
    radio = beamgym.make_config(NETWORK).radio
    assert (round(radio.away_cost, 3), radio.handover_ms, radio.pilot_cost) == (0.057, 60, 0)
    assert radio.tx.cells.tolist() == [0] * 32 + [1] * 32 + [2] * 32 and len(radio.rx) == 8
    radio = beamgym.make_config("BeamLink-v0", block_symbols=500).radio
    assert (radio.away_cost, radio.handover_ms, radio.pilot_cost) == (0, None, 0.002)
    assert not radio.tx.cells.any() and len(radio.tx.cells) == len(radio.tx)


def test_readings_have_an_error_of_1_db_and_there_are_none_under_minus_8():
    links = beamgym.make_config(NETWORK).make_links(40)[0]
    for row in links.rows:
        links.seed(row, row)
    links.reset(links.rows)
    readings = links.sweep(links.rows)
    snrs = np.array([links.channel.sounder.snrs(row) for row in links.rows])
    assert ((readings == -20) == (snrs < 10**-0.8)).all() and (readings == -20).any()
    errors = (readings - 10 * np.log10(1 + snrs))[snrs > 10]
    assert_mean(errors, 0)
    assert_mean(errors**2, 1 + 1 / 12, slack=0.03)  # the noise adds a little


def test_each_cells_powers_follow_from_plain_geometry(tmp_path):
    config = beamgym.make_config(NETWORK, **still(tmp_path, 3, power_dbm=10))
    links = config.make_links(1)[0]
    links.reset(links.rows)
    walk, radio = links.channel.walks[0], config.radio
    city = beamgym.make_config("BeamLinkCity-v0", widths=1).radio
    here, yaw = walk.positions[0], walk.angles[0, 0]
    for cell, (base, facing) in enumerate(zip(walk.site.bases, walk.site.facings, strict=True)):
        fields, lengths = [], []
        for size, source, flip in (1, base, 1), (-0.5, base * [1, -1, 1] + [0, 2 * WALL, 0], -1):
            way = (source - here) / np.linalg.norm(source - here)
            arrival = complex(*way[:2]) * np.exp(-1j * yaw)
            out = complex(-way[0], -flip * way[1]) * np.exp(-1j * np.radians(facing))
            tilted = complex(out.real, -way[2]) * np.exp(1j * np.radians(8))
            at_rx = city.rx.along(np.array([arrival.imag, way[2], arrival.real]))
            at_tx = city.tx.along(np.array([out.imag, tilted.imag, tilted.real]))
            fields.append(size * field(source, here) * np.outer(at_rx, at_tx.conj()))
            lengths.append(np.linalg.norm(source - here))
        alike = np.sinc(100e6 * (lengths[0] - lengths[1]) / 299_792_458)
        powers = sum(abs(f) ** 2 for f in fields) + 2 * alike * (fields[0] * fields[1].conj()).real
        expected = powers * radio.rx.gain * radio.tx.gain * 10 ** ((10 + 84) / 10)
        found = links.channel.sounder.snrs(0)[:, radio.tx.cells == cell]
        np.testing.assert_allclose(found, expected, rtol=0.03, atol=1e-3 * expected.max())
    assert (walk.site.bases[0] == BASE).all()


def test_a_passer_by_takes_from_every_cell_that_lies_behind_them(tmp_path):
    keywords = still(tmp_path, 3)
    clear = np.array(true_snrs(beamgym.make_config(NETWORK, **keywords), 0, 0))
    keywords["motion"] |= {"blockage": 3}
    taken = []
    for frame in range(6):
        clear, crossed = (
            np.array(true_snrs(beamgym.make_config(NETWORK, **keywords, **change), 0, frame))
            for change in ({"motion.blockage": 0}, {})
        )
        peaks = [snrs.reshape(-1, 8, 3, 32).max(axis=(1, 3)) for snrs in (clear, crossed)]
        taken.append(peaks[1] < peaks[0] / 2)
    faded = np.vstack(taken)
    together = (faded[:, 0] & faded[:, 2]).mean()  # those two stand side by side
    assert together > 0.6 * faded[:, 0].mean() > 0.03
    assert (faded[:, 0] & faded[:, 1]).mean() < 0.6 * together


@pytest.mark.parametrize("silence", [0, 0.5, 1, 2.5, 3])
def test_the_references_plan_is_the_best_of_all(silence):
    rng = np.random.default_rng(0)
    for _ in range(5):
        rates = rng.exponential(size=(7, 3)) ** 3

        def carried(cells, rates=rates):
            total, since = 0.0, np.inf
            for block, cell in enumerate(cells):
                since = 0 if block and cell != cells[block - 1] else since + 1
                total += rates[block, cell] * np.clip(since + 1 - silence, 0, 1)
            return total

        best = max(carried((1, *rest)) for rest in itertools.product(range(3), repeat=6))
        assert carried(best_cells(rates, 1, silence)) == pytest.approx(best)


def test_with_free_handovers_the_reference_loses_only_in_the_first_block():
    config = beamgym.make_config(NETWORK, handover_ms=0, blocks=600)
    handovers = 0
    for frame in range(5):
        blocks = blocks_of(Run("oracle", "oracle", NETWORK, config, 1), frame)[0]
        assert all(block.loss_db == 0 or block.snr_db > 30 for block in blocks[1:] if block.rate)
        handovers += np.count_nonzero(np.diff([block.served[1] // 32 for block in blocks]))
    assert handovers > 0


def test_a_policy_plays_alike_as_a_tracker_and_in_gymnasium():
    (result,) = beamgym_agents.compare(["ppo"], NETWORK, frames=1, handover_ms=20)
    env, observation, _ = beamgym_agents.replay(result, 0)
    agent, served, lost, best = beamgym_agents.make("ppo", env), [], 0, 0
    for _ in range(500):
        observation, reward, _, _, info = env.step(agent.predict(observation)[0])
        served.append(info["served"].tolist())
        lost, best = lost - reward, best + info["best_rate"]
    assert served == [
        block.served.tolist() for block in beamgym_agents.play_frame("ppo", result, 0)
    ]
    assert lost / best == pytest.approx(result["throughput_loss"])


def test_the_menu_has_the_same_choices():
    plain, menu = (gymnasium.make(NETWORK, action=action) for action in ("choices", "menu"))
    plain.reset(seed=0), menu.reset(seed=0)
    for choice in np.random.default_rng(0).permutation(24):
        assert (plain.step(divmod(choice, 3))[0] == menu.step(choice)[0]).all()


def test_the_observation_is_turned_to_the_served_beam_and_cell():
    simulator = make_simulator(beamgym.make_config(NETWORK), 1)
    view, rows = simulator.view, simulator.rows
    readings = np.full((1, 8, 96), -20.0)
    readings[0, [6, 7, 1], [40, 41, 70]] = 26, 18, 22
    view.start(rows, np.array([[6, 40]]))
    view.attach(rows, readings)
    levels = np.full((3, 8), -29 / 37)
    levels[0, :2], levels[1, 3] = (0, -0.5), -1 / 3
    assert view.observation[0, :24] == pytest.approx(levels.ravel())
    assert view.observation[0, 53:].tolist() == pytest.approx([8 / 18, 1, 0, 0, 0, 0, 0, 0, 1, 0])
    view.choose(rows, np.array([[1, 2]]))
    assert view.served.tolist() == [[6, 40]] and view.pilots[0, 0] == 7 * 96
    view.observe(rows, np.where(np.arange(96) == 41, 30.0, -20)[None])
    assert view.observation[0, [24, 25, 32]] == pytest.approx([-1, -0.8, -1])
    view.choose(rows, np.array([[0, 1]]))
    assert view.served.tolist() == [[1, 70]]


@pytest.mark.parametrize("power_dbm", [-100, -30, 100])
def test_extremes_stay_finite_and_inside_the_spaces(power_dbm):
    env = make(NETWORK, power_dbm=power_dbm, blocks=80, **{"motion.rotation": 2000})
    env.reset(seed=0)
    for _ in range(80):
        observation, reward, *_ = env.step(env.action_space.sample())
        assert env.observation_space.contains(observation) and -6 < reward <= 0
