"""The scores that can rank results, their 95% intervals over independent groups of blocks, and
paired differences."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from beamgym import BeamGymError
from beamgym.link.scoring import MOST_LOSS_DB
from beamgym.support.typing import Floats
from beamgym_agents.evaluate.run import Tally

FEWEST_GROUPS = 5  # under which there is no interval
NO_INTERVAL = [0.0, 1.0]  # for a rate: the widest possible one stands in


def t_quantile(samples: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 0.975))


def mean_and_error(sums: Floats, frames: Floats) -> tuple[float, float, int]:
    """The mean over frames, its standard error over the groups, and their number."""
    groups, mean = int(np.count_nonzero(frames)), sums.sum() / max(frames.sum(), 1e-300)
    if not groups:
        raise BeamGymError("No block of these frames has a path, so there is nothing to score.")
    variance = ((sums - mean * frames) ** 2).sum() * groups / max(groups - 1, 1)
    return float(mean), float(np.sqrt(variance) / frames.sum()), groups


def rate_interval(sums: Floats, frames: Floats, independent: float | None = None) -> list[float]:
    """Wilson's interval at the effective sample size, which holds for rare errors too.

    Where all groups agree, as with no error at all, that size is the number of `independent`
    frames: by default, all of them.
    """
    mean, error, groups = mean_and_error(sums, frames)
    if groups < FEWEST_GROUPS:
        return list(NO_INTERVAL)
    size = mean * (1 - mean) / error**2 if error > 1e-12 else independent or frames.sum()
    weight = t_quantile(groups) ** 2 / size
    centre, half = mean + weight / 2, np.sqrt(weight * mean * (1 - mean) + weight**2 / 4)
    return [
        float(np.clip((centre - half) / (1 + weight), 0, mean)),
        float(np.clip((centre + half) / (1 + weight), mean, 1)),
    ]


def difference_interval(sums: Floats, frames: Floats, most: float = 1.0) -> list[float]:
    """A t-interval for a mean, such as a difference of two rates, of a size up to `most`."""
    mean, error, groups = mean_and_error(sums, frames)
    if groups < FEWEST_GROUPS:
        return [-most, most]
    return [mean - t_quantile(groups) * error, mean + t_quantile(groups) * error]


def seed_margin(values: Sequence[float]) -> float:
    """Half of the t-interval of a mean over training seeds."""
    if len(values) < 2:
        return 0.0
    return float(t_quantile(len(values)) * np.std(values, ddof=1) / np.sqrt(len(values)))


Result = dict[str, Any]  # docs/compare.md lists its fields


class Score(NamedTuple):
    """One of a tally's sums over another: by default, over the blocks that are scored."""

    sum: str
    most: float = 1.0  # that a block can have. A score of at most 1 is a rate
    higher_is_better: bool = False
    over: str = "scored"


SCORES = {
    "outage": Score("outage"),
    "loss_db": Score("loss_db", MOST_LOSS_DB),
    "atep": Score("error"),
    "gain": Score("gain", higher_is_better=True),
    "spectral_efficiency": Score("efficiency", 100.0, higher_is_better=True),
    "throughput_loss": Score("lost_rate", over="best_rate"),
}


class Outcome(NamedTuple):
    result: Result
    tally: Tally


def headline(result: Result) -> str:
    """The score that ranks such results. Stored ones may not name it."""
    if "score" in result:
        return str(result["score"])
    if result["track"] == "link":
        return "loss_db" if result.get("measured") else "outage"
    return "outage" if result["config"]["trace"] and result["outage"] is not None else "atep"


def rank(result: Result) -> tuple[bool, float, bool]:
    """The lowest is the best. A reference comes last, and a stand-in after its original."""
    score = headline(result)
    value = -result[score] if SCORES[score].higher_is_better else result[score]
    return result.get("reference", False), value, "stand_in" in result


def paired(tally: Tally, other: Tally, score: str) -> dict[str, Any]:
    """`tally` minus `other`, which was played on the same frames."""
    name, blocks = SCORES[score].sum, tally.scored(SCORES[score].over)
    sums = tally.scored(name) - other.scored(name)
    interval = difference_interval(sums, blocks, SCORES[score].most)
    return {"difference": mean_and_error(sums, blocks)[0], "ci": interval}


def versus_best(outcome: Outcome, rivals: Iterable[Outcome]) -> dict[str, Any]:
    best, score = min(rivals, key=lambda rival: rank(rival.result)), headline(outcome.result)
    return {"agent": best.result["agent"], "score": score} | paired(
        outcome.tally, best.tally, score
    )


def pair_up(outcomes: Sequence[Outcome]) -> None:
    """Fill in `versus_kkt` and `versus_best`, for outcomes of the same frames and track."""
    entrants = [outcome for outcome in outcomes if not outcome.result.get("reference")]
    kkt = next((outcome for outcome in outcomes if outcome.result["agent"] == "kkt"), None)
    for outcome in outcomes:
        result = outcome.result
        if kkt and outcome is not kkt:
            score = headline(result) if result["track"] == "link" else "atep"
            result["versus_kkt"] = paired(outcome.tally, kkt.tally, score)
        if entrants:
            result["versus_best"] = versus_best(outcome, entrants)
