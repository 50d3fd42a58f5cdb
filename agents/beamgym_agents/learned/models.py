"""A stable-baselines3 model from a recipe, and checkpoints of it."""

from io import BytesIO
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnvWrapper

from beamgym import files
from beamgym.errors import ConfigError, FormatError
from beamgym_agents.learned.networks import SharedPolicy
from beamgym_agents.learned.recipe import ON_POLICY, Recipe
from beamgym_agents.learned.vec_env import BeamTrackVecEnv

FORMAT, VERSION = "beamgym-checkpoint", 1
TYPICAL = 4.0  # the "expected" reward at which `_Advantage` weighs a lead by 1


class _Advantage(VecEnvWrapper):
    """Turns the "expected" reward into its lead over that of the policy's own mean action.

    States differ in their reward far more than actions do, and no critic removes that as exactly.
    The lead is weighed by error^emphasis: the log treats all blocks alike, but the few in which
    the path is nearly lost hold a good part of all errors.
    """

    def __init__(self, env: BeamTrackVecEnv, emphasis: float) -> None:
        super().__init__(env)
        self.policy: Any = None
        self._preview, self._emphasis = env.preview, emphasis

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        usual = self._preview(self.policy.action_dist.mode().numpy())  # of the latest forward pass
        observations, rewards, *rest = self.venv.step_wait()
        return observations, (rewards - usual) * np.exp(self._emphasis * (TYPICAL - usual)), *rest


def build_model(recipe: Recipe, env: BeamTrackVecEnv, seed: int) -> Any:
    """The seed is the networks'; the environment is seeded by the caller."""
    options = dict(recipe.hyperparameters)
    network: dict[str, Any] = {"net_arch": [recipe.width] * 2, "activation_fn": torch.nn.ReLU}
    if recipe.network == "shared":
        network = {"paths": env.config.paths, "width": recipe.width}
    if recipe.algo == "td3":
        size = env.action_space.shape or ()
        options["action_noise"] = NormalActionNoise(np.zeros(size), np.full(size, np.exp(recipe.log_std[0])))
    policy = SharedPolicy if recipe.network == "shared" else "MlpPolicy"
    one_block = options.get("gamma") == 0 and not options.get("use_sde")
    lead = recipe.algo in ON_POLICY and one_block and env.config.reward == "expected"
    shaped = _Advantage(env, recipe.emphasis) if lead else env
    try:
        model = getattr(sb3, recipe.algo.upper())(policy, shaped, policy_kwargs=network, seed=seed, device="cpu", **options)
    except (TypeError, ValueError, AssertionError) as error:
        raise ConfigError(f"{recipe.algo} refuses the recipe's hyperparameters: {error}. Mend the recipe.") from None
    if isinstance(shaped, _Advantage):
        shaped.policy = model.policy
    if recipe.algo in ON_POLICY:
        model.policy.log_std.requires_grad_(False)  # it follows the recipe's schedule
    if recipe.algo == "sac":
        torch.nn.init.constant_(model.actor.log_std.bias, recipe.log_std[0])
    return model


def save_checkpoint(path: files.PathLike, model: BaseAlgorithm, state: dict[str, Any]) -> None:
    """Weights and optimiser state with `state`, as tensors and plain values only."""
    archive, entropy = BytesIO(), getattr(model, "log_ent_coef", None)
    header = {"format": FORMAT, "version": VERSION, "parameters": model.get_parameters(), "log_ent_coef": entropy}
    torch.save(header | state, archive)
    files.write_atomic(path, archive.getvalue())


def load_checkpoint(path: files.PathLike) -> dict[str, Any]:
    data = BytesIO(files.read_bytes(path))
    try:
        stored = torch.load(data, weights_only=True)
    except Exception:  # torch raises many kinds for a damaged archive
        raise FormatError(f"{path} is not a sound checkpoint. Train into another folder.") from None
    return files.check_format(stored, FORMAT, VERSION, path)


def restore(model: Any, checkpoint: dict[str, Any]) -> None:
    model.set_parameters(checkpoint["parameters"])
    if checkpoint["log_ent_coef"] is not None:
        model.log_ent_coef.data.copy_(checkpoint["log_ent_coef"])
