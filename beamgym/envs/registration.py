"""The environment ids. Each is only a set of keyword defaults for the same class."""

from typing import Any

import gymnasium

from beamgym.channel.traces import STREET
from beamgym.config import Config
from beamgym.errors import ConfigError
from beamgym.support import checks

ENV_IDS: dict[str, dict[str, Any]] = {
    "BeamTrack-v0": {},
    "BeamTrackOverlap-v0": {"n_tx": 48, "n_rx": 48},
    "BeamTrackMultipath-v0": {"paths": 2},
    "BeamTrackDrift-v0": {"motion": "drift", "beta_aoa": 0.35, "beta_aod": 0.35},
    "BeamTrackStreet-v0": {"trace": STREET, "beta_aoa": 0.35, "beta_aod": 0.35},
}


def register_ids() -> None:
    for env_id, keywords in ENV_IDS.items():
        if env_id not in gymnasium.registry:
            gymnasium.register(
                env_id,
                entry_point="beamgym.envs.single:BeamTrackEnv",
                vector_entry_point="beamgym.envs.vector:BeamTrackVectorEnv",
                kwargs=dict(keywords),
            )


def make_config(env_id: str = "BeamTrack-v0", **keywords: Any) -> Config:
    """The configuration that `gymnasium.make(env_id, **keywords)` would have."""
    name = env_id.removeprefix("beamgym:")
    if name not in ENV_IDS:
        raise ConfigError(f"Unknown environment {env_id!r}. {checks.suggestion(name, ENV_IDS)}")
    return Config.from_keywords(ENV_IDS[name] | keywords)
