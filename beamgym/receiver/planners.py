"""The receiver that suits a radio."""

from typing import Any

from beamgym.radio.tracker import Radio
from beamgym.receiver.measured import Measured
from beamgym.receiver.motion_model import MotionModel
from beamgym.receiver.plan import Planner
from beamgym.receiver.search.receiver import Search


def make_planner(
    radio: Radio, size: int, candidates: int, model: MotionModel | None, **options: Any
) -> Planner:
    kind = Measured if radio.tx.weights is None else Search
    return kind(radio, size, candidates, model, **options)
