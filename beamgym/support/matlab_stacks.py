"""Complex variables of over two axes in MATLAB's files before v7.3, read a piece at a time.

Such a file has all real parts and then all imaginary ones. SciPy holds both beside their sum.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

_HEADER, _MATRIX, _COMPRESSED, _COMPLEX = 128, 14, 15, 0x800
_PIECE, _VALUES = 2**14, 2**16  # bytes of the file, and values of an array
_CLASSES = {6: np.complex128, 7: np.complex64}
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}


def variables(file: BinaryIO) -> Iterator[tuple[str, Iterator[bytes]]]:
    """For each, the byte order and its unpacked bytes, from its tag on."""
    file.seek(_HEADER - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        yield order, _pieces(file, tag, size, kind == _COMPRESSED)
        file.seek(end)


def _pieces(file: BinaryIO, tag: bytes, left: int, packed: bool) -> Iterator[bytes]:
    unpack = zlib.decompressobj().decompress if packed else bytes
    yield b"" if packed else tag
    while body := file.read(min(left, _PIECE)):
        left -= len(body)
        yield unpack(body)


class _Variable:
    def __init__(self, order: str, pieces: Iterator[bytes]) -> None:
        self._order, self._pieces, self._held = order, pieces, bytearray()

    def take(self, size: int) -> bytes:
        while len(self._held) < size:
            if (piece := next(self._pieces, None)) is None:
                raise ValueError("it ends within a variable")
            self._held += piece
        taken = bytes(self._held[:size])
        del self._held[:size]
        return taken

    def tag(self) -> tuple[int, int, int]:
        """The next element's type, its bytes, and those of the padding after it."""
        (kind,) = struct.unpack(f"{self._order}I", self.take(4))
        if size := kind >> 16:  # a short one shares 8 bytes with its tag
            return kind & 0xFFFF, size, -size % 4
        (size,) = struct.unpack(f"{self._order}I", self.take(4))
        return kind, size, -size % 8

    def element(self) -> bytes:
        _, size, padding = self.tag()
        return self.take(size + padding)[:size]

    def numbers(self) -> list[int]:
        return list(np.frombuffer(self.element(), f"{self._order}u4").tolist())

    def fill(self, part: NDArray[Any]) -> None:
        """MATLAB may store whole numbers in a smaller type than the array's."""
        kind, size, padding = self.tag()
        stored = np.dtype(self._order + _STORED[kind])
        if size != part.size * stored.itemsize:
            raise ValueError("a variable's values do not fit its shape")
        for first in range(0, part.size, _VALUES):
            own = part[first : first + _VALUES]
            own[:] = np.frombuffer(self.take(own.size * stored.itemsize), stored)
        self.take(padding)


def read(file: BinaryIO, most: int) -> dict[str, NDArray[Any]]:
    """Those of up to `most` values."""
    stacks = {}
    for order, pieces in variables(file):
        variable = _Variable(order, pieces)
        kind, size, _ = variable.tag()
        flags = variable.numbers()[0] if kind == _MATRIX and size else 0
        if not (flags & _COMPLEX and flags & 0xFF in _CLASSES):
            continue
        shape, name = variable.numbers(), variable.element().decode("latin-1")
        if len(shape) > 2 and math.prod(shape) <= most:
            values: NDArray[Any] = np.empty(math.prod(shape), _CLASSES[flags & 0xFF])
            variable.fill(values.real)
            variable.fill(values.imag)
            for _rest in pieces:  # at their end, the checksum is checked
                pass
            stacks[name] = values.reshape(shape, order="F")
    return stacks
