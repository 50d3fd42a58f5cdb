"""Every name and module path that release 0.1.0 gave in an `__all__`, its manual or an example."""

import importlib

import pytest

RELEASED = {
    "beamgym": """ENV_IDS BeamGymError BeamGymWarning BeamTrackEnv BeamTrackVectorEnv BeliefTracker
        Config MotionModel Observation action_from_counts decode fit_motion_model load_traces
        make_config __version__""",
    "beamgym.channel.arrays": "pattern",
    "beamgym.channel.chain": "transition_matrix",
    "beamgym.channel.sounding": "__doc__",
    "beamgym.channel.traces": "STREET Replay Traces load_traces trace_settings",
    "beamgym.envs.observations": "Observation decode",
    "beamgym.envs.single": "BeamTrackEnv",  # the entry points are in stored specs
    "beamgym.envs.vector": "BeamTrackVectorEnv",
    "beamgym.receiver.probes": "Probes",
    "beamgym.theory": """astp_approximation astp_lower_bound astp_map astp_omp_bound astp_power
        astp_power_overlapped astp_upper_bound""",
    "beamgym.theory.posterior": "astp_map",
    "beamgym_agents": "NAMES Agent Allocator Policy StatelessAgent compare make tracks",
    "beamgym_agents.cli": "main",
    "beamgym_agents.learned": "train",
    "beamgym_agents.learned.shipped": "FOLDER",
    "beamgym_agents.learned.vec_env": "BeamTrackVecEnv",
    "beamgym_agents.reference": """bayes bayes_overlapped exhaustive kkt nbb omp_bound proportional
        uniform""",
}


@pytest.mark.parametrize("path", RELEASED)
def test_released_names_are_there(path):
    module = importlib.import_module(path)
    for name in RELEASED[path].split():
        assert getattr(module, name) is not None
        assert name.startswith("__") or name in getattr(module, "__all__", [name])
