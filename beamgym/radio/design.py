"""From the keywords that describe one end of a link to its codebook. It reads no file."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from beamgym.errors import ConfigError, warn
from beamgym.radio.codebook import (
    Codebook,
    codebook_from_weights,
    dft_codebook,
    element_of,
    planar_elements,
    resolution,
)
from beamgym.radio.limits import MAX_BEAMS
from beamgym.radio.panels import PHONE, panel_codebook, panels_setting
from beamgym.support import checks
from beamgym.support.typing import Floats

_PLANAR = re.compile(r"\s*(\d{1,6})\s*[xX]\s*(\d{1,6})\s*")
_TURN = 'If each column of its file is a beam or an antenna, give "transpose": true.'
CLOSEST, FARTHEST = 0.1, 2.0  # wavelengths between neighbouring antennas


class Weights(NamedTuple):
    """A user's codebook, and what its file says of the antennas and the beams."""

    values: np.ndarray  # (beams, antennas)
    file: str | None = None
    positions: np.ndarray | None = None
    widths: np.ndarray | None = None


def widths_setting(widths: object) -> tuple[int, ...]:
    given = np.atleast_1d(checks.indices("widths", widths, MAX_BEAMS + 1))
    if given.ndim != 1 or not given.size or given[0] != 1 or (np.diff(given) <= 0).any():
        raise ConfigError(f"widths must begin with 1 and rise, as (1, 2, 4) does, not {widths!r}.")
    return tuple(given.tolist())


def array_setting(name: str, array: object) -> Any:
    """Checked and ready for JSON: [columns, rows], the elements' positions, a file of those,
    "phone", or panels."""
    if isinstance(array, Mapping) and "panels" in array:
        panels = panels_setting(name, array)
        for n, panel in enumerate(panels):
            positions = array_setting(f"Panel {n} of {name}", panel.get("positions", ()))
            if not isinstance(positions, list):
                raise ConfigError(f"Panel {n} of {name} needs positions, such as [4, 1]; no file.")
            panel["positions"] = positions
        antennas = sum(len(_positions(panel["positions"])) for panel in panels)
        checks.whole(f"The number of antennas of {name}", antennas, 1, MAX_BEAMS)
        return {"panels": panels}
    if isinstance(array, str) and (match := _PLANAR.fullmatch(array)):
        array = [int(match[1]), int(match[2])]
    if isinstance(array, Mapping):
        return _file_setting(name, array, "wavelength")
    if array is None or isinstance(array, str | os.PathLike):
        return array and os.fspath(array)
    given = checks.reals(name, array)
    if given.shape == (2,):
        columns, rows = checks.indices(name, given, MAX_BEAMS + 1).tolist()
        checks.whole(f"The number of antennas of {name}", columns * rows, 1, MAX_BEAMS)
        return [columns, rows]
    return _spaced(name, given).tolist()


def codebook_setting(name: str, codebook: object) -> Any:
    """Checked and ready for JSON: a file, or the weights as lists under "real" and "imag"."""
    if codebook is None or isinstance(codebook, str | os.PathLike):
        return codebook and os.fspath(codebook)
    if isinstance(codebook, Mapping):
        if not codebook.keys() & {"real", "imag"}:
            return _file_setting(name, codebook, "unit")
        parts = checks.mapping(name, codebook, ("real", "imag"))
        real, imag = (checks.reals(f"{name}[{key!r}]", parts.get(key)) for key in ("real", "imag"))
        codebook = real + 1j * imag if real.shape == imag.shape else None
    weights = _weights(name, codebook)
    return {"real": weights.real.tolist(), "imag": weights.imag.tolist()}


def has_panels(array: Any) -> bool:
    return array == "phone" or (isinstance(array, dict) and "panels" in array)


def names_a_file(setting: Any) -> bool:
    """Of a checked array or codebook."""
    if isinstance(setting, dict):
        return "file" in setting
    return isinstance(setting, str) and setting != "phone"


def _file_setting(name: str, given: Mapping[str, Any], scale: str) -> dict[str, Any]:
    """`scale` is the key that says what the file's numbers measure."""
    settings = checks.mapping(name, given, ("file", "variable", "transpose", scale))
    if not isinstance(settings.get("file"), str | os.PathLike):
        raise ConfigError(f"{name}['file'] must be a path, not {settings.get('file')!r}.")
    settings["file"] = os.fspath(settings["file"])
    for key, value in settings.items():
        if key == "transpose":
            settings[key] = checks.flag(f"{name}[{key!r}]", value)
        elif key == "unit":
            checks.choice(f"{name}[{key!r}]", value, ("weights", "deg", "rad"))
        elif key == "wavelength":
            settings[key] = checks.number(f"{name}[{key!r}]", value, 1e-9, 1e9)
        elif not isinstance(value, str):
            raise ConfigError(f"{name}[{key!r}] must be a name, not {value!r}.")
    return settings


def design(
    end: str,
    antennas: int | None,
    grid: int | None,
    array: Any,
    weights: Weights | None,
    widths: Sequence[int],
    element: Any = None,
) -> Codebook:
    """The codebook of the end "rx" or "tx", from its checked keywords. None is not given. In place
    of a file, `array` is the positions that it holds."""
    elements, panelled = None, None
    pattern = element_of(element or ("device" if has_panels(array) else "isotropic"))
    if has_panels(array):
        panels = (PHONE if array == "phone" else array)["panels"]
        parts = [_positions(panel["positions"]) for panel in panels]
        times = 1 if weights else _times(parts, grid)
        panelled = replace(panel_codebook(parts, panels, widths, times), element=pattern)
        elements = panelled.elements
    elif array is not None:
        elements = _elements(f"array_{end}", _positions(array))
    if weights:
        codebook = _from_weights(f"codebook_{end}", weights, elements, panelled)
    elif elements is not None:
        across, up = resolution(elements)
        shape = across * _times([elements], grid), up
        codebook = panelled or dft_codebook(elements, widths, shape)
    else:
        antennas, grid = antennas or 64, grid or 64
        if antennas > grid:
            raise ConfigError(
                f"grid_{end}={grid} is less than n_{end}={antennas}. "
                f"Raise grid_{end} or lower n_{end}."
            )
        codebook = dft_codebook(planar_elements(antennas), widths, (grid, 1))
    for name, given, has in (("n", antennas, codebook.antennas), ("grid", grid, codebook.narrow)):
        if given not in (None, has):
            source, remedy = f"array_{end}", "Drop it."
            if weights:
                source, remedy = f"codebook_{end}", f"Drop it. {_TURN}"
            elif name == "grid":
                remedy = "Drop it, or give a multiple of that."
            raise ConfigError(f"{name}_{end} is {given}, but {source} makes it {has}. {remedy}")
    return replace(codebook, element=pattern)


def _times(parts: Sequence[Floats], grid: int | None) -> int:
    """How many beams lie across in the place of one, if these arrays are to have `grid` in all."""
    sizes = np.array([resolution(part) for part in parts])
    times, rest = divmod(grid or 1, int(sizes.prod(axis=1).sum()))
    return 1 if rest or sizes[:, 0].min() == 1 else times


def _positions(array: Any) -> Floats:
    return planar_elements(*array) if np.ndim(array) == 1 else np.array(array)


def padded(name: str, given: Floats) -> Floats:
    """Checked positions, as (antennas, 3)."""
    if given.ndim != 2 or not 1 <= len(given) <= MAX_BEAMS or not 1 <= given.shape[1] <= 3:
        raise ConfigError(
            f"{name} must be (columns, rows), or up to {MAX_BEAMS:,} positions in wavelengths, "
            f"each as (across, up) or (across, up, forward); not of shape {given.shape}. {_TURN}"
        )
    return np.pad(given, ((0, 0), (0, 3 - given.shape[1])))


def spacing(elements: Floats) -> float:
    """The median distance to the nearest antenna; half a wavelength for a lone one."""
    places = np.unique(elements.clip(-1e100, 1e100), axis=0)
    distances = np.sort(np.linalg.norm(places[:, None] - places, axis=-1), axis=1)
    return float(np.median(distances[:, 1])) if len(places) > 1 else 0.5


def _elements(name: str, given: Floats) -> Floats:
    elements = padded(name, given)
    if np.abs(elements).max() > MAX_BEAMS or np.prod(resolution(elements)) > MAX_BEAMS:
        raise ConfigError(
            f"{name} spans more than {MAX_BEAMS:,} beams. Give the positions in wavelengths."
        )
    return elements


def _spaced(name: str, given: Floats) -> Floats:
    """Positions in metres would make too few beams."""
    elements = _elements(name, given)
    apart = spacing(elements)
    cause = f"{name}: positions are in wavelengths, but its antennas are {apart:.3g} apart."
    if apart < CLOSEST and np.ptp(elements, axis=0).max() < 0.25:
        raise ConfigError(f"{cause} Divide them by the wavelength.")
    if not CLOSEST <= apart <= FARTHEST:
        warn(f"{cause} If that is another unit, divide them by the wavelength.")
    return elements


def _weights(name: str, given: object) -> np.ndarray:
    try:
        weights = np.asarray(given)
    except ValueError:
        weights = np.asarray(None)
    shaped = weights.ndim == 2 and 0 < min(weights.shape) <= max(weights.shape) <= MAX_BEAMS
    if not shaped or weights.dtype.kind not in "iufc":
        raise ConfigError(
            f"{name} must be a file, or an array of shape (beams, antennas), each at most "
            f"{MAX_BEAMS:,}; not {weights.dtype} of shape {weights.shape}."
        )
    sizes = np.abs(weights).max(axis=1).astype(np.float64)
    if (wrong := ~((sizes > 1e-100) & (sizes < 1e100))).any():
        raise ConfigError(f"{name}: beam {wrong.argmax()} is all zeros, or not finite. Mend it.")
    return weights.astype(np.complex128)


def _from_weights(
    name: str, given: Weights, elements: Floats | None, panelled: Codebook | None
) -> Codebook:
    name = given.file or name
    weights = _weights(name, given.values)
    beams, antennas = weights.shape
    if elements is None and given.positions is not None:
        elements = _spaced(name, checks.reals(f"{name}: positions", given.positions))
    elements = planar_elements(antennas) if elements is None else elements
    if len(elements) != antennas:
        raise ConfigError(
            f"{name} has weights for {antennas} antennas, but the array has {len(elements)}. "
            f"Give the weights as (beams, antennas). {_TURN}"
        )
    widths = np.ones(beams, np.int64)
    if given.widths is not None:
        widths = checks.indices(f"{name}: widths", given.widths, MAX_BEAMS + 1)
    if widths.shape != (beams,) or widths[0] != 1 or (np.diff(widths) < 0).any():
        raise ConfigError(f"{name}: give a width for each beam, from 1 upwards, in rising order.")
    return codebook_from_weights(weights, widths, elements, panelled)
