"""The keywords of a BeamLink id, checked together. docs/reference.md lists them."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from beamgym.errors import ConfigError
from beamgym.io import Traces, load_recording
from beamgym.io.antennas import read_positions, read_weights
from beamgym.io.matrices import Matrices
from beamgym.link.batch import Links
from beamgym.link.handover import BEAM_MS, NetworkScorer
from beamgym.link.scoring import BLOCK_SYMBOLS, Scorer
from beamgym.radio import design
from beamgym.radio.codebook import Codebook, measured_codebook
from beamgym.radio.limits import MAX_BEAMS, MAX_PILOTS
from beamgym.radio.tracker import Radio
from beamgym.receiver.motion_model import MotionModel, load_model
from beamgym.settings import RadioSettings, SpaceSettings, WorldSettings, configuration
from beamgym.support import checks
from beamgym.support.seen import Seen
from beamgym.support.typing import Ints
from beamgym.worlds import antenna_order
from beamgym.worlds.catalog import load_world, make_channel, motion_settings, seen_in
from beamgym.worlds.network import Network
from beamgym.worlds.replay import on_grid_of
from beamgym.worlds.world import BatchedWorld

ACTIONS = {
    "belief": ("shares", "tilts", "menu"),
    "samples": ("pairs",),
    "map": ("weights", "scores"),
    "network": ("choices", "menu"),
}
OBSERVATIONS = tuple(ACTIONS)
USUAL_PILOTS = 40
NOISE_FIGURE_DB = 10.0
USUAL_ALIGNED_DB = 20.0  # what 64 antennas at each end make of the default SNR
REWARDS = ("gain", "success", "rate", "expected")


class IfRsrp(float):
    """An id's own `rsrp_error_db`, which lapses if another measurement is chosen."""


@configuration("link")
class LinkConfig(RadioSettings, WorldSettings, SpaceSettings):
    """The keywords of a link. None stands for the default that suits the others and the trace, and
    is filled in here. It stays None where a keyword has no part: `blocks` for whole traces, and
    `snr_db` with no noise or with a link budget."""

    USUAL_MOTION = "drift"

    def __post_init__(self) -> None:
        if isinstance(self.rsrp_error_db, IfRsrp) and self.measurement != "rsrp":
            self._set("rsrp_error_db", None)
        super().__post_init__()
        if self.trace is not None and self.motion is not None:
            raise ConfigError("trace and motion both give the true channel; drop one of them.")
        self._fill_scenario()
        self._fill_network()
        self._fill_radio()
        self._check_antenna_order()
        self._fill_world()
        self._check_radio()
        self._fill_spaces()

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"widths": list(self.widths), "sensors": list(self.sensors)}

    @cached_property
    def recording(self) -> Traces | None:
        """The trace, with its positions in units of the largest grid."""
        return None if self.trace is None else load_recording(self.trace, MAX_BEAMS, MAX_BEAMS)

    @cached_property
    def world(self) -> Any:
        """The `World`, if `motion` is or names one."""
        return None if self.motion is None else load_world(self.motion)

    def seen(self) -> Seen:
        """The recorded steps or the sites that it can play."""
        return seen_in(self.recording or self.world)

    @property
    def noisy(self) -> bool:
        return self.snr_db is not None or self.power_dbm is not None

    @property
    def measured(self) -> bool:
        """Whether the channel is a table of powers."""
        return self._codebooks[1].weights is None

    @property
    def in_network(self) -> bool:
        return isinstance(self.world, Network)

    @property
    def has_plain_arrays(self) -> bool:
        """Whether both ends are lines of isotropic antennas, with their built-in beams."""
        given = self.array_rx, self.array_tx, self.codebook_rx, self.codebook_tx
        return not (self.measured or any(given) or any(end.element for end in self._codebooks))

    @property
    def frame_lengths(self) -> Ints:
        """The blocks in a frame, or in each whole trace."""
        if self.blocks or self.recording is None:
            return np.array([self.blocks])
        return np.asarray(np.diff(self.recording.first_step)[self.recording.chosen])

    @cached_property
    def radio(self) -> Radio:
        rx, tx = self._codebooks
        snr_db = float("inf") if self.snr_db is None else self.snr_db
        if self.power_dbm is not None:
            snr_db = self.world.snr_db(self.power_dbm, self.bandwidth_mhz, self.noise_figure_db)
        radio = Radio(
            *(rx, tx, self.pilots, self.rounds, self.delay, str(self.measurement)),
            10 ** (snr_db / 10) * rx.gain * tx.gain,
            *(self.rsrp_error_db, self.block_ms, self.bandwidth_mhz, self.sensors),
        )
        if self.in_network:
            away_cost = min(len(tx.one_cell) * BEAM_MS / self.block_ms, 1.0)
            return replace(radio, away_cost=away_cost, handover_ms=self.handover_ms)
        return replace(radio, pilot_cost=1 / self.block_symbols)

    @property
    def grid(self) -> tuple[int, int]:
        """How many beams span each end from side to side: the unit of the paths' speed."""
        return self._codebooks[0].shape[0], self._codebooks[1].shape[0]

    def model(self) -> MotionModel | None:
        """What `motion_model` names. It may have to read a file."""
        return load_model(self.motion_model, self.grid)

    def with_spaces(self, observation: str, action: str, reward: str) -> Self:
        """The same link for another kind of agent. Nothing is read again."""
        config = copy.copy(self)
        vars(config).update(observation=observation, action=action, reward=reward)
        config._fill_spaces()
        return config

    def make_links(self, size: int) -> tuple[Links, Scorer]:
        world = self.motion if self.world is None else self.world
        world = world if self.recording is None else on_grid_of(self.recording, self.grid)
        channel = make_channel(world, self.radio, size, self.blocks, self.paths, motion=self.motion)
        links = Links(self.radio, channel, (self.beta_aoa, self.beta_aod), self.vary)
        if self.in_network:
            return links, NetworkScorer(links)
        return links, Scorer(links, self.start == "known", self.block_symbols)

    @cached_property
    def _codebooks(self) -> tuple[Codebook, Codebook]:
        traces = self.recording
        beams = getattr(self.world, "beams", None)
        if traces is not None and traces.layout:
            return measured_codebook(*traces.layout.rx), measured_codebook(*traces.layout.tx)
        if beams is not None:
            beams = checks.whole("A table's number of beams", beams, 2, MAX_BEAMS)
            return measured_codebook(1), measured_codebook(beams)
        if self._matrices:
            return self._end_of("rx", self._matrices), self._end_of("tx", self._matrices)
        alone = 1 if traces is not None and traces.one_sided else None
        n_rx, grid_rx = self.n_rx or alone, self.grid_rx or alone
        rx, tx = self._design("rx", n_rx, grid_rx), self._design("tx", self.n_tx, self.grid_tx)
        return rx, tx.for_cells(self.world.cell_count) if self.in_network else tx

    def _design(self, end: str, antennas: int | None, grid: int | None) -> Codebook:
        array = read_positions(getattr(self, f"array_{end}"))
        weights = read_weights(getattr(self, f"codebook_{end}"))
        element = getattr(self, f"element_{end}")
        return design.design(end, antennas, grid, array, weights, self.widths, element)

    def _check_antenna_order(self) -> None:
        """Of lines and panels with their built-in beams. Positions are taken at their word."""
        for end in ("rx", "tx"):
            array, weights = getattr(self, f"array_{end}"), getattr(self, f"codebook_{end}")
            if self._matrices and weights is None and (array is None or np.ndim(array) == 1):
                antenna_order.check(self._matrices, end, array)

    @property
    def _matrices(self) -> Matrices | None:
        return self.recording.matrices if self.recording else None

    def _end_of(self, end: str, matrices: Matrices) -> Codebook:
        """By default a line of the matrices' antennas, with as many beams. The matrices hold the
        elements' gain, so an element only tells trackers the shape of its pattern."""
        count, other = matrices.antennas if end == "rx" else matrices.antennas[::-1]
        names = ("n", "grid", "array", "codebook")
        n, grid, array, weights = (getattr(self, f"{name}_{end}") for name in names)
        if array is None and weights is None:
            n = n or count
            grid = grid or n
        codebook = self._design(end, n, grid)
        if codebook.antennas != count:
            source = "codebook" if weights is not None else "n" if array is None else "array"
            remedy = "Drop it" if source == "n" else f"Give one with {count}"
            if codebook.antennas == other:
                remedy += "; or if the ends are swapped, give H.swapaxes(1, 2).conj()"
            raise ConfigError(
                f"{source}_{end} has {codebook.antennas} antennas, but the matrices have {count} "
                f"at that end: they are read as (steps, rx, tx) = "
                f"{(len(matrices.values), *matrices.antennas)}. {remedy}."
            )
        pattern = codebook.element and codebook.element._replace(peak_dbi=0.0)
        return replace(codebook, element=pattern)

    def _fill_scenario(self) -> None:
        scenario = self.scenario
        scenario.check(self.block_ms)
        for name, value in scenario.rules.items():
            if getattr(self, name) != value:
                raise ConfigError(
                    f"The {scenario.name} plays only {name}={value!r}, as its id does. Use that "
                    f"id, and drop {name}."
                )
        for name, default in scenario.defaults.items():
            self._fill(name, default)
        if isinstance(self.world, BatchedWorld):
            self._set("motion", self.world.settings())
        if self.sensors and not scenario.has_sensors:
            raise ConfigError("This world has no sensors. Drop them, or use BeamLinkCity-v0.")
        for name, default in (
            ("power_dbm", scenario.power_dbm),
            ("noise_figure_db", NOISE_FIGURE_DB),
        ):
            if scenario.power_dbm is not None and self.snr_db is None:
                self._fill(name, default)
            elif getattr(self, name) is not None:
                raise ConfigError(
                    f"{name} sets the SNR only in the city and the network, without snr_db. "
                    "Drop one."
                )
        if self.bandwidth_mhz and self.world is None:
            raise ConfigError("This channel's paths have no delays. Drop bandwidth_mhz.")

    def _fill_network(self) -> None:
        if not self.in_network:
            self._fill("pilots", USUAL_PILOTS)
            if self.handover_ms is not None or self.observation == "network":
                raise ConfigError(
                    "handover_ms and observation='network' are for BeamLinkNetwork-v0. Drop them."
                )
            return
        rx, tx = self._codebooks
        if rx.narrow < len(rx) or tx.narrow < len(tx):
            raise ConfigError("The network has no wide beams. Drop those of your codebook.")
        checks.whole("The number of all cells' beams", len(tx), 1, MAX_BEAMS)
        if self.motion_model is not None or self.candidates is not None:
            raise ConfigError("The network runs no belief. Drop motion_model and candidates.")
        if self._fill("pilots", len(tx)) != len(tx) or self.block_symbols != BLOCK_SYMBOLS:
            raise ConfigError(
                f"In the network a burst has all {len(tx)} beams, and its cost does not go by the "
                "pilots. Drop pilots and block_symbols."
            )

    def _fill_radio(self) -> None:
        wideband = self._matrices is not None and self._matrices.wideband
        self._fill("measurement", "power" if self.measured or wideband else "complex")
        if wideband and self.measurement == "complex":
            raise ConfigError(
                "These matrices have a fourth axis, over which powers are averaged, so there are "
                "no complex samples. Use measurement='power' or 'rsrp', or give one subcarrier."
            )
        if self.measured:
            self._check_table()
        elif self._matrices:
            gain_db = 10 * np.log10(self._codebooks[0].gain * self._codebooks[1].gain)
            self._fill("snr_db", float(round(USUAL_ALIGNED_DB - gain_db)))
        elif self.power_dbm is None:
            self._fill("snr_db", -16.0)
        rsrp = self.measurement == "rsrp"
        usual_error_db = self.scenario.rsrp_error_db if rsrp else 0.0
        if self._fill("rsrp_error_db", usual_error_db) and not rsrp:
            raise ConfigError("rsrp_error_db needs measurement='rsrp'. Give that, or drop it.")
        for end, codebook in zip(("rx", "tx"), self._codebooks, strict=True):
            self._set(f"n_{end}", codebook.narrow if self.measured else codebook.antennas)
            self._set(f"grid_{end}", codebook.narrow // codebook.cell_count)

    def _check_table(self) -> None:
        rx, tx = map(len, self._codebooks)
        allowed: dict[str, tuple[Any, ...]] = {
            **dict.fromkeys(("n_rx", "grid_rx"), (None, rx)),
            **dict.fromkeys(("n_tx", "grid_tx"), (None, tx)),
            **dict.fromkeys(("array_rx", "array_tx", "codebook_rx", "codebook_tx"), (None,)),
            **dict.fromkeys(("element_rx", "element_tx"), (None,)),
            "measurement": ("power", "rsrp"),
            "widths": ((1,), LinkConfig.widths),
        }
        for name, values in allowed.items():
            if getattr(self, name) not in values:
                raise ConfigError(
                    f"{name}={getattr(self, name)!r} does not go with a table of powers, which has "
                    f"{rx} by {tx} narrow beams and no phases. Drop it, or change the id."
                )
        self._set("widths", (1,))

    def _fill_world(self) -> None:
        if (self.world is not None or self.trace is not None) and self.paths > 1:
            raise ConfigError("This world has its paths, and a link plays them all. Drop paths.")
        if self.trace is None:
            self._fill("blocks", 300)
        if self.trace is None and self.world is None:
            self._set("motion", motion_settings(self._fill("motion", self.USUAL_MOTION), self.grid))
        elif isinstance(self.motion, Mapping):
            self._set("motion", dict(self.motion))
        for axis in ("aoa", "aod"):
            self._fill_beta(axis)
        self._check_varied()
        if "snr_db" in (self.vary or {}) and self.measured:
            raise ConfigError("A table of powers plays at one snr_db. Drop vary['snr_db'].")

    def _fill_beta(self, axis: str) -> None:
        """Off the chain, only the paper's receivers use it, and they need plain linear arrays."""
        name = f"beta_{axis}"
        chain = self.channel_kind == "markov"
        usual = 0.1 if chain else 0.35
        beta = self._fill(name, usual)
        if chain and not (isinstance(self.motion, Mapping) and axis in self.motion):
            return
        if name in (self.vary or {}):
            raise ConfigError(
                f"vary[{name!r}] would change nothing: on a link only the paper's chain, "
                "motion='markov' with no matrix for that axis, moves by it. Drop it."
            )
        if beta != usual and not self.has_plain_arrays:
            raise ConfigError(
                f"{name} would change nothing: this channel does not move by it, and the paper's "
                "receivers, which assume it, play only the built-in beams of lines. Drop it."
            )

    def _check_radio(self) -> None:
        """Refuse what would change nothing."""
        both_given = self.codebook_rx is not None and self.codebook_tx is not None
        if both_given and self.widths != LinkConfig.widths and not self.in_network:
            raise ConfigError(
                "widths are those of built-in beams, and both ends have your codebooks. Drop "
                "widths here, and give them in the codebooks."
            )
        if not self.noisy and self.block_symbols != LinkConfig.block_symbols:
            raise ConfigError(
                "block_symbols counts only in a rate, and this table of powers has no SNR. "
                "Give snr_db, or drop it."
            )

    def _fill_spaces(self) -> None:
        belief = checks.choice("observation", self.observation, OBSERVATIONS) == "belief"
        actions = ACTIONS[self.observation]
        name = f"With observation={self.observation!r}, "
        checks.choice(name + "action", self._fill("action", actions[0]), actions)
        checks.choice(name + "reward", self.reward, REWARDS if belief else REWARDS[:-1])
        if self.reward == "rate" and not self.noisy:
            raise ConfigError(
                "reward='rate' needs an SNR, and a table of powers has none of its own. "
                "Give snr_db, or use reward='gain'."
            )
        if self.in_network:
            return
        candidates = self._fill("candidates", max(2 * self.pilots, 16))
        self._set("candidates", checks.whole("candidates", candidates, self.pilots, 4 * MAX_PILOTS))


LINK_KEYWORDS = tuple(LinkConfig.__annotations__)
