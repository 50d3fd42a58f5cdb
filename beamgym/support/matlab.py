"""MATLAB's files of any version, as arrays by name. A struct's field is named `struct.field`."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from beamgym.support import matlab_stacks

MARKS = (b"MATLAB 5.0 MAT", b"MATLAB 7.")  # the second begins v7.3 files, which are HDF5
UNREADABLE = np.array(None)  # stands for an object, such as a table or a function
_OF_OBJECTS = ({"function_handle"}, {"_TypeSystem"}, {"s0", "s1", "s2", "arr"})  # SciPy's fields
CHANNEL = "channel"  # such an array holds matrices, though it be real


def read(file: BinaryIO, path: str, limit: int, matrices: bool = False) -> dict[str, NDArray[Any]]:
    """`file` is `path`, opened. More than `limit` bytes of arrays are a `ValueError`.

    Axes of length one are dropped; but with `matrices`, not those of channel matrices.
    """
    too_large = ValueError(f"it unpacks to more than {limit >> 20:,} MiB")
    new = file.read(len(MARKS[1])) == MARKS[1]
    if (_size_73(file) if new else _size(file, limit)) > limit:
        raise too_large
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of objects, which the readers name as left out
        stacks = {}
        if matrices:
            stacks = _stacks_73(file) if new else matlab_stacks.read(file, limit // 8)
        arrays = dict(_flatten("", _variables(path, stacks, new))) | stacks
        if 8 * sum(own.size for own in arrays.values()) > limit:
            raise too_large
        return _unsqueezed(arrays, file, new) if matrices else arrays


def _variables(path: str, read_already: dict[str, NDArray[Any]], new: bool) -> dict[str, Any]:
    import pymatreader

    skipped = [name.rpartition(".")[2] for name in read_already]
    wanted = None
    if skipped and not new:  # there it can skip only by naming the others
        wanted = [name for name, *_ in pymatreader.whosmat(path) if name not in skipped]
    try:
        stored = pymatreader.read_mat(path, wanted, skipped)
    except MemoryError:
        raise
    except Exception:  # one odd variable must not hide the plain ones
        kinds = {name: kind for name, _, kind in pymatreader.whosmat(path)}
        plain = [name for name, kind in kinds.items() if kind not in ("cell", "struct")]
        if not plain:
            raise
        stored = dict.fromkeys(kinds) | pymatreader.read_mat(path, plain, skipped)
    return {name: own for name, own in stored.items() if not name.startswith(("__", "#"))}


def _size(file: BinaryIO, limit: int) -> int:
    """The bytes of all variables once they are unpacked, counted no further than the limit."""
    total = 0
    for piece in (own for _, pieces in matlab_stacks.variables(file) for own in pieces):
        if (total := total + len(piece)) > limit:
            break
    return total


def _size_73(file: BinaryIO) -> int:
    import h5py

    with h5py.File(file) as root:
        names: list[str] = []
        root.visit_links(names.append)
        if all(isinstance(root.get(name, getlink=True), h5py.HardLink) for name in names):
            sets = _datasets(root).values()
            if not any(own.external or own.is_virtual for own in sets):
                return sum(own.nbytes for own in sets)
    raise ValueError("it refers to other files")


def _datasets(root: Any) -> dict[str, Any]:
    import h5py

    names: list[str] = []
    root.visit_links(names.append)
    return {n.replace("/", "."): own for n in names if isinstance(own := root[n], h5py.Dataset)}


def _stacks_73(file: BinaryIO) -> dict[str, NDArray[Any]]:
    """The complex arrays of over two axes, which pymatreader would copy. It skips by a field's own
    name, so those that share theirs are left to it."""
    import h5py

    stacks = {}
    with h5py.File(file) as root:
        sets = _datasets(root)
        leaves = Counter(name.rpartition(".")[2] for name in sets)
        for name, own in sets.items():
            alone = leaves[name.rpartition(".")[2]] == 1 and not name.startswith("#")
            if alone and own.ndim > 2 and own.dtype.names == ("real", "imag"):
                part = np.result_type(own.dtype["real"], np.float32)
                parts = np.empty(own.shape, [("real", part), ("imag", part)])
                if parts.size:
                    own.read_direct(parts)
                stacks[name] = parts.view(np.result_type(part, np.complex64)).T
    return stacks


def _is_stack(name: str, array: NDArray[Any], axes: int = 3) -> bool:
    named = name.rpartition(".")[2].lower() == CHANNEL and array.dtype.kind in "iuf"
    return array.ndim >= axes and (array.dtype.kind == "c" or named)


def _unsqueezed(
    arrays: dict[str, NDArray[Any]], file: BinaryIO, new: bool
) -> dict[str, NDArray[Any]]:
    """Matrices whose shape cannot be found lay in a cell, and are given as one."""
    names = [name for name, own in arrays.items() if _is_stack(name, own, axes=1)]
    shapes = _shapes(file, new, {n.partition(".")[0] for n in names if "." in n}) if names else {}
    for name in names:
        if len(shape := shapes.get(name, ())) > 2 and math.prod(shape) == arrays[name].size:
            arrays[name] = arrays[name].reshape(shape)
        elif _is_stack(name, arrays[name]):
            arrays[name] = np.fromiter([arrays[name]], object, 1)
    return arrays


def _shapes(file: BinaryIO, new: bool, structs: set[str]) -> dict[str, tuple[int, ...]]:
    """Of the variables and of these structs' fields, as MATLAB has them."""
    import h5py
    import scipy.io

    if new:
        with h5py.File(file) as root:
            return {name: own.shape[::-1] for name, own in _datasets(root).items()}
    shapes = {name: shape for name, shape, _ in scipy.io.whosmat(file)}
    stored = scipy.io.loadmat(file, variable_names=structs) if structs else {}
    left = [(name, stored[name]) for name in structs]
    while left:
        name, value = left.pop()
        shapes[name] = np.shape(value)
        if isinstance(value, np.ndarray) and value.size == 1:
            left += [(f"{name}.{key}", value[key].item()) for key in value.dtype.names or ()]
    return shapes


def _flatten(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, dict) and name and any(value.keys() >= own for own in _OF_OBJECTS):
        yield name, UNREADABLE
    elif isinstance(value, dict):
        for key in sorted(value):
            yield from _flatten(f"{name}.{key}" if name else key, value[key])
    elif isinstance(value, list) and any(isinstance(own, dict) for own in value):
        for number, own in enumerate(value, start=1):
            yield from _flatten(f"{name}.{number}", own)
    elif isinstance(value, list):
        yield name, _from_cells(value)
    else:  # MATLAB has no flat arrays, so a single row or column becomes one
        array = np.atleast_1d(np.squeeze(value))
        yield name, UNREADABLE if array.dtype.kind in "OV" else array


def _from_cells(cells: list[Any]) -> NDArray[Any]:
    """Cells of one shape as one array; cells that each hold a table, as an array of those."""
    if cells and all(
        isinstance(own, np.ndarray) and (own.ndim == 2 or _is_stack("", own)) for own in cells
    ):
        return np.fromiter(cells, object, len(cells))
    try:
        array = np.array(_filled(cells))
    except ValueError:
        return UNREADABLE
    return UNREADABLE if array.dtype.kind == "O" else array


def _filled(cell: Any) -> Any:
    if isinstance(cell, list):
        return [_filled(own) for own in cell]
    return np.nan if isinstance(cell, np.ndarray) and not cell.size else cell
