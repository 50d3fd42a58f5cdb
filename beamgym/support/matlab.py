"""MATLAB's files of any version, as arrays by name. A struct's field is named `struct.field`."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

MARKS = (b"MATLAB 5.0 MAT", b"MATLAB 7.")  # the second begins v7.3 files, which are HDF5
UNREADABLE = np.array(None)  # stands for an object, such as a table or a function
_OF_OBJECTS = ({"function_handle"}, {"_TypeSystem"}, {"s0", "s1", "s2", "arr"})  # SciPy's fields
_HEADER, _COMPRESSED = 128, 15


def read(data: bytes, path: str, limit: int) -> dict[str, NDArray[Any]]:
    """`data` is the content of `path`. More than `limit` bytes of arrays are a `ValueError`."""
    import pymatreader

    too_large = ValueError(f"it unpacks to more than {limit >> 20} MiB")
    if (_size_73(data) if data.startswith(MARKS[1]) else _size(data, limit)) > limit:
        raise too_large
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of objects, which the readers name as left out
        try:
            stored = pymatreader.read_mat(path)
        except Exception:  # one odd variable must not hide the plain ones
            kinds = {name: kind for name, _, kind in pymatreader.whosmat(path)}
            plain = [name for name, kind in kinds.items() if kind not in ("cell", "struct")]
            if not plain:
                raise
            stored = dict.fromkeys(kinds) | pymatreader.read_mat(path, plain)
    variables = {name: own for name, own in stored.items() if not name.startswith(("__", "#"))}
    arrays = dict(_flatten("", variables))
    if 8 * sum(own.size for own in arrays.values()) > limit:
        raise too_large
    return arrays


def _size(data: bytes, limit: int) -> int:
    """The bytes of all variables once they are unpacked, counted no further than the limit."""
    tag, at, total = "<II" if data[126:128] == b"IM" else ">II", _HEADER, 0
    while at + 8 <= len(data) and total <= limit:
        kind, size = struct.unpack_from(tag, data, at)
        body, at = data[at + 8 : at + 8 + size], at + 8 + size
        total += len(
            zlib.decompressobj().decompress(body, limit + 1) if kind == _COMPRESSED else body
        )
    return total


def _size_73(data: bytes) -> int:
    import h5py

    with h5py.File(BytesIO(data)) as file:
        names: list[str] = []
        file.visit_links(names.append)
        if all(isinstance(file.get(name, getlink=True), h5py.HardLink) for name in names):
            sets = [own for name in names if isinstance(own := file[name], h5py.Dataset)]
            if not any(own.external or own.is_virtual for own in sets):
                return sum(own.nbytes for own in sets)
    raise ValueError("it refers to other files")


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
    if cells and all(isinstance(own, np.ndarray) and own.ndim == 2 for own in cells):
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
