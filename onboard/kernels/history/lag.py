"""A first-order lag, τ y′ = u − y, solved exactly for a source u that is straight between readings.

With s = h / τ for a step of h seconds,

    y₁ = u₁ + (y₀ − u₀) e⁻ˢ − (u₁ − u₀) (1 − e⁻ˢ) / s
"""

from math import expm1, isnan
from typing import NamedTuple

from onboard.kernels.history.jit import exact
from onboard.kernels.history.source import Inputs, Source, read
from onboard.kernels.jit import Array

VALUE, TIME, READING = range(3)  # in `memory`: y, and the time and value of the last u


class Filter(NamedTuple):
    source: Source
    time_constant: float
    memory: Array  # NaN for a value or a reading that there has not been yet


@exact
def follow(f: Filter, inputs: Inputs, time: float) -> float:
    """Take in a state and return y. Without a reading, return NaN and change nothing."""
    u, memory = read(f.source, inputs), f.memory
    if isnan(u):
        return u
    y, before = memory[VALUE], memory[READING]
    s = (time - memory[TIME]) / f.time_constant
    if isnan(y):
        y = u
    elif s > 0.0 and not isnan(before):
        share = -expm1(-s)
        y += (before - y) * share + (u - before) * (1.0 - share / s)
    memory[VALUE], memory[TIME], memory[READING] = y, time, u
    return y
