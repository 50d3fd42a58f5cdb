"""A stable-baselines3 model from a recipe, and its weights as arrays."""

from typing import Any

import numpy as np
import stable_baselines3 as sb3
from gymnasium import spaces
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from beamgym import LinkConfig
from beamgym.errors import ConfigError
from beamgym_agents.learned.neural.weights import Weights
from beamgym_agents.learned.vec_env import BeamTrackVecEnv
from beamgym_agents.training.networks import (
    BeamPolicy,
    ContextFeatures,
    SampleFeatures,
    SharedPolicy,
)
from beamgym_agents.training.recipe import ON_POLICY, Recipe
from beamgym_agents.training.wrappers import HindsightReward, LeadReward, TrendReward


def build_model(recipe: Recipe, env: BeamTrackVecEnv, seed: int) -> Any:
    """The seed is the networks'; the environment is seeded by the caller."""
    options = dict(recipe.hyperparameters)
    network: dict[str, Any] = {"net_arch": [recipe.width] * 2, "activation_fn": nn.ReLU}
    if recipe.network == "shared":
        network = {"paths": env.config.paths, "width": recipe.width}
    if recipe.network == "beams":
        network = {"width": recipe.width}
    if recipe.network == "context":
        network["features_extractor_class"] = ContextFeatures
    if recipe.network == "lstm":
        network |= {"net_arch": [recipe.width], "lstm_hidden_size": recipe.width}
    if recipe.network == "lstm" and env.config.observation == "samples":
        network |= {"features_extractor_class": SampleFeatures, "ortho_init": False}
    if recipe.algo == "td3":
        size = env.action_space.shape or ()
        options["action_noise"] = NormalActionNoise(
            np.zeros(size), np.full(size, np.exp(recipe.log_std[0]))
        )
    network |= options.pop("policy_kwargs", {})
    policy: Any = {"shared": SharedPolicy, "beams": BeamPolicy}.get(recipe.network, "MlpPolicy")
    kind = getattr(sb3, recipe.algo.upper())
    if recipe.network == "lstm":
        kind, policy = RecurrentPPO, "MlpLstmPolicy"
    shaped = _with_signal(env, recipe)
    try:
        model = kind(policy, shaped, policy_kwargs=network, seed=seed, device="cpu", **options)
    except (TypeError, ValueError, AssertionError) as error:
        raise ConfigError(
            f"{recipe.algo} refuses the recipe's hyperparameters: {error}. Mend the recipe."
        ) from None
    if isinstance(shaped, LeadReward | HindsightReward) and recipe.algo in ON_POLICY:
        shaped.policy = model.policy
    if hasattr(model.policy, "log_std"):
        model.policy.log_std.requires_grad_(False)  # it follows the recipe's schedule
    if recipe.algo == "sac":  # with use_sde, the noise is a table and not a layer
        noise = getattr(model.actor.log_std, "bias", model.actor.log_std)
        nn.init.constant_(noise, recipe.log_std[0])
    export(model.policy)  # refuses now what could not be saved later
    return model


def _with_signal(env: BeamTrackVecEnv, recipe: Recipe) -> VecEnv:
    """The recipe's signal where it applies, and else the environment's reward."""
    if recipe.signal == "trend":
        return TrendReward(
            env, recipe.hyperparameters.get("gamma", 0.99), recipe.network == "beams"
        )
    if isinstance(env.config, LinkConfig) or env.config.action != "shares":
        return env
    if (
        recipe.signal == "hindsight"
        and recipe.algo in ON_POLICY
        and HindsightReward.fits(env.config)
    ):
        return HindsightReward(env)
    if recipe.signal != "reward" and env.config.reward == "expected":
        return LeadReward(env, recipe.emphasis)
    return env


def restore(model: Any, checkpoint: dict[str, Any]) -> None:
    model.set_parameters(checkpoint["parameters"])
    if checkpoint["log_ent_coef"] is not None:
        model.log_ent_coef.data.copy_(checkpoint["log_ent_coef"])


def export(policy: Any) -> tuple[str, Weights]:
    """The network's kind and its weights, for a policy file. What that cannot play is refused."""
    squashed = bool(policy.squash_output)
    if isinstance(policy, SharedPolicy):
        _require(not squashed, "the shared network cannot squash its output")
        kind = "beams" if isinstance(policy, BeamPolicy) else "shared"
        return kind, _arrays(policy.mlp_extractor.forward_actor)
    if isinstance(policy, ActorCriticPolicy):
        features = policy.pi_features_extractor
        parts = [policy.mlp_extractor.policy_net, policy.action_net]
    elif hasattr(policy, "q_net"):
        features = policy.q_net.features_extractor
        parts = [policy.q_net.q_net]
    else:  # SAC's actor has a trunk and a head; TD3's is one piece, which ends in its tanh
        trunk, head = getattr(policy.actor, "latent_pi", None), policy.actor.mu
        features = policy.actor.features_extractor
        parts = [head[:-1]] if trunk is None else [trunk, head]
    weights = _layers([module for part in parts for module in part.modules()])
    if lstm := getattr(policy, "lstm_actor", None):
        known = type(features) in (FlattenExtractor, SampleFeatures)
        _require(known and lstm.num_layers == 1, "it has another LSTM")
        return "lstm", weights | {f"lstm.{name}": weight for name, weight in _arrays(lstm).items()}
    if isinstance(features, ContextFeatures):
        _require(not squashed, "the context network cannot squash its output")
        return "context", weights
    _require(type(features) is FlattenExtractor, "it has a features extractor of another kind")
    if not isinstance(policy.action_space, spaces.Box):
        return "mlp-choice", weights
    return "mlp-tanh" if squashed else "mlp", weights


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ConfigError(
            f"A policy file cannot hold this recipe's policy: {otherwise}. Mend its policy_kwargs."
        )


def _arrays(module: Any) -> Weights:
    return {name: weight.numpy().copy() for name, weight in module.state_dict().items()}


def _layers(modules: list[nn.Module]) -> Weights:
    """Linear layers with a ReLU between each two. A clip at the end becomes one more layer."""
    modules = [module for module in modules if not isinstance(module, nn.Sequential)]
    clip = modules.pop() if isinstance(modules[-1], nn.Hardtanh) else None
    plain = [nn.Linear, nn.ReLU] * (len(modules) // 2) + [nn.Linear]
    _require(list(map(type, modules)) == plain, "its activations are not ReLUs")
    layers = [(layer["weight"], layer["bias"]) for layer in map(_arrays, modules[::2])]
    if isinstance(clip, nn.Hardtanh):  # low + relu(x - low) - relu(x - high)
        weight, bias = layers.pop()
        low, high = clip.min_val, clip.max_val
        layers.append((np.vstack([weight, weight]), np.concatenate([bias - low, bias - high])))
        layers.append((np.kron([1.0, -1.0], np.eye(bias.size)), np.full(bias.size, low)))
    return {
        f"{n}.{key}": weight
        for n, layer in enumerate(layers)
        for key, weight in zip(("weight", "bias"), layer, strict=True)
    }
