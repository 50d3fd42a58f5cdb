"""A run's learning curve, which is scored on frames that the policy has not learnt from."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from beamgym import BeamGymError, make_config
from beamgym.envs.registration import keywords_of
from beamgym.errors import unwarned
from beamgym.receiver.motion_model import load_model
from beamgym.support.seen import Seen
from beamgym.worlds.catalog import scenario_of
from beamgym_agents.evaluate.planning import split_config
from beamgym_agents.evaluate.playing import compare
from beamgym_agents.evaluate.scores import NO_INTERVAL, Result, headline
from beamgym_agents.evaluate.task_file import FLOOR
from beamgym_agents.learned.vec_env import BeamTrackVecEnv
from beamgym_agents.report.plots import AXES
from beamgym_agents.report.style import distinct_styles, log_axis, new_figure, save
from beamgym_agents.training.mix import Setting

UNUSED_SEED = 2**63  # of training frames, where a world allows no tuning frames


class Frames(NamedTuple):
    """Of one setting, to score on."""

    env: str
    config: Any
    purpose: str

    def play(self, agents: Any, frames: int, **changes: Any) -> list[Result]:
        keywords = (
            self.config.to_dict() | {"reward": "success"} | self.config.scenario.rules | changes
        )
        seed = 0 if self.purpose == "tuning" else UNUSED_SEED
        with unwarned():  # the environment has given them
            return compare(
                agents, self.env, frames=frames, seed=seed, purpose=self.purpose, **keywords
            )


class Validation(NamedTuple):
    """The frames of each setting that has any, and a line that says which those are."""

    parts: dict[str, Frames]
    note: str

    def seen(self) -> Seen:
        return reduce(or_, (part.config.seen() for part in self.parts.values()), Seen())

    def play(self, agents: Any, frames: Callable[[Any], int], **changes: Any) -> list[Result]:
        """A result for each agent. `frames` says how many a configuration gets."""
        played = [part.play(agents, frames(part.config), **changes) for part in self.parts.values()]
        if len(played) == 1:
            return played[0]
        by_agent = zip(*played, strict=True)
        return [_combined(dict(zip(self.parts, results, strict=True))) for results in by_agent]


def _combined(results: dict[str, Result]) -> Result:
    """The geometric means of a mix's settings, each with the suite's floor."""
    combined = next(iter(results.values())) | {"env": "A mix", "score": "outage"}
    for key in "outage", "loss_db":
        scores = [[result[key], result[f"{key}_ci"][1]] for result in results.values()]
        means, highs = np.log(np.maximum(scores, FLOOR)).T
        margin = np.linalg.norm(highs - means) / len(means)
        combined[key], *combined[f"{key}_ci"] = np.exp(
            means.mean() + np.array([0, -1, 1]) * margin
        ).tolist()
    if any(result["outage_ci"] == NO_INTERVAL for result in results.values()):
        combined["outage_ci"] = list(NO_INTERVAL)
    return combined | {"by_setting": {name: result["outage"] for name, result in results.items()}}


def hold_back_all(
    settings: Mapping[str, Setting], seen: Seen
) -> tuple[dict[str, Setting], Validation, Seen]:
    """The settings to train on, the frames to score on, and all that will then have been seen.

    A setting is scored with the first value of each choice, unless it is played as a table.
    """
    training, parts, notes, learnt = {}, {}, [], seen
    for name, setting in settings.items():
        first = next(setting.each_choice())
        keywords, frames, note = hold_back(setting.env, first, seen)
        held = {key: value for key, value in keywords.items() if value is not first.get(key)}
        training[name] = replace(setting, keywords=setting.keywords | held)
        with unwarned():
            learnt |= seen_with(make_config(setting.env, **keywords))
        if frames and not setting.table:
            parts[name] = frames
        notes.append(note)
    parts = {
        name: part for name, part in parts.items() if not part.config.seen().shares_steps(learnt)
    }
    if len(settings) > 1 or (not parts and any(one.table for one in settings.values())):
        notes = [f"The scores are from held-out frames of {len(parts)} of its settings."]
    return training, Validation(parts, notes[0]), learnt


def hold_back(
    env: str, keywords: dict[str, Any], seen: Seen
) -> tuple[dict[str, Any], Frames | None, str]:
    """The keywords to train with, the frames to score on, and a line that says which those are.

    Both must be playable, and those frames must have no step that is trained on or was `seen`.
    """
    reason = "The policy or its motion model has learnt the steps that would be held back."
    with unwarned():
        whole = make_config(env, **keywords)
        for hold_out in whole.scenario.hold_outs(whole.recording):
            training = keywords | hold_out.training
            try:
                scoring = keywords_of(env, keywords | hold_out.scoring)
                purpose = "tuning" if scenario_of(scoring).can_tune else "training"
                config = split_config(env, scoring, purpose)
                BeamTrackVecEnv(env, 1, **config.to_dict())
                learnt = seen_with(BeamTrackVecEnv(env, 1, **training).config)
            except BeamGymError as error:
                reason = f"What would be held back cannot be played: {error}"
                continue
            if not config.seen().shares_steps(seen | learnt):
                return training, Frames(env, config, purpose), hold_out.note
    return keywords, None, f"There are no scores, and nothing was held back. {reason}"


def seen_with(config: Any) -> Seen:
    """What a policy learns from in this setting, also through a motion model."""
    model = load_model(config.motion_model, config.grid)
    return config.seen() | (model.seen if model else Seen())  # type: ignore[no-any-return]


def seen_before(stored: Mapping[str, Any]) -> Seen:
    """A policy's or a run's record. With none, its setting's steps count, if they can be read."""
    if "seen" not in stored and stored.get("config", {}).get("trace"):
        with suppress(BeamGymError), unwarned():
            return seen_with(make_config(stored["env"], **stored["config"]))
    return Seen.from_dict(stored.get("seen"))


def plot_learning_curve(
    curve: Sequence[dict[str, Any]], algo: str, references: Sequence[Result], path: Path
) -> None:
    figure = new_figure()
    axes = figure.subplots()
    first = references[0]
    score = headline(first) if first["track"] == "link" else "atep"
    title = f"{first['env']}, {first['track']} track, held-out frames"
    axes.set(xlabel="Training steps", ylabel=AXES[score], title=title)
    times = [point["steps"] for point in curve]
    if "updates" in curve[0]:  # supervision takes no steps
        times = [point["seconds"] / 60 for point in curve]
        axes.set_xlabel("Minutes of training, on one core")
        if supervised := [point["seconds"] / 60 for point in curve if not point["steps"]]:
            axes.axvline(supervised[-1], linestyle=":", color="grey", label="end of supervision")
    styles = distinct_styles([algo, *(result["agent"] for result in references)])
    axes.plot(times, [point[score] for point in curve], label=algo, **styles[algo])
    low, high = zip(*(point[f"{score}_ci"] for point in curve), strict=True)
    axes.fill_between(times, low, high, color=styles[algo]["color"], alpha=0.15, linewidth=0)
    for result in references:
        colour = styles[result["agent"]]["color"]
        axes.axhline(result[score], linestyle="--", label=result["agent"], color=colour)
    axes.ticklabel_format(axis="x", scilimits=(0, 4))
    if min(low) > 0 and all(result[score] > 0 for result in references):
        axes.set_yscale("log")
        log_axis(axes.yaxis)
    axes.legend()
    save(figure, path)
