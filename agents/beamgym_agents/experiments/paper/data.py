"""The numbers behind the figures: playing what is missing, and looking points up."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beamgym_agents.experiments.paper.figures import Curve, Figure
from beamgym_agents.experiments.play.parallel import Workers
from beamgym_agents.experiments.play.run import Progress, Run, Tally
from beamgym_agents.experiments.play.store import stored_tallies
from beamgym_agents.experiments.scoring.results import Result, summarise


class Point(NamedTuple):
    x: float
    value: float
    low: float
    high: float


class Data:
    """Every run that some figures need, each played once, all on the same frames."""

    def __init__(
        self,
        figures: Sequence[Figure],
        frames: int,
        seed: int,
        folder: Path,
        workers: Workers,
        progress: Progress | None,
    ) -> None:
        self.figures = {figure.name: figure for figure in figures}
        runs = {}
        for figure in figures:
            for curve, value in itertools.product(figure.curves, figure.values):
                setting = figure.env, figure.config(curve, value), frames, seed, figure.purpose
                runs[self._key(figure, curve, value)] = Run(curve.agent, curve.agent, *setting)
        tallies = stored_tallies(list(runs.values()), folder, workers, progress)
        self._tallies = dict(zip(runs, tallies, strict=True))
        self.results = {key: summarise(runs[key], tally) for key, tally in self._tallies.items()}

    @staticmethod
    def _key(figure: Figure, curve: Curve, value: float) -> str:
        return json.dumps([curve.agent, figure.config(curve, value).to_dict(), figure.purpose])

    def _find(self, name: str, label: str, value: float) -> str:
        figure = self.figures[name]
        return self._key(
            figure, next(curve for curve in figure.curves if curve.label == label), value
        )

    def result(self, name: str, label: str, value: float = 0) -> Result:
        return self.results[self._find(name, label, value)]

    def tally(self, name: str, label: str, value: float = 0) -> Tally:
        return self._tallies[self._find(name, label, value)]

    def points(self, name: str, label: str) -> list[Point]:
        figure = self.figures[name]
        if label == "floor":
            floors = (self.result(name, figure.curves[0].label, x)["floor"] for x in figure.values)
            return [
                Point(x, floor, floor, floor)
                for x, floor in zip(figure.values, floors, strict=True)
            ]
        if figure.axis == "block":
            result = self.result(name, label)
            blocks = zip(
                figure.values, result["atep_by_block"], result["atep_by_block_margin"], strict=True
            )
            return [
                Point(x, value, max(value - margin, 0), min(value + margin, 1))
                for x, value, margin in blocks
            ]
        results = (self.result(name, label, x) for x in figure.values)
        return [
            Point(x, r[figure.score], *r[f"{figure.score}_ci"])
            for x, r in zip(figure.values, results, strict=True)
        ]

    def labels(self, name: str) -> list[str]:
        figure = self.figures[name]
        return [curve.label for curve in figure.curves] + ["floor"] * figure.floor

    def crossing(self, name: str, label: str, target: float) -> float | None:
        """Where a falling curve first reaches `target`, by interpolating its logarithm."""
        points = self.points(name, label)
        for before, after in itertools.pairwise(points):
            if before.value > target >= after.value > 0:
                share = np.log(before.value / target) / np.log(before.value / after.value)
                return float(before.x + share * (after.x - before.x))
        return None
