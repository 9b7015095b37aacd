"""An exponential that LLVM vectorises, which it cannot do with a call into libm."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from onboard.kernels.jit import inlined

_LOG2_E = 1.4426950408889634
_LN2_HIGH = 0.6931471803691238  # ln 2 in two parts, so that k times the first is exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52 + 1023.0  # adding it leaves a biased exponent in the low bits
_MAX_DISTANCE = 300.0  # keeps 2ᵏ, and its products, clear of underflow and slow subnormals


@intrinsic  # type: ignore[untyped-decorator]
def _low_bits_as_exponent(typing_context: Any, value: Any) -> Any:
    """2ᵏ, from a double whose low bits hold k + 1023."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = ir.IntType(64)
        shifted = builder.shl(builder.bitcast(arguments[0], integer), integer(52))
        return builder.bitcast(shifted, ir.DoubleType())

    return types.float64(types.float64), generate


@inlined
def exp_negative(distance: float) -> float:
    """exp(−distance) for distance ≥ 0, to a few units in the last place, floored at exp(−300).

    With −distance = k ln 2 + r and |r| ≤ ln 2 / 2, it is 2ᵏ times a Taylor series in r.
    """
    x = -_MAX_DISTANCE if distance > _MAX_DISTANCE else -distance
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600)
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    return series * _low_bits_as_exponent(rounded)
