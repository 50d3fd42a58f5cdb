"""Eight doubles as one value inside a kernel, for `beamgym.receiver.frame.recursion`.

`Lanes` add and multiply like numbers, and with numbers. A *tile* is a tuple of
eight of them. The operations are LLVM's portable ones, so they compile for any processor.
Addresses are offsets into a C-ordered array, and are not checked. None of this runs without the
compiler, where matrix products take its place.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from beamgym.support.compiled import inline
from beamgym.support.typing import Floats

WIDTH = 8
Lanes = Any  # in annotations
operation: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic  # with types
_DOUBLES, _INT = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("beamgym.Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType()
_TILE = types.UniTuple(_LANES, WIDTH)


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that begin on a cache line, so that no load straddles two lines."""
    size = math.prod(shape)
    buffer = np.zeros(size + WIDTH)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


@inline
def aligned_empty(size: int) -> Floats:
    """Scratch that begins on a cache line."""
    buffer = np.empty(size + WIDTH)
    skip = -np.int64(buffer.ctypes.data) % 64 // 8
    return buffer[skip : skip + size]


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), None)
    return _shuffle(builder, builder.insert_element(empty, value, _INT(0)), empty, [0] * WIDTH)


def _lanewise(compute: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    """The signature and code of an operation on lanes, or on a mix of lanes and numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = []
        for value, kind in zip(args, signature.args, strict=True):
            if kind != _LANES:
                value = _spread(builder, context.cast(builder, value, kind, types.float64))
            values.append(value)
        return compute(builder, *values)

    return _LANES(*kinds), emit


def _define_operator(instruction: str, *symbols: Any) -> None:
    _, emit = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b), _LANES)
    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
        for kinds in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            lower_builtin(symbol, *kinds)(emit)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fmul", operator.mul, operator.imul)


def _fmuladd(builder: Any, *args: Any) -> Any:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    name = f"llvm.fmuladd.v{WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


@operation
def splat(_: Any, value: Any) -> Any:
    return _LANES(types.float64), lambda _c, builder, _s, args: _spread(builder, args[0])


@operation
def madd(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in that order."""
    return _lanewise(_fmuladd, a, b, c)


@operation
def sum_lanes(_: Any, lanes: Any) -> Any:
    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        sums = args[0]
        for half in (4, 2, 1):
            partners = [n ^ half for n in range(WIDTH)]
            sums = builder.fadd(sums, _shuffle(builder, sums, sums, partners))
        return builder.extract_element(sums, _INT(0))

    return types.float64(_LANES), emit


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: Any = _DOUBLES) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), kind.as_pointer())


@operation
def load(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, types.intp), emit


@operation
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _LANES), emit


def _lines(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    array, at, stride = args[:3]
    places = (builder.add(at, builder.mul(stride, stride.type(n))) for n in range(WIDTH))
    return [_address(context, builder, signature, (array, place)) for place in places]


@operation
def load_tile(_: Any, array: Any, at: Any, stride: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lines = [builder.load(line, align=8) for line in _lines(context, builder, signature, args)]
        return context.make_tuple(builder, _TILE, lines)

    return _TILE(array, types.intp, types.intp), emit


@operation
def store_tile(_: Any, array: Any, at: Any, stride: Any, tile: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for n, line in enumerate(_lines(context, builder, signature, args)):
            builder.store(builder.extract_value(args[3], n), line, align=8)

    return types.void(array, types.intp, types.intp, _TILE), emit


@operation
def transpose(_: Any, tile: Any) -> Any:
    def emit(context: Any, builder: Any, _s: Any, args: Any) -> Any:
        lines = cgutils.unpack_tuple(builder, args[0])
        for bit in (4, 2, 1):  # swap that bit between the number of the line and of the lane
            low = [n ^ bit | WIDTH if n & bit else n for n in range(WIDTH)]
            picks = (low, [n | bit for n in low])
            lines = [
                _shuffle(builder, lines[n & ~bit], lines[n | bit], picks[bool(n & bit)])
                for n in range(WIDTH)
            ]
        return context.make_tuple(builder, _TILE, lines)

    return _TILE(_TILE), emit


@operation
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for the cache line at `at`, which may lie past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        byte = ir.IntType(8)
        kind = ir.FunctionType(ir.VoidType(), [byte.as_pointer(), _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = _address(context, builder, signature, args, byte)
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])  # to read, into level 2

    return types.void(array, types.intp), emit
