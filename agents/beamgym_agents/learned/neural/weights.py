"""The network's weights: how they begin, grow for one place, and move to another codebook.

Those of `PER_BEAM` belong to one codebook, and begin with an axis over an end's narrow beams, or
with two if they are links. A network for any radio has none of them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym import Codebook, Radio
from beamgym_agents.learned.neural.geometry import LEVELS, NUMBERS, PLACES, SHAPES, SHAPES_UP, TENTS
from beamgym_agents.learned.neural.history import FACTS, INPUTS

Weights = dict[str, NDArray[Any]]
ENDS = ("rx", "tx")
PER_BEAM = ("beams", "prior", "links", "site", "site.heard")  # each with ".rx" and ".tx"
EARLIER = ("context", "context.bias", "told", "news", "gate", "gate.bias")  # see `completed`
MOST_LINKED = 128  # beams of an end that gets links
# The encoder's outputs for each pair: its chance in each level, its chance later on, and its loss.
LATER, LOSS = LEVELS, LEVELS + 1
ACTOR_INPUTS, ACTOR_WIDTH, RULE_WIDTH = 2 * LEVELS + 4, 16, 32
TERMS = 11  # of the actor's rule
WAVES = 24  # that spell out the position
POSE = 11  # numbers that spell out the orientation
PLANES, RANK, HIDDEN = 4, 8, 96  # of the part for a site


def initial_weights(width: int, rng: np.random.Generator) -> Weights:
    def layer(outputs: int, inputs: int, gain: float = 1.0) -> NDArray[Any]:
        return rng.normal(0, gain / inputs**0.5, (outputs, inputs))

    lasting = np.linspace(2, -3, width)  # the gates begin with memories of many lengths
    summary = 2 * width + FACTS + NUMBERS
    weights = {
        "probed": layer(width, INPUTS + width),
        "context": layer(4 * width, 4 * width),
        "context.facts": layer(4 * width, FACTS + NUMBERS, 0.3),
        "context.bias": np.append(np.linspace(1, -3, 2 * width), np.zeros(2 * width)),
        "told": layer(width, 2 * width, 0.3),
        "told.facts": layer(width, FACTS + NUMBERS, 0.2),
        "pair": layer(width, INPUTS + width, 1.4),
        "news": layer(width, 2 * width, 0.5),
        "gate": layer(width, width),
        "gate.bias": lasting[:, None],
        "score": layer(LOSS + 1, width, 0.3),
        "readout": layer(width, width, 2.0),
        "readout.told": layer(width, summary, 0.3),
        "readout.score": layer(LOSS + 1, width, 0.1),
        "actor.pair": layer(ACTOR_WIDTH, ACTOR_INPUTS + width),
        "actor.told": layer(ACTOR_WIDTH, summary, 0.5),
        "actor.worth": np.zeros((2 * LEVELS, ACTOR_WIDTH)),
        "actor.summary": layer(RULE_WIDTH, summary, 1.4),
        "actor.plain": _plain_rule(),
        "actor.sharpness": np.full(1, 2.5),
        "actor.rule": np.zeros((LEVELS * 2 * TERMS, RULE_WIDTH)),
    }
    spreads = [0.1, 0.4, 0.3, 0.4, 0.1, 0.2, 0.2, 0.7]
    for end in ENDS:
        up, across = rng.normal(np.eye(SHAPES_UP)[2] * 0.7, spreads, (2, width, SHAPES_UP))
        across = np.hstack([across, rng.normal(0, 0.12, (width, 2 * len(TENTS)))])
        across, up = (axis / np.linalg.norm(axis, axis=1, keepdims=True) for axis in (across, up))
        weights[f"kernel.{end}"] = (across[:, :, None] * up[:, None]).reshape(width, SHAPES)
        weights[f"thinning.{end}"] = np.full((width, 1), 0.5)
        weights[f"place.{end}"] = np.zeros((width, PLACES))
        weights[f"actor.place.{end}"] = np.zeros((ACTOR_WIDTH, PLACES))
    return _float32(weights)


def _plain_rule() -> NDArray[Any]:
    """What the facts and a constant add to the rule's weights at first: many pilots keep less apart
    than few, and wide beams count for more the less is known. Set by hand, on tuning frames."""
    rule = np.zeros((LEVELS, 2, TERMS, FACTS + NUMBERS + 1))
    entropy, pilots, one = 2, FACTS, -1  # of the facts
    constant, fresh, near, around = 0, 5, 8, 9  # of the terms
    rule[:, :, fresh, pilots] = rule[:, :, fresh, one] = 1.35
    rule[:, :, near, pilots] = rule[:, :, near, one] = 0.6
    rule[1:, :, constant, entropy] = [[0.7], [1.1]]
    rule[1:, :, constant, one] = [[-0.8], [-1.9]]
    rule[1:, :, around, one] = [[-0.4], [-0.8]]
    return rule.reshape(-1, rule.shape[-1])


def is_complete(weights: Weights) -> bool:
    """Those of a policy file before version 4 are not."""
    return bool(weights["score"].shape[0] > 1)


def completed(weights: Weights) -> Weights:
    """With all that an earlier file lacks, at values that change nothing."""
    if is_complete(weights):
        return weights
    whole = initial_weights(len(weights["told"]), np.random.default_rng(0))
    for name in whole:
        if name.startswith(
            ("thinning", "context.facts", "told.facts", "readout.score", "actor.plain")
        ):
            whole[name] *= 0
    whole |= weights | {name: weights[name] for name in EARLIER}  # a damaged file may lack one
    for name in "probed", "pair":  # further inputs come first
        whole[name] = np.pad(weights[name], ((0, 0), (INPUTS - 8, 0)))
    for name in "kernel.rx", "kernel.tx":
        whole[name] = np.pad(weights[name], ((0, 0), (0, SHAPES - SHAPES_UP**2)))
    whole["score"] = np.repeat(weights["score"], LOSS + 1, axis=0)
    whole["actor.sharpness"][:] = 4  # it took the worthiest pilots, and drew none
    return whole


def for_any_radio(weights: Weights) -> Weights:
    return {name: weight for name, weight in weights.items() if not name.startswith(PER_BEAM)}


def for_one_radio(weights: Weights, radio: Radio) -> Weights:
    """With weights for each of its beams. At first those change nothing."""
    width, added = len(weights["told"]), {}
    for name, end in _ends(radio).items():
        added[f"beams.{name}"] = end.directions[: end.narrow]
        added[f"prior.{name}"] = np.zeros((end.narrow, width))
        if end.narrow <= MOST_LINKED:
            added[f"links.{name}"] = np.zeros((end.narrow, end.narrow, width))
    return _float32(added) | moved_to(weights, radio)


def for_one_site(weights: Weights, rng: np.random.Generator) -> Weights:
    """Those for one radio, with a part that learns one place. At first that changes nothing."""
    width, context = weights["told"].shape
    rx, tx = (len(weights[f"beams.{name}"]) for name in ENDS)
    site = {
        "site.hidden": rng.normal(0, (2 * WAVES + context) ** -0.5, (2 * WAVES + context, HIDDEN)),
        "site.rx": rng.normal(0, 0.15, (rx, PLANES * RANK, POSE + context)),
        "site.tx": rng.normal(0, HIDDEN**-0.5, (tx, PLANES * RANK, HIDDEN)),
        "site.turning": np.zeros((POSE, 4 * width)),
        "site.heard.rx": np.ones((rx, width)),
        "site.heard.tx": np.ones((tx, width)),
        "site.out": np.zeros((width, PLANES)),
    }
    return _float32(site) | weights


def of_beams(weights: Weights, end: str) -> list[str]:
    """The names of those that begin with an axis over this end's beams."""
    return [name for stem in PER_BEAM if (name := f"{stem}.{end}") in weights]


def moved_to(weights: Weights, radio: Radio) -> Weights:
    """Each of the radio's beams takes the weights of the trained beam that points nearest to it."""
    moved = dict(weights)
    for name, end in _ends(radio).items():
        new = end.directions[: end.narrow].astype(np.float32)
        old = weights.get(f"beams.{name}", new)
        if np.array_equal(old, new):
            continue
        nearest = ((new[:, None] - old) ** 2).sum(axis=2).argmin(axis=1)
        for key in of_beams(weights, name):
            moved[key] = weights[key][nearest]
        if (key := f"links.{name}") in weights:
            copies = np.bincount(nearest)[nearest].astype(np.float32)  # that share a beam's links
            moved[key] = moved[key][:, nearest] / copies[:, None]
        moved[f"beams.{name}"] = new
    return moved


def _ends(radio: Radio) -> dict[str, Codebook]:
    return {"rx": radio.rx, "tx": radio.tx}


def _float32(weights: Weights) -> Weights:
    return {name: weight.astype(np.float32) for name, weight in weights.items()}
