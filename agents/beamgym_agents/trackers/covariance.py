"""A large covariance matrix that takes small changes cheaply."""

import numpy as np

from beamgym.support.typing import Floats, Ints

WAITING = 80  # changes of rank one that are made at once


class Covariance:
    """It is the prior, plus `kept` times the changes since. Touching every entry is slow, so the
    latest changes wait as factors, and only the rows that are asked for are worked out.

    Attributes:
        diagonal: the variances.
    """

    def __init__(self, prior: Floats, shared: float, most: int) -> None:
        """`shared` is added to every entry at first. A change has a rank of at most `most`."""
        self._prior, self._made = prior, np.full(prior.shape, shared)
        self._left, self._right = np.zeros((2, WAITING + most, len(prior)))
        self._kept, self._waiting = 1.0, 0
        self.diagonal = prior.diagonal() + shared

    def rows(self, at: Ints | int) -> Floats:
        waiting = self._left[: self._waiting, at].T @ self._right[: self._waiting]
        return np.asarray(self._prior[at] + self._kept * (self._made[at] + waiting))

    def add(self, left: Floats, right: Floats) -> None:
        """Add `left.T @ right`, which must be symmetric."""
        from scipy.linalg.blas import dgemm

        if (n := self._waiting) + len(left) > len(self._left):
            factors, kept = (self._right[:n].T, self._left[:n].T), self._kept
            dgemm(kept, *factors, kept, self._made.T, trans_b=True, overwrite_c=True)  # in place
            self._kept, n = 1.0, 0
        self._waiting = n + len(left)
        self._left[n : self._waiting], self._right[n : self._waiting] = left / self._kept, right
        self.diagonal += np.einsum("kp,kp->p", left, right)

    def forget(self, share: float) -> None:
        """Move this share of the way back to the prior. It must be less than 1."""
        self._kept *= 1 - share
        self.diagonal += share * (self._prior.diagonal() - self.diagonal)
