"""Arrays that are too big to copy: taken in pieces, and kept in a scratch file."""

import hashlib
import math
import mmap
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamgym.errors import BeamGymError

BIG_BYTES = 32 * 2**20
PIECE = 2**18  # values


def pieces(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Successive rows, a few at a time, in C order."""
    rows = max(PIECE // max(math.prod(array.shape[1:]), 1), 1)
    return (np.ascontiguousarray(array[n : n + rows]) for n in range(0, len(array), rows))


def digest(array: NDArray[Any]) -> str:
    """Of its values, however they lie in memory."""
    found = hashlib.sha256()
    for piece in pieces(np.atleast_1d(array)):
        found.update(piece.tobytes())
    return found.hexdigest()


def gathered(parts: Iterable[NDArray[Any]], shape: tuple[int, ...], kind: Any) -> NDArray[Any]:
    """The parts, end to end. If that is big, it maps a scratch file, which lasts as long as the
    array does. joblib hands its workers such an array by the file's name."""
    if math.prod(shape) * np.dtype(kind).itemsize <= BIG_BYTES:
        return np.concatenate(list(parts), dtype=kind)
    name = None
    try:
        handle, name = tempfile.mkstemp(prefix="beamgym-")
        with os.fdopen(handle, "wb") as file:
            file.writelines(part.astype(kind, copy=False).tobytes() for part in parts)
        array = np.memmap(name, kind, "r", shape=shape)
        weakref.finalize(array.base, _remove, name, os.getpid())
        name = None
    except OSError as error:
        raise BeamGymError(
            f"Cannot keep the arrays in a scratch file: {error.strerror}. Set TMPDIR to a folder "
            "that has room for them."
        ) from None
    finally:
        if name:
            _remove(name, os.getpid())
    return array


def _remove(name: str, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        with suppress(OSError):
            Path(name).unlink()


def row_of(array: NDArray[Any], row: int, kind: Any) -> NDArray[Any]:
    """A copy. Of an array that `gathered` maps, nothing stays in this process's memory."""
    values = np.array(array[row], kind)
    mapped = isinstance(array, np.memmap) and array.mode == "r"
    if mapped and isinstance(array.base, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        array.base.madvise(mmap.MADV_DONTNEED)
    return values
