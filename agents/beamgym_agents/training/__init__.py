"""Training policies. Torch is imported only when a run begins."""

from importlib.util import find_spec
from typing import Any

from beamgym import BeamGymError
from beamgym.support import files
from beamgym_agents.learned.policy import Policy

EXTRA = "torch", "stable_baselines3", "sb3_contrib", "tensorboard", "filelock", "pytorch_optimizer"


def require_extra() -> None:
    if missing := [name for name in EXTRA if not find_spec(name)]:
        raise BeamGymError(
            f"Training needs {', '.join(missing)}. Install beamgym[train]: "
            'pip install ".[train]" in the checkout.'
        )


def train(out: files.PathLike, **options: Any) -> Policy:
    """Train one policy into the folder `out`. Ctrl-C saves the work and then raises.

    The options are `env`, `algo`, `recipe`, `steps`, `seed`, `from_policy` ("neural", "ppo" or a
    policy file to go on from), `mix`, `resume`, `progress`, and the environment's keywords. What is
    not given comes from the resumed checkpoint, or else is BeamTrack-v0, PPO, that setting's
    recipe, and seed 0.
    """
    require_extra()
    from beamgym_agents.training.run import train_one

    return train_one(out, **options)
