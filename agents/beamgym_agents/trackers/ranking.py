"""What the built-in trackers answer to `rank`."""

import numpy as np

from beamgym.support.typing import Floats, Ints

RANKED = 4  # pairs that are scored


def best_pairs(scores: Floats) -> Ints:
    """Those with the highest of these scores (rx, tx), best first. Of equals, the first."""
    order = np.argsort(-scores, axis=None, kind="stable")[:RANKED]
    return np.column_stack(np.divmod(order, scores.shape[1]))


def behind(served: Ints, others: Ints) -> Ints:
    """The served pair, and then these, each once."""
    pairs = dict.fromkeys(map(tuple, [served.tolist(), *others.tolist()]))
    return np.array(list(pairs)[:RANKED])
