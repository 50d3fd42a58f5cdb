"""The Gymnasium environments: what all share, the paper's frame, and the link."""

from beamgym.support.moved import moved

_PLACES = {
    "beamgym.envs.frame.": """actions belief_tracker core drawing expected observations observer
        rewards""",
    "beamgym.envs.frame.drawing": "viewer",
    "beamgym.envs.frame.env": "single vector",
    "beamgym.envs.inputs": "options",
}
__getattr__ = moved(__name__, _PLACES)
