"""Four doubles as one value inside a kernel, for the loops that LLVM cannot vectorise by itself.

The operations are LLVM's portable ones, so they compile for any processor. Addresses are offsets
into a C-ordered array, and are not checked.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from beamgym.typing import Floats

WIDTH = 4
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


class Quad(types.Type):  # type: ignore[misc]
    """The Numba type of four doubles."""

    def __init__(self) -> None:
        super().__init__("beamgym.Quad")


class _QuadModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


register_model(Quad)(_QuadModel)
_QUAD = Quad()


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that begin on a cache line, so that no load of four straddles two lines."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


def _operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    operation: Callable[..., Any] = intrinsic(typer)
    return operation


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any = _DOUBLES) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    )


def _spread(builder: Any, value: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, width), None)
    one = builder.insert_element(empty, value, ir.Constant(ir.IntType(32), 0))
    return _shuffle(builder, one, empty, [0] * width)


@_operation
def load(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _QUAD(array, types.intp), emit


@_operation
def store(_: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _QUAD), emit


@_operation
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for the cache line at `at`, which may lie past the array's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        byte, word = ir.IntType(8), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte.as_pointer(), word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(
            function, [_address(context, builder, signature, args, byte), word(0), word(3), word(1)]
        )

    return types.void(array, types.intp), emit


@_operation
def splat(_: Any, value: Any) -> Any:
    return _QUAD(types.float64), lambda _c, builder, _s, args: _spread(builder, args[0], WIDTH)


@_operation
def times(_: Any, a: Any, b: Any) -> Any:
    return _QUAD(_QUAD, _QUAD), lambda _c, builder, _s, args: builder.fmul(*args)


@_operation
def plus(_: Any, a: Any, b: Any) -> Any:
    return _QUAD(_QUAD, _QUAD), lambda _c, builder, _s, args: builder.fadd(*args)


@_operation
def madd(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""

    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v4f64"), args
        )

    return _QUAD(_QUAD, _QUAD, _QUAD), emit


@_operation
def larger(_: Any, a: Any, b: Any) -> Any:
    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _QUAD(_QUAD, _QUAD), emit


@_operation
def highest_lane(_: Any, quad: Any) -> Any:
    def emit(_c: Any, builder: Any, _s: Any, args: Any) -> Any:
        top, *others = (builder.extract_element(args[0], ir.IntType(32)(n)) for n in range(WIDTH))
        for lane in others:
            top = builder.select(builder.fcmp_ordered(">", top, lane), top, lane)
        return top

    return types.float64(_QUAD), emit


@_operation
def transpose(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The columns of the 4 by 4 matrix with these rows."""

    def emit(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        halves = [
            [_shuffle(builder, rows[n], rows[n + 2], lanes) for n in (0, 1)]
            for lanes in ([0, 1, 4, 5], [2, 3, 6, 7])
        ]
        picks = ([0, 4, 2, 6], [1, 5, 3, 7])
        columns = [_shuffle(builder, x, y, lanes) for x, y in halves for lanes in picks]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_QUAD, WIDTH)(*[_QUAD] * WIDTH), emit


@_operation
def at_least(_: Any, array: Any, at: Any, least: Any) -> Any:
    """A mask whose bit n says whether the double at `at + n` is at least `least`, for n < 64."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, ir.VectorType(ir.DoubleType(), 64))
        flags = builder.fcmp_ordered(
            ">=", builder.load(address, align=8), _spread(builder, args[2], 64)
        )
        return builder.bitcast(flags, ir.IntType(64))

    return types.int64(array, types.intp, types.float64), emit


@_operation
def lowest_bit(_: Any, mask: Any) -> Any:
    """The place of the lowest set bit."""
    defined = ir.Constant(ir.IntType(1), 0)
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.cttz(args[0], defined)
