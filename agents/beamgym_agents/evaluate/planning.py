"""From a task to its runs. Bad input is refused here, before anything is played."""

import itertools
import math
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from beamgym import LinkConfig, make_config
from beamgym.config import OBSERVATIONS
from beamgym.envs.frame.simulator import FrameSimulator
from beamgym.envs.registration import is_link, keywords_of
from beamgym.errors import AgentError, ConfigError, SeenError, warn
from beamgym.link.scoring import BLOCK_SYMBOLS
from beamgym.support import checks
from beamgym.worlds.catalog import scenario_of
from beamgym_agents import registry
from beamgym_agents.evaluate.admission import admit, check_unseen
from beamgym_agents.evaluate.run import Run, frame_blocks, stream_seed
from beamgym_agents.evaluate.scores import SCORES
from beamgym_agents.evaluate.task import Entry, Task, check_not_varied, is_curve

AGENTS = (  # of the paper's frame, unless others are named
    *("kkt", "uniform", "proportional", "nbb", "omp-bound", "kkt-fallback", "pomdp", "bayes"),
    "ppo",
)
FRAMES, LINK_BLOCKS = 4096, 38_400  # by default: frames of a BeamTrack id, and blocks of a link
MOST_REPEATS = 8  # of a recording's window: other noise on the same one soon says nothing new
TRACKS = ("estimate", "belief", "detection", "link")
LEAST_SNR = 4.0  # aligned; under it a warning says that nothing can track
MOST_POINTS = 1000
MANY_PAIRS, MOST_PAIRS = 1024, 8192  # beyond them `neural` plays briefly, and only if it is named
RATES: tuple[str, ...] = ("spectral_efficiency", "sweep_spectral_efficiency", "throughput_loss")


def plan(task: Task, brief: bool = False) -> list[Run]:
    """The runs, by setting and track. `brief` is for a person who waits for a link's usual
    trackers: it leaves some out, and plays fewer blocks."""
    brief = brief and task.entries is None
    given = dict(task.keywords)
    for name, value in ("frames", task.frames), ("seed", task.seed):
        given.setdefault(name, value)
    swept, runs = _swept(given), []
    for values in itertools.product(*reversed(swept.values())):
        point = given | dict(zip(reversed(swept), values, strict=True))
        frames, seed = point.pop("frames"), point.pop("seed")
        stream_seed(task.purpose, seed)
        if frames is not None:
            frames = checks.whole("frames", frames, 1, 10**12)
        keywords = keywords_of(task.env, point)
        check_not_varied(swept, keywords.get("vary"))
        runs += _runs_of(replace(task, keywords=keywords, frames=frames, seed=int(seed)), brief)
    if swept:
        runs = [replace(run, facts=run.facts | {"swept": list(swept)}) for run in runs]
    return runs


def split_config(env: str, keywords: Mapping[str, Any], purpose: str) -> Any:
    """The configuration that plays the world's sites or traces for this purpose."""
    merged = keywords_of(env, keywords)
    return make_config(env, **merged | scenario_of(merged).split(purpose))


def _swept(given: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The numbers that were given as lists, in the order in which they were given."""
    motion = given.get("motion")
    if isinstance(motion, Mapping) and scenario_of({"motion": motion}).has_numeric_keys:
        given = {f"motion.{key}": value for key, value in motion.items()} | dict(given)
    swept = {
        name: np.asarray(values, object).tolist()
        for name, values in given.items()
        if is_curve(name, values)
    }
    if len(swept) > 2:
        raise ConfigError(f"{', '.join(swept)} are all lists. A figure has room for two.")
    for name, values in swept.items():
        if not values or len(set(map(repr, values))) < len(values):
            raise ConfigError(f"The list for {name} is empty, or has a value twice. Mend it.")
    if math.prod(map(len, swept.values())) > MOST_POINTS:
        raise ConfigError(f"That is over {MOST_POINTS:,} settings. Use shorter lists.")
    return swept


def _runs_of(task: Task, brief: bool) -> list[Run]:
    """Of a task with no lists. An agent that was asked for by name must play somewhere."""
    asked = task.entries is not None
    entries = task.entries or _usual_entries(task, brief)
    setting, blanks = uuid.uuid4().hex, dict[str, dict[str, Run]]()
    runs, left_out = [], []
    for entry in entries:
        if (key := repr(entry.keywords)) not in blanks:
            blanks[key] = _blank_runs(task, task.keywords | entry.keywords, brief)
        admitted, refusals = [], []
        for track in _tracks(entry, entries, list(blanks[key]), asked):
            run = replace(blanks[key][track], agent=entry.name, source=entry.source)
            try:
                unasked = not asked and entry.name == "neural"
                if unasked and run.config.radio.narrow_pairs > MOST_PAIRS:
                    raise AgentError("it is slow on so many pairs. Name it in --agents.")
                admitted.append(
                    replace(run, setting=setting, facts=run.facts | entry.facts | admit(run))
                )
            except (AgentError, SeenError) as error:
                if asked and isinstance(error, SeenError):
                    raise
                refusals.append(error)
                left_out.append({"agent": entry.name, "track": track, "reason": str(error)})
        if asked and not admitted:
            reason = str(refusals[-1])
            prefix = "" if reason.startswith(f"{entry.name} ") else f"{entry.name}: "
            raise AgentError(prefix + reason)
        runs += admitted
    if not is_link(task.env):
        runs.sort(key=lambda run: (TRACKS.index(run.track), run.agent != "kkt"))
    return [replace(run, facts=run.facts | {"left_out": left_out}) for run in runs]


def _usual_entries(task: Task, brief: bool) -> list[Entry]:
    names: Sequence[str] = AGENTS
    if is_link(task.env):
        scenario = scenario_of(task.keywords)
        names = scenario.trackers or scenario_of(keywords_of(task.env, {})).trackers
        if brief:
            names = [name for name in names if name not in scenario.not_in_brief]
    return [Entry(name, name) for name in names]


def _tracks(entry: Entry, entries: Sequence[Entry], offered: list[str], asked: bool) -> list[str]:
    if offered == ["link"]:
        return offered
    tracks = [track for track in offered if track in registry.tracks(entry.source)]
    with_pomdp = any(other.name == "pomdp" for other in entries)
    if entry.name == "uniform" and with_pomdp and len(tracks) > 1 and "belief" in tracks:
        tracks.remove("belief")  # there it is `pomdp`, and listed once
    return offered[:1] if asked and not tracks else tracks  # which then says why not


def _blank_runs(task: Task, keywords: dict[str, Any], brief: bool) -> dict[str, Run]:
    """For each track that the keywords allow, a run that lacks only its agent."""
    symbols = checks.whole("block_symbols", keywords.get("block_symbols", BLOCK_SYMBOLS), 1, 10**12)
    if is_link(task.env):
        configs = {"link": split_config(task.env, keywords, task.purpose)}
        frames, score, facts = _link_defaults(configs["link"], brief)
    else:
        configs = _frame_configs(task, keywords)
        frames, score, facts = _frame_defaults(next(iter(configs.values())))
    score = checks.choice("score", task.score or score, SCORES)
    if score in facts["lacks"]:
        raise ConfigError(
            f"This trace gives no {score}. Choose another score, or give a table an snr_db."
        )
    common = task.frames or frames, task.seed, task.purpose, symbols, score
    runs = {}
    for track, config in configs.items():
        model = config.model() if track == "link" else config.assumption().model
        if model:
            check_unseen("The motion model", model.seen, config, task.purpose)
        runs[track] = Run("", None, task.env, config, *common, facts=facts)
    return runs


def _link_defaults(config: LinkConfig, brief: bool) -> tuple[int, str, dict[str, Any]]:
    """The usual frames and score, and facts of the world. Each site or window is played equally
    often."""
    channel = config.make_links(1)[0].channel
    blocks = LINK_BLOCKS
    if brief and config.scenario.not_in_brief:
        blocks //= 4 if config.radio.narrow_pairs > MANY_PAIRS else 2
    cycles = math.ceil(max(blocks // frame_blocks(config), 8) / channel.cycle)
    if channel.is_recorded:
        cycles = min(cycles, MOST_REPEATS) if config.noisy else 1
    _warn_if_weak(config.radio.aligned_snr, config)
    facts = {"causes": channel.causes, "unscored": channel.unscored, "world_notes": channel.notes}
    lacks = () if config.noisy else RATES
    if config.in_network:  # where no block can be swept
        lacks = ("sweep_spectral_efficiency",)
    score = "loss_db" if config.measured else config.scenario.score
    return cycles * channel.cycle, score, facts | {"lacks": lacks}


def _frame_defaults(config: Any) -> tuple[int, str, dict[str, Any]]:
    channel = FrameSimulator(config, 1).channel
    _warn_if_weak(config.link.aligned_snr(config.snr_db), config)
    frames = channel.cycle * math.ceil(FRAMES / channel.cycle)
    if channel.is_recorded and channel.on_grid:  # beam numbers say nothing of the power
        lacks = ("loss_db", "outage", *RATES)
        return frames, "atep", {"windows": channel.cycle, "lacks": lacks}
    score = "outage" if channel.is_recorded else "atep"
    return frames, score, {"windows": channel.cycle, "lacks": ()}


def _frame_configs(task: Task, keywords: dict[str, Any]) -> dict[str, Any]:
    keywords = {name: value for name, value in keywords.items() if name != "block_symbols"}
    configs, refusals = {}, []
    for track in [keywords["observation"]] if "observation" in keywords else OBSERVATIONS:
        try:
            config = split_config(task.env, keywords | {"observation": track}, task.purpose)
            configs[config.observation] = config
        except ConfigError as error:
            refusals.append(error)
    if not configs:
        raise refusals[0]
    return configs


def _warn_if_weak(aligned_snr: float, config: Any) -> None:
    if aligned_snr < LEAST_SNR:
        decibels = 10 * np.log10(aligned_snr)
        name = "power_dbm" if config.snr_db is None else "snr_db"
        now = getattr(config, name)
        warn(
            f"At {name}={now:g} the aligned SNR, that of a pilot on the right pair, is "
            f"only {decibels:.0f} dB: too low to track well. With these antennas, "
            f"--{name.replace('_', '-')} {now + 20 - decibels:.0f} gives the usual 20 dB."
        )
