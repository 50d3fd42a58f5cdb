"""What to train: the options that were given, a checkpoint's, or the defaults."""

import hashlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from beamgym import BeamGymError, Config, LinkConfig, make_config
from beamgym.envs.registration import is_link, keywords_of
from beamgym.errors import warn
from beamgym.io import held_arrays
from beamgym.support import files
from beamgym.worlds.catalog import kind_of, named, scenario_of
from beamgym_agents.evaluate.run import stream_seed
from beamgym_agents.evaluate.task import default_env
from beamgym_agents.learned import shipped
from beamgym_agents.learned.policy import MAP_NETWORK, Policy
from beamgym_agents.training.mix import Setting, load_mix
from beamgym_agents.training.recipe import ON_POLICY, Recipe, default_recipe, load_recipe

Job = dict[str, Any]  # as plain values: env and config, or mix; recipe, seed and the parent
SHIPPED = ("ppo", "neural")  # that a run can go on from
ACTIONS = {
    "beams": "choices",
    "shared": "shares",
    "context": "tilts",
    "lstm": "pairs",
    MAP_NETWORK: "scores",
}


def make_job(
    old: Job,
    /,
    env: str | None = None,
    algo: str | None = None,
    recipe: str | Recipe | None = None,
    steps: int | None = None,
    seed: int | None = None,
    from_policy: files.PathLike | None = None,
    mix: files.PathLike | None = None,
    **keywords: Any,
) -> Job:
    """`old` is the job being resumed, or empty. Only its number of steps may change."""
    if old:
        old = _up_to_date(old)
        recipe = recipe or Recipe(**old["recipe"])
    elif recipe == "neural" and not (mix or env or keywords):
        mix = "neural"
    if mix or "mix" in old:
        if env or keywords:
            raise BeamGymError("A mix has its own ids and keywords. Give them in its file.")
        chosen = _recipe(recipe or "neural", algo)
        job: Job = {"mix": load_mix(mix) if mix else old["mix"]}
    else:
        if from_policy is not None and not old:
            env, keywords = _setting_after(from_policy, env, keywords)
            recipe = recipe or "ppo-site"
        env = env or old.get("env") or default_env(keywords)
        keywords = old.get("config", {}) | keywords
        if recipe is None:
            setting = make_config(env, **keywords)
            recipe = default_recipe(algo or "ppo", setting, keywords.get("observation"))
        chosen = _recipe(recipe, algo)
        job = {"env": env, "config": _config(chosen, env, keywords)}
    if (mix or from_policy is not None) and chosen.network != MAP_NETWORK:
        raise BeamGymError("--from and --mix need a recipe for the map. Drop --recipe.")
    steps = chosen.steps if steps is None else steps
    seed = old.get("seed", 0) if seed is None else seed
    stream_seed("training", seed)  # checks it
    job |= {"recipe": asdict(replace(chosen, steps=steps)), "seed": seed}
    job |= {key: old[key] for key in ("from", "parent") if key in old}
    if from_policy is not None:
        job.setdefault("from", Path(from_policy).name)
        job["parent"] = _digest(from_policy)
    if old:
        _check_unchanged(job, old | {"recipe": old["recipe"] | {"steps": steps}})
    return job


def settings_of(job: Job) -> dict[str, Setting]:
    if "mix" in job:
        return {name: Setting(**fields) for name, fields in job["mix"].items()}
    return {job["env"]: Setting(job["env"], keywords=job["config"])}


def _recipe(recipe: str | Recipe, algo: str | None) -> Recipe:
    chosen = load_recipe(recipe) if isinstance(recipe, str) else recipe
    if algo not in (None, chosen.algo):
        raise BeamGymError(
            f"The recipe is for {chosen.algo}, not {algo}. Drop --algo, or the recipe."
        )
    return chosen


def _config(recipe: Recipe, env: str, keywords: dict[str, Any]) -> dict[str, Any]:
    """All the keywords, as a checkpoint holds them."""
    config = make_config(env, **_recipe_keywords(recipe, env, keywords) | keywords)
    _check_fit(recipe, config)
    world = config.motion["kind"] if isinstance(config.motion, dict) else config.motion
    if not isinstance(world, str | None):
        raise BeamGymError('A checkpoint must find its world again. Give it as "module:Class".')
    stored = {"motion": named(config.motion), "trace": _stored(config.trace)}
    return config.to_dict() | stored  # type: ignore[no-any-return]


def _check_unchanged(job: Job, old: Job) -> None:
    if job.get("parent") != old.get("parent"):
        raise BeamGymError(
            "The checkpoint does not record that it came from that policy. Drop --from to resume "
            "it, or choose another folder."
        )
    if changed := [key for key in job if job[key] != old.get(key)]:
        raise BeamGymError(
            f"The checkpoint has another {' and '.join(changed)}. "
            "Resume without changing it, or choose another folder."
        )


def _up_to_date(job: Job) -> Job:
    """A stored job, as this release would write it."""
    recipe = dict(job["recipe"])
    if recipe["network"] != MAP_NETWORK:
        recipe["supervised"] = 0
    elif "alone" not in recipe["teaching"]:  # it had two stages, and the second was SB3's
        recipe["teaching"] = recipe["teaching"] | {"alone": 10**12}
        recipe["hyperparameters"] = load_recipe("ppo-map").hyperparameters
    if "mix" in job:
        return job | {"recipe": asdict(Recipe(**recipe))}
    config = make_config(job["env"], **job["config"]).to_dict()
    config["trace"] = _stored(config["trace"])
    parent = {"parent": "ppo"} if job.get("from") == "ppo" else {}
    return parent | job | {"recipe": asdict(Recipe(**recipe)), "config": config}


def _setting_after(
    origin: files.PathLike, env: str | None, keywords: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The id and the keywords for going on from a policy. With no id, and no other kind of world,
    the keywords change the policy's. Else a simulated world has the id of its shipped policy."""
    if env is None and origin not in SHIPPED:
        parent = _load_map_policy(origin).metadata
        if "env" in parent and _keeps_the_world(parent["env"], parent["config"], keywords):
            return parent["env"], parent["config"] | keywords
    if env is None:
        setting = keywords_of(shipped.PATHS_ID, keywords)
        env = None if "trace" in setting else scenario_of(setting).policy_id
    env = env or "BeamLink-v0"
    if not is_link(env):
        raise BeamGymError(f"--from is for links, and {env} is none. Drop one of them.")
    return env, keywords


def _keeps_the_world(env: str, config: dict[str, Any], keywords: dict[str, Any]) -> bool:
    """Whether the keywords leave the same kind of motion, or the same file of traces."""
    given = {name.partition(".")[0] for name in keywords} & {"motion", "trace"}
    if config["trace"]:
        return "motion" not in given and not keywords.keys() & {"trace", "trace.file"}
    motion = keywords_of(env, config | keywords)["motion"]
    return "trace" not in given and kind_of(motion) == kind_of(config["motion"])


def load_parent(origin: files.PathLike, job: Job) -> Policy:
    if origin == "ppo" and "env" in job:
        return shipped.map_policy_for(make_config(job["env"], **job["config"]))
    if origin in SHIPPED:
        return Policy.load(shipped.NEURAL)
    return _load_map_policy(origin)


def _digest(origin: files.PathLike) -> str:
    if origin in SHIPPED:
        return str(origin)
    weights = _load_map_policy(origin).weights
    return hashlib.sha256(b"".join(weight.tobytes() for weight in weights.values())).hexdigest()


def _load_map_policy(origin: files.PathLike) -> Policy:
    """From its file, or from the folder of its run."""
    policy = Policy.load(Path(origin, "policy.npz") if Path(origin).is_dir() else origin)
    if policy.metadata["network"] != MAP_NETWORK:
        raise BeamGymError(
            f"{origin} was not trained on the map, so --from cannot go on from it. Give neural, or "
            "use --resume in that policy's folder."
        )
    return policy


def _stored(trace: Any) -> Any:
    """A checkpoint holds the arrays that were given in memory, as lists."""
    held = held_arrays(trace)
    if any(array.dtype.kind == "c" for array in held.values()):
        raise BeamGymError("A checkpoint must find its matrices again. Give them as a file.")
    lists = {name: array.tolist() for name, array in held.items()}
    return trace | {"columns": trace["columns"] | lists} if held else trace


def _recipe_keywords(recipe: Recipe, env: str, given: dict[str, Any]) -> dict[str, Any]:
    if not recipe.orthogonal:
        return ({"observation": "belief"} if is_link(env) else {}) | recipe.keywords
    asked = make_config(env, **given)
    sizes = {f"n_{end}": getattr(asked, f"grid_{end}") for end in ("rx", "tx")}
    if other := [
        f"{n}={size}" for n, size in sizes.items() if n not in given and getattr(asked, n) != size
    ]:
        warn(
            f"This recipe trains with {' and '.join(other)}, as many antennas as beams, because "
            "its reward is exact only there. The policy then plays with overlap too. Give --n-rx "
            "and --n-tx to train with other numbers."
        )
    return recipe.keywords | sizes


def _check_fit(recipe: Recipe, config: Config | LinkConfig) -> None:
    allowed = ["menu"] if recipe.algo == "dqn" else ["shares", "tilts"]
    if recipe.network != "mlp":
        allowed = [ACTIONS[recipe.network]]
        if isinstance(config, LinkConfig) == (recipe.network == "shared"):
            raise BeamGymError(
                f"The {recipe.network} network is not for this id. Choose another recipe."
            )
    elif recipe.algo in ON_POLICY:
        allowed.append("menu")
    if config.observation == "network" and recipe.network in ("mlp", "lstm"):
        allowed = ["choices", "menu"] if recipe.algo in ON_POLICY else ["menu"]
    if recipe.signal == "trend" and config.observation != "network":
        raise BeamGymError("This recipe is for the network. Add --env BeamLinkNetwork-v0.")
    if recipe.network == MAP_NETWORK and getattr(config, "rounds", 1) > 1:
        raise BeamGymError("This recipe plays one round a block. Drop rounds, or change it.")
    if config.action not in allowed:
        raise BeamGymError(
            f"This recipe needs action={allowed[0]!r}, not {config.action!r}. Choose another "
            "recipe, or use stable-baselines3 itself."
        )
