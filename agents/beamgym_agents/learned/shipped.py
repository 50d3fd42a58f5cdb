"""The policies that come with the package, one file for each algorithm, id and track."""

from pathlib import Path

from beamgym import Config
from beamgym_agents.learned.policy import Policy

FOLDER = Path(__file__).with_name("pretrained")
ALGORITHMS = {"ppo": ("estimate", "belief"), "sac": ("belief",)}


def file_name(algo: str, env_id: str, track: str) -> str:
    return f"{algo}-{env_id}-{track}.npz"


def nearest_id(config: Config) -> str:
    """The registered id whose setting is most like this one."""
    if config.paths > 1:
        return "BeamTrackMultipath-v0"
    if config.channel_kind == "trace":
        return "BeamTrackStreet-v0"
    if config.channel_kind == "drift":
        return "BeamTrackDrift-v0"
    return "BeamTrack-v0" if config.link.orthogonal else "BeamTrackOverlap-v0"


def policy_for(algo: str, config: Config) -> Policy:
    """The policy of the nearest id or, if that has none on this track, of BeamTrack-v0."""
    path = FOLDER / file_name(algo, nearest_id(config), config.observation)
    return Policy.load(
        path if path.exists() else FOLDER / file_name(algo, "BeamTrack-v0", config.observation)
    )
