"""The claims of the paper's Section V, each as tests on the stored numbers.

A test asks whether a difference is positive, by its 95% interval. A claim *holds* if all its tests
are surely positive, *does not hold* if any is surely negative, and is else *too close to call*.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from beamgym_agents.experiments.paper.data import Data
from beamgym_agents.experiments.paper.figures import BETAS, SNRS
from beamgym_agents.experiments.statistics import difference_interval, mean_and_error

NEARLY = 0.1  # "almost the same" and "steady": within this share
HOLDS, FAILS, CLOSE = "holds", "does not hold", "too close to call"
Term = tuple[float, str, float]  # a weight, a curve, and a value on the axis


class Test(NamedTuple):
    what: str
    value: float
    low: float
    high: float


class Verdict(NamedTuple):
    figure: str
    claim: str
    verdict: str
    evidence: str  # the test that comes nearest to failing


def judge(figure: str, claim: str, tests: Iterable[Test]) -> Verdict:
    listed = list(tests)
    weakest = min(listed, key=lambda test: test.value / max(test.high - test.value, 1e-12))
    verdict = (
        FAILS
        if any(t.high < 0 for t in listed)
        else HOLDS
        if all(t.low > 0 for t in listed)
        else CLOSE
    )
    return Verdict(
        figure,
        claim,
        verdict,
        f"{weakest.what}: {weakest.value:+.4f} ± {weakest.high - weakest.value:.4f}",
    )


class _Tests:
    """Makes tests from one figure's curves. All share their frames, so sums of them are paired."""

    def __init__(self, data: Data, name: str) -> None:
        self._data, self._name = data, name
        figure = data.figures[name]
        self.values = figure.values[:1] if figure.axis == "block" else figure.values
        self._score = "gain" if figure.score == "gain" else "error"
        self._at: Callable[[float], str] = lambda x: (
            "" if figure.axis == "block" else f" at {figure.axis} {x:g}"
        )

    def combine(self, what: str, *terms: Term) -> Test:
        tallies = [(weight, self._data.tally(self._name, label, x)) for weight, label, x in terms]
        sums, frames = (
            np.sum([w * tally.of(self._score) for w, tally in tallies], axis=0),
            tallies[0][1].of("frames"),
        )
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


def verdicts(data: Data) -> Iterator[Verdict]:
    yield from _orthogonal(data)
    yield from _over_a_frame(data)
    yield from _overlapped(data)


def _orthogonal(data: Data) -> Iterator[Verdict]:
    t, benchmarks = _Tests(data, "fig3"), ["uniform", "proportional"]
    yield judge(
        "3", "Proportional beats uniform at low SNR", t.above(["uniform"], "proportional", SNRS[:1])
    )
    yield judge(
        "3",
        "Uniform beats proportional at high SNR",
        t.above(["proportional"], "uniform", SNRS[-3:]),
    )
    yield judge("3", "KKT beats both benchmarks at every SNR", t.above(benchmarks, "kkt"))
    yield judge(
        "3", "KKT nearly equals exhaustive search at every SNR", t.near("kkt", "exhaustive")
    )
    yield judge("3", "Branch and bound nearly equals KKT at every SNR", t.near("kkt", "nbb"))
    t = _Tests(data, "fig4")
    yield judge("4", "KKT beats both benchmarks at every beta", t.above(benchmarks, "kkt"))
    yield judge(
        "4",
        "Every allocation worsens as beta grows",
        [t.change(label, BETAS[0], BETAS[-1]) for label in data.labels("fig4")],
    )
    yield judge(
        "4", "The gap from uniform to KKT narrows, as a difference", [t.narrowing("uniform", "kkt")]
    )
    yield judge(
        "4",
        "The gap from uniform to KKT narrows, as a ratio",
        [t.ratio_narrowing("uniform", "kkt")],
    )
    t = _Tests(data, "fig5")
    yield judge("5", "KKT improves with more pilots", [t.change("kkt", 50, 30)])
    yield judge("5", "KKT nearly equals branch and bound at every budget", t.near("kkt", "nbb"))
    yield judge(
        "5",
        "Branch and bound nearly equals exhaustive search at every budget",
        t.near("nbb", "exhaustive"),
    )
    yield judge("5", "Uniform worsens with more pilots", [t.change("uniform", 30, 50)])


def _over_a_frame(data: Data) -> Iterator[Verdict]:
    t = _Tests(data, "fig6")
    for pomdp in ("pomdp, detection", "pomdp, belief"):
        steady = t.growth(f"{1 + NEARLY:g} times block 2 minus block 10", (1 + NEARLY, -1, pomdp))
        yield judge("6", f"The POMDP tracker ({pomdp[7:]}) is steady over the frame", [steady])
    faster = [
        t.growth(
            f"the growth of ({label}) minus the POMDP's",
            (-1, 1, label),
            (1, -1, "pomdp, detection"),
        )
        for label in ("kkt", "kkt, ML")
    ]
    yield judge("6", "The power and ML estimators degrade faster than the POMDP benchmark", faster)
    yield judge("6", "Remark 1's fallback helps", t.above(["kkt"], "kkt-fallback"))


def _overlapped(data: Data) -> Iterator[Verdict]:
    t, proposed = _Tests(data, "fig7a"), "omp-bound, OMP"
    benchmarks = ["uniform, OMP", "proportional, OMP"]
    failing = [
        Test(f"its ATEP at snr_db {p.x:g}, minus 0.5", p.value - 0.5, p.low - 0.5, p.high - 0.5)
        for p in data.points("fig7a", benchmarks[1])
    ]
    yield judge("7a", "Proportional fails (misses most blocks) at every SNR", failing)
    yield judge(
        "7a", "OMP beats the power estimator at every SNR", t.above(["kkt, power"], proposed)
    )
    yield judge(
        "7a",
        "The proposed allocation beats both benchmarks at every SNR",
        t.above(benchmarks, proposed),
    )
    t = _Tests(data, "fig7b")
    others = [*benchmarks, "kkt, power"]
    yield judge(
        "7b",
        "The proposed allocation has the highest gain at every SNR",
        [test for other in others for test in t.above([proposed], other)],
    )
    yield judge(
        "7b", "Its lead over uniform is largest at low SNR", [t.narrowing(proposed, benchmarks[0])]
    )
    t = _Tests(data, "fig8")
    yield judge(
        "8",
        "Both allocations worsen as beta grows",
        [t.change(label, BETAS[0], BETAS[-1]) for label in data.labels("fig8")],
    )
    yield judge(
        "8",
        "The proposed allocation beats uniform at every beta",
        t.above(benchmarks[:1], proposed),
    )
    yield judge("8", "The gap narrows, as a difference", [t.narrowing(benchmarks[0], proposed)])
    yield judge("8", "The gap narrows, as a ratio", [t.ratio_narrowing(benchmarks[0], proposed)])
    t = _Tests(data, "fig9")
    for agent in ("kkt", "uniform"):
        yield judge(
            "9",
            f"OMP beats ML and power, with the {agent} allocation",
            t.above([f"{agent}, ML", f"{agent}, power"], f"{agent}, OMP"),
        )
        yield judge(
            "9",
            f"ML beats power, with the {agent} allocation",
            t.above([f"{agent}, power"], f"{agent}, ML"),
        )
    rest = [label for label in data.labels("fig9") if label not in (proposed, "kkt, OMP")]
    yield judge(
        "9", "OMP with the proposed allocation beats every benchmark", t.above(rest, proposed)
    )
