"""The table of formats. A file's format is told by its content: the first to know it wins."""

from collections.abc import Callable
from typing import Any, NamedTuple

from beamgym.channel.traces.arrays import read_array_file
from beamgym.channel.traces.columns import Columns, Options
from beamgym.channel.traces.deepsense import read_deepsense
from beamgym.channel.traces.nist import read_nist
from beamgym.channel.traces.ns3 import read_ns3
from beamgym.channel.traces.power_table import read_power_table
from beamgym.channel.traces.table import read_table, unknown_text
from beamgym.support import files


class Format(NamedTuple):
    read: Callable[[Any, str, Options], Columns | None]  # None: the content is of another format
    text: bool = True  # it takes text, not bytes
    ray_traced: bool = False  # one link of a Q-D file


FORMATS = (
    Format(read_array_file, text=False),
    Format(read_nist, ray_traced=True),
    Format(read_table),
    Format(read_deepsense),
    Format(read_ns3, ray_traced=True),
    Format(read_power_table),
)


def read(data: bytes, source: str, options: Options) -> tuple[Columns, Format]:
    text = None
    for own in FORMATS:
        if own.text and text is None:
            text = files.decode(data, source)
        if (table := own.read(text if own.text else data, source, options)) is not None:
            return table, own
    raise unknown_text(text or "", source)
