"""Telling the unit of a table of powers, and checking its values."""

import re

import numpy as np

from beamgym.channel.traces.columns import Columns
from beamgym.errors import FormatError
from beamgym.radio.limits import MAX_BEAMS
from beamgym.support.typing import Floats

UNITS = ("dB", "linear")
_SAYS = {
    "dB": re.compile(r"(?<![a-z])db[mw]?(?![a-z])", re.IGNORECASE),
    "linear": re.compile(r"(?<![a-z])(linear|mw|watts?)(?![a-z])", re.IGNORECASE),
}
FLAT_DB, MOST_DB = 1.5, 400.0  # no table in dB stays under the first, or reaches the second


def linear_powers(table: Columns, values: Floats, unit: str | None) -> tuple[Floats, str]:
    """The powers, with 0 for a beam that was not measured, and the unit that they were in."""
    if not 2 <= values.shape[1] <= MAX_BEAMS:
        raise FormatError(
            f"{table.source} has {values.shape[1]:,} beams; give from 2 to {MAX_BEAMS:,}. "
            "Each row must be a step and each column a beam."
        )
    unit = unit or _unit(table, values)
    if unit == "dB":
        wrong, rule = values > MOST_DB, f"no power in dB is over {MOST_DB:g}"
    else:
        wrong, rule = (values < 0) | (values > 1e100), "linear powers lie from 0 to 1e100"
    if wrong.any():
        row, beam = np.unravel_index(np.argmax(wrong), wrong.shape)
        cause = f"beam {beam} has {values[row, beam]:g}, but {rule}."
        table.fail(int(row), f'{cause} Mend it, or set "unit" in the trace mapping.')
    powers = np.nan_to_num(10 ** (values / 10) if unit == "dB" else values, nan=0.0)
    return np.where(powers > 1e-100, powers, 0.0), unit


def _unit(table: Columns, values: Floats) -> str:
    said = [unit for unit, words in _SAYS.items() if words.search(table.powers_label)]
    if len(said) == 1:
        return said[0]
    if (values < 0).any():
        return "dB"
    if not (values > FLAT_DB).any() or (values > MOST_DB).any():
        return "linear"
    raise FormatError(
        f"{table.source}: nothing tells whether its powers are in dB or linear. Say which in the "
        f"""trace mapping: '{{"file": "{table.source}", "unit": "dB"}}', or "linear"."""
    )
