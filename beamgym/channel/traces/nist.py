"""Traces from qdOutput.json of NIST's Q-D realization software."""

import json
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from beamgym import checks
from beamgym.channel.traces.columns import Columns
from beamgym.errors import BeamGymWarning, FormatError
from beamgym.typing import Floats

LINK_KEYS = ("TX", "RX", "PAA_TX", "PAA_RX")
PATH_KEYS = ("Gain", "Phase", "AOAAZ", "AOAEL", "AODAZ", "AODEL")


def read_nist(
    text: str,
    source: str,
    link: Sequence[int] | None = None,
    broadside_rx: float = 0.0,
    broadside_tx: float = 0.0,
) -> Columns:
    """One link's paths, as horizontal arrays see them whose broadsides have these azimuths."""
    line, record = _choose(list(_records(text, source)), link, source)
    where = f"{source}, line {line}"
    if len({len(record[key]) for key in PATH_KEYS}) > 1:
        raise FormatError(f"{where}: {', '.join(PATH_KEYS)} differ in their number of steps.")
    steps = [_step(record, step, where) for step in range(len(record["Gain"]))]
    counts = np.array([step.shape[1] for step in steps], np.int64)
    if not counts.any():
        raise FormatError(f"{where}: this link has no paths. Choose another link.")
    if not counts.all():
        message = f"{where}: {(counts == 0).sum()} steps have no path; the trace is cut there."
        warnings.warn(message, BeamGymWarning, stacklevel=2)
    level, phase, aoa_az, aoa_el, aod_az, aod_el = np.hstack(steps)
    gain = 10 ** (np.maximum(level / 20 - level.max() / 20, -100)) * np.exp(1j * phase)
    numbers = {
        "step": np.repeat(np.arange(counts.size), counts).astype(np.float64),
        "path": np.concatenate([np.arange(count, dtype=np.float64) for count in counts]),
        "aoa_deg": _from_broadside(aoa_el, aoa_az - broadside_rx),
        "aod_deg": _from_broadside(aod_el, aod_az - broadside_tx),
        "gain_re": gain.real,
        "gain_im": gain.imag,
    }
    pieces = np.repeat(np.cumsum(counts == 0), counts)
    return Columns(source, [str(piece) for piece in pieces], numbers, np.full(gain.size, line))


def _from_broadside(zenith: Floats, azimuth: Floats) -> Floats:
    return np.asarray(
        np.degrees(np.arcsin(np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth))))
    )


def _records(text: str, source: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each link's record with its line, from JSON lines, or from JSON laid out any other way."""
    decoder, visible, end, line = json.JSONDecoder(), re.compile(r"\S"), 0, 1
    while start := visible.search(text, end):
        line += text.count("\n", end, start.start())
        try:
            value, end = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError) as error:
            raise FormatError(f"{source}, line {line}: not valid JSON ({error}).") from None
        for record in value if isinstance(value, list) else [value]:
            for key in (*LINK_KEYS[:2], *PATH_KEYS):
                kind = list if key in PATH_KEYS else int | float
                if not isinstance(record, dict) or not isinstance(record.get(key), kind):
                    raise FormatError(
                        f"{source}, line {line}: {key} is missing or of the wrong kind. "
                        "A JSON trace must be a qdOutput.json of NIST's Q-D software."
                    )
            yield line, record
        line += text.count("\n", start.start(), end)


def _choose(
    records: list[tuple[int, dict[str, Any]]], link: Sequence[int] | None, source: str
) -> tuple[int, dict[str, Any]]:
    if not records:
        raise FormatError(f"{source} holds no link. Check the file.")
    names = [[record.get(key, 0) for key in LINK_KEYS] for _, record in records]
    listed = f"Its links, as [{', '.join(LINK_KEYS)}], are {', '.join(map(str, names[:12]))}."
    wanted = list(names[0] if link is None else link)
    if link is None and len(records) > 2:  # more than the two directions of one link
        message = f"{source}: using the first link; set link to choose another. {listed}"
        warnings.warn(message, BeamGymWarning, stacklevel=2)
    found = [
        found for found, name in zip(records, names, strict=True) if name[: len(wanted)] == wanted
    ]
    if len(found) != 1:
        raise FormatError(
            f"{source} has {len(found)} links that match {wanted}; name one. {listed}"
        )
    return found[0]


def _step(record: dict[str, Any], step: int, where: str) -> Floats:
    """Shape (6, paths). MATLAB writes a lone path as a number, not as a list."""
    values = [
        np.atleast_1d(
            checks.reals(f"{where}: {key} at step {step}", record[key][step], FormatError)
        )
        for key in PATH_KEYS
    ]
    if any(value.shape != (len(values[0]),) for value in values):
        raise FormatError(f"{where}: at step {step}, {', '.join(PATH_KEYS)} differ in length.")
    return np.array(values)
