"""The learned tracker's parts, each against a plain form of it."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import torch

import beamgym
import beamgym_agents
from beamgym_agents import Policy
from beamgym_agents.learned import shipped
from beamgym_agents.learned.neural import actor, backend, geometry
from beamgym_agents.learned.neural import weights as network
from beamgym_agents.learned.neural.backend import NUMPY
from beamgym_agents.learned.neural.encoder import TIE, Encoder
from beamgym_agents.learned.neural.geometry import Geometry
from beamgym_agents.training.neural.replay_buffer import ReplayBuffer, ReplayedLinks
from beamgym_agents.training.neural.rollouts import TORCH, log_chance
from helpers import LINK, assert_mean, make, on_link, passes, vector

CITY, SENSORS = "BeamLinkCity-v0", ("position", "orientation")
RADIO = beamgym.make_config(CITY, sensors=SENSORS).radio
ROWS = np.arange(3)


def any_weights(radio=None, site=False):
    rng = np.random.default_rng(0)
    weights = network.initial_weights(6, rng)
    weights = network.for_one_radio(weights, radio) if radio else weights
    weights = network.for_one_site(weights, rng) if site else weights
    noise = {name: rng.normal(0, 0.1, w.shape).astype("f4") for name, w in weights.items()}
    return {name: w + noise[name] * (not name.startswith("beams")) for name, w in weights.items()}


def any_blocks(radio, count=5):
    """Pilots of all levels, their powers and the sensors' entries, for three rows."""
    rng, shape = np.random.default_rng(1), Geometry(radio)
    choices = np.tile(np.arange(shape.levels * shape.pairs), (3, 1))
    return [
        (
            rng.permuted(choices, axis=1)[:, : shape.pilots],
            10 ** rng.uniform(0, 3, (3, shape.pilots)),
            rng.uniform(-1, 1, (3, 6)),
        )
        for _ in range(count)
    ]


def belief_after(weights, radio, blocks, ops=NUMPY, rows=ROWS, begun=None):
    weights = {name: ops.array(w.astype(ops.kind)) for name, w in weights.items()}
    encoder = Encoder(weights, Geometry(radio), ops, radio.sensors)
    unknown = np.full((len(rows), 2), -1)
    belief = encoder.begin(unknown)
    for step, block in enumerate(blocks):
        if begun and step == begun[0]:
            belief = encoder.begin_rows(belief, rows == begun[1], unknown)
        belief = encoder.step(belief, *(part[rows] for part in block))
    return belief


@pytest.mark.parametrize("keywords", [{"sensors": SENSORS}, {"array_tx": [16, 12]}], ids=str)
def test_torch_and_numpy_read_alike_and_no_row_hears_another(keywords):
    radio = beamgym.make_config(CITY, **keywords).radio
    weights, blocks = any_weights(radio, site=True), any_blocks(radio)
    together = belief_after(weights, radio, blocks).logs
    assert together.std(axis=2).min() > 100 * 3e-4  # so the tolerance below hides nothing
    np.testing.assert_allclose(
        belief_after(weights, radio, blocks, TORCH).logs, together, atol=3e-4
    )
    for row in ROWS:
        alone = belief_after(weights, radio, blocks, rows=ROWS[[row]]).logs
        np.testing.assert_allclose(alone[0], together[row], atol=1e-9)


def test_a_sparse_mixer_is_the_dense_one_on_either_side():
    rng = np.random.default_rng(0)
    neighbours = rng.permuted(np.tile(np.arange(9), (9, 1)), axis=1)[:, :4]
    values, planes = rng.normal(size=(2, 36)), rng.normal(size=(2, 5, 9))
    literal = np.einsum("ctk,crtk->crt", values.reshape(2, 9, 4), planes[:, :, neighbours])
    for kind in backend.dense_mixer, backend.SparseMixer:
        mixer = kind(values, neighbours)
        np.testing.assert_allclose(planes @ mixer, literal)
        np.testing.assert_allclose(mixer.swapaxes(1, 2) @ planes.mT, literal.mT)


def test_a_row_that_begins_anew_remembers_nothing_and_the_others_all():
    weights, blocks = any_weights(RADIO, site=True), any_blocks(RADIO)
    expected = belief_after(weights, RADIO, blocks).logs
    expected[1] = belief_after(weights, RADIO, blocks[3:]).logs[1]
    np.testing.assert_allclose(belief_after(weights, RADIO, blocks, begun=(3, 1)).logs, expected)


def test_with_shared_weights_alone_turning_the_map_turns_the_scores():
    odd = {"array_rx": (5, 1), "array_tx": (7, 3)}  # no beam is as far to the left as to the right
    radio = beamgym.make_config(CITY, **odd, element_tx="isotropic").radio
    weights = network.initial_weights(6, np.random.default_rng(0))
    weights["probed"][:] = weights["context.facts"][:] = 0  # pair 0, served at first, does not turn
    weights["told.facts"][:] = weights["readout.told"][:] = 0

    def turned(maps):
        return np.roll(maps.reshape(-1, 5, 3, 7), (3, 1, 2), (1, 2, 3)).reshape(maps.shape)

    blocks, goes_to = any_blocks(radio), np.argsort(turned(np.arange(3 * 105)))
    after = belief_after(weights, radio, [(goes_to[pilots], *rest) for pilots, *rest in blocks])
    before = belief_after(weights, radio, blocks)
    np.testing.assert_allclose(after.logs, turned(before.logs), atol=1e-5)


def test_the_parts_for_a_radio_and_a_site_change_nothing_at_first():
    weights, blocks = any_weights(), any_blocks(RADIO)
    grown = network.for_one_site(network.for_one_radio(weights, RADIO), np.random.default_rng(1))
    expected = belief_after(weights, RADIO, blocks).logs
    np.testing.assert_allclose(belief_after(grown, RADIO, blocks).logs, expected, atol=1e-9)
    assert network.for_any_radio(grown).keys() == weights.keys()


def test_on_twice_the_beams_each_takes_its_neighbours_weights_and_half_its_links():
    weights = any_weights(RADIO, site=True)
    moved = network.moved_to(weights, beamgym.make_config(CITY, grid_rx=16).radio)
    for name in ("prior.rx", "site.rx"):
        np.testing.assert_array_equal(moved[name], weights[name].repeat(2, 0))
    halves = weights["links.rx"].repeat(2, 0).repeat(2, 1) / 2
    np.testing.assert_array_equal(moved["links.rx"], halves)
    assert moved["links.tx"] is weights["links.tx"] and moved["kernel.rx"] is weights["kernel.rx"]


def test_a_pilot_goes_to_the_beams_of_its_level_that_face_its_pair():
    radio = beamgym.make_config("BeamLink-v0", **LINK).radio
    pairs = Geometry(radio).beams_of(np.array([3 * 16 + 5, 128 + 3 * 16 + 5, 256 + 7]))
    assert pairs.tolist() == [[3, 5], [8 + 3, 16 + 5], [16, 32 + 7]]


def test_the_actor_draws_each_order_of_pilots_as_often_as_its_chance_says():
    one_sided = {"n_rx": 1, "grid_rx": 1, "n_tx": 3, "grid_tx": 3, "pilots": 2, "widths": (1, 2)}
    shape = Geometry(beamgym.make_config("BeamLink-v0", **one_sided).radio)
    rng, drawing = np.random.default_rng(0), actor.Actor({}, shape, NUMPY)
    worths, nearness = rng.normal(size=(1, 2, 2, 3)), rng.normal(size=(1, 2, 2, 3))
    drawn = drawing.draw(worths.repeat(20_000, 0), nearness.repeat(20_000, 0), rng)
    bells = np.exp(-0.5 / np.square(geometry.SCALES))  # on a ring of three, all are neighbours
    total = 0
    for first, second in permutations(range(6), 2):
        early, late = (np.tensordot([1 - t, t], worths[0], (0, 1)) for t in (0.25, 0.75))
        late[first // 3] += [0.25, 0.75] @ nearness[0, first // 3] @ bells
        early, late = np.exp(early.ravel()), np.exp(late.ravel()) * (np.arange(6) != first)
        chance = early[first] / early.sum() * late[second] / late.sum()
        assert_mean((drawn == [first, second]).all(axis=1), chance, 1e-4)
        tensors = (torch.tensor(part, dtype=torch.float32) for part in (worths, nearness))
        learnt = log_chance(shape, *tensors, np.array([[first, second]]))
        assert float(learnt) == pytest.approx(np.log(chance), abs=1e-4)
        total += chance
    assert total == pytest.approx(1)


def test_in_play_the_order_of_sums_moves_no_score_by_as_much_as_a_tie():
    env = vector(3, CITY, action="scores")
    agent, seen = beamgym_agents.make("ppo", env), env.reset(seed=0)[0]
    together = alone = None
    for _ in range(20):
        actions, together = agent.predict(seen, together)
        alone = agent.predict(seen[1], alone)[1]
        seen = env.step(actions)[0]
    np.testing.assert_allclose(alone[0].logs[0], together[0].logs[1], rtol=0, atol=TIE / 1000)


def test_neural_is_under_a_megabyte_and_has_no_weight_for_any_one_beam():
    weights = Policy.load(shipped.NEURAL).weights
    assert shipped.NEURAL.stat().st_size < 10**6
    assert not [
        name for name in weights if name.removeprefix("reader.").startswith(network.PER_BEAM)
    ]


def test_neural_has_seen_no_test_site_track_or_drive():
    seen = Policy.load(shipped.NEURAL).seen
    assert seen.sites == beamgym.make_config(CITY, **{"motion.sites": "train"}).seen().sites
    for env in "BeamLinkMacro-v0", "BeamLinkStreet-v0":
        assert seen.shares_steps(beamgym.make_config(env).seen())
        assert not seen.shares_steps(beamgym.make_config(env, **{"trace.split": "test"}).seen())


def test_a_tables_unit_is_nothing_to_neural():
    columns = passes(6, 30, 24)
    name = next(key for key in columns if key.startswith("power"))
    other = columns[name] + 37 if name.endswith("db") else columns[name] * 1e-14
    one, two = (
        on_link(["neural"], trace={"columns": columns | {name: powers}}, pilots=3)[0]
        for powers in (columns[name], other)
    )
    assert one["loss_db"] == pytest.approx(two["loss_db"], abs=1e-4) and one["loss_db"] > 0


@pytest.mark.parametrize(
    "setting",
    [
        {"pilots": 1, "grid_rx": 16, "grid_tx": 64},
        {"array_tx": [16, 16], "frames": 3},
        {"array_tx": [5, 3], "array_rx": [3, 1], "pilots": 5, "rounds": 3},
        {"array_tx": [1, 1], "array_rx": [16, 1], "pilots": 2, "power_dbm": 40},
        {"measurement": "complex", "delay": 3, "start": "known", "sensors": "position"},
    ],
    ids=str,
)
def test_neural_beats_a_scan_on_radios_that_it_has_not_met(setting):
    neural, scan = on_link(["neural", "scan"], CITY, **{"frames": 8, "blocks": 80} | setting)
    assert neural["outage"] < scan["outage"]


def test_with_a_pilot_for_every_pair_neural_sweeps_them():
    (result,) = on_link(["neural"], trace={"columns": passes(6, 30, 16)}, pilots=40)
    assert result["pilots_used"] == 16 and result["outage"] < 0.01


def test_neural_is_not_said_to_miss_sensors_that_it_does_not_read():
    (result,) = on_link(["neural"], CITY, frames=1, blocks=2)
    assert "sense" not in str(result["notes"])


def test_neural_steps_in_gymnasium_too():
    env = make(CITY, action="scores", blocks=100)
    agent, outages = beamgym_agents.make("neural", env), []
    for seed in range(4):
        seen, state = env.reset(seed=seed)[0], None
        for _ in range(100):
            action, state = agent.predict(seen, state)
            seen, *_, info = env.step(action)
            outages.append(info["outage"])
    assert np.mean(outages) < 0.15


@pytest.mark.parametrize(
    "damage",
    [
        lambda weights: weights.pop("reader.gate"),
        lambda weights: weights.pop("reader.actor.rule"),
        lambda weights: weights.pop("reader.readout"),
        lambda weights: weights.update({"reader.prior.tx": weights["reader.prior.tx"][1:]}),
        lambda weights: weights.update({"reader.news": weights["reader.news"][:, 1:]}),
        lambda weights: weights.update({"reader.told": weights["reader.told"] * np.nan}),
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    policy = Policy.load(shipped.NEURAL)
    weights = {name.removeprefix("reader."): weight for name, weight in policy.weights.items()}
    weights = {f"reader.{name}": w for name, w in network.for_one_radio(weights, RADIO).items()}
    damage(weights)
    replace(policy, weights=weights).save(tmp_path / "policy.npz")
    with pytest.raises(beamgym.BeamGymError, match="is damaged"):
        Policy.load(tmp_path / "policy.npz")


STILL = {"trace": {"columns": {"power_db": np.tile([0.0, -6, -15, -30], (400, 1))}}}


def buffer_of(env="BeamLink-v0", table=None, mirror=False, seed=0, **keywords):
    return ReplayBuffer(beamgym.make_config(env, **keywords), table, 3, mirror, 2**24, seed)


@pytest.mark.parametrize(
    "radio", [{"snr_db": 6}, {"snr_db": 15, "measurement": "rsrp", "rsrp_error_db": 3}], ids=str
)
def test_replayed_links_measure_as_the_link_does(radio):
    keywords = STILL | radio | {"pilots": 4, "observation": "map", "action": "scores"}
    env, buffer = make("BeamLink-v0", **keywords), buffer_of(**keywords)
    links, powers = ReplayedLinks(buffer, 1, 0), buffer.sample(1, 1, 0).powers.reshape(1, 4)
    env.reset(seed=0)
    real = np.array([env.step(np.zeros(8))[0][:4] for _ in range(399)]) * 48 + 28
    replayed = np.maximum(10 * np.log10([links.hear(powers)[0] for _ in range(399)]), -20)
    real, replayed = (levels - real.mean(axis=0) for levels in (real, replayed))
    for beam in range(4):
        assert_mean(real[:, beam] - replayed[:, beam], 0)
        assert_mean(real[:, beam] ** 2 - replayed[:, beam] ** 2, 0)


@pytest.mark.parametrize("mirror", [False, True])
def test_a_mirror_swaps_left_and_right_in_half_of_the_episodes(mirror):
    buffer = buffer_of(mirror=mirror, pilots=2, **STILL)
    best = np.array([buffer.sample(1, 1, 0).powers.argmax() for _ in range(200)])
    assert set(best) <= {0, 3}
    assert_mean(best == 3, mirror / 2)


def test_an_episode_has_the_powers_of_wide_pairs_and_the_sensors_of_a_real_frame():
    keywords = {"sensors": SENSORS, "blocks": 12, "motion.sites": "munich-00"}
    buffer = buffer_of(CITY, seed=3, **keywords)
    powers, sensed = buffer.sample(12, 12, 0)
    env = make(CITY, **keywords)
    sounder, snrs = env._simulator.links.channel.sounder, np.zeros(1)
    for frame in range(8):
        first = env.reset(seed=3, options={"frame": frame})[0]
        if np.allclose(sounder.snrs(0), powers[0, 0], rtol=1e-5):
            break
    for level, pair in (1, 77), (2, 200):
        sounder.snr_of(ROWS[:1], buffer.geometry.beams_of(np.array([256 * level + pair])), snrs)
        assert powers[0, level].ravel()[pair] == pytest.approx(snrs[0], rel=1e-4)
    np.testing.assert_allclose(sensed[0], first[512:], atol=1e-6)
    np.testing.assert_allclose(sensed[1], env.step(np.zeros(7))[0][512:], atol=1e-6)


@pytest.mark.parametrize(("table", "shape"), [("grid", (8, 4)), ("line", (32, 1))])
def test_a_world_that_plays_as_a_table_has_no_weights_and_no_noise(table, shape):
    radio = buffer_of(CITY, table).radio
    assert (radio.tx.shape, radio.tx.weights, radio.aligned_snr) == (shape, None, np.inf)


def test_a_tables_unit_is_nothing_to_the_map_even_if_the_first_pilots_hear_nothing():
    levels = np.full((12, 16), np.nan)
    levels[:, 2:4] = -80.0, -92.0
    seen = []
    for offset in (0, 100):
        keywords = {"trace": {"columns": {"power_db": levels + offset}}, "pilots": 2}
        env = make("BeamLink-v0", **keywords, observation="map", action="scores")
        assert (env.reset(seed=0)[0][:16] == -1).all()
        seen.append([env.step(np.zeros(32))[0][:16] for _ in range(10)][-1])
    np.testing.assert_allclose(*seen, atol=1e-6)
    assert seen[0][2:4] == pytest.approx([0, -12 / 48], abs=1e-6)
