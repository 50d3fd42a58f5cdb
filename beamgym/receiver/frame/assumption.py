"""What the receiver assumes of the motion, which need not be the truth."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from beamgym.radio.chain import beta_of
from beamgym.receiver.frame.prediction import advance_axis
from beamgym.receiver.motion_model import MotionModel
from beamgym.support.typing import Floats

CHAIN = np.empty((0, 0))  # in place of a matrix: the paper's chain, with each frame's beta


class Assumption(NamedTuple):
    aoa: Floats  # P(next beam | beam), or `CHAIN`
    aod: Floats
    betas: Floats  # (2,): the beta that moves as far as each matrix; NaN for `CHAIN`
    model: MotionModel | None  # if set, the matrices are what it says when only the beam is known


def assume_model(model: MotionModel) -> Assumption:
    aoa, aod = (
        (1 - model.jump)
        * advance_axis(axis, model.jump, np.ones(size), np.tile(axis.start, (size, 1)))
        + model.jump / size
        for axis, size in zip((model.aoa, model.aod), model.grid, strict=True)
    )
    return Assumption(aoa, aod, np.array([model.aoa.beta, model.aod.beta]), model)


def assume_chain(given: Mapping[str, Any]) -> Assumption:
    """The paper's chain, but on an axis for which `given` has a matrix."""
    matrices, betas = [CHAIN, CHAIN], np.full(2, np.nan)
    for n, axis in enumerate(("aoa", "aod")):
        if axis in given:
            matrix = np.array(given[axis])
            matrices[n] = matrix / matrix.sum(axis=1, keepdims=True)
            beams = np.arange(len(matrix))
            betas[n] = beta_of(float((matrix * abs(beams - beams[:, None])).sum(axis=1).mean()))
    return Assumption(matrices[0], matrices[1], betas, None)
