"""The released ids play as they did: whole numbers exactly, and the others to rounding."""

import json

import numpy as np
import pytest

from release import golden


@pytest.mark.parametrize("name", golden.CASES)
def test_frames(name):
    with np.load(golden.FOLDER / "frames.npz") as archive:
        stored = {k.split("/")[1]: archive[k] for k in archive if k.startswith(f"{name}/")}
    played = golden.frames(*golden.CASES[name])
    assert stored.keys() == played.keys() >= {"observation", "samples", "truth", "reward"}
    for key, expected in stored.items():
        assert played[key].dtype == expected.dtype, key
        if expected.dtype.kind == "i":
            np.testing.assert_array_equal(played[key], expected, key)
        else:
            rounding = 1e-6 if expected.dtype == np.float32 else 1e-8
            np.testing.assert_allclose(played[key], expected, rounding, rounding, err_msg=key)


@pytest.mark.parametrize("env_id", golden.IDS)
def test_results(env_id):
    stored = json.loads((golden.FOLDER / "results.json").read_text())[env_id]
    played = golden.results(env_id)
    assert list(played) == list(stored)
    for row, scores in stored.items():
        for key, expected in scores.items():
            close = None if expected is None else pytest.approx(expected, rel=1e-8, abs=1e-10)
            assert played[row][key] == close, (row, key)
