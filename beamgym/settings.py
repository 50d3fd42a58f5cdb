"""The keywords of every environment, each declared once: of the radio, the world, the spaces."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, dataclass_transform

from beamgym.errors import ConfigError, KeywordError
from beamgym.io import held_arrays, trace_settings
from beamgym.link.scoring import BLOCK_SYMBOLS
from beamgym.radio import design
from beamgym.radio.codebook import element_setting
from beamgym.radio.limits import MAX_BEAMS, MAX_BLOCKS, MAX_PATHS, MAX_PILOTS
from beamgym.radio.tracker import MEASUREMENTS, SENSORS
from beamgym.receiver.motion_model import model_setting
from beamgym.support import checks
from beamgym.worlds.catalog import MOTIONS, check_ranges, kind_of, scenario_of
from beamgym.worlds.scenario import Scenario

RANGES = {"snr_db": (-100.0, 100.0), "beta_aoa": (0.0, 1.0), "beta_aod": (0.0, 1.0)}
BEAMS = (1, MAX_BEAMS)
PILOTS = (1, MAX_PILOTS)
C = TypeVar("C", bound=type)


class Keys(NamedTuple):
    """Of a keyword that may be a mapping."""

    head: str  # the key that a plain value stands for
    listed: tuple[str, ...] | None  # those whose value is a list, and draws no curve; None is all


MAPPINGS = {
    "motion": Keys("kind", ("sites",)),
    "trace": Keys("file", ("names", "part", "link", "missing", "beams", "axes")),
    "vary": Keys("", None),
}


class Keyword:
    """Its flag and its row in the manual follow from this.

    Args:
        allowed: a range of whole numbers or of numbers, the choices, or a function of the name and
            the value that returns it checked. None leaves the check to the configuration.
        defaults: for the families that have it: `frame`, `link`, or `both`. A default of None
            stands for one that suits the other keywords.
    """

    def __init__(self, allowed: Any, text: str, kind: type = str, **defaults: Any) -> None:
        self.allowed = allowed
        self.text = text
        self.kind = type(allowed[0]) if isinstance(allowed, tuple) else kind
        self.is_choice = isinstance(allowed, tuple) and self.kind is str
        self.defaults = (
            dict.fromkeys(("frame", "link"), defaults["both"]) if "both" in defaults else defaults
        )

    def __set_name__(self, record: type, name: str) -> None:
        self.name = name
        self.annotation = record.__annotations__[name]
        DECLARED[name] = self

    def __get__(self, config: object, kind: type) -> Any:
        """A configuration keeps its own values, so this is reached only for the other family's."""
        raise AttributeError(f"{kind.__name__} has no keyword {self.name!r}.")

    def checked(self, value: object) -> Any:
        if not isinstance(self.allowed, tuple):
            return self.allowed(self.name, value) if self.allowed else value
        if self.is_choice:
            return checks.choice(self.name, value, self.allowed)
        check: Any = checks.whole if self.kind is int else checks.number
        return check(self.name, value, *self.allowed)


DECLARED: dict[str, Keyword] = {}
declare: Callable[..., Any] = Keyword  # to a type checker, each is a field with a default


def configuration(family: str) -> Callable[[C], C]:
    """Make a frozen dataclass whose fields are this family's keywords."""

    def decorate(kind: C) -> C:
        for name, keyword in DECLARED.items():
            if family in keyword.defaults:
                kind.__annotations__[name] = keyword.annotation
                setattr(kind, name, keyword.defaults[family])
        return dataclass(frozen=True, kw_only=True)(kind)  # type: ignore[return-value]

    return decorate


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Settings:
    USUAL_MOTION: ClassVar[str]

    def __post_init__(self: Any) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in DECLARED and (value is not None or field.default is not None):
                self._set(field.name, DECLARED[field.name].checked(value))

    @classmethod
    def with_keys_set(cls, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords, in which one such as "motion.jump" has become a key of that mapping."""
        merged = dict(keywords)
        for dotted in keywords:
            name, _, key = dotted.partition(".")
            if key and name in MAPPINGS:
                base = merged.get(name)
                if base is None:
                    base = cls.USUAL_MOTION if name == "motion" else {}
                if not isinstance(base, Mapping):
                    base = {MAPPINGS[name].head: base}
                merged[name] = {**base, key: merged.pop(dotted)}
        return merged

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Like calling the class, with a helpful error for an unknown keyword."""
        known = [field.name for field in fields(cls)]  # type: ignore[arg-type]
        keywords = cls.with_keys_set(keywords)
        for key in keywords:
            if key not in known:
                remedy = checks.suggestion(key, known)
                raise KeywordError(f"Got an unexpected keyword argument {key!r}. {remedy}")
        return cls(**keywords)

    def to_dict(self: Any) -> dict[str, Any]:
        """Every keyword, ready for `gymnasium.make`; and for JSON, but for a world's object and
        a trace's big arrays, which are not copied."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        plain = {name: value for name, value in values.items() if isinstance(value, dict | list)}
        held = held_arrays(values.get("trace")).values()
        return values | copy.deepcopy(plain, {id(array): array for array in held})

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _fill(self, name: str, default: object) -> Any:
        """The keyword, which gets this default if it has been left as None, or as its blank."""
        value, blank = getattr(self, name), getattr(type(self), name)
        if value is None or (type(value) is type(blank) and value == blank and not blank):
            self._set(name, default)
        return getattr(self, name)


def is_number(name: str) -> bool:
    """Whether this keyword, or a key such as "motion.jump", may be a single number."""
    keyword, _, key = name.partition(".")
    if key:
        listed = MAPPINGS[keyword].listed if keyword in MAPPINGS else None
        return listed is not None and key not in listed
    return name in DECLARED and DECLARED[name].kind is not str


def _ranges(name: str, vary: object) -> dict[str, list[float]] | None:
    """The world checks its own numbers. Their keys lose the prefix "motion."."""
    if not isinstance(vary, Mapping):
        raise ConfigError(f'{name} must be a mapping, such as {{"snr_db": [-25, 0]}}.')
    ranges = {}
    for key, ends in vary.items():
        array = checks.reals(f"{name}[{key!r}]", ends)
        if array.shape != (2,) or array[0] > array[1]:
            raise ConfigError(f"{name}[{key!r}] must be a range (low, high), not {ends!r}.")
        limits = RANGES.get(key, (-1e300, 1e300))
        checked = [checks.number(f"{name}[{key!r}]", end, *limits) for end in array]
        ranges[str(key).removeprefix("motion.")] = checked
    return ranges or None


def _sensors(name: str, sensors: Any) -> tuple[str, ...]:
    if isinstance(sensors, str):
        sensors = [sensor.strip() for sensor in sensors.split(",")]
    elif not isinstance(sensors, list | tuple | set):
        sensors = [sensors]
    chosen = {checks.choice(f"Each of {name}", sensor, SENSORS) for sensor in sensors if sensor}
    return tuple(sensor for sensor in SENSORS if sensor in chosen)


class RadioSettings(Settings):
    """What both ends know: their antennas and beams, and the rules of a block."""

    n_tx: int = declare(
        BEAMS, "Transmit antennas; on a link 64 or the array's.", frame=64, link=None
    )
    n_rx: int = declare(
        BEAMS, "Receive antennas. A one-sided link has 1, and grid_rx=1.", frame=64, link=None
    )
    grid_tx: int = declare(
        BEAMS,
        "Narrow transmit beams, no fewer than antennas; of an array, a multiple of its own.",
        frame=64,
        link=None,
    )
    grid_rx: int = declare(BEAMS, "Narrow receive beams, likewise.", frame=64, link=None)
    array_tx: Any = declare(
        design.array_setting, "Such as 8x4, phone, panels, positions, or their file.", link=None
    )
    array_rx: Any = declare(design.array_setting, "The same for the receiver.", link=None)
    element_tx: Any = declare(
        element_setting,
        "An antenna's pattern: isotropic, base, device (the default on panels), or a mapping.",
        link=None,
    )
    element_rx: Any = declare(element_setting, "The same for the receiver.", link=None)
    codebook_tx: Any = declare(
        design.codebook_setting, "Your own weights, or their file.", link=None
    )
    codebook_rx: Any = declare(design.codebook_setting, "The same for the receiver.", link=None)
    widths: Any = declare(
        lambda _, widths: design.widths_setting(widths), "The beams' widths.", link=(1, 2, 4)
    )
    pilots: int = declare(
        PILOTS,
        "Pilots in a block, over all its rounds; 40, and in the network one for each beam.",
        frame=40,
        link=None,
    )
    rounds: int = declare(PILOTS, "How often in a block a tracker may probe.", link=1)
    delay: int = declare((0, 1000), "Blocks until the served pair takes effect.", link=0)
    measurement: str = declare(MEASUREMENTS, "By default complex, but power on a table.", link=None)
    rsrp_error_db: Any = declare(
        (0.0, 30.0),
        "A Gaussian error in each RSRP; by default 0, but 1 in the city and the macro cell.",
        link=None,
    )
    sensors: Any = declare(_sensors, "In the city: position, orientation, or both.", link=())
    block_ms: Any = declare(
        (0.01, 1e4), "The length of a block; in the city 40, and in the network 20.", link=None
    )
    bandwidth_mhz: Any = declare(
        (0.001, 1e4), "The band, for a world with delays; in the city 100.", link=None
    )
    power_dbm: Any = declare(
        (-100.0, 100.0),
        "The base station's, unless snr_db is given: in the city 20, and in the network 10.",
        link=None,
    )
    noise_figure_db: Any = declare((0.0, 50.0), "Likewise, the device's: 10.", link=None)
    handover_ms: Any = declare(
        (0.0, 1e4), "In the network, how long a change of cell carries no data: 60.", link=None
    )
    start: str = declare(
        ("unknown", "known"), "Whether trackers are told the first pair.", link="unknown"
    )
    block_symbols: int = declare(
        (1, 10**12), "Symbols a block; a pilot takes 1.", link=BLOCK_SYMBOLS
    )


class WorldSettings(Settings):
    """What is true. No agent is told it, but for the SNR and, on the paper's frame, the chain."""

    blocks: Any = declare(
        (1, MAX_BLOCKS),
        "Blocks a frame; a link: 300, a trace, or in the city 250.",
        frame=10,
        link=None,
    )
    snr_db: float = declare(
        RANGES["snr_db"],
        "The SNR before beamforming; on a link -16, but no noise on a table, and in the city what "
        "power_dbm gives.",
        frame=-16.0,
        link=None,
    )
    beta_aoa: float = declare(
        RANGES["beta_aoa"], "How far the chain moves the AoA.", frame=0.1, link=None
    )
    beta_aod: float = declare(RANGES["beta_aod"], "How far it moves the AoD.", frame=0.1, link=None)
    paths: int = declare((1, MAX_PATHS), "To simulate and, on the paper's frame, to track.", both=1)
    vary: Any = declare(
        _ranges,
        'Ranges that each frame draws from: snr_db, a beta, or a number of motion, as in {"speed": '
        "[1, 10]}.",
        both=None,
    )
    motion: Any = declare(
        None,
        "markov, drift (a link's default), city, testbed, network, module:Class, or a mapping.",
        frame="markov",
        link=None,
    )
    trace: Any = declare(
        lambda _, trace: trace_settings(trace), "A file to replay, or a mapping.", both=None
    )

    @property
    def scenario(self) -> Scenario:
        return scenario_of({"motion": self.motion, "trace": self.trace})

    def _check_varied(self) -> None:
        ranges = {key: ends for key, ends in (self.vary or {}).items() if key not in RANGES}
        check_ranges(None if self.trace is not None else self.motion, ranges, list(RANGES))

    @property
    def channel_kind(self) -> str:
        """What the channel is: "markov", "drift", "trace", or "world" for any `World`."""
        if self.trace is not None:
            return "trace"
        return kind if (kind := kind_of(self.motion)) in MOTIONS else "world"


class SpaceSettings(Settings):
    """The receiver in a Gymnasium environment, and its observation, action and reward."""

    observation: str = declare(
        None, "belief, estimate, detection; a link: belief, samples, map, network.", both="belief"
    )
    action: str = declare(
        None,
        "shares, menu, pairs; on a link also tilts, weights, scores, choices.",
        frame="",
        link=None,
    )
    reward: str = declare(
        None,
        "success, gain, expected, expected-linear; on a link rate in place of the last.",
        frame="success",
        link="gain",
    )
    candidates: int = declare(None, "Pairs or probes in the observation.", int, frame=0, link=None)
    layout: str = declare(
        ("ranked", "grid"), "The likeliest pairs, or the whole prior.", frame="ranked"
    )
    estimator: str = declare(None, "map; on the estimate track power, omp or ml.", frame="")
    false_alarm: Any = declare(
        (1e-12, 0.999), "The chance of a false detection on a pair.", frame=None
    )
    likelihood: Any = declare(
        ("on-grid", "off-grid"), "Where the belief expects paths.", frame=None
    )
    motion_model: Any = declare(
        lambda _, model: model_setting(model),
        "What receivers assume: velocity, or a file from `beamgym fit`.",
        both=None,
    )
