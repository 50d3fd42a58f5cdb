"""What NumPy and torch spell differently."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from beamgym.support.typing import Floats, Ints

MOST_DENSE = 128  # beams


class Backend(NamedTuple):
    kind: type[np.floating[Any]]  # of NumPy's numbers
    array: Callable[[Any], Any]  # from NumPy's
    plain: Callable[[Any], Any]  # and back
    join: Callable[[list[Any], int], Any]
    affine: Callable[[Any, Any, Any], Any]  # the first, plus the product of the others
    relu: Callable[[Any], Any]  # this and the next two may overwrite their argument
    sigmoid: Callable[[Any], Any]
    limit: Callable[[Any], Any]  # to [-1, 1]
    blend: Callable[[Any, Any, Any], Any]  # from the first to the second, by the third
    mixer: Callable[[Any, Ints], Any]  # see `dense_mixer`


def dense_mixer(values: Any, neighbours: Ints, array: Callable[[Any], Any] = np.asarray) -> Any:
    """(channels, from a beam, to a beam), from what each beam takes of each of its neighbours:
    (channels, beams * reach)."""
    size, reach = neighbours.shape
    if reach == size:
        return values.reshape(-1, size, size).swapaxes(1, 2)
    places = np.full((size, size), -1)
    places[neighbours, np.arange(size)[:, None]] = np.arange(size * reach).reshape(size, reach)
    mixer = values[:, array(places.ravel())] * array(places.ravel() >= 0)
    return mixer.reshape(-1, size, size)


class SparseMixer:
    """Stands in for a dense mixer after `@`, or with its axes swapped before it."""

    __array_ufunc__ = None  # so that NumPy leaves the product to it

    def __init__(self, values: Floats, neighbours: Ints) -> None:
        from scipy.sparse import csr_array

        size, reach = neighbours.shape
        columns = size * np.arange(len(values))[:, None] + neighbours.ravel()
        starts = reach * np.arange(size * len(values) + 1)
        self._matrix = csr_array((values.ravel(), np.int32(columns.ravel()), np.int32(starts)))

    def swapaxes(self, *_: int) -> "SparseMixer":
        return self

    def __matmul__(self, planes: Floats) -> Floats:
        mixed = self._matrix @ planes.reshape(-1, planes.shape[2])
        return np.asarray(mixed.reshape(planes.shape))

    def __rmatmul__(self, planes: Floats) -> Floats:
        return (self @ planes.swapaxes(1, 2)).swapaxes(1, 2)


def _mixer(values: Floats, neighbours: Ints) -> Any:
    if len(neighbours) > max(MOST_DENSE, neighbours.shape[1]):
        return SparseMixer(values, neighbours)
    return np.ascontiguousarray(dense_mixer(values, neighbours))


def _affine(bias: Floats, left: Floats, right: Floats) -> Floats:
    product = left @ right
    product += bias
    return product


def _sigmoid(values: Floats) -> Floats:
    np.exp(np.minimum(-values, 100, out=values), out=values)
    values += 1
    return np.reciprocal(values, out=values)


def _blend(old: Floats, new: Floats, share: Floats) -> Floats:
    blend = new - old
    blend *= share
    blend += old
    return blend


# Play is in float64. The memory can magnify rounding a thousandfold, and that of float32 would then
# choose other pairs on another processor.
NUMPY = Backend(
    np.float64,
    np.asarray,
    np.asarray,
    np.concatenate,
    _affine,
    lambda values: np.maximum(values, 0, out=values),
    _sigmoid,
    lambda values: np.minimum(np.maximum(values, -1, out=values), 1, out=values),
    _blend,
    _mixer,
)
