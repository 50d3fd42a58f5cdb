"""The decorators that compile every kernel, and an exp and a log that, unlike libm's, vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from beamgym.simd import WIDTH, floor, larger, smaller, two_to
from beamgym.typing import Floats

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    # Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
    options |= {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first use and keep the result on disk. Division by zero follows NumPy."""
    return _compile(function)


def inline(function: F) -> F:
    """Like `kernel`, for a small function that must dissolve into its caller's loop."""
    return _compile(function, forceinline=True)


@inline
def aligned_empty(size: int) -> Floats:
    """Scratch that begins on a cache line."""
    buffer = np.empty(size + WIDTH)
    skip = -np.int64(buffer.ctypes.data) % 64 // 8
    return buffer[skip : skip + size]


@inline
def exp(x: Any) -> Any:
    """e^x to about 1e-13, for a number or lanes, clamped to [-700, 700]."""
    x = smaller(larger(x, -700.0), 700.0)
    twos = floor(x * 1.4426950408889634 + 0.5)
    r = x - twos * 0.6931471805599453
    z = r * r
    even = 1 + z * (1 / 2 + z * (1 / 24 + z * (1 / 720 + z * (1 / 40320 + z * (1 / 3628800)))))
    series = even + r * (1 + z * (1 / 6 + z * (1 / 120 + z * (1 / 5040 + z * (1 / 362880)))))
    return series * two_to(twos)


@inline
def log(x: float) -> float:
    """The natural logarithm, to about 1e-13, of a positive normal number."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa in [1 / sqrt 2, sqrt 2)
    mantissa = np.int64(bits - (twos << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    high = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15)))
    series = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * high)))
    return float(np.int32(twos) * 0.6931471805599453 + 2 * s * series)
