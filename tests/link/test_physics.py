"""A link's samples and scores, against the literal simulator."""

import numpy as np
import pytest

import beamgym
import oracle
from beamgym import BeamGymError
from helpers import LINK, assert_mean, calls, on_link, passes, path_columns, scripted

RNG = np.random.default_rng(0)
AOA, AOD, UP = RNG.uniform(-70, 70, (3, 9, 3))
GAINS = RNG.normal(size=(9, 3, 2)) @ [1, 1j]
GAINS /= np.sqrt((abs(GAINS) ** 2).max(axis=1).mean())
PATHS = path_columns(AOA, AOD, GAINS)
SIZES = {"n_rx": 3, "grid_rx": 5, "n_tx": 10, "grid_tx": 12}


def anywhere(radio, rng, count=None):
    return rng.integers([len(radio.rx), len(radio.tx)], size=(count or radio.pilots, 2))


def one_pair(radio, rng):
    return tuple(anywhere(radio, rng, 1)[0].tolist())


def played(**keywords):
    log = []
    (result,) = on_link([scripted(log, anywhere, one_pair)], **{"frames": 1} | keywords)
    return log, result


def linear_fields(snr_db):
    w_rx, w_tx = oracle.link_weights(3, 5, (1, 2, 4)), oracle.link_weights(10, 12, (1, 2, 4))
    a_rx, a_tx = (
        np.exp(1j * np.pi * np.sin(np.radians(a))[..., None] * np.arange(n))
        for a, n in ((AOA, 3), (AOD, 10))
    )
    return [
        oracle.link_fields(w_rx, w_tx, snr_db, *step)
        for step in zip(a_rx, a_tx, GAINS, strict=True)
    ]


def assert_samples(fields, **keywords):
    """Noise belongs to the pilot's place, so a run that is all noise reveals it."""
    loud, silent = (calls(played(**keywords, snr_db=snr)[0], "observe") for snr in (3, -100))
    for (pairs, samples), (_, noise), field in zip(loud, silent, fields, strict=True):
        np.testing.assert_allclose(
            samples - noise, field[*pairs.T] * (1 - 10 ** (-103 / 20)), atol=1e-9
        )


pytestmark = pytest.mark.filterwarnings("ignore:.*too low to track")


def test_samples_of_narrow_and_wide_beams():
    assert_samples(linear_fields(3), trace=PATHS, **SIZES)
    radio = beamgym.make_config("BeamLink-v0", **SIZES).radio
    assert (len(radio.rx), radio.rx.narrow, radio.tx.widths.tolist()) == (
        10,
        5,
        [1] * 12 + [2] * 12 + [4] * 12,
    )
    np.testing.assert_allclose(radio.tx.weights, oracle.link_weights(10, 12, (1, 2, 4)), atol=1e-12)


@pytest.mark.parametrize(("delay", "start"), [(0, "unknown"), (2, "known"), (1, "unknown")])
def test_scores(delay, start):
    log, result = played(
        trace=PATHS, snr_db=3, delay=delay, start=start, frames=40, block_symbols=200, **SIZES
    )
    fields, served = linear_fields(3), np.reshape(calls(log, "serve"), (40, 9, 2))
    first = np.unravel_index(abs(fields[0][:5, :12]).argmax(), (5, 12))
    assert calls(log, "reset") == [(first if start == "known" else None,)] * 40
    loss, top1, rate = np.full((40, 9), 40.0), np.zeros((40, 9)), np.zeros((40, 9))
    for frame, block in np.ndindex(40, 9):
        if block >= delay or start == "known":
            pair = tuple(served[frame, block - delay]) if block >= delay else first
            loss[frame, block], top1[frame, block] = oracle.link_scores(
                fields[block], (5, 12), pair
            )
            rate[frame, block] = 0.8 * np.log2(1 + abs(fields[block][pair]) ** 2)
    outage = loss > 3
    outages = (np.diff(outage, prepend=False, axis=1) & outage).sum()
    expected = {
        "outage": outage.mean(),
        "loss_db": loss.mean(),
        "within_1db": (loss <= 1).mean(),
        "top1": top1.mean(),
        "atep": 1 - top1.mean(),
        "recovery_blocks": outage.sum() / outages,
        "spectral_efficiency": rate.mean(),
        "pilots_used": 40,
        "pilots_saved": 1 / 3,
    }
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    assert result["outage_by_block"] == pytest.approx(outage.mean(axis=0))
    assert sum(result["outage_by_cause"].values()) == pytest.approx(outage.mean())
    for percent, value in result["loss_percentiles"].items():
        assert value == pytest.approx(
            np.percentile(loss, int(percent), method="inverted_cdf"), abs=0.01
        )


def test_a_planar_array_and_own_weights_follow_plain_geometry(tmp_path):
    a_rx = [[oracle.planar_steering(3, 1, az, 0) for az in step] for step in AOA]
    a_tx = [
        [oracle.planar_steering(4, 2, *path) for path in zip(*step, strict=True)]
        for step in zip(AOD, UP, strict=True)
    ]
    setting = {"trace": path_columns(AOA, AOD, GAINS, aod_el_deg=UP), "n_rx": 3, "grid_rx": 5}
    weights = RNG.normal(size=(11, 8, 2)) @ [1, 1j]
    np.save(tmp_path / "own.npy", weights)
    places = [(column / 2, row / 2) for row in range(2) for column in range(4)]
    for keywords in (
        {"array_tx": "4x2"},
        {"array_tx": places, "codebook_tx": tmp_path / "own.npy"},
    ):
        w_tx = beamgym.make_config("BeamLink-v0", **keywords).radio.tx.weights
        steps = zip(a_rx, a_tx, GAINS, strict=True)
        assert_samples(
            [oracle.link_fields(oracle.link_weights(3, 5, (1, 2)), w_tx, 3, *s) for s in steps],
            **setting,
            **keywords,
        )
    np.testing.assert_allclose(w_tx, weights / np.linalg.norm(weights, axis=1, keepdims=True))


def test_a_panels_beams_point_where_they_say_and_widen_both_ways():
    panel = beamgym.make_config("BeamLinkPanel-v0").radio.tx
    across, up = (2 * 5 + 1) / 8 - 1, (2 * 1 + 1) / 4 - 1
    elevation = np.arcsin(up)
    path = oracle.planar_steering(
        8, 4, np.degrees(np.arcsin(across / np.cos(elevation))), np.degrees(elevation)
    )
    gains = (abs(panel.weights.conj() @ path) ** 2).reshape(3, 32)
    assert gains[0].argmax() == 8 + 5 and gains[:, 13] == pytest.approx([32, 8, 2])


def test_a_panel_responds_as_sionnas_planar_array_does():
    rt = pytest.importorskip("sionna.rt")
    array = rt.PlanarArray(num_rows=4, num_cols=8, pattern="iso", polarization="V")
    scene = rt.load_scene()
    scene.frequency, scene.tx_array = 28e9, array
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("base", position=[0.0, 0.0, 20.0]))
    scene.add(rt.Receiver("device", position=[40.0, 17.0, 1.5]))
    theirs = rt.PathSolver()(scene, max_depth=0).cir(out_type="numpy")[0].ravel()
    places = np.array(array.normalized_positions)
    theirs = theirs[np.lexsort((places[1].round(3), places[2].round(3)))]  # row after row, upwards
    panel = beamgym.make_config("BeamLinkPanel-v0").radio.tx
    ours = panel.towards(np.array([17.0, -18.5]) / np.linalg.norm([40, 17, -18.5]))
    gains = abs(panel.weights.conj() @ theirs) ** 2 / (abs(theirs) ** 2).sum()
    np.testing.assert_allclose(abs(ours) ** 2, gains, atol=1e-4)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"codebook_tx": np.zeros((4, 8))}, "beam 0 is all zeros"),
        ({"codebook_tx": np.ones((4, 8)), "array_tx": (3, 2)}, "weights for 8 antennas"),
        ({"array_tx": (8, 4), "n_tx": 64}, "makes it 32"),
        ({"array_tx": [[0, 0], [900, 900]]}, "in wavelengths"),
        ({"trace": {"columns": passes()}, "measurement": "complex"}, "table of powers"),
        ({"observation": "samples", "reward": "expected"}, "reward must be"),
        ({"start": "somewhere"}, "unknown, known"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(BeamGymError, match=message):
        beamgym.make_config("BeamLink-v0", **keywords)


def test_powers_and_loud_rsrp_are_those_of_the_complex_samples():
    field, power, rsrp = (
        np.array(
            [
                samples
                for _, samples in calls(
                    played(**LINK | {"snr_db": 70}, measurement=kind)[0], "observe"
                )
            ]
        )
        for kind in ("complex", "power", "rsrp")
    )
    np.testing.assert_allclose(power, abs(field) ** 2)
    loud = power > 1e6  # where one sample's noise, within 5 deviations, moves it under 0.05 dB
    assert abs(rsrp - 10 * np.log10(power))[loud].max() < 0.55
    assert (rsrp == np.rint(rsrp)).all() and rsrp.max() > 76


def test_noise_has_power_one_and_belongs_to_the_pilots_place():
    setting = LINK | {"snr_db": -100, "frames": 50}
    whole, split = [], []
    on_link([scripted(whole, anywhere)], **setting)
    on_link([scripted(split, lambda radio, rng: [(1, 2)] * 3)], rounds=4, **setting)
    once, in_rounds = (
        np.concatenate([samples for _, samples in calls(log, "observe")]) for log in (whole, split)
    )
    np.testing.assert_allclose(once, in_rounds, atol=1e-3)
    assert_mean(abs(once) ** 2, 1)


def test_a_block_with_no_path_is_played_and_not_scored():
    log, result = played(
        trace=path_columns(AOA, AOD, GAINS * (np.arange(9) != 4)[:, None]), frames=3
    )
    assert len(calls(log, "serve")) == 27
    assert (result["scored_blocks"], result["blocked_blocks"]) == (
        24,
        3,
    ) and "not scored" in result["notes"][0]


def test_a_table_answers_with_what_was_measured():
    columns = passes(traces=1)
    columns["power_db"][3, ::2] = np.nan
    log, result = played(env=None, trace={"columns": columns}, pilots=5)
    decibels, served = columns["power_db"], np.array(calls(log, "serve"))[:, 0, 1]
    for row, (pairs, samples) in zip(decibels, calls(log, "observe"), strict=True):
        np.testing.assert_allclose(samples, np.nan_to_num(10 ** (row[pairs[:, 1]] / 10)))
    loss = np.nanmax(decibels, axis=1) - decibels[np.arange(30), served]
    assert result["loss_db"] == pytest.approx(np.nan_to_num(loss, nan=40).mean())
    assert (result["env"], result["config"]["measurement"], result["config"]["grid_tx"]) == (
        "BeamLink-v0",
        "power",
        32,
    )


def test_noise_on_a_table_gives_the_best_beam_that_snr():
    log, trace = [], {"columns": {"power": np.tile([[1e-9, 4e-9]], (500, 1))}}
    on_link([scripted(log, lambda radio, rng: [(0, 1)])], trace=trace, snr_db=10, frames=4)
    assert_mean([samples[0] for _, samples in calls(log, "observe")], 11)


def test_every_trace_is_played_equally_often_and_whole():
    lengths, log = [5, 9, 2, 7], []
    columns = {
        "trace": np.repeat(range(4), lengths),
        "step": np.concatenate([np.arange(n) for n in lengths]),
    }
    (result,) = on_link(
        [scripted(log)], trace={"columns": columns | {"aod_beam": columns["step"]}}, snr_db=2
    )
    frames = "".join(entry[0][0] for entry in log).split("r")[1:]
    assert sorted(map(len, frames)) == sorted(lengths * (result["frames"] // 4))


def test_of_two_rows_of_beams_that_tie_the_first_is_the_best():
    """With no elevation, the beams above and below the horizon hear alike."""
    links, scorer = beamgym.make_config("BeamLink-v0", array_rx=(2, 2), paths=3).make_links(300)
    scorer.start(links.rows, numbers=links.rows)
    assert set(scorer.best[:, 0]) == {0, 1}
