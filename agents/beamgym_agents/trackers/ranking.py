"""Choosing by scores, in the same way on every processor.

Symmetric beams and whole dB give scores that are equal in exact arithmetic, and that differ by
rounding. So scores that nearly agree count as equal, and of equals the first is taken.
"""

from typing import Any

import numpy as np

from beamgym.support.typing import Floats, Ints

RANKED = 4  # pairs of a tracker's `rank` that are scored
TIE = 1e-8  # scores that differ by a smaller share are equal


def exceeds(first: Any, second: Any) -> Any:
    """`first > second`, by more than rounding."""
    return (first * (1 - TIE) > second) & (first * (1 + TIE) > second)


def best(scores: Floats) -> int:
    """The flat index of the highest."""
    top = float(scores.max())
    return int((scores >= min(top * (1 - TIE), top * (1 + TIE))).argmax())


def best_first(scores: Floats, count: int) -> Ints:
    """The flat indices of the `count` highest."""
    scores = scores.ravel()
    count = min(count, scores.size)
    top = np.flatnonzero(~exceeds(np.partition(scores, -count)[-count], scores))
    top = top[np.argsort(-scores[top])]
    tiers = np.cumsum(np.append(False, exceeds(scores[top[:-1]], scores[top[1:]])))
    return top[np.lexsort((top, tiers))[:count]]


def best_pair(scores: Floats) -> Ints:
    """That with the highest of these scores (rx, tx)."""
    return np.array(divmod(best(scores), scores.shape[1]))


def best_pairs(scores: Floats, count: int = RANKED) -> Ints:
    return np.column_stack(np.divmod(best_first(scores, count), scores.shape[1]))
