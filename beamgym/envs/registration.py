"""The environment ids. Each is only a set of keyword defaults for the class of its family."""

from collections.abc import Mapping
from typing import Any

import gymnasium

from beamgym.config import Config
from beamgym.errors import ConfigError
from beamgym.io import MACRO, STREET
from beamgym.link_config import IfRsrp, LinkConfig
from beamgym.support import checks
from beamgym.worlds.network import NetworkScenario

NETWORK = "BeamLinkNetwork-v0"
ENV_IDS: dict[str, dict[str, Any]] = {
    "BeamTrack-v0": {},
    "BeamTrackOverlap-v0": {"n_tx": 48, "n_rx": 48},
    "BeamTrackMultipath-v0": {"paths": 2},
    "BeamTrackDrift-v0": {"motion": "drift", "beta_aoa": 0.35, "beta_aod": 0.35},
    "BeamTrackStreet-v0": {"trace": STREET, "beta_aoa": 0.35, "beta_aod": 0.35},
}
LINK_IDS: dict[str, dict[str, Any]] = {
    "BeamLink-v0": {},
    "BeamLinkStreet-v0": {"trace": STREET},
    "BeamLinkPanel-v0": {
        "trace": "street-3d",
        "array_tx": [8, 4],
        "array_rx": [4, 1],
        "measurement": "rsrp",
        "snr_db": 0.0,
        "pilots": 8,
    },
    "BeamLinkCity-v0": {
        "motion": "city",
        "array_tx": [8, 4],
        "element_tx": "base",
        "array_rx": "phone",
        "measurement": "rsrp",
        "pilots": 8,
        "observation": "map",
    },
    "BeamLinkMacro-v0": {
        "trace": MACRO,
        "block_ms": 80.0,
        "measurement": "rsrp",
        "rsrp_error_db": IfRsrp(1.0),
        "pilots": 8,
        "observation": "map",
    },
    NETWORK: {
        "motion": "network",
        "array_tx": [8, 4],
        "element_tx": "base",
        "array_rx": "phone",
        **NetworkScenario.rules,
    },
}


def register_ids() -> None:
    for ids, stem in ((ENV_IDS, "frame.env:BeamTrack"), (LINK_IDS, "link.env:BeamLink")):
        single, vector = f"beamgym.envs.{stem}Env", f"beamgym.envs.{stem}VectorEnv"
        for env_id, keywords in ids.items():
            entry = f"beamgym.envs.{stem}NetworkEnv" if env_id == NETWORK else single
            if env_id not in gymnasium.registry:
                gymnasium.register(env_id, entry, vector_entry_point=vector, kwargs=dict(keywords))


def is_link(env_id: str) -> bool:
    """An unknown id is refused here, before anything else can take the blame."""
    name, ids = env_id.removeprefix("beamgym:"), ENV_IDS | LINK_IDS
    if name not in ids:
        raise ConfigError(f"Unknown environment {env_id!r}. {checks.suggestion(name, ids)}")
    return name in LINK_IDS


def keywords_of(env_id: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The id's own and the given ones. One such as "motion.jump" sets a key of that mapping."""
    kind = LinkConfig if is_link(env_id) else Config
    return kind.with_keys_set((ENV_IDS | LINK_IDS)[env_id.removeprefix("beamgym:")] | dict(given))


def make_config(env_id: str = "BeamTrack-v0", **keywords: Any) -> Any:
    """The `Config` or `LinkConfig` that `gymnasium.make(env_id, **keywords)` would have."""
    kind = LinkConfig if is_link(env_id) else Config
    return kind.from_keywords(keywords_of(env_id, keywords))
