"""What the receiver assumes of the motion, which need not be the truth."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from beamgym.channel.chain import beta_of
from beamgym.channel.motion import AXES
from beamgym.config import Config
from beamgym.errors import ConfigError
from beamgym.receiver.motion_model import STILL, MotionModel
from beamgym.receiver.prediction import advance_axis
from beamgym.typing import Floats

CHAIN = np.empty((0, 0))  # in place of a matrix: the paper's chain, with each frame's beta


class Assumption(NamedTuple):
    matrices: tuple[Floats, Floats]  # P(next beam | beam) for aoa and aod, or `CHAIN`
    betas: Floats  # (2,): the beta that moves as far as each matrix; NaN for `CHAIN`
    model: MotionModel | None  # if set, `matrices` is what it says when only the beam is known


def assumption(config: Config) -> Assumption:
    model = _model(config)
    if model is not None:
        aoa, aod = (
            (1 - model.jump)
            * advance_axis(tuple(axis), model.jump, np.ones(size), np.tile(axis.start, (size, 1)))  # type: ignore[arg-type]
            + model.jump / size
            for axis, size in zip((model.aoa, model.aod), model.grid, strict=True)
        )
        return Assumption((aoa, aod), np.array([model.aoa.beta, model.aod.beta]), model)
    given = config.motion if isinstance(config.motion, Mapping) else {}
    matrices, betas = [CHAIN, CHAIN], np.full(2, np.nan)
    for n, axis in enumerate(AXES):
        if axis in given:
            matrix = np.array(given[axis])
            matrices[n] = matrix / matrix.sum(axis=1, keepdims=True)
            beams = np.arange(len(matrix))
            betas[n] = beta_of(float((matrix * abs(beams - beams[:, None])).sum(axis=1).mean()))
    return Assumption((matrices[0], matrices[1]), betas, None)


def _model(config: Config) -> MotionModel | None:
    source, grid = config.motion_model, (config.grid_rx, config.grid_tx)
    if source is None:
        return None
    if source == "velocity":
        return MotionModel.velocity(*grid)
    if isinstance(source, str):
        model = MotionModel.load(source)
    else:
        model = MotionModel.from_dict(source, "motion_model")
    if any(size not in (1, fitted) for size, fitted in zip(grid, model.grid, strict=True)):
        raise ConfigError(
            f"The motion model was fitted for (grid_rx, grid_tx) = {model.grid}, not {grid}. "
            "Use that grid, or fit a model for this one."
        )
    aoa, aod = (
        axis if size > 1 else STILL for axis, size in zip((model.aoa, model.aod), grid, strict=True)
    )
    return MotionModel(aoa, aod, model.jump, grid)
