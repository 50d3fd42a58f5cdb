"""What a program could name in release 0.2.0 (commit 6393b07), for test_names.py.

surface.json was written by running this file with that commit on the path. Never remake it.
"""

import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import beamgym
import beamgym_agents
from beamgym_agents.cli import cli

FILE = Path(__file__).with_name("surface.json")
# Besides every `__all__`: what the manual and the examples name.
NAMED = {
    "beamgym.envs.link.env": "BeamLinkEnv BeamLinkVectorEnv",  # the entry points of stored specs
    "beamgym.radio.arrays": "pattern",
    "beamgym.radio.chain": "transition_matrix",
    "beamgym.receiver.search.tuning": "Tuning",
    "beamgym.support.files": "write_atomic write_npz",
    "beamgym_agents.experiments.seeds": "stream_seed",
    "beamgym_agents.learned.vec_env": "BeamLinkVecEnv BeamTrackVecEnv",
}
for tracker in ("scan", "climb", "hierarchy", "ekf", "particles", "bandit", "search"):
    NAMED[f"beamgym_agents.trackers.{tracker}"] = tracker.title()


def members(thing):
    """The arguments of a function or class, and the attributes of a class of ours."""
    if not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception)):
        return {}
    arguments = inspect.signature(thing).parameters.values()
    ours = [own for own in getattr(thing, "__mro__", ()) if own.__module__.startswith("beamgym")]
    return {
        "positional": [own.name for own in arguments if own.kind is own.POSITIONAL_OR_KEYWORD],
        "keywords": [own.name for own in arguments if own.kind is own.KEYWORD_ONLY],
        "attributes": sorted({name for own in ours for name in vars(own) if name[0] != "_"}),
    }


def flags(command):
    return sorted(name for own in command.params for name in own.opts)


def surface():
    paths = [
        module.name
        for package in (beamgym, beamgym_agents)
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    ]
    modules = {}
    for path in ["beamgym", "beamgym_agents", *paths]:
        module = importlib.import_module(path)
        names = [*getattr(module, "__all__", ()), *NAMED.get(path, "").split()]
        modules[path] = {name: members(getattr(module, name)) for name in names}
    return {
        "modules": modules,
        "flags": {name: flags(command) for name, command in cli.commands.items()},
        "ids": {i: beamgym.make_config(i).to_dict() for i in beamgym.ENV_IDS | beamgym.LINK_IDS},
        "trackers": list(beamgym_agents.TRACKERS),
        "agents": list(beamgym_agents.NAMES),
    }


if __name__ == "__main__":
    FILE.write_text(json.dumps(surface()) + "\n")
