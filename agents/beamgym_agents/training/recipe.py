"""Training recipes, which are data: see recipes.toml."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from beamgym import Config, LinkConfig
from beamgym.errors import ConfigError, warn
from beamgym.support import checks, files
from beamgym_agents.learned.policy import MAP_NETWORK
from beamgym_agents.learned.shipped import nearest_frame_id

ALGORITHMS = ("ppo", "sac", "td3", "a2c", "dqn")
ON_POLICY = ("ppo", "a2c")
ON_POLICY_NETWORKS = "mlp", "shared", "context", "beams"
NETWORKS = {"ppo": (*ON_POLICY_NETWORKS, "lstm", MAP_NETWORK), "a2c": ON_POLICY_NETWORKS}


@dataclass(frozen=True)
class Recipe:
    algo: str
    steps: int
    envs: int
    network: str  # "shared" or "mlp"; on a link also "context", "beams", "lstm" or "reader"
    width: int
    learning_rate: list[float]  # at the start and at the end; linear between
    # Of the exploration noise, likewise; SAC learns its own from the first.
    log_std: list[float] = field(default_factory=lambda: [0.0, 0.0])
    signal: str = "reward"  # or "lead", "hindsight" or "trend": see wrappers.py
    emphasis: float = 0.0
    entropy: float = 0.0  # the first weight of the bonus for it, which falls to 0
    orthogonal: bool = False  # train with as many antennas as beams, unless they are given
    supervised: int = 0  # updates of a supervised start, for "reader"
    keywords: dict[str, Any] = field(default_factory=dict)  # of the environment, unless given
    hyperparameters: dict[str, Any] = field(default_factory=dict)  # of the algorithm
    teaching: dict[str, Any] = field(default_factory=dict)  # how the "reader" learns

    def __post_init__(self) -> None:
        checks.choice("algo", self.algo, ALGORITHMS)
        checks.choice("network", self.network, NETWORKS.get(self.algo, ["mlp"]))
        checks.whole("supervised", self.supervised, 0, 10**9)
        for name, most in (("steps", 10**12), ("envs", 2**16), ("width", 4096)):
            checks.whole(name, getattr(self, name), 1, most)
        checks.choice("signal", self.signal, ("reward", "lead", "hindsight", "trend"))
        checks.number("emphasis", self.emphasis, 0, 1)
        if checks.number("entropy", self.entropy, 0, 1) and self.algo not in ON_POLICY:
            raise ConfigError(f"{self.algo} has no bonus for entropy. Drop it.")
        for name in ("learning_rate", "log_std"):
            if checks.reals(name, getattr(self, name)).shape != (2,):
                raise ConfigError(f"A recipe's {name} must be [first, last].")
        if not isinstance(self.keywords, dict) or not isinstance(self.hyperparameters, dict):
            raise ConfigError("A recipe's keywords and hyperparameters must be tables.")
        if self.network == MAP_NETWORK:
            _check_supervision(self.teaching)
            _check_reinforcement(self.hyperparameters)
        elif self.supervised:
            raise ConfigError(
                'Only the map has a supervised start. Drop supervised, or give base = "ppo-map".'
            )


def _check_supervision(table: Any) -> None:
    known = ("links", "learning_rate", "weight_decay", "mirror", "site", "alone")
    if checks.mapping("The recipe's teaching", table, known).keys() != set(known):
        raise ConfigError('`teaching` lacks a key. Give the recipe base = "ppo-map".')
    checks.whole("teaching's links", table["links"], 1, 4096)
    checks.whole("teaching's alone", table["alone"], 0, 10**12)
    for name in ("learning_rate", "weight_decay"):
        checks.number(f"teaching's {name}", table[name], 0, 1)
    if not all(isinstance(table[name], bool) for name in ("mirror", "site")):
        raise ConfigError("teaching's mirror and site must be true or false.")


def _check_reinforcement(options: dict[str, Any]) -> None:
    for name in "gae_lambda", "gamma":
        checks.number(name, options.get(name, 0), 0, 0.999)
    checks.whole("n_steps", options.get("n_steps", 2), 2, 256)
    if unused := options.keys() - {"gae_lambda", "gamma", "n_steps"}:
        warn(f"The learned tracker has no use for {files.listed(sorted(unused))}. Drop them.")


def _built_in() -> dict[str, dict[str, Any]]:
    return files.read_toml(Path(__file__).with_name("recipes.toml"))


def load_recipe(name: str) -> Recipe:
    """A built-in recipe, or a TOML file with the fields of one. `base` names one to start from."""
    return Recipe(**checks.mapping("The recipe", _table(name), [f.name for f in fields(Recipe)]))


def _table(name: str) -> dict[str, Any]:
    known = _built_in()
    if name.lower().endswith(".toml"):
        table = {"base": "ppo"} | files.read_toml(name)
    else:
        table = known[checks.choice("recipe (if not a .toml file)", name, known)]
    base = _table(checks.choice("base", table.pop("base"), known)) if "base" in table else {}
    nested = {
        key: base[key] | value
        for key, value in table.items()
        if isinstance(base.get(key), dict) and isinstance(value, dict)
    }
    return base | table | nested


def default_recipe(algo: str, config: Config | LinkConfig, observation: str | None = None) -> str:
    """The name of the recipe for the nearest id and this track, else the algorithm's own.

    `observation` is that keyword, if it was given.
    """
    checks.choice("algo", algo, ALGORITHMS)
    if isinstance(config, LinkConfig):
        if config.in_network:
            if algo not in ("ppo", "dqn"):
                raise ConfigError("The network's recipes are for ppo and dqn. Give one of those.")
            return f"{algo}-network"
        on_map = config.observation == "map" or (config.measured and observation is None)
        if on_map and algo == "ppo" and config.rounds == 1:
            return config.scenario.recipe
        if observation == "map":
            raise ConfigError(
                "The recipes for observation='map' need ppo, and one round. Drop one of those "
                "keywords, or use stable-baselines3 itself."
            )
        if observation == "samples":
            raise ConfigError(
                "No recipe is built in for observation='samples'. Give 'map', or use "
                "stable-baselines3 itself."
            )
        if algo != "ppo":
            return f"{algo}-link"
        charged = config.rounds > 1 and config.noisy  # by the rate, which needs noise
        return "ppo-link-rounds" if charged else "ppo-link"
    setting = nearest_frame_id(config).removeprefix("BeamTrack").removesuffix("-v0").lower()
    names = [f"{algo}-{setting}"]
    if config.observation == "estimate":
        names = [f"{algo}-{setting}-estimate", *names, f"{algo}-estimate"]
    return next((name for name in names if name in _built_in()), algo)
