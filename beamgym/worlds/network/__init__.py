"""The network: the city's phone in a district, where several cells reach the same ground."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from beamgym.errors import ConfigError
from beamgym.radio.tracker import Radio
from beamgym.support.typing import Floats, Floats32, Ints
from beamgym.worlds.band import band_amplitudes, likeness
from beamgym.worlds.channel import Channel
from beamgym.worlds.city import City, CityScenario
from beamgym.worlds.city.frames import WalkChannel
from beamgym.worlds.scenario import Keywords
from beamgym.worlds.sounding import TableSounder

FOLDER = Path(__file__).with_name("districts")


class NetworkScenario(CityScenario):
    independent = "districts"
    trackers = ("procedure", "agile", "ppo", "oracle")
    not_in_brief = ()
    defaults: ClassVar[Keywords] = {
        "blocks": 500,
        "block_ms": 20.0,
        "bandwidth_mhz": 100.0,
        "handover_ms": 60.0,
    }
    rules: ClassVar[Keywords] = {
        "rounds": 1,
        "delay": 1,
        "start": "known",
        "measurement": "rsrp",
        "widths": (1,),
        "observation": "network",
        "reward": "rate",
    }
    power_dbm = 10.0
    score = "throughput_loss"
    has_sensors = False
    policy_id = None


class Network(City):
    """With no `speed`, each frame draws one of `MIXED_SPEEDS`."""

    scenario = NetworkScenario
    folder = FOLDER

    def __init__(
        self,
        sites: Any = "train",
        speed: float | None = None,
        rotation: float = 27.0,
        blockage: float = 0.4,
        body_db: float = 15.0,
        tilt: float = 8.0,
    ) -> None:
        super().__init__(sites, 0 if speed is None else speed, rotation, blockage, body_db, tilt)
        if speed is None:
            self.speed = None
        self.cell_count = len(self.sites[0].bases)
        if any(len(site.bases) != self.cell_count for site in self.sites):
            raise ConfigError("These districts differ in their number of cells. Play them apart.")

    def make_channel(self, radio: Radio, size: int, blocks: int) -> Channel:
        return NetworkChannel(self, radio, size, blocks)


class NetworkChannel(WalkChannel):
    least_snr = 0.1
    least_heard_snr = 10**-0.8
    unscored = "no service (the best pair is under -10 dB)"
    causes = ("cell", "beam")
    sounder: TableSounder

    def __init__(self, network: Network, radio: Radio, size: int, blocks: int) -> None:
        pairs = len(radio.rx) * len(radio.tx)
        super().__init__(network, radio, size, blocks, pairs)
        self.sounder = TableSounder(self.frames.snr, radio)
        self._pieces = np.zeros((size, self._piece, pairs), np.float32)

    def amplitudes(self, row: int, blocks: Ints) -> Floats32:
        """The root of each pair's power over the aligned SNR, (blocks, rx, tx)."""
        cells = self._radio.tx.cell_count
        gains, rx, tx, delays = (
            np.reshape(part, (len(blocks), cells, -1, *np.shape(part)[2:]))  # type: ignore[arg-type]
            for part in self.walks[row].paths(self._radio, blocks)
        )
        alike = likeness(delays, self._radio.bandwidth_mhz or 0)
        return band_amplitudes(gains, rx, tx, alike).reshape(len(blocks), len(self._radio.rx), -1)

    def blame(
        self, radio: Radio, row: int, blocks: Ints, pairs: Sequence[Ints], best_snr: Floats
    ) -> list[str]:
        """Whether the best pair is of another cell."""
        served, best = (radio.tx.cells[pair[:, 1]] for pair in pairs[:2])
        return list(np.where(served == best, "beam", "cell"))

    def _work_out(self, row: int, blocks: Ints) -> None:
        self._pieces[row, : len(blocks)] = self.amplitudes(row, blocks).reshape(len(blocks), -1)

    def _show(self, rows: Ints, places: Ints) -> None:
        self.sounder.amplitudes[rows] = self._pieces[rows, places]
