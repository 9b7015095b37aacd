"""A channel's reliability index at one state, at each tier."""

import math
from typing import NamedTuple, cast

import numpy as np

from onboard.kernels.directional import (
    ALL_MODES,
    NOMINAL,
    Lines,
    keep_lowest,
    lowest_field,
    probability,
)
from onboard.kernels.form import search, second_order_pf
from onboard.kernels.jit import Array, Indices, Singles, internal, kernel
from onboard.kernels.normal import clip, index_of, tail
from onboard.kernels.surrogate import Surrogate, condition
from onboard.kernels.table import Grid, interpolate, locate, nearest_node

TABLE, REFINE, FULL = cast(tuple[int, int, int], tuple(np.arange(3)))
EVERYTHING, WORST_ONLY = cast(tuple[bool, bool], (np.False_, np.True_))
BELOW_BAND, ABOVE_BAND = 2.0, 1.5  # how far past the band an index is followed
_STEPS = 16
_FINE_TABLE = 0.06  # a table this accurate may be trusted to rank the cases


class Engine(NamedTuple):
    """Everything that a channel computes with. *Outputs* are its cases, then its modes."""

    grid: Grid
    surrogate: Surrogate
    lines: Lines  # empty where one MPP for each branch is enough
    indices: Singles  # [node, output]
    residual: Singles  # [node, output]: what the ground's sampling adds to the tick's own value
    details: Singles  # [node]: the error bound, β of FORM, then each branch's MPP or side's η
    side_mode: Indices
    tier_error: Array
    band: tuple[float, float]
    cases: int
    presampled: bool  # the table holds the ground's sampling finely enough to be the answer
    tabulated: Array  # [output]; this and the rest are working memory
    outputs: Array
    vectors: Array


class Answer(NamedTuple):
    """Indices before they are clipped to the band. The modes' are in `Engine.outputs`."""

    beta: float
    lower: float
    upper: float
    form: float
    error: float
    tier: int


@internal
def _limits(e: Engine) -> tuple[float, float]:
    return e.band[0] - BELOW_BAND, e.band[1] + ABOVE_BAND


@internal
def _first_order(e: Engine, case: int, b: int) -> float:
    """β of one branch, searched from the table's MPP. NaN if it matters and did not converge."""
    u, sampled = e.vectors[0], len(e.lines.weights) > 0 or e.presampled
    node = nearest_node(e.grid)  # between rival MPPs, an interpolated one lies near neither
    for j in range(len(u)):
        column = 2 + b * len(u) + j
        u[j] = e.details[node, column] if sampled else interpolate(e.grid, e.details, column)
    beta, converged = search(e.surrogate, case, b, u, e.vectors[1], _STEPS, _limits(e))
    return beta if converged or beta > e.band[1] + 1.0 else math.nan


@internal
def _form(e: Engine) -> float:
    least = math.inf
    for b in range(len(e.surrogate.mode)):
        beta = _first_order(e, NOMINAL, b)
        if math.isnan(beta):
            return beta
        least = min(least, beta)
    return least


@internal
def _by_curvature(e: Engine, case: int) -> float:
    """Second-order indices, with the branches taken as independent. Returns β of FORM."""
    s, system, form = e.surrogate, 0.0, math.inf
    for mode in range(len(e.outputs) - e.cases):
        union = 0.0
        for b in range(len(s.mode)):
            if s.mode[b] == mode:
                beta = _first_order(e, case, b)
                pf = tail(beta)
                if e.band[0] - 1.5 < beta < e.band[1] + 1.0:
                    pf = second_order_pf(s, case, b, e.vectors[0], beta, e.vectors[1])
                union += clip(pf, 0.0, 1.0) * (1.0 - union)
                form = min(form, beta)
        system += union * (1.0 - system)
        if case == 0 and len(e.outputs) > e.cases + 1:
            e.outputs[e.cases + mode] = index_of(union)
    e.outputs[case] = index_of(system)
    return form


@internal
def _by_sampling(lines: Lines, s: Surrogate, case: int, modes: Array) -> float:
    """The system's index from the lines. Also fills `modes`, if it has room for two or more."""
    system, field = lines.fields[0], lines.fields[1]
    if len(modes) < 2:
        lowest_field(lines, s, case, ALL_MODES, system)
    else:
        for mode in range(len(modes)):
            lowest_field(lines, s, case, mode, field if mode else system)
            modes[mode] = index_of(probability(lines, field if mode else system))
            if mode:
                keep_lowest(system, field)
    return index_of(probability(lines, system))


@internal
def _by_sides(e: Engine) -> None:
    """A mode's η is its sides' greatest, and the channel's is its modes' least. Taken after
    interpolation, they keep their kinks."""
    modes = e.outputs[1:]
    for mode in range(len(modes)):
        modes[mode] = -math.inf
    for side, mode in enumerate(e.side_mode):
        modes[mode] = max(modes[mode], interpolate(e.grid, e.details, 2 + side))
    e.outputs[0] = _span(modes, len(modes))[0]


@kernel
def solve_case(e: Engine, case: int) -> float:
    """Fill a case's output, and for case 0 the modes', before the residual. Returns β of FORM."""
    modes = e.outputs[e.cases :]
    if len(e.lines.weights):
        e.outputs[case] = _by_sampling(e.lines, e.surrogate, case, modes[:0] if case else modes)
        form = math.nan if case else _form(e)
    else:
        form = _by_curvature(e, case)
    if len(modes) == 1 and case == 0:
        modes[0] = e.outputs[0]
    return form


@internal
def _settle(e: Engine, output: int) -> bool:
    """Add the residual. A value that the table contradicts gives way to the lower of the two."""
    floor, ceiling = _limits(e)
    value = clip(e.outputs[output], floor, ceiling) + interpolate(e.grid, e.residual, output)
    tabulated = e.tabulated[output]
    gap = clip(value, e.band[0], e.band[1]) - clip(tabulated, e.band[0], e.band[1])
    agrees = abs(gap) <= 1.5 * e.tier_error[TABLE] + 0.1
    e.outputs[output] = value if agrees or value < tabulated else tabulated
    return agrees


@internal
def _correct(e: Engine, worst_only: bool) -> tuple[float, bool]:
    """Solve case 0, and each other case that the table cannot rule out as an extreme."""
    lowest, highest = _span(e.tabulated, e.cases)
    slack = 2.0 * max(e.tier_error[TABLE] - _FINE_TABLE, 0.0)
    bottom, top = e.band[0] - e.tier_error[TABLE], e.band[1] + e.tier_error[TABLE]
    form, sound = math.nan, True
    for case in range(e.cases):
        beta = e.tabulated[case]
        may_be_lowest = bottom < lowest and beta <= lowest + slack and beta < top
        may_be_highest = highest < top and beta >= highest - slack and beta > bottom
        if may_be_lowest or (not worst_only and (case == 0 or may_be_highest)):
            first_order = solve_case(e, case)
            sound &= _settle(e, case)
            if case == 0:
                form = first_order
                for output in range(e.cases, len(e.outputs)):
                    sound &= _settle(e, output)
    return form, sound


@internal
def _span(values: Array, count: int) -> tuple[float, float]:
    lowest = highest = values[0]
    for i in range(1, count):
        lowest, highest = min(lowest, values[i]), max(highest, values[i])
    return lowest, highest


@kernel
def answer(e: Engine, state: Array, tier: int, worst_only: bool) -> Answer:
    """The best answer that `tier` allows. With `worst_only`, only `lower` and `error` count."""
    locate(e.grid, state)
    for output in range(len(e.outputs)):
        e.outputs[output] = e.tabulated[output] = interpolate(e.grid, e.indices, output)
    form = tabulated_form = interpolate(e.grid, e.details, 1)
    if len(e.surrogate.mode) == 0:
        tier = FULL  # the table is all that this channel has
        _by_sides(e)
    elif e.presampled and tier != TABLE and not worst_only:
        condition(e.surrogate, state)
        form = _form(e)
    elif tier == REFINE:
        condition(e.surrogate, state)
        form = _form(e)
        if abs(form - tabulated_form) <= 1.5 * e.tier_error[TABLE] + 0.1:
            for output in range(len(e.outputs)):
                e.outputs[output] += form - tabulated_form
        else:
            tier = TABLE
    elif tier == FULL and not e.presampled:
        condition(e.surrogate, state)
        form, sound = _correct(e, worst_only)
        tier = FULL if sound else TABLE
    lower, upper = _span(e.outputs, e.cases)
    error = interpolate(e.grid, e.details, 0) + e.tier_error[tier]
    form = form if math.isfinite(form) else tabulated_form
    return Answer(e.outputs[0], lower, upper, form, error, tier)
