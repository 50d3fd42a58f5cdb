"""Files of weights and of antennas' positions."""

import numpy as np
import pytest
from scipy.io import savemat

from beamgym import BeamGymError, make_config

WEIGHTS = np.exp(1j * np.pi * np.outer(np.linspace(-0.95, 0.95, 12), np.arange(8)))
DEGREES = np.angle(WEIGHTS, deg=True)
PLACES = np.indices((4, 8))[::-1].reshape(2, -1).T / 2
ANTENNAS = [f"Ant{n}" for n in range(8)]


def codebook(own, **keywords):
    return make_config("BeamLink-v0", codebook_tx=own, **keywords).radio.tx


def panel(own):
    return make_config("BeamLinkPanel-v0", array_tx=own).radio.tx


def assert_weights(found, expected=WEIGHTS):
    np.testing.assert_allclose(found.weights * np.sqrt(found.antennas), expected, atol=1e-9)


def test_weights_in_any_file(tmp_path, write, read):
    savemat(tmp_path / "a.mat", {"book": {"W": WEIGHTS}})
    as_matlab = [[f"{w.real}{w.imag:+}i" for w in row] for row in WEIGHTS]
    radians = {"file": write([ANTENNAS, *np.radians(DEGREES)], "b.csv", ";"), "unit": "rad"}
    for own in (tmp_path / "a.mat", write(as_matlab), write(WEIGHTS, "c.txt", " "), radians):
        found, told = read(own, codebook)
        assert_weights(found)
        assert not told


def test_weights_in_columns(tmp_path, read, offers):
    savemat(path := tmp_path / "w.mat", {"W": WEIGHTS.T})
    for size in ({"n_tx": 8}, {"grid_tx": 12}, {"array_tx": (4, 2)}):
        found, told = read(path, lambda own, size=size: codebook(own, **size))
        assert_weights(found)
        assert "each of its 12 columns is read as a beam of 8 antennas" in told
    found, told = read(path, codebook)
    assert_weights(found, WEIGHTS.T)
    assert_weights(codebook(*offers(told).values()))


def test_phases_are_not_taken_for_weights(tmp_path, write, read, refused):
    np.save(tmp_path / "p.npy", DEGREES)
    labelled = [["beam", *ANTENNAS], *([n, *row] for n, row in enumerate(DEGREES))]
    for path in (tmp_path / "p.npy", write([ANTENNAS, *DEGREES]), write(labelled, "q.csv")):
        degrees, radians, real = refused(path, "may be phases", codebook)
        assert_weights(degrees)
        assert_weights(radians, np.exp(1j * DEGREES))
        assert not real.weights.imag.any()
    np.save(tmp_path / "r.npy", np.radians(DEGREES))
    assert_weights(refused(tmp_path / "r.npy", "may be phases", codebook)[1])
    np.savez(tmp_path / "p.npz", phase_deg=DEGREES, carrier=[28e9])
    found, told = read(tmp_path / "p.npz", codebook)
    assert_weights(found)
    assert "phases in deg" in told and "left out: carrier" in told
    signs = [[1, 1], [1, -1]]
    found, told = read(write(signs), codebook)
    assert_weights(found, signs)
    assert not told


def test_positions_are_in_wavelengths(tmp_path, write, read, refused, offers):
    found, told = read(write([["x", "y"], *PLACES]), panel)
    assert (found.narrow, found.antennas, told) == (32, 32, "")
    np.save(tmp_path / "metres.npy", PLACES * 0.3 / 28)
    halves, as_is = refused(tmp_path / "metres.npy", "positions are in wavelengths", panel)
    np.testing.assert_allclose(halves.weights, found.weights, atol=1e-6)
    assert as_is.narrow == 1
    with pytest.raises(BeamGymError, match="in wavelengths"):
        panel(PLACES * 0.3 / 28)
    wide, _ = offers(read(write(PLACES * 5), panel)[1]).values()  # millimetres at 60 GHz
    (wider,) = refused(write(PLACES * 10.7, "28.csv"), "positions are in wavelengths", panel)
    assert panel(wide).narrow == wider.narrow == 32
    (turned,) = refused(write(PLACES.T), "each row must be an antenna", panel)
    np.testing.assert_allclose(turned.weights, found.weights)


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        ([[1, 1], [1, "x"], [1, 0]], {}, "line 2: expected 2 numbers"),
        ([["x", 1], [1, 1], [1, 0]], {}, "line 1: expected 2 numbers"),
        ([["re0", "im0"], [1, 0]], {}, "in one cell"),
        ([["nothing"]], {}, "no table of numbers"),
        (WEIGHTS, {"unit": "deg"}, "as phases"),
        (WEIGHTS, {"unit": "turns"}, "one of weights, deg, rad"),
    ],
)
def test_what_is_wrong_is_named(rows, keys, message, write):
    with pytest.raises(BeamGymError, match=message):
        codebook({"file": write(rows)} | keys)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([range(8), *WEIGHTS], "line 1 is read as headings"),
        ([["sector", *ANTENNAS], *([n, *row] for n, row in enumerate(WEIGHTS))], "as labels"),
        ([[f"beam {n}" for n in range(12)], *WEIGHTS.T], "12 columns is read as a beam"),
    ],
)
def test_headings_and_labels_are_no_weights(rows, message, write, read):
    found, told = read(write(rows), codebook)
    assert_weights(found)
    assert message in told


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (WEIGHTS.view(float), "not as two parts"),
        ([["I0", "Q0", "I1", "Q1"], *DEGREES[:, :4] / 180], "not as two parts"),
        ([[*row, 10 * n - 55] for n, row in enumerate(WEIGHTS)], "column 8 .* ids or angles"),
        ([["PK\x03\x04xl/workbook.xml"]], "Save the sheet as CSV"),
    ],
)
def test_what_holds_no_weights_is_refused(rows, message, write):
    with pytest.raises(BeamGymError, match=message):
        codebook(write(rows))


PHASES = [f"ph{n}_deg" for n in range(8)]
IDS, STEERING = np.arange(12), 10 * np.arange(12) - 55


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        *(([own, *PHASES], [IDS, DEGREES]) for own in ("beam_idx", "Beam #", "codeword", "Strahl")),
        (["angle_deg", *PHASES], [STEERING, DEGREES]),
        (["beam", *PHASES, "azimuth"], [IDS, DEGREES, STEERING]),
        (["angle_deg", *(f"ph{n}_rad" for n in range(8))], [STEERING, np.angle(WEIGHTS)]),
    ],
)
def test_ids_and_angles_are_no_antennas(head, columns, write, read):
    found, told = read(write([head, *np.column_stack(columns)]), codebook)
    assert_weights(found)
    assert "as labels, and left out" in told


@pytest.mark.parametrize("name", ["reference", "ref"])
def test_a_reference_is_an_antenna(name, write, read):
    assert_weights(read(write([[name, *PHASES[1:]], *DEGREES + 0.0]), codebook)[0])


def test_a_title_may_give_the_range_of_the_phases(write, read):
    assert_weights(read(write([["# phases, 0-360 deg"], *DEGREES % 360]), codebook)[0])


@pytest.mark.parametrize("column", [IDS, STEERING])
def test_ids_without_a_heading_are_told(column, write, read):
    path = write(np.column_stack([column, DEGREES]))
    assert "column 0 rises" in read({"file": path, "unit": "deg"}, codebook)[1]


@pytest.mark.parametrize("weights", [WEIGHTS, WEIGHTS * np.hamming(8)])
def test_halves_of_real_and_imaginary_parts(weights, write, refused):
    (real,) = refused(write(np.hstack([weights.real, weights.imag])), "two parts", codebook)
    assert real.antennas == 16


def test_amplitudes_beside_phases_are_refused(write):
    head = [f"amp{n}" for n in range(8)] + PHASES
    with pytest.raises(BeamGymError, match="two parts"):
        codebook(write([head, *np.hstack([np.abs(WEIGHTS), DEGREES])]))


@pytest.mark.parametrize(
    ("title", "phases"),
    [
        ("# steered from -60 to 60 deg", np.angle(WEIGHTS)),
        ("# steered from -60 to 60 deg", np.unwrap(np.angle(WEIGHTS))),
        ("# steered in even steps of degrees", np.angle(WEIGHTS)),
    ],
)
def test_an_angle_in_a_title_is_no_unit(title, phases, write, refused):
    assert_weights(refused(write([[title], *phases]), "may be phases", codebook)[1])


def test_antennas_on_a_circle_are_no_parts(write, read):
    turn = np.exp(2j * np.pi * (np.arange(12) + 0.3) / 12)
    assert read(write(np.column_stack([turn.real, turn.imag])), panel)[0].antennas == 12
