"""The policies that come with the package, one file for each algorithm, id and track."""

from pathlib import Path
from typing import Any

from beamgym import Config, LinkConfig, make_config
from beamgym.envs.registration import NETWORK
from beamgym.errors import AgentError
from beamgym.io import trace_file
from beamgym_agents.learned.policy import Policy

FOLDER = Path(__file__).with_name("pretrained")
LINK_FOLDER = Path(__file__).with_name("pretrained_links")
NEURAL = LINK_FOLDER / "neural.npz"
ALGORITHMS = {"ppo": ("estimate", "belief"), "sac": ("belief",)}
TABLE_ID, PATHS_ID = "BeamLinkMacro-v0", "BeamLinkCity-v0"  # whose policies are on the map
TABLE_BEAMS = 1, (8, 4)  # that the first was trained with: the receiver's, and the transmitter's
# Keywords that do not change what a policy meets.
_HARMLESS = ("reward", "blocks", "vary", "action", "candidates", "observation")


def file_name(algo: str, env_id: str, track: str) -> str:
    return f"{algo}-{env_id}-{track}.npz"


def nearest_frame_id(config: Config) -> str:
    """The BeamTrack id whose setting is most like this one."""
    if config.paths > 1:
        return "BeamTrackMultipath-v0"
    if config.channel_kind == "trace":
        return "BeamTrackStreet-v0"
    if config.channel_kind == "drift":
        return "BeamTrackDrift-v0"
    return "BeamTrack-v0" if config.link.orthogonal else "BeamTrackOverlap-v0"


def _nearest_link(config: LinkConfig) -> tuple[str, str]:
    """The id and the track of the policy whose setting is most like this one."""
    if config.in_network:
        return NETWORK, "network"
    if config.rounds > 1:
        return "BeamLink-v0", "rounds"
    if config.scenario.policy_id and config.observation == "map":
        return config.scenario.policy_id, "map"
    if config.measured and (config.grid_rx, config.radio.tx.shape) == TABLE_BEAMS:
        return TABLE_ID, "map"
    if max(config.radio.rx.shape[1], config.radio.tx.shape[1]) > 1:
        return "BeamLinkPanel-v0", "belief"
    return "BeamLink-v0" if config.trace is None else "BeamLinkStreet-v0", "belief"


def path_for(algo: str, config: Config | LinkConfig) -> Path:
    """The policy of the nearest id or, if that has none of this kind, of BeamTrack-v0."""
    if isinstance(config, LinkConfig):
        return LINK_FOLDER / file_name("ppo", *_nearest_link(config))
    path = FOLDER / file_name(algo, nearest_frame_id(config), config.observation)
    return path if path.exists() else FOLDER / file_name(algo, "BeamTrack-v0", config.observation)


def policy_for(algo: str, config: Config) -> Policy:
    return Policy.load(path_for(algo, config))


def link_policy_for(config: LinkConfig) -> Policy:
    if config.measured and _nearest_link(config)[1] != "map":
        raise AgentError(
            "the only table that it knows is the macro cell's, with one round. neural plays any."
        )
    return Policy.load(path_for("ppo", config))


def map_policy_for(config: LinkConfig) -> Policy:
    """To go on from: `ppo` where that is the learned tracker, and else `neural`."""
    on_map = _nearest_link(config)[1] == "map"
    return Policy.load(path_for("ppo", config) if on_map else NEURAL)


def policy_behind(source: object, config: Config | LinkConfig) -> Policy | None:
    """The policy that an agent's source is or names, if any."""
    if isinstance(source, str) and source == "neural":
        return Policy.load(NEURAL)
    if isinstance(source, str) and source in ALGORITHMS:
        return Policy.load(path_for(source, config))
    return source if isinstance(source, Policy) else None


def provenance(source: object, config: Config | LinkConfig) -> dict[str, Any]:
    """The fields of a result that say which shipped policy a name stands for, if any."""
    if not isinstance(source, str) or source not in ALGORITHMS:
        return {}
    metadata = Policy.load(path := path_for(source, config)).metadata
    trained, here = make_config(metadata["env"], **metadata["config"]).to_dict(), config.to_dict()
    for keywords in (trained, here):
        keywords["trace"] = keywords["trace"] and (trace_file(keywords["trace"]) or "arrays")
        if isinstance(keywords["motion"], dict):  # a policy is meant for any site
            keywords["motion"] = keywords["motion"] | {"sites": None}
    other = [name for name in here if name not in _HARMLESS and trained[name] != here[name]]
    for name, (low, high) in (trained["vary"] or {}).items():
        if name in other and low <= here[name] <= high:
            other.remove(name)
    if "pilots" in other and here["observation"] == "network":  # where they follow from the beams
        other[other.index("pilots")] = "number of cells or beams"
    policy = {"file": path.name, "trained_on": metadata["env"], "differs_in": other}
    note = f"{source} is the shipped policy {path.stem}, which was trained with another "
    return {"policy": policy, "notes": [f"{note}{', '.join(other)}."] if other else []}
