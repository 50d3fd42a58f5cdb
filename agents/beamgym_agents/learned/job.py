"""What to train: the options that were given, a checkpoint's, or the defaults."""

from dataclasses import asdict, replace
from typing import Any

from beamgym import BeamGymError, make_config
from beamgym_agents.experiments.seeds import stream_seed
from beamgym_agents.learned.recipe import Recipe, default_recipe, load_recipe

Job = dict[str, Any]  # env, config, recipe and seed, as plain values


def make_job(
    old: Job,
    env: str | None,
    algo: str | None,
    recipe: str | Recipe | None,
    steps: int | None,
    seed: int | None,
    keywords: dict[str, Any],
) -> Job:
    """`old` is the job being resumed, or empty. Only its number of steps may change."""
    env, keywords = env or old.get("env", "BeamTrack-v0"), old.get("config", {}) | keywords
    if recipe is None and old:
        recipe = Recipe(**old["recipe"])
    elif recipe is None:
        recipe = default_recipe(algo or "ppo", make_config(env, **keywords))
    chosen = load_recipe(recipe) if isinstance(recipe, str) else recipe
    if algo not in (None, chosen.algo):
        raise BeamGymError(
            f"The recipe is for {chosen.algo}, not {algo}. Drop --algo, or the recipe."
        )
    config = make_config(env, **chosen.keywords | keywords)
    if config.action != "shares":
        raise BeamGymError(
            "beamgym train needs action='shares'. For 'pairs', use stable-baselines3 itself."
        )
    if steps is None:
        steps = old["recipe"]["steps"] if old else chosen.steps
    seed = old.get("seed", 0) if seed is None else seed
    stream_seed("training", seed)  # checks it
    job = {
        "env": env,
        "config": config.to_dict(),
        "recipe": asdict(replace(chosen, steps=steps)),
        "seed": seed,
    }
    expected = old and old | {"recipe": old["recipe"] | {"steps": steps}}
    if changed := [key for key in expected if job[key] != expected[key]]:
        raise BeamGymError(
            f"The checkpoint has another {' and '.join(changed)}. "
            "Resume without changing it, or choose another folder."
        )
    return job
