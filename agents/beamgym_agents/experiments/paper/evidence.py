"""Differences between a figure's numbers, each with its 95% interval."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from beamgym_agents.experiments.paper.data import Data
from beamgym_agents.experiments.scoring.statistics import difference_interval, mean_and_error

NEARLY = 0.1  # "almost the same" and "steady": within this share
Term = tuple[float, str, float]  # a weight, a curve, and a value on the axis


class Test(NamedTuple):
    what: str
    value: float
    low: float
    high: float


class Evidence:
    """Makes tests from one figure's curves. All share their frames, so sums of them are paired."""

    def __init__(self, data: Data, name: str) -> None:
        self._data, self._name = data, name
        figure = data.figures[name]
        self.values = figure.values[:1] if figure.axis == "block" else figure.values
        self._score = "gain" if figure.score == "gain" else "error"
        self._axis = figure.axis

    def _at(self, value: float) -> str:
        return "" if self._axis == "block" else f" at {self._axis} {value:g}"

    def combine(self, what: str, *terms: Term) -> Test:
        tallies = [(weight, self._data.tally(self._name, label, x)) for weight, label, x in terms]
        sums = np.sum([weight * tally.of(self._score) for weight, tally in tallies], axis=0)
        frames = tallies[0][1].of("scored")
        return Test(what, mean_and_error(sums, frames)[0], *difference_interval(sums, frames))

    def above(
        self, uppers: Iterable[str], lower: str, values: Iterable[float] | None = None
    ) -> list[Test]:
        return [
            self.combine(f"({upper}) minus ({lower}){self._at(x)}", (1, upper, x), (-1, lower, x))
            for x in values or self.values
            for upper in uppers
        ]

    def near(self, one: str, other: str) -> list[Test]:
        return [
            self.combine(
                f"{1 + NEARLY:g} ({a}) minus ({b}){self._at(x)}", (1 + NEARLY, a, x), (-1, b, x)
            )
            for x in self.values
            for a, b in ((one, other), (other, one))
        ]

    def change(self, label: str, start: float, end: float) -> Test:
        return self.combine(
            f"({label}){self._at(end)} minus{self._at(start)}", (1, label, end), (-1, label, start)
        )

    def narrowing(self, upper: str, lower: str) -> Test:
        first, last = self.values[0], self.values[-1]
        terms = (1, upper, first), (-1, lower, first), (-1, upper, last), (1, lower, last)
        return self.combine(f"the gap{self._at(first)} minus{self._at(last)}", *terms)

    def ratio_narrowing(self, upper: str, lower: str) -> Test:
        """The same on a logarithmic axis, by the delta method."""
        ends = [
            (sign * side, label, x)
            for sign, x in ((1, self.values[0]), (-1, self.values[-1]))
            for side, label in ((1, upper), (-1, lower))
        ]
        means = [max(self._data.result(self._name, label, x)["atep"], 1e-9) for _, label, x in ends]
        spread = self.combine(
            "",
            *((sign / mean, label, x) for (sign, label, x), mean in zip(ends, means, strict=True)),
        )
        value = float(np.dot([sign for sign, _, _ in ends], np.log(means)))
        half = spread.high - spread.value
        return Test("the fall in the log of the ratio", value, value - half, value + half)

    def growth(self, what: str, *terms: tuple[float, float, str]) -> Test:
        """A sum of curves' first and last blocks, with a weight for each, taken as independent."""
        points = [
            (weight, self._data.points(self._name, label)[end])
            for *weights, label in terms
            for weight, end in zip(weights, (0, -1), strict=True)
        ]
        value = sum(float(weight) * point.value for weight, point in points)
        half = float(
            np.hypot.reduce(
                [float(weight) * (point.high - point.value) for weight, point in points]
            )
        )
        return Test(what, value, value - half, value + half)
