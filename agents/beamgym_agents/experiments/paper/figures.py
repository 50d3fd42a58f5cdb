"""Which curves each figure has. Everything is data; nothing here plays or draws."""

from typing import Any, NamedTuple

from beamgym import Config, make_config


class Curve(NamedTuple):
    label: str
    agent: str
    keywords: dict[str, Any]
    line: str = "-"  # solid: the figure's own estimator


class Figure(NamedTuple):
    name: str
    title: str
    env: str
    axis: str  # a keyword, or "block"
    values: tuple[float, ...]
    curves: tuple[Curve, ...]
    score: str = "atep"
    floor: bool = False

    def config(self, curve: Curve, value: float) -> Config:
        return make_config(
            self.env, **curve.keywords | ({} if self.axis == "block" else {self.axis: value})
        )


def _estimate(agent: str, estimator: str = "") -> Curve:
    if not estimator:
        return Curve(agent, agent, {"observation": "estimate"})
    name = "power" if estimator == "power" else estimator.upper()
    line = {"omp": "-", "power": "--", "ml": "-."}[estimator]
    return Curve(
        f"{agent}, {name}", agent, {"observation": "estimate", "estimator": estimator}, line
    )


def _belief(agent: str) -> Curve:
    return Curve(f"{agent}, belief", agent, {"observation": "belief"}, ":")


ORTHOGONAL, OVERLAPPED = "BeamTrack-v0", "BeamTrackOverlap-v0"
SNRS, BETAS, BLOCKS = (-30, -25, -20, -16, -10, -5), (0.1, 0.2, 0.3, 0.4, 0.5), tuple(range(2, 11))
DETECTION = Curve("pomdp, detection", "pomdp", {"observation": "detection"}, "--")
_FOUR = tuple(map(_estimate, ("proportional", "uniform", "kkt", "exhaustive")))
_OMP = tuple(_estimate(agent, "omp") for agent in ("uniform", "omp-bound"))
_GENERAL = (_estimate("proportional", "omp"), _estimate("kkt", "power"), *_OMP)
_BEYOND = (_estimate("uniform"), _estimate("kkt"), *map(_belief, ("kkt", "bayes", "ppo")))

FIGURES = (
    Figure("fig3", "Fig. 3: orthogonal codebooks", ORTHOGONAL, "snr_db", SNRS, (*_FOUR, _estimate("nbb"))),
    Figure("fig4", "Fig. 4: orthogonal codebooks", ORTHOGONAL, "beta_aoa", BETAS, _FOUR),
    Figure("fig5", "Fig. 5: orthogonal codebooks", ORTHOGONAL, "pilots", (30, 35, 40, 45, 50), (*_FOUR[1:], _estimate("nbb"))),
    Figure(
        "fig6", "Fig. 6: orthogonal codebooks", ORTHOGONAL, "block", BLOCKS,
        (*map(_estimate, ("uniform", "kkt", "kkt-fallback")), _estimate("kkt", "ml"), DETECTION, _belief("pomdp")),
    ),
    Figure("fig7a", "Fig. 7a: overlapped codebooks", OVERLAPPED, "snr_db", SNRS, _GENERAL),
    Figure("fig7b", "Fig. 7b: overlapped codebooks", OVERLAPPED, "snr_db", SNRS, _GENERAL, "gain"),
    Figure("fig8", "Fig. 8: overlapped codebooks", OVERLAPPED, "beta_aoa", BETAS, _OMP),
    Figure(
        "fig9", "Fig. 9: overlapped codebooks", OVERLAPPED, "block", BLOCKS,
        (*(_estimate(agent, rule) for agent in ("uniform", "kkt") for rule in ("power", "ml")), _estimate("kkt", "omp"), *_OMP),
    ),
    Figure("beyond", "Beyond the paper: the belief track", ORTHOGONAL, "snr_db", SNRS, _BEYOND, floor=True),
)  # fmt: skip

# Not drawn: sweeps that the report reads.
SWEEPS = (
    Figure("match-snr", "", ORTHOGONAL, "snr_db", (-22, -20, -18, -16), _BEYOND[2:], floor=True),
    Figure(
        "match-pilots", "", ORTHOGONAL, "pilots", (16, 20, 24, 28, 32, 40), _BEYOND[2:], floor=True
    ),
    Figure(
        "false-alarm",
        "",
        ORTHOGONAL,
        "false_alarm",
        (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03),
        (DETECTION,),
    ),
)
