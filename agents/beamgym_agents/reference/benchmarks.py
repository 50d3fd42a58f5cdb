"""The paper's two benchmark allocations."""

import numpy as np
from numpy.typing import ArrayLike

from beamgym.support.compiled import kernel
from beamgym.support.rounding import round_quotas
from beamgym.support.typing import Floats, Ints
from beamgym_agents.reference.batch import allocate


def uniform(prior: ArrayLike, pilots: int) -> Ints:
    """One pilot on each of the likeliest pairs, and round again if there are more pilots."""
    return allocate(_uniform, prior, pilots, 1.0)


def proportional(prior: ArrayLike, pilots: int) -> Ints:
    """Pilots in proportion to the prior, which is not renormalised, by largest remainders."""
    return allocate(_proportional, prior, pilots, 1.0)


def _uniform(prior: Floats, pilots: int, _: Floats) -> Ints:
    each, rest = divmod(pilots, prior.shape[1])
    return np.tile(each + (np.arange(prior.shape[1]) < rest), (len(prior), 1))


@kernel
def _proportional(prior: Floats, pilots: int, _: Floats) -> Ints:
    counts = np.zeros(prior.shape, np.int64)
    for row in range(len(prior)):
        round_quotas(prior[row] * (pilots / max(prior[row].sum(), 1.0)), pilots, counts[row])
    return counts
