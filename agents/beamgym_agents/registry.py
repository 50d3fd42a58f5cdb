"""Agents by name."""

import inspect
import os
from collections.abc import Callable, Collection
from functools import partial, update_wrapper
from typing import Any

from beamgym import BeamTrackEnv, Config, LinkConfig
from beamgym.envs.frame.observations import observation_space
from beamgym.errors import AgentError
from beamgym.io import SHIPPED
from beamgym.support import checks
from beamgym.support.naming import check_options, import_named, split_options
from beamgym_agents.agent import Agent
from beamgym_agents.learned import shipped
from beamgym_agents.learned.link_agents import link_agent
from beamgym_agents.learned.policy import Policy, PolicyAgent
from beamgym_agents.learned.wrapped import AsTrained, as_trained
from beamgym_agents.reference.agents import BOTH, REFERENCE, Allocator

NAMES = (*REFERENCE, *shipped.ALGORITHMS)
# A name, a policy or its file, "module:factory", a factory of an environment, or a ready agent.
Source = str | os.PathLike[str] | Policy | Callable[[Any], Agent] | Agent


def make(name: Source, env: Any, **options: Any) -> Agent:
    """An agent for `env`: an environment (wrapped, vector or SB3's), or its `Config`.

    `name` is one of `NAMES`, a policy file, or `"module:factory"` for a function that takes an
    environment and returns an agent. `options` go to the agent, as `threshold` to `kkt-fallback`;
    a name can carry them too: `"kkt-fallback@threshold=8"`.

    For a BeamLink environment the names are `search`, `ppo` and policy files. Other trackers do
    not go through Gymnasium; `compare` and `play_frame` play them.
    """
    config = _config_of(env)
    if isinstance(config, LinkConfig):
        return link_agent(name, config)
    source = resolve(name)
    if isinstance(source, str):
        source, named_options = split_options(source)
        options = named_options | options
        if config.observation not in tracks(source):
            track = tracks(source)[0]
            raise AgentError(
                f"{source} does not play on the {config.observation} track. Use "
                f"observation={track!r} (--observation {track}), or another agent."
            )
        if source in REFERENCE:
            build = REFERENCE[source][0]
            check_options(source, options, list(inspect.signature(build).parameters)[1:])
            return Allocator(config, build(config, **options))
        source = shipped.policy_for(source, config)
    if isinstance(source, Policy):
        check_options("A policy", options, [])
        return PolicyAgent(source, config)
    # A factory gets an environment of its own, so it cannot reach the truth of the one in play.
    agent: Any = source
    if not is_ready(source):
        agent = source(BeamTrackEnv(**_without_test_traces(config)), **options)
    if not callable(getattr(agent, "predict", None)):
        raise AgentError(f"{name} made {agent!r}, which has no predict method. See docs/paper.md.")
    return agent  # type: ignore[no-any-return]


def make_for_play(source: Source, config: Config) -> Agent:
    """`make`, where the agent is going to get raw observations."""
    agent: Agent = as_trained(make(source, config))
    if isinstance(agent, AsTrained) and agent.observation_space != observation_space(config):
        raise AgentError(
            "the model's observations are not those of this environment. Pass the keywords that "
            "it was trained with. Stacked frames are not played."
        )
    return agent


def tracks(name: Source) -> tuple[str, ...]:
    """The values of `observation` that an agent can play with."""
    source = resolve(name)
    if isinstance(source, str):
        base = source.partition("@")[0]
        return REFERENCE[base][1] if base in REFERENCE else shipped.ALGORITHMS[base]
    return (source.track,) if isinstance(source, Policy) else tuple(getattr(source, "tracks", BOTH))


def resolve(name: Any, known: Collection[str] = NAMES) -> Any:
    """Load what a name stands for, unless it is built in, so that it can be sent to a worker."""
    if not isinstance(name, str | os.PathLike):
        if not (isinstance(name, Policy) or callable(name) or is_ready(name)):
            raise AgentError(
                f"{name!r} is no agent. Give a name, a policy file, a model or a factory; for a "
                "tracker its class, which is called with the radio."
            )
        if hasattr(name, "state_dict") and not (is_ready(name) or hasattr(name, "probe")):
            raise AgentError(
                "A torch module does not say how its outputs become an action. Give it the method "
                "predict(observations, **_), which returns (actions, None). See docs/network.md."
            )
        return name
    if isinstance(name, os.PathLike):
        return Policy.load(name)
    base, options = split_options(name)
    if base.lower().endswith(".npz"):
        check_options("A policy", options, [])
        return Policy.load(base)
    if base in known:
        return name
    if ":" in base:
        found = resolve(import_named(base), known)
        check_options(base, options, options if callable(found) else [])
        if options:
            return update_wrapper(partial(found, **options), found, ["tracks"], [])
        return found
    raise AgentError(
        f"Unknown agent {name!r}. {checks.suggestion(name, known)} "
        "Or give FILE.npz, or module:name for a factory, a tracker's class or a loaded model."
    )


def is_ready(source: Any) -> bool:
    """Whether it is a model with `predict`, such as one of stable-baselines3."""
    return hasattr(source, "predict") and not isinstance(source, type)


def _without_test_traces(config: Config) -> dict[str, Any]:
    """The keywords of a factory's environment. It gets training traces, or else none."""
    trace: Any = {"file": config.trace} if isinstance(config.trace, str) else config.trace or {}
    split = trace.get("split", "train" if trace.get("file") in SHIPPED else "all")
    apart = split == "test" or (split == "train" and trace.get("file") in SHIPPED)
    keep = apart and "file" in trace and "names" not in trace
    return config.to_dict() | {"trace": trace | {"split": "train"} if keep else None}


def _config_of(env: Any) -> Config | LinkConfig:
    base = getattr(env, "unwrapped", env)
    config = env if isinstance(env, Config | LinkConfig) else getattr(base, "config", None)
    if config is None and hasattr(base, "get_attr"):
        config = base.get_attr("config")[0]
    if not isinstance(config, Config | LinkConfig):
        raise AgentError(f"{env!r} is not a beamgym environment. Make one with gymnasium.make.")
    return config
