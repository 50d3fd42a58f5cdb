"""One description of an experiment, for `compare`, the suite, tuning, the boards and the paper."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from beamgym import BeamGymError, load_recording
from beamgym.config import KEYWORDS, Config
from beamgym.envs.registration import NETWORK, is_link
from beamgym.errors import AgentError, ConfigError, unwarned
from beamgym.link_config import LINK_KEYWORDS
from beamgym.radio.limits import MAX_BEAMS
from beamgym.settings import is_number
from beamgym.support import checks
from beamgym.support.naming import swept_option, value_of
from beamgym.worlds.catalog import MOTIONS, kind_of, scenario_of
from beamgym_agents import registry, tracking
from beamgym_agents.learned.wrapped import as_trained

Agents = Iterable[Any] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Entry:
    """One row of a table."""

    name: str
    source: Any  # from `registry.resolve`
    keywords: dict[str, Any] = field(default_factory=dict)  # of its receiver, not of the truth
    facts: dict[str, Any] = field(default_factory=dict)  # for its results


@dataclass(frozen=True)
class Task:
    """An id with keywords, some of its frames, and who plays them.

    Up to two numbers may be lists, which gives a result for each entry and value. `keywords` may
    hold `frames`, `seed` and `block_symbols` too.
    """

    env: str
    keywords: dict[str, Any] = field(default_factory=dict)
    entries: Sequence[Entry] | None = None  # by default the world's usual agents
    frames: Any = None  # by default as many as `compare` plays
    seed: Any = 0
    purpose: str = "test"
    score: str | None = None  # that ranks the results; by default the one that suits the world
    floor: float = 0.0  # in a suite's score, a lower outage counts as this
    name: str = ""
    about: str = ""
    quick_frames: int | None = None
    tuning_frames: int | None = None
    tuning_keywords: dict[str, Any] = field(default_factory=dict)  # that tuning adds or replaces

    def for_tuning(self) -> "Task":
        keywords = self.keywords | self.tuning_keywords
        return replace(self, keywords=keywords, frames=self.tuning_frames, purpose="tuning")

    def played_by(self, *entries: Entry) -> "Task":
        return replace(self, entries=entries)


def load_entries(agents: Agents, env: str | None = None) -> list[Entry] | None:
    """From a name, a class or a model, a list of them, or a mapping from the names to show."""
    if agents is None:
        return None
    agents = named_agents(agents)
    if env and not is_link(env) and tracking.names_a_tracker(agents.values()):
        raise AgentError(f"Trackers such as scan do not play on {env}. Use --env BeamLink-v0.")
    entries = [entry for name, agent in agents.items() for entry in _expanded(str(name), agent)]
    if len({entry.name for entry in entries}) < len(entries):
        raise AgentError("An agent is given the same value of an option twice. List each once.")
    return entries


def named_agents(agents: Iterable[Any] | Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(agents, Mapping):
        many = isinstance(agents, Iterable) and not isinstance(agents, str)
        listed = list(agents) if many else [agents]
        agents = {name_of(agent): agent for agent in listed}
        if len(agents) < len(listed):
            raise AgentError(
                "Two agents have the same name. List each once, or pass a mapping from names."
            )
    if not agents:
        raise BeamGymError("No agents were given. Name at least one.")
    return agents


def _expanded(name: str, agent: Any) -> Iterator[Entry]:
    """An entry for each number of an option that is swept."""
    if not isinstance(agent, str) or not (swept := swept_option(agent)):
        yield load_entry(name, agent)
        return
    key, numbers = swept
    whole = f"@{key}={','.join(numbers)}"
    curve = name.replace(whole, "")
    for number in numbers:
        option = f"@{key}={number.strip()}"
        checks.number(f"Each value of {key}", value := value_of(number), -1e300, 1e300)
        entry = load_entry(curve + option, agent.replace(whole, option))
        yield replace(entry, facts={"option": {"agent": curve, "name": key, "value": value}})


def load_entry(name: str, agent: Any) -> Entry:
    return Entry(name, as_trained(registry.resolve(agent, tracking.NAMES)))


def name_of(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return str(os.fspath(agent))
    return str(getattr(agent, "__name__", type(agent).__name__))


def is_curve(name: str, value: Any) -> bool:
    """Whether this is a list of values for a number. For a key, a tuple is one value."""
    if not (is_number(name) or name in ("frames", "seed")):
        return False
    listed = isinstance(value, list | tuple | range) or np.ndim(value) > 0
    if listed and "." in name:
        return type(value) is not tuple and all(isinstance(number, Real) for number in value)
    return listed


def default_env(keywords: Mapping[str, Any], agents: Iterable[Any] = ()) -> str:
    """BeamTrack-v0, but the link for what it alone has: its keywords, its trackers, a user's world,
    keys of its motion, a table of powers, or channel matrices.

    With `n_rx`, a table plays its best beams' numbers on BeamTrack-v0.
    """
    agents = list(agents)
    names = {agent.partition("@")[0] for agent in agents if isinstance(agent, str)}
    if "agile" in names or "handover_ms" in keywords or keywords.get("motion") == "network":
        return NETWORK
    if keywords.keys() & (set(LINK_KEYWORDS) - {*KEYWORDS, "block_symbols"}):
        return "BeamLink-v0"
    if tracking.names_a_tracker(agents):
        return "BeamLink-v0"
    if keywords.get("motion") is None:
        if any(name.startswith("motion.") for name in keywords):
            return "BeamLink-v0"
    elif kind_of(keywords["motion"]) not in MOTIONS:
        return "BeamLink-v0"
    single = {name: value for name, value in keywords.items() if not is_curve(name, value)}
    trace = Config.with_keys_set(single).get("trace")
    if trace is None:
        return "BeamTrack-v0"
    file = scenario_of({"trace": trace}).keys.get("file")
    if "n_rx" in keywords and isinstance(file, str | Path) and Path(file).suffix.lower() == ".csv":
        return "BeamTrack-v0"  # a DeepSense index then needs none of its files of powers
    with unwarned():  # they come when the trace is played
        traces = load_recording(trace, MAX_BEAMS, MAX_BEAMS)
    measured = traces.powers is not None and "n_rx" not in keywords
    return "BeamLink-v0" if measured or traces.matrices else "BeamTrack-v0"


def check_not_varied(names: Iterable[str], vary: object) -> None:
    """Of keywords that are given several values, which the draws of `vary` would replace."""
    for name in names:
        if isinstance(vary, Mapping) and name.removeprefix("motion.") in vary:
            raise ConfigError(f"{name} has several values, but vary draws it. Drop one of the two.")
