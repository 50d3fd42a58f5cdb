"""The allocators, as plain functions of a prior and a budget. Each returns whole counts.

Unless a function says otherwise:
    prior: probabilities in any order, (..., pairs); a batch is allocated row by row.
    pilots: the budget, which is always spent exactly.
    aligned_snr: r0 as a ratio, one value or one for each row.
"""

from beamgym_agents.reference.bayes import bayes
from beamgym_agents.reference.bayes_overlapped import bayes_overlapped
from beamgym_agents.reference.benchmarks import proportional, uniform
from beamgym_agents.reference.exhaustive import exhaustive
from beamgym_agents.reference.kkt import kkt
from beamgym_agents.reference.nbb import nbb
from beamgym_agents.reference.omp_bound import omp_bound

__all__ = [
    "bayes",
    "bayes_overlapped",
    "exhaustive",
    "kkt",
    "nbb",
    "omp_bound",
    "proportional",
    "uniform",
]
