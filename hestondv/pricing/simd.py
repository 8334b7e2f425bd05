"""Elementary functions with no calls and no branches, so that a loop over them runs in SIMD lanes.

The C library's versions would stop LLVM from vectorising. These reduce the argument, sum Taylor's series, and are
good to about two units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from hestondv._arrays import Floats
from hestondv._jit import vectorisable

# Adding this rounds to a whole number, which then sits in the low bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HEAD = float(np.float32(math.log(2)))
_LN2_TAIL = -1.904654299957768e-09
_HALF_PI_HEAD = float(np.float32(math.pi / 2))
_HALF_PI_MIDDLE = math.pi / 2 - _HALF_PI_HEAD
_HALF_PI_TAIL = math.cos(math.pi / 2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))

_EXP_SERIES = np.array([1 / math.factorial(n + 2) for n in range(12)])
_SIN_SERIES = np.array([(-1) ** (n + 1) / math.factorial(2 * n + 3) for n in range(8)])
_COS_SERIES = np.array([(-1) ** (n + 1) / math.factorial(2 * n + 2) for n in range(8)])
_ATANH_SERIES = np.array([1 / (2 * n + 3) for n in range(20)])


@intrinsic
def _bits(_context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.int64))

    return types.int64(types.float64), emit


@intrinsic
def _from_bits(_context: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), emit


@vectorisable
def _four_terms(series: Floats, first: int, x: float, square: float) -> float:
    return (series[first] + x * series[first + 1]) + square * (series[first + 2] + x * series[first + 3])


@vectorisable
def _eight_terms(series: Floats, first: int, x: float) -> float:
    """Estrin's scheme, whose short chains of dependent operations keep the pipeline full."""
    square = x * x
    return _four_terms(series, first, x, square) + square * square * _four_terms(series, first + 4, x, square)


@vectorisable
def _twelve_terms(series: Floats, first: int, x: float) -> float:
    square = x * x
    return _four_terms(series, first, x, square) + square * square * _eight_terms(series, first + 4, x)


@vectorisable
def exp_and_expm1(x: float) -> tuple[float, float]:
    """e^x and e^x − 1. The argument is held within ±700."""
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    shifted = x * (1 / math.log(2)) + _ROUNDER
    twos = shifted - _ROUNDER
    rest = (x - twos * _LN2_HEAD) - twos * _LN2_TAIL
    growth = rest + rest * rest * _twelve_terms(_EXP_SERIES, 0, rest)
    scale = _from_bits((_bits(shifted) + 1023) << 52)
    return scale * growth + scale, scale * growth + (scale - 1)


@vectorisable
def sin_and_cos(x: float) -> tuple[float, float]:
    """Sine and cosine, for |x| below 1e15."""
    shifted = x * (2 / math.pi) + _ROUNDER
    quarters = shifted - _ROUNDER
    rest = ((x - quarters * _HALF_PI_HEAD) - quarters * _HALF_PI_MIDDLE) - quarters * _HALF_PI_TAIL
    square = rest * rest
    sine = rest + rest * square * _eight_terms(_SIN_SERIES, 0, square)
    cosine = 1 + square * _eight_terms(_COS_SERIES, 0, square)
    quadrant = _bits(shifted)
    swapped = (quadrant & 1) == 1
    first, second = cosine if swapped else sine, sine if swapped else cosine
    return (
        _from_bits(_bits(first) ^ ((quadrant & 2) << 62)),
        _from_bits(_bits(second) ^ (((quadrant + 1) & 2) << 62)),
    )


@vectorisable
def log_near_one(x: float, x_minus_one: float) -> float:
    """ln x for a positive x. Near 1 it takes its digits from `x_minus_one`."""
    twos = (_bits(x) - _ROOT_HALF_BITS) >> 52
    mantissa = _from_bits(_bits(x) - (twos << 52))
    excess = x_minus_one if twos == 0 else mantissa - 1
    ratio = excess / (2 + excess)
    square = ratio * ratio
    series = 2 * ratio + 2 * ratio * square * _twelve_terms(_ATANH_SERIES, 0, square)
    return (_from_bits(twos + _ROUNDER_BITS) - _ROUNDER) * math.log(2) + series


@vectorisable
def angle(real: float, imaginary: float) -> float:
    """The principal argument of a non-zero complex number."""
    across, up = abs(real), abs(imaginary)
    steep = up > across
    short, long = across if steep else up, up if steep else across
    folded = short > math.tan(math.pi / 8) * long
    ratio = (short - long if folded else short) / (short + long if folded else long)
    minus_square = -ratio * ratio
    fourth = minus_square * minus_square
    sixteenth = (fourth * fourth) * (fourth * fourth)
    series = _eight_terms(_ATANH_SERIES, 0, minus_square) + sixteenth * _twelve_terms(
        _ATANH_SERIES, 8, minus_square
    )
    result = ratio + ratio * minus_square * series + (math.pi / 4 if folded else 0.0)
    result = math.pi / 2 - result if steep else result
    result = math.pi - result if real < 0 else result
    return -result if imaginary < 0 else result


@vectorisable
def dot(left: Floats, right: Floats) -> float:
    """The inner product, as four running sums that do not wait for each other."""
    first = second = third = fourth = 0.0
    for block in range(len(left) // 4):
        first += left[4 * block] * right[4 * block]
        second += left[4 * block + 1] * right[4 * block + 1]
        third += left[4 * block + 2] * right[4 * block + 2]
        fourth += left[4 * block + 3] * right[4 * block + 3]
    total = (first + third) + (second + fourth)
    for index in range(len(left) - len(left) % 4, len(left)):
        total += left[index] * right[index]
    return total


@vectorisable
def squared_size(z: complex) -> float:
    """|z|²."""
    return z.real * z.real + z.imag * z.imag


@vectorisable
def scaled(z: complex, factor: float) -> complex:
    """z × a real number, without the two idle products of a complex multiplication."""
    return complex(z.real * factor, z.imag * factor)


@vectorisable
def reciprocal(z: complex) -> complex:
    """1/z, for |z| between 1e-150 and 1e150."""
    inverse = 1 / squared_size(z)
    return complex(z.real * inverse, -z.imag * inverse)


@vectorisable
def principal_root(z: complex) -> complex:
    """The square root with a real part of at least zero. It is never exactly zero, so it can be divided by."""
    larger = math.sqrt(0.5 * (math.sqrt(squared_size(z)) + abs(z.real)) + 1e-140)
    smaller = 0.5 * abs(z.imag) / larger
    real, imaginary = larger if z.real >= 0 else smaller, smaller if z.real >= 0 else larger
    return complex(real, -imaginary if z.imag < 0 else imaginary)
