"""Millimetre-wave beam tracking as a Gymnasium environment. Importing this registers the ids."""

from beamgym.channel.traces import load_traces
from beamgym.config import Config
from beamgym.envs.actions import action_from_counts
from beamgym.envs.belief_tracker import BeliefTracker
from beamgym.envs.observations import Observation, decode
from beamgym.envs.registration import ENV_IDS, make_config, register_ids
from beamgym.envs.single import BeamTrackEnv
from beamgym.envs.vector import BeamTrackVectorEnv
from beamgym.errors import BeamGymError, BeamGymWarning
from beamgym.fit import fit_motion_model
from beamgym.receiver.motion_model import MotionModel

__version__ = "0.1.0"
__all__ = [
    "ENV_IDS",
    "BeamGymError",
    "BeamGymWarning",
    "BeamTrackEnv",
    "BeamTrackVectorEnv",
    "BeliefTracker",
    "Config",
    "MotionModel",
    "Observation",
    "action_from_counts",
    "decode",
    "fit_motion_model",
    "load_traces",
    "make_config",
]

register_ids()
