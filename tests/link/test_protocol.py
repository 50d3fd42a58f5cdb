"""What a user's tracker can rely on."""

import gc
import traceback
import tracemalloc

import numpy as np
import pytest

import beamgym_agents
from beamgym import BeamGymError
from helpers import LINK, calls, on_link, same, scripted


@pytest.mark.parametrize(
    ("behaviour", "message"),
    [
        ({"probes": lambda *_: [1, 2]}, r"probe\(\) returned shape \(2,\)"),
        ({"probes": lambda *_: None}, "returned None"),
        ({"probes": lambda *_: [(1, 2), (3,)]}, "must return pairs"),
        ({"probes": lambda *_: [(0, 0)] * 13}, "13 pilots, but only 12"),
        ({"probes": lambda *_: [(0, 0)] * 7}, "7 pilots, but only 5"),
        ({"probes": lambda *_: [(0, 48)]}, "tx beam 48, which is out of range"),
        ({"probes": lambda *_: [(-1, 0)]}, "rx beam -1"),
        ({"probes": lambda *_: [(0.5, 0)]}, "whole numbers"),
        ({"serve": lambda *_: (np.nan, 0)}, "whole numbers"),
        ({"serve": lambda *_: 7}, r"serve\(\) returned 7"),
        ({"serve": lambda *_: (24, 0)}, r"serve\(\) named rx beam 24"),
    ],
)
def test_a_bad_answer_names_the_tracker_the_block_and_the_fault(behaviour, message):
    with pytest.raises(BeamGymError, match=f"mine, frame 0, block 1: .*{message}"):
        on_link({"mine": scripted([], **behaviour)}, rounds=2, **LINK)


def test_a_class_without_the_methods_is_refused_and_an_exception_keeps_its_traceback():
    with pytest.raises(BeamGymError, match="no method reset, probe, observe, serve"):
        on_link([repr], **LINK)

    def my_own_bug(radio, rng):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as error:
        on_link({"mine": scripted([], my_own_bug)}, **LINK)
    text = "".join(traceback.format_exception(error.value))
    assert "my_own_bug" in text and "mine, frame 0, block 1" in text


def test_an_empty_round_ends_the_block():
    answers, log = iter([[(0, 0)], [(1, 1), (2, 2)], [], np.empty((0, 2))]), []
    (result,) = on_link(
        [scripted(log, lambda *_: next(answers))], rounds=5, frames=1, **LINK | {"blocks": 2}
    )
    assert [entry[0] for entry in log] == ["reset", "observe", "observe", "serve", "serve"]
    assert result["pilots_used"] == 1.5


def test_a_tracker_that_changes_what_it_is_given_changes_nothing():
    class Vandal(scripted([], lambda radio, rng: [(1, 2), (9, 20)])):
        def observe(self, pairs, samples):
            for array in (
                pairs,
                samples,
                self.radio.rx.weights,
                self.radio.tx.widths,
                self.radio.tx.places,
            ):
                array[...] = 0

    polite = scripted([], lambda radio, rng: [(1, 2), (9, 20)])
    damaged, clean = (
        on_link({"first": tracker, "climb": "climb"}, frames=9, **LINK)
        for tracker in (Vandal, polite)
    )
    assert [r | {"decision_us": 0} for r in damaged] == [r | {"decision_us": 0} for r in clean]


def test_the_radio_holds_only_what_both_ends_know():
    radios = []
    on_link(
        [lambda radio: radios.append(radio) or scripted([])(radio)], "BeamLinkStreet-v0", frames=1
    )
    assert vars(radios[0]).keys() == {
        "rx",
        "tx",
        "pilots",
        "rounds",
        "delay",
        "measurement",
        "aligned_snr",
        *("rsrp_error_db", "block_ms", "bandwidth_mhz", "sensors"),
        *("pilot_cost", "away_cost", "handover_ms"),
    }
    assert radios[0].aligned_snr == pytest.approx(4096 * 10**-1.6)


def test_results_depend_on_neither_workers_nor_other_trackers():
    setting = LINK | {"blocks": 700, "frames": 4}
    alone = on_link(["particles"], **setting)[0]
    among = on_link(["search", "particles"], jobs=2, **setting)[1]
    assert all(
        alone[key] == among[key] for key in ("outage", "loss_db", "outage_ci", "worst_frames")
    )


@pytest.mark.long
def test_memory_does_not_grow_with_the_blocks():
    peaks = []
    for blocks in (1200, 1200, 13_200):
        gc.collect()  # so that it next runs at the same point in each
        tracemalloc.start()
        on_link(["scan"], frames=1, **LINK | {"blocks": blocks})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 4 * 12_000


@pytest.mark.parametrize("env_id", ["BeamLink-v0", "BeamLinkStreet-v0"])
def test_any_frame_can_be_played_again(env_id):
    (result,) = on_link(["search@untuned=1"], env_id, frames=12, seed=4, blocks=30)
    frames = [beamgym_agents.play_frame("search@untuned=1", result, frame) for frame in range(12)]
    outages = np.mean([[block.loss_db > 3 for block in frame] for frame in frames], axis=1)
    assert outages.mean() == pytest.approx(result["outage"])
    assert result["worst_frames"][:3] == np.argsort(-outages, kind="stable")[:3].tolist()
    env, _, _ = beamgym_agents.replay(result, 7)
    infos = [env.step(np.zeros(env.action_space.shape))[4] for _ in range(30)]
    assert same(
        [(i["truth"], i["served"], i["loss_db"]) for i in infos],
        [(b.best, b.served, b.loss_db) for b in frames[7]],
    )


def test_known_starts_tell_the_best_pair_of_the_block_before():
    log = []
    (result,) = on_link([scripted(log)], start="known", frames=5, **LINK)
    told = [tuple(beamgym_agents.replay(result, frame)[2]["truth"]) for frame in range(5)]
    assert [start for (start,) in calls(log, "reset")] == told and len(set(told)) > 1
