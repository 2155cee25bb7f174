"""What a specialist would add to Numba, whose own `exp` and `erfc` stop vector code."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from .formulas import HALF, ONE, ZERO
from .terms import Array, single
from .with_numba import compiled

EXP_SERIES = tuple(single([1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1, 1]))
LOG_SERIES = tuple(single([2 / 7, 2 / 5, 2 / 3, 2]))
ROOT_HALF_BITS = 0x3F3504F3
# Abramowitz and Stegun, 26.2.17.
CDF_SERIES = tuple(single([1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0]))


def _from_bits(context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.float32))

    return numba.float32(numba.int32), generate


def _to_bits(context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(numba.int32))

    return numba.int32(numba.float32), generate


from_bits: Any = intrinsic(_from_bits)
to_bits: Any = intrinsic(_to_bits)


@compiled
def horner(x: Array, series: Array) -> Array:
    total = ZERO
    for coefficient in series:
        total = total * x + coefficient
    return total


@compiled
def exp(x: Array) -> Array:
    x = min(max(x, single(-87)), single(88))
    exponent = np.floor(x * single(1.442695) + HALF)
    power = from_bits(np.int32((np.int32(exponent) + 127) << 23))
    return power * horner(x - exponent * single(0.69314718), EXP_SERIES)


@compiled
def log(x: Array) -> Array:
    exponent = np.int32((to_bits(x) - ROOT_HALF_BITS) >> 23)
    mantissa = from_bits(np.int32(to_bits(x) - (exponent << 23)))
    ratio = (mantissa - ONE) / (mantissa + ONE)
    return ratio * horner(ratio * ratio, LOG_SERIES) + single(exponent) * single(0.69314718)


@compiled
def normal_cdf(x: Array) -> Array:
    series = horner(ONE / (ONE + abs(x) * single(0.2316419)), CDF_SERIES)
    tail = exp(-HALF * x * x) * single(0.3989423) * series
    return tail if x < ZERO else ONE - tail
