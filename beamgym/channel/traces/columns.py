"""The form that every reader produces: named columns, and where each row came from."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from beamgym.errors import FormatError
from beamgym.typing import Bools, Floats, Ints

BEAM_COLUMNS = ("trace", "step", "aod_beam", "aoa_beam")
ANGLE_COLUMNS = ("trace", "step", "path", "aoa_deg", "aod_deg", "gain_re", "gain_im")
COLUMNS = tuple(dict.fromkeys(BEAM_COLUMNS + ANGLE_COLUMNS))
MAX_ROWS = 5_000_000


@dataclass(frozen=True)
class Columns:
    source: str  # the file, for messages
    traces: list[str]  # each row's trace name
    numbers: dict[str, Floats]
    lines: Ints  # each row's place in the source
    unit: str = "line"

    def fail(self, row: int, cause: str) -> NoReturn:
        raise FormatError(f"{self.source}, {self.unit} {self.lines[row]}: {cause}")

    def refuse(self, wrong: Bools, name: str, rule: str) -> None:
        """Fail at the first row where `wrong` is set, quoting that row's value of `name`."""
        if wrong.any():
            row = int(np.argmax(wrong))
            self.fail(row, f"{name} is {self.numbers[name][row]:.12g}, but {rule}.")

    def whole(self, name: str) -> Ints:
        values = self.numbers[name]
        wrong = (values != np.floor(values)) | (np.abs(values) > 2**53)
        self.refuse(wrong, name, "must be a whole number, written without separators")
        return values.astype(np.int64)
