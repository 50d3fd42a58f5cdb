"""Checks of the arguments that the closed forms and the allocators share."""

from numpy.typing import ArrayLike

from beamgym.errors import BeamGymError
from beamgym.support import checks
from beamgym.support.typing import Floats


def checked_prior(prior: ArrayLike, axes: int | None = -1) -> Floats:
    """Probabilities whose sum over `axes` is at most 1: pairs may be left out."""
    array = checks.reals("prior", prior, BeamGymError)
    if (
        array.ndim == 0
        or array.size == 0
        or array.min() < 0
        or array.sum(axis=axes).max() > 1 + 1e-4
    ):
        raise BeamGymError(
            "prior must be a list of non-negative probabilities that sum to at most 1."
        )
    return array


def checked_snr(aligned_snr: ArrayLike) -> Floats:
    array = checks.reals("aligned_snr", aligned_snr, BeamGymError)
    if not ((array >= 1e-20) & (array <= 1e30)).all():
        raise BeamGymError("aligned_snr must be a positive ratio (r0), not a value in dB.")
    return array


def checked_counts(counts: ArrayLike) -> Floats:
    array = checks.indices("counts", counts, 2**31, BeamGymError)
    if not array.any():
        raise BeamGymError("counts must hold at least one pilot.")
    return array.astype(float)


def split_probed(
    prior: ArrayLike, counts: ArrayLike, aligned_snr: float
) -> tuple[Floats, Floats, float, float]:
    """The probed pairs' prior and counts, the largest prior of the others, and r0."""
    p, n = checked_prior(prior, None), checked_counts(counts)
    if p.shape != n.shape and not (p.ndim == n.ndim == 1 and n.size < p.size):
        raise BeamGymError(
            f"counts has shape {n.shape} and prior {p.shape}; give one count to a pair."
        )
    p, n = p.ravel(), n.ravel()
    probed = p[: n.size][n > 0]
    unprobed = max(p[: n.size][n == 0].max(initial=0), p[n.size :].max(initial=0))
    return probed, n[n > 0], float(unprobed), float(checked_snr(aligned_snr))


def checked_grids(
    prior: ArrayLike, counts: ArrayLike, n_rx: int, n_tx: int
) -> tuple[Floats, Floats]:
    """A prior and counts of shape (grid_rx, grid_tx), for arrays that fit that grid."""
    p, n = checked_prior(prior, None), checked_counts(counts)
    if p.ndim != 2 or n.shape != p.shape:
        raise BeamGymError(
            f"prior and counts must both be (grid_rx, grid_tx), not {p.shape} and {n.shape}."
        )
    checks.whole("n_rx", n_rx, 1, p.shape[0])
    checks.whole("n_tx", n_tx, 1, p.shape[1])
    return p, n
