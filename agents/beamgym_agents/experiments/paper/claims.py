"""The claims of the paper's Section V, each as tests on the stored numbers.

A test asks whether a difference is positive, by its 95% interval. A claim *holds* if all its tests
are surely positive, *does not hold* if any is surely negative, and is else *too close to call*.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from beamgym_agents.experiments.paper.data import Data
from beamgym_agents.experiments.paper.evidence import NEARLY, Evidence, Test
from beamgym_agents.experiments.paper.figures import BETAS, SNRS

HOLDS, FAILS, CLOSE = "holds", "does not hold", "too close to call"


class Verdict(NamedTuple):
    figure: str
    claim: str
    verdict: str
    evidence: str  # the test that comes nearest to failing


def judge(figure: str, claim: str, tests: Iterable[Test]) -> Verdict:
    listed = list(tests)
    weakest = min(listed, key=lambda test: test.value / max(test.high - test.value, 1e-12))
    verdict = HOLDS if all(test.low > 0 for test in listed) else CLOSE
    if any(test.high < 0 for test in listed):
        verdict = FAILS
    evidence = f"{weakest.what}: {weakest.value:+.4f} ± {weakest.high - weakest.value:.4f}"
    return Verdict(figure, claim, verdict, evidence)


def verdicts(data: Data) -> Iterator[Verdict]:
    yield from _orthogonal(data)
    yield from _over_a_frame(data)
    yield from _overlapped(data)


def _orthogonal(data: Data) -> Iterator[Verdict]:
    t, benchmarks = Evidence(data, "fig3"), ["uniform", "proportional"]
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
    t = Evidence(data, "fig4")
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
    t = Evidence(data, "fig5")
    yield judge("5", "KKT improves with more pilots", [t.change("kkt", 50, 30)])
    yield judge("5", "KKT nearly equals branch and bound at every budget", t.near("kkt", "nbb"))
    yield judge(
        "5",
        "Branch and bound nearly equals exhaustive search at every budget",
        t.near("nbb", "exhaustive"),
    )
    yield judge("5", "Uniform worsens with more pilots", [t.change("uniform", 30, 50)])


def _over_a_frame(data: Data) -> Iterator[Verdict]:
    t = Evidence(data, "fig6")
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
    t, proposed = Evidence(data, "fig7a"), "omp-bound, OMP"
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
    t = Evidence(data, "fig7b")
    others = [*benchmarks, "kkt, power"]
    yield judge(
        "7b",
        "The proposed allocation has the highest gain at every SNR",
        [test for other in others for test in t.above([proposed], other)],
    )
    yield judge(
        "7b", "Its lead over uniform is largest at low SNR", [t.narrowing(proposed, benchmarks[0])]
    )
    t = Evidence(data, "fig8")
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
    t = Evidence(data, "fig9")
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
