"""The form that every reader produces: named columns, and where each row came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from beamgym.errors import FormatError
from beamgym.support.typing import Bools, Floats, Ints

MAX_ROWS = 5_000_000


class Options(NamedTuple):
    """What a reader is told besides the file's content. docs/channels.md explains the keys."""

    link: Sequence[int] | None = None
    broadside_rx: float = 0.0
    broadside_tx: float = 0.0
    carrier: float = 60e9
    prefer_powers: bool = False  # where a file has both powers and beam numbers


@dataclass(frozen=True)
class Columns:
    source: str  # the file, for messages
    traces: list[str]  # each row's trace name
    numbers: dict[str, Floats]
    lines: Ints  # each row's place in the source
    unit: str = "line"
    powers: Floats | None = None  # (rows, beams), as the file has them
    powers_label: str = ""  # the headings and titles that may tell their unit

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
