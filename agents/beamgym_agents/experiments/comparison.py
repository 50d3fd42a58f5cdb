"""Which agent plays on which track, and the paired comparison of them all."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from beamgym import BeamGymError, Config, make_config
from beamgym.channel.traces import STREET, Replay
from beamgym.config import OBSERVATIONS
from beamgym.envs.core import Core
from beamgym.errors import AgentError, ConfigError
from beamgym.support import checks
from beamgym_agents.experiments.evaluation import BLOCK_SYMBOLS, Progress, Run, Tally, evaluate
from beamgym_agents.experiments.parallel import Workers
from beamgym_agents.experiments.results import Result, paired, summarise
from beamgym_agents.experiments.seeds import stream_seed
from beamgym_agents.registry import Source, make, resolve, tracks

DEFAULT_AGENTS = (
    "kkt",
    "uniform",
    "proportional",
    "nbb",
    "omp-bound",
    "kkt-fallback",
    "pomdp",
    "bayes",
    "ppo",
)
FRAMES = 4096
TRACKS = ("estimate", "belief", "detection")
Agents = Iterable[Source] | Mapping[str, Source] | None


def compare(
    agents: Agents = None,
    env: str = "BeamTrack-v0",
    *,
    frames: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    purpose: str = "test",
    block_symbols: int = BLOCK_SYMBOLS,
    **keywords: Any,
) -> list[Result]:
    """Play agents on the same frames, and return the results of `beamgym compare --json`.

    Args:
        agents: whatever `make` takes, as a list or as a mapping from the names to show.
        frames: by default 4,096; for a trace, every window equally often.
        purpose: "test", or "tuning" for frames that no test shares.
        keywords: the environment's. Without `observation`, each agent plays every track it has.
    """
    runs = plan(agents, env, keywords, frames, seed, purpose, block_symbols)
    return list(play(runs, Workers(jobs, scheduler)))


def plan(
    agents: Agents,
    env: str,
    keywords: Mapping[str, Any],
    frames: int | None = None,
    seed: int = 0,
    purpose: str = "test",
    block_symbols: int = BLOCK_SYMBOLS,
) -> list[Run]:
    """The runs of a comparison, by track. Bad input is refused here, before anything is played."""
    stream_seed(purpose, seed)
    checks.whole("block_symbols", block_symbols, 1, 10**12)
    configs = _configs(env, keywords, purpose)
    motion = Core(next(iter(configs.values())), 1).motion
    if frames is None:
        windows = motion.windows.size if isinstance(motion, Replay) else FRAMES
        frames = windows * -(-FRAMES // windows)
    frames = checks.whole("frames", frames, 1, 10**12)
    named, runs = _named(DEFAULT_AGENTS if agents is None else agents), []
    for name, source in named.items():
        own = [track for track in configs if track in tracks(source)] or list(configs)[:1]
        if name == "uniform" and "pomdp" in named and len(own) > 1 and "belief" in own:
            own.remove("belief")  # there it is `pomdp`, and listed once
        refusals = []
        for track in own:
            try:
                make(source, configs[track])
                runs.append(
                    Run(name, source, env, configs[track], frames, seed, purpose, block_symbols)
                )
            except AgentError as error:
                refusals.append(error)
        if agents is not None and len(refusals) == len(own):
            raise AgentError(f"{name}: {refusals[-1]}".replace(f"{name}: {name} ", f"{name} "))
    return sorted(runs, key=lambda run: (TRACKS.index(run.config.observation), run.agent != "kkt"))


def play(
    runs: Sequence[Run], workers: Workers, progress: Progress | None = None
) -> Iterator[Result]:
    """Each run's result, with its paired difference from `kkt` on the same track if that played."""
    baselines: dict[tuple[str, str], Tally] = {}
    for run, tally in zip(runs, evaluate(runs, workers, progress), strict=True):
        baseline = baselines.get(track := (run.env, run.config.observation))
        if run.agent == "kkt":
            baselines[track] = tally
        yield summarise(run, tally) | {"versus_kkt": paired(tally, baseline) if baseline else None}


def held_out(config: Config, purpose: str) -> dict[str, Any]:
    """The keyword that tests the shipped drives on their test routes, unless a split was named."""
    trace: Any = {"file": config.trace} if isinstance(config.trace, str) else config.trace
    if trace and trace.get("file") == STREET and not trace.keys() & {"split", "names"}:
        return {"trace": trace | {"split": "test" if purpose == "test" else "train"}}
    return {}


def _configs(env: str, keywords: Mapping[str, Any], purpose: str) -> dict[str, Config]:
    """A configuration for each track that the keywords allow."""
    configs, refusals = {}, []
    for track in [keywords["observation"]] if "observation" in keywords else OBSERVATIONS:
        own = {**keywords, "observation": track}
        try:
            configs[track] = make_config(env, **own | held_out(make_config(env, **own), purpose))
        except ConfigError as error:
            refusals.append(error)
    if not configs:
        raise refusals[0]
    return configs


def _named(agents: Iterable[Source] | Mapping[str, Source]) -> dict[str, Any]:
    if not isinstance(agents, Mapping):
        listed = [agents] if isinstance(agents, str) else list(agents)
        agents = {_name_of(agent): agent for agent in listed}
        if len(agents) < len(listed):
            raise AgentError(
                "Two agents have the same name. List each once, or pass a mapping from names."
            )
    if not agents:
        raise BeamGymError("No agents were given. Name at least one.")
    return {str(name): resolve(agent) for name, agent in agents.items()}


def _name_of(agent: Source) -> str:
    if isinstance(agent, str | os.PathLike):
        return os.fspath(agent)
    return str(getattr(agent, "__name__", type(agent).__name__))
