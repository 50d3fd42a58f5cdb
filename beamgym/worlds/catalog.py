"""The built-in worlds, and the way from the keywords `motion` and `trace` to a channel."""

import inspect
import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from beamgym.errors import ConfigError
from beamgym.io import SHIPPED, Traces
from beamgym.radio.tracker import Radio
from beamgym.support import checks
from beamgym.support.naming import import_named, split_options
from beamgym.support.seen import Seen
from beamgym.worlds.channel import Channel
from beamgym.worlds.city import SPLITS, City, shipped_sites
from beamgym.worlds.motion import Drift, Markov
from beamgym.worlds.network import Network
from beamgym.worlds.replay import MatrixReplay, PathReplay, TableReplay
from beamgym.worlds.scenario import ImportedWorld, Scenario, recorded_scenario
from beamgym.worlds.testbed import Testbed
from beamgym.worlds.world import BatchedWorld, World, WorldChannel

# Compiled channels, which also play the paper's frame. Each has its `KEYS`, and `checked` for them.
MOTIONS: dict[str, Any] = {"markov": Markov, "drift": Drift}
# To build in a `World` or a `BatchedWorld`, name it here. Its class may have a `scenario`.
KINDS: dict[str, Any] = MOTIONS | {"city": City, "network": Network, "testbed": Testbed}


def built_in_names() -> set[str]:
    """The values of `motion`, `trace` and `sites` that name no file."""
    return {*KINDS, *SHIPPED, *SPLITS, *shipped_sites(), *shipped_sites(Network.folder)}


def scenario_of(keywords: Mapping[str, Any]) -> Scenario:
    """From an environment's keywords, or from the `config` of a stored result."""
    if keywords.get("trace") is not None:
        return recorded_scenario(keywords["trace"])
    motion = keywords.get("motion")
    if isinstance(motion, BatchedWorld):
        motion = motion.settings()
    name = "drift" if motion is None else kind_of(motion)
    keys = dict(motion) if isinstance(motion, Mapping) else {"kind": name}
    if name not in KINDS:
        return ImportedWorld(name, keys)
    scenario: type[Scenario] = getattr(KINDS[name], "scenario", Scenario)
    return scenario(name, keys)


def kind_of(motion: Any) -> str:
    """A key of `KINDS`, "module:Class", or the class of a user's object."""
    kind = motion.get("kind") if isinstance(motion, Mapping) else motion
    return kind if isinstance(kind, str) else str(getattr(kind, "__name__", type(kind).__name__))


def named(motion: Any) -> Any:
    """The keyword for a result, in which a user's object is only named."""
    if isinstance(motion, Mapping):
        text = json.dumps({**motion, "kind": kind_of(motion)}, default=_plain)
        return json.loads(text, parse_constant=str)
    return None if motion is None else kind_of(motion)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else kind_of(value)


def motion_settings(motion: Any, grid: tuple[int, int]) -> Any:
    """The keyword for one of `MOTIONS`, checked and ready for JSON."""
    if not isinstance(motion, Mapping):
        return motion
    if "sites" in motion:
        raise ConfigError("Sites need the id BeamLinkCity-v0, and districts BeamLinkNetwork-v0.")
    kind = MOTIONS[kind_of(motion)]
    settings = checks.mapping("motion", motion, ("kind", *kind.KEYS))
    for key, setting in settings.items():
        if key != "kind":
            settings[key] = kind.checked(key, setting, grid)
    return settings


def load_world(motion: Any) -> World | BatchedWorld | None:
    """An object that was given, or one made from a class and its options. None for `MOTIONS`."""
    options = dict(motion) if isinstance(motion, Mapping) else {"kind": motion}
    if "kind" not in options:
        example = {"kind": "city", **options}
        raise ConfigError(f"motion needs the key 'kind' too, as in {example!r:.200}.")
    world = options.pop("kind")
    if isinstance(world, str) and world in MOTIONS:
        return None
    if isinstance(world, str) and ":" in world:
        name, named_options = split_options(world)
        world = import_named(name)
        options = named_options | options
    if isinstance(world, str):
        world = KINDS.get(world, world)
    batched = issubclass(world if isinstance(world, type) else type(world), BatchedWorld)
    if not (batched or callable(getattr(world, "frame", None))):  # a stored name calls nothing else
        raise ConfigError(
            f"motion must be {', '.join(KINDS)}, or a world (an object with the method frame, or "
            f"module:Class), or a mapping with one of those under 'kind'; not {named(motion)!r}."
        )
    try:
        inspect.signature(world if isinstance(world, type) else lambda: 0).bind(**options)
    except TypeError as error:
        raise ConfigError(f"The world {kind_of(motion)}: {error}. Check its options.") from None
    return world(**options) if isinstance(world, type) else world  # type: ignore[no-any-return]


def with_numbers(motion: Any, numbers: Mapping[str, float]) -> dict[str, Any]:
    return (dict(motion) if isinstance(motion, Mapping) else {"kind": motion}) | dict(numbers)


def _remade(motion: Any, numbers: Mapping[str, float]) -> Any:
    return load_world(with_numbers(motion, numbers))


def check_ranges(motion: Any, ranges: Mapping[str, list[float]], others: list[str]) -> None:
    """Those of `vary` that are the world's. It must take both ends of each, and what lies between.
    `motion` is None for a recording."""
    for name, (low, high) in ranges.items():
        if motion is None or kind_of(motion) == "markov" or name in ("kind", "beams"):
            remedy = checks.suggestion(name, others)
            raise ConfigError(f"vary has {name!r}, which this world cannot draw. {remedy}")
        for value in low, high, low + (high - low) / np.pi:
            changed = with_numbers(motion, {name: value})
            try:
                if load_world(changed) is None:
                    motion_settings(changed, (1, 1))
            except ConfigError as error:
                raise ConfigError(
                    f"vary[{name!r}] is no range of this world's. {error} Besides the world's "
                    f"numbers, vary takes {', '.join(others)}."
                ) from None


def cells_of(world: Any, blocks: int) -> int:
    """About how many numbers a frame holds, if the world is one that keeps many."""
    return world.cells(blocks) if isinstance(world, BatchedWorld) else 0


def seen_in(world: Any) -> Seen:
    """The steps or the sites that a `World` or `Traces` can play."""
    if isinstance(world, Traces):
        return Seen.of(np.concatenate([world.step_ids[world.steps(t)] for t in world.chosen]))
    return world.seen() if isinstance(world, BatchedWorld) else Seen()


def make_channel(
    world: Any,
    radio: Radio,
    size: int,
    steps: int | None,
    paths: int,
    lead: bool = True,
    motion: Any = None,
) -> Channel:
    """`world` is from `load_world` or `motion_settings`, or is `Traces` on the radio's grid.

    A frame has `steps` blocks after block 0; None plays whole traces. See `TraceWindows` on `lead`.
    `motion` is the keyword that made a `World`, from which `vary` makes others.
    """
    channel: Channel
    if isinstance(world, Traces) and world.matrices:
        channel = MatrixReplay(world, radio, size, steps)
    elif isinstance(world, Traces) and radio.tx.weights is None:
        channel = TableReplay(world, radio, size, steps)
    elif isinstance(world, Traces):
        recorded = steps if lead or steps is None else steps + 1
        channel = PathReplay(world, radio, size, recorded, paths, lead)
    elif isinstance(world, str | Mapping):
        keys: Any = dict(world) if isinstance(world, Mapping) else {"kind": world}
        channel = MOTIONS[keys.pop("kind")](radio, size, paths, **keys)
    elif isinstance(world, BatchedWorld):
        channel = world.make_channel(radio, size, steps or 1)
    else:
        channel = WorldChannel(world, radio, size, steps or 1, partial(_remade, motion))
    channel.frames.steps[:] = steps or 0
    return channel
