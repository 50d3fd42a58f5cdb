"""The encoder, the actor's spaces and the replay buffer, each against a plain form of it."""

import numpy as np
import pytest

import beamgym
import beamgym_agents
from beamgym.envs.link.map import map_size
from beamgym_agents.learned import encoder_weights, map_agent
from beamgym_agents.learned.encoder import NUMPY, TIE, Encoder
from beamgym_agents.training.pretraining import TORCH
from beamgym_agents.training.replay_buffer import ReplayedLinks
from helpers import LINK, assert_mean, make, passes, vector

CITY, SENSORS = "BeamLinkCity-v0", ("position", "orientation")


def any_weights(radio, site=False):
    rng = np.random.default_rng(0)
    weights = encoder_weights.initial_weights(radio, 6, rng)
    weights = encoder_weights.with_site_layers(weights, rng) if site else weights
    noise = {name: rng.normal(0, 0.1, w.shape).astype("f4") for name, w in weights.items()}
    return {name: w + noise[name] * (not name.startswith("beams")) for name, w in weights.items()}


def observations(rows, steps, **keywords):
    env = vector(rows, CITY, **keywords)
    env.action_space.seed(0)
    return [env.reset(seed=0)[0], *(env.step(env.action_space.sample())[0] for _ in range(steps))]


def scores_of(weights, radio, seen, backend=NUMPY, begun=None):
    weights = {name: backend.array(w) for name, w in weights.items()}
    encoder = Encoder(weights, radio, radio.sensors, backend)
    state = encoder.initial_state(len(seen[0]))
    for step, batch in enumerate(seen):
        if begun and step == begun[0]:
            state = encoder.reset_rows(state, np.arange(len(batch)) == begun[1])
        state = encoder.step(batch, state)
    return backend.plain(state.scores)


def test_torch_and_numpy_read_alike_and_no_row_hears_another():
    radio = beamgym.make_config(CITY, sensors=SENSORS).radio
    weights, seen = any_weights(radio, site=True), observations(3, 5, sensors=SENSORS)
    together = scores_of(weights, radio, seen)
    assert together.std() > 100 * 2e-4  # so the tolerance below hides nothing
    np.testing.assert_allclose(scores_of(weights, radio, seen, TORCH), together, atol=2e-4)
    for row in range(3):
        alone = scores_of(weights, radio, [batch[row : row + 1] for batch in seen])
        np.testing.assert_allclose(alone[0], together[row], atol=2e-4)


def test_a_row_that_begins_anew_remembers_nothing_and_the_others_all():
    radio = beamgym.make_config(CITY, sensors=SENSORS).radio
    weights, seen = any_weights(radio, site=True), observations(3, 5, sensors=SENSORS)
    expected = scores_of(weights, radio, seen)
    expected[1] = scores_of(weights, radio, seen[3:])[1]
    np.testing.assert_allclose(scores_of(weights, radio, seen, begun=(3, 1)), expected, atol=2e-4)


def test_with_shared_weights_alone_turning_the_map_turns_the_scores():
    odd = {
        "array_rx": (5, 1),
        "array_tx": (7, 3),
    }  # no beam lies as far to the left as to the right
    radio = beamgym.make_config(CITY, **odd).radio
    weights = encoder_weights.initial_weights(radio, 6, np.random.default_rng(0))

    def turned(maps):
        return np.roll(maps.reshape(-1, 5, 3, 7), (3, 1, 2), (1, 2, 3)).reshape(maps.shape)

    weights["probed"][:] = 0  # the first block's served pair is pair 0, which does not turn
    seen = observations(2, 4, **odd)
    after = scores_of(weights, radio, [turned(batch) for batch in seen])
    np.testing.assert_allclose(after, turned(scores_of(weights, radio, seen)), atol=2e-4)


def test_the_part_for_a_site_changes_nothing_at_first():
    radio = beamgym.make_config(CITY, sensors=SENSORS).radio
    weights, seen = any_weights(radio), observations(2, 4, sensors=SENSORS)
    grown = encoder_weights.with_site_layers(weights, np.random.default_rng(1))
    np.testing.assert_allclose(
        scores_of(grown, radio, seen), scores_of(weights, radio, seen), atol=1e-5
    )


def test_on_twice_the_beams_each_takes_its_neighbours_weights_and_half_its_links():
    weights = any_weights(beamgym.make_config(CITY).radio, site=True)
    moved = encoder_weights.moved_to(weights, beamgym.make_config(CITY, grid_rx=16).radio)
    for name in ("prior.rx", "site.rx"):
        np.testing.assert_array_equal(moved[name], weights[name].repeat(2, 0))
    np.testing.assert_array_equal(
        moved["links.rx"], weights["links.rx"].repeat(2, 0).repeat(2, 1) / 2
    )
    assert moved["links.tx"] is weights["links.tx"] and moved["kernel.rx"] is weights["kernel.rx"]


def test_the_actor_chooses_its_pilots_one_after_another():
    radio = beamgym.make_config(CITY).radio
    encoder = Encoder(any_weights(radio), radio, ())
    state = encoder.initial_state(2)
    for batch in observations(2, 3):
        state = encoder.step(batch, state)
    asked = np.random.default_rng(0).uniform(-1, 1, (2, map_agent.ACTIONS)).astype("f4")
    actions = map_agent.ActorSpaces(radio).action(state, asked)
    rx, tx = ((end.apart**2).sum(axis=2) for end in (radio.rx, radio.tx))
    near = np.exp(-(rx[:, None, :, None] + tx[:, None]).reshape(256, 256) / (2 * 0.8**2))
    for action, scores, fresh, both in zip(actions, state.scores, state.fresh, asked, strict=True):
        logs, chosen = scores - np.log(np.exp(scores.astype(float)).sum()), []
        for late in (np.arange(8) + 0.5) / 8:
            weights = map_agent.USUAL + map_agent.REACH * ((1 - late) * both[:6] + late * both[6:])
            terms = [logs, np.maximum(logs, -4), fresh, fresh == 1, fresh > 0, near[chosen].sum(0)]
            chosen.append(next(n for n in np.argsort(-weights @ terms) if n not in chosen))
        assert np.flatnonzero(action).tolist() == [*sorted(chosen), 256 + scores.argmax()]


def test_of_pairs_that_differ_by_rounding_the_actor_takes_the_first():
    radio = beamgym.make_config(CITY, pilots=1).radio
    scores = np.zeros((50, 256))
    scores[:, [7, 90, 200]] = np.random.default_rng(0).normal(3, 1e-12, (50, 3))
    state = Encoder(any_weights(radio), radio, ()).initial_state(50)._replace(scores=scores)
    actions = map_agent.ActorSpaces(radio).action(state, np.zeros((50, map_agent.ACTIONS), "f4"))
    assert actions[:, 7].all()


def test_in_play_the_order_of_sums_moves_no_score_by_as_much_as_a_tie():
    config = beamgym.make_config(CITY, action="scores")
    agent = beamgym_agents.make("ppo", config)
    together = alone = None
    for batch in observations(3, 20):
        together = agent.predict(batch, together)[1]
        alone = agent.predict(batch[1], alone)[1]
    np.testing.assert_allclose(alone[0].scores[0], together[0].scores[1], rtol=0, atol=TIE / 1000)


STILL = {"trace": {"columns": {"power_db": np.tile([0.0, -6, -15, -30], (400, 1))}}}


@pytest.mark.parametrize(
    "radio",
    [{"snr_db": 6}, {"snr_db": 15, "measurement": "rsrp", "rsrp_error_db": 3}],
    ids=str,
)
def test_replayed_links_measure_as_the_link_does(radio):
    keywords = STILL | radio | {"pilots": 4, "observation": "map", "action": "scores"}
    env = make("BeamLink-v0", **keywords)
    links = ReplayedLinks(env.config, 1, 12, False, 0)
    env.reset(seed=0)
    real, replayed = [], []
    for _ in range(399):
        real.append(env.step(np.zeros(8))[0][:4])
        links.reset_ended()
        links.probe()
        replayed.append(links.view.observation[0, :4].copy())
        links.act(np.zeros((1, 8), "f4"))
        if not links.view.observation[0, 4:].all():  # a first round may repeat a beam
            del real[-1], replayed[-1]
    real, replayed = (np.array(levels) - np.mean(real, axis=0) for levels in (real, replayed))
    for beam in range(4):
        assert_mean(real[:, beam] - replayed[:, beam], 0)
        assert_mean(real[:, beam] ** 2 - replayed[:, beam] ** 2, 0)


def play(links, blocks, pairs):
    """The true powers that are the target, and the observations."""
    links.reset_ended()
    replayed, seen = [], []
    for _ in range(blocks):
        replayed.append(links.probe())
        seen.append(links.view.observation.copy())
        links.act(np.zeros((len(seen[0]), 2 * pairs), "f4"))
    return np.array(replayed), np.array(seen)


@pytest.mark.parametrize("delay", [0, 3])
def test_replayed_links_give_the_block_in_which_the_served_pair_takes_effect(delay):
    config = beamgym.make_config(
        "BeamLink-v0", trace={"columns": passes(4, 60, 8)}, pilots=8, delay=delay
    )
    replayed, seen = play(ReplayedLinks(config, 5, 12, False, 0), 12, 8)
    levels = 10 * np.log10(replayed[1 : 12 - delay]) - 48 * seen[1 + delay :, :, :8]
    assert np.ptp(levels, axis=(0, 2)).max() < 1e-3


@pytest.mark.parametrize("mirror", [False, True])
def test_a_mirror_swaps_left_and_right_in_half_of_the_episodes(mirror):
    config = beamgym.make_config("BeamLink-v0", pilots=2, **STILL)
    best = play(ReplayedLinks(config, 200, 12, mirror, 0), 1, 4)[0][0].argmax(axis=1)
    assert set(best) <= {0, 3}
    assert_mean(best == 3, mirror / 2)


def test_replayed_links_show_the_sensors_of_the_block_that_they_play():
    config = beamgym.make_config(CITY, sensors=SENSORS, blocks=12, **{"motion.sites": "munich-00"})
    replayed, seen = play(ReplayedLinks(config, 1, 12, False, 3), 12, 256)
    env = make(CITY, **config.to_dict())
    for frame in range(64):
        first = env.reset(seed=3, options={"frame": frame})[0]
        if np.allclose(
            env._simulator.links.channel.sounder.snrs(0).ravel(), replayed[0, 0], rtol=1e-5
        ):
            break
    assert seen.shape[2] == map_size(config.radio) == 518
    np.testing.assert_allclose(seen[0, 0, 512:], first[512:], atol=1e-6)
    np.testing.assert_allclose(seen[1, 0, 512:], env.step(np.zeros(7))[0][512:], atol=1e-6)


def test_replayed_links_with_wide_beams_hear_the_pairs_that_they_probe():
    config = beamgym.make_config("BeamLink-v0", **LINK | {"snr_db": 40, "start": "known"})
    assert len(config.radio.tx) > config.radio.tx.narrow
    (powers,), (seen,) = play(ReplayedLinks(config, 3, 12, False, 0), 1, 128)
    best = np.arange(3), powers.argmax(axis=1)
    np.testing.assert_allclose(48 * seen[best] + 28, 10 * np.log10(powers[best]), atol=0.1)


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
