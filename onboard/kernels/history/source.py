"""The source of a history field: a stack machine with the arithmetic of a study's expressions."""

from enum import IntEnum
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from onboard.kernels.history.jit import exact, merged
from onboard.kernels.jit import Array, Indices

Inputs = float | tuple[float, ...]


class Op(IntEnum):
    """Those before ADD take one value, and the others two, but for WHERE."""

    NEGATIVE, ABS, SQRT, EXP, LOG, LOG10, SIN, COS, TAN = range(9)
    SINH, COSH, TANH, RADIANS, DEGREES, ASIN, ACOS, ATAN = range(9, 17)
    ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MOD, ATAN2, HYPOT, MIN, MAX = range(17, 27)
    LT, LE, GT, GE, EQ, NE, WHERE = range(27, 34)


class Source(NamedTuple):
    """A code is an `Op`, or −1 − i to push `operands[i]`. The inputs are the first operands."""

    codes: Indices
    operands: Array
    stack: Array
    largest: float  # a result beyond this is no reading


@merged
def read(source: Source, inputs: Inputs) -> float:
    """The source's value for these inputs, or NaN if it has none."""
    if isinstance(inputs, float):
        source.operands[0] = inputs
    else:
        for i in range(len(inputs)):
            source.operands[i] = inputs[i]
    value = source.operands[0] if len(source.codes) == 1 else _run(source)
    return value if abs(value) <= source.largest else nan


@merged
def _run(source: Source) -> float:
    stack, top = source.stack, -1
    for code in source.codes:
        if code < 0:
            top += 1
            stack[top] = source.operands[-1 - code]
        elif code == Op.MULTIPLY:  # the two commonest stay out of the long chain
            top -= 1
            stack[top] *= stack[top + 1]
        elif code == Op.ADD:
            top -= 1
            stack[top] += stack[top + 1]
        elif code < Op.ADD:
            stack[top] = _unary(code, stack[top])
        elif code < Op.WHERE:
            top -= 1
            a, b = stack[top], stack[top + 1]
            stack[top] = nan if isnan(a) or isnan(b) else _binary(code, a, b)
        else:
            top -= 2
            if not isnan(stack[top]):
                stack[top] = stack[top + 1 if stack[top] else top + 2]
    return stack[0]


# fmt: off
# ruff: noqa: C901, E701
@exact
def _unary(code: int, x: float) -> float:
    if code == Op.NEGATIVE: return -x
    if code == Op.ABS: return abs(x)
    if code == Op.SQRT: return np.sqrt(x)
    if code == Op.EXP: return np.exp(x)
    if code == Op.LOG: return np.log(x)
    if code == Op.LOG10: return np.log10(x)
    if code == Op.SIN: return np.sin(x)
    if code == Op.COS: return np.cos(x)
    if code == Op.TAN: return np.tan(x)
    if code == Op.SINH: return np.sinh(x)
    if code == Op.COSH: return np.cosh(x)
    if code == Op.TANH: return np.tanh(x)
    if code == Op.RADIANS: return np.radians(x)
    if code == Op.DEGREES: return np.degrees(x)
    if code == Op.ASIN: return np.arcsin(x)
    if code == Op.ACOS: return np.arccos(x)
    return np.arctan(x)


@exact
def _binary(code: int, a: float, b: float) -> float:
    if code == Op.SUBTRACT: return a - b
    if code == Op.DIVIDE: return a / b
    if code == Op.POWER: return np.power(a, b)
    if code == Op.MOD: return np.mod(a, b)
    if code == Op.ATAN2: return np.arctan2(a, b)
    if code == Op.HYPOT: return np.hypot(a, b)
    if code == Op.MIN: return min(a, b)
    if code == Op.MAX: return max(a, b)
    if code == Op.LT: return 1.0 * (a < b)
    if code == Op.LE: return 1.0 * (a <= b)
    if code == Op.GT: return 1.0 * (a > b)
    if code == Op.GE: return 1.0 * (a >= b)
    if code == Op.EQ: return 1.0 * (a == b)
    return 1.0 * (a != b)
# fmt: on
