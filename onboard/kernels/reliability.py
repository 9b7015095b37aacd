"""A channel's reliability index at one state, at each tier.

TABLE interpolates the pack's table. REFINE shifts that by the difference between FORM on the
surrogate and the tabulated FORM. FULL solves the surrogate by SORM or by directional sampling.
A solution that disagrees with the table is reported as the TABLE tier, with that tier's error.

The *band* is the range of the index that the channel was trained for.
"""

import math
from typing import NamedTuple

from onboard.kernels.directional import (
    ALL_MODES,
    NOMINAL,
    Directions,
    failure_probability,
    keep_lowest,
    lowest_margins,
)
from onboard.kernels.form import search_mpp, second_order_pf
from onboard.kernels.jit import Array, Indices, Singles, internal, kernel
from onboard.kernels.normal import clip, normal_tail, reliability_index
from onboard.kernels.surrogate import Surrogate, condition
from onboard.kernels.table import Grid, interpolate, locate, nearest_node

TABLE, REFINE, FULL = range(3)
ALL_OUTPUTS, WORST_ONLY = False, True
ERROR_COLUMN, FORM_COLUMN, FIRST_DETAIL_COLUMN = 0, 1, 2  # of `Engine.details`

# The values below are empirical.
#
# An index is followed this far past the band, so that a table cell that straddles an edge of the
# band still interpolates well. Following it further would rely on an untrained surrogate.
BELOW_BAND, ABOVE_BAND = 2.0, 1.5
# A branch this far outside the band cannot move the clipped index much. It gets no SORM
# correction, and above the band its search need not converge.
_NEGLIGIBLE_BELOW, _NEGLIGIBLE_ABOVE = 1.5, 1.0
_MAX_STEPS = 16  # bounds the time of a tick; fewer would fall back on the table more often
_FINE_TABLE = 0.06  # a table this accurate is trusted to rank the cases, which saves solves
_DISAGREEMENT_FACTOR, _DISAGREEMENT_FLOOR = 1.5, 0.1  # see `_allowed_disagreement`


class Engine(NamedTuple):
    """Everything that a channel computes with. *Outputs* are its cases, then its modes."""

    grid: Grid
    surrogate: Surrogate
    directions: Directions  # empty where one MPP for each branch is enough
    indices: Singles  # [node, output]: the table
    residual: Singles  # [node, output]: the ground's reference index less the tick's own
    details: Singles  # [node]: the error bound, β of FORM, then each branch's MPP or side's η
    side_mode: Indices  # [side]: the mode that it belongs to; empty unless the method is "table"
    tier_error: Array  # [tier]: its share of the error bound
    band: tuple[float, float]
    cases: int
    presampled: bool  # the table holds the ground's sampling finely enough to be the answer
    tabulated: Array  # [output]; this and the rest are working memory
    outputs: Array  # [output]: the latest answer
    search_vectors: Array  # the iterate of the MPP search, and its last step


class Answer(NamedTuple):
    """Indices before they are clipped to the band. The modes' are in `Engine.outputs`."""

    beta: float
    lower: float
    upper: float
    form: float
    error: float
    tier: int


@internal
def _search_limits(e: Engine) -> tuple[float, float]:
    return e.band[0] - BELOW_BAND, e.band[1] + ABOVE_BAND


@internal
def error_limit(e: Engine) -> float:
    """An error bound as wide as the band says nothing, so the channel then gives no number."""
    return e.band[1] - e.band[0]


@internal
def _allowed_disagreement(e: Engine) -> float:
    """How far a solved index may lie from the table's before the solution is distrusted.

    A larger gap than the table's error explains suggests that the search found another MPP. That
    error was measured on a sample of states, hence the factor. The floor leaves room for the
    solver's own error where the table is nearly exact. Smaller values degrade sound ticks, and
    larger ones let a wrong solution through. docs/pack-format.md specifies both.
    """
    return _DISAGREEMENT_FACTOR * e.tier_error[TABLE] + _DISAGREEMENT_FLOOR


@internal
def _branch_form(e: Engine, case: int, b: int) -> float:
    """β of one branch, searched from the table's MPP. NaN if it matters and did not converge."""
    u, sampled = e.search_vectors[0], len(e.directions.weights) > 0 or e.presampled
    node = nearest_node(e.grid)  # with several MPPs, an interpolated one may lie near none
    for j in range(len(u)):
        column = FIRST_DETAIL_COLUMN + b * len(u) + j
        u[j] = e.details[node, column] if sampled else interpolate(e.grid, e.details, column)
    last_step = e.search_vectors[1]
    beta, converged = search_mpp(e.surrogate, case, b, u, last_step, _MAX_STEPS, _search_limits(e))
    return beta if converged or beta > e.band[1] + _NEGLIGIBLE_ABOVE else math.nan


@internal
def _lowest_form(e: Engine) -> float:
    """The least first-order β over the branches in the nominal case, or NaN if any is NaN."""
    least = math.inf
    for b in range(len(e.surrogate.mode)):
        beta = _branch_form(e, NOMINAL, b)
        if math.isnan(beta):
            return beta
        least = min(least, beta)
    return least


@internal
def _solve_sorm(e: Engine, case: int) -> float:
    """Fill a case's outputs by SORM, and return the least first-order β.

    The branches are a series system and are taken as independent: pf = 1 − Π(1 − pfᵢ).
    """
    s, system, form = e.surrogate, 0.0, math.inf
    for mode in range(len(e.outputs) - e.cases):
        union = 0.0
        for b in range(len(s.mode)):
            if s.mode[b] == mode:
                beta = _branch_form(e, case, b)
                pf = normal_tail(beta)
                if e.band[0] - _NEGLIGIBLE_BELOW < beta < e.band[1] + _NEGLIGIBLE_ABOVE:
                    pf = second_order_pf(s, case, b, e.search_vectors[0], beta, e.search_vectors[1])
                union += clip(pf, 0.0, 1.0) * (1.0 - union)
                form = min(form, beta)
        system += union * (1.0 - system)
        if case == 0 and len(e.outputs) > e.cases + 1:
            e.outputs[e.cases + mode] = reliability_index(union)
    e.outputs[case] = reliability_index(system)
    return form


@internal
def _solve_directional(directions: Directions, s: Surrogate, case: int, modes: Array) -> float:
    """The system's index by directional sampling. Fills `modes` too, if there are several."""
    system, margins = directions.margins[0], directions.margins[1]
    if len(modes) < 2:
        lowest_margins(directions, s, case, ALL_MODES, system)
    else:
        for mode in range(len(modes)):
            lowest_margins(directions, s, case, mode, margins if mode else system)
            modes[mode] = reliability_index(
                failure_probability(directions, margins if mode else system)
            )
            if mode:
                keep_lowest(system, margins)
    return reliability_index(failure_probability(directions, system))


@internal
def _solve_eta(e: Engine) -> None:
    """A mode's η is the greatest over its smooth sides, and the channel's the least over its modes.

    The extremes are taken after interpolation, which would otherwise round off their kinks.
    """
    modes = e.outputs[1:]
    for mode in range(len(modes)):
        modes[mode] = -math.inf
    for side, mode in enumerate(e.side_mode):
        modes[mode] = max(modes[mode], interpolate(e.grid, e.details, FIRST_DETAIL_COLUMN + side))
    e.outputs[0] = _min_max(modes, len(modes))[0]


@kernel
def solve_case(e: Engine, case: int) -> float:
    """Fill a case's output, and for case 0 the modes', before the residual. Returns β of FORM."""
    modes = e.outputs[e.cases :]
    if len(e.directions.weights):
        e.outputs[case] = _solve_directional(
            e.directions, e.surrogate, case, modes[:0] if case else modes
        )
        form = math.nan if case else _lowest_form(e)
    else:
        form = _solve_sorm(e, case)
    if len(modes) == 1 and case == 0:
        modes[0] = e.outputs[0]
    return form


@internal
def _reconcile(e: Engine, output: int) -> bool:
    """Add the residual to an output, and return whether it then agrees with the table.

    If it does not, the output becomes the lower of the two, which is the safe side.
    """
    floor, ceiling = _search_limits(e)
    value = clip(e.outputs[output], floor, ceiling) + interpolate(e.grid, e.residual, output)
    tabulated = e.tabulated[output]
    gap = clip(value, e.band[0], e.band[1]) - clip(tabulated, e.band[0], e.band[1])
    agrees = abs(gap) <= _allowed_disagreement(e)
    e.outputs[output] = value if agrees or value < tabulated else tabulated
    return agrees


@internal
def _solve_cases(e: Engine, worst_only: bool) -> tuple[float, bool]:
    """Solve case 0, and each other case that the table cannot rule out as the lowest or highest.

    Returns β of FORM in case 0, and whether every solution agrees with the table.
    """
    lowest, highest = _min_max(e.tabulated, e.cases)
    # Two tabulated cases can err in opposite directions.
    slack = 2.0 * max(e.tier_error[TABLE] - _FINE_TABLE, 0.0)
    bottom, top = e.band[0] - e.tier_error[TABLE], e.band[1] + e.tier_error[TABLE]
    form, agrees = math.nan, True
    for case in range(e.cases):
        beta = e.tabulated[case]
        may_be_lowest = bottom < lowest and beta <= lowest + slack and beta < top
        may_be_highest = highest < top and beta >= highest - slack and beta > bottom
        if may_be_lowest or (not worst_only and (case == 0 or may_be_highest)):
            first_order = solve_case(e, case)
            agrees &= _reconcile(e, case)
            if case == 0:
                form = first_order
                for output in range(e.cases, len(e.outputs)):
                    agrees &= _reconcile(e, output)
    return form, agrees


@internal
def _min_max(values: Array, count: int) -> tuple[float, float]:
    lowest = highest = values[0]
    for i in range(1, count):
        lowest, highest = min(lowest, values[i]), max(highest, values[i])
    return lowest, highest


@kernel
def answer(e: Engine, state: Array, tier: int, worst_only: bool) -> Answer:
    """The best answer that `tier` allows. With `worst_only`, use only `lower` and `error`."""
    locate(e.grid, state)
    for output in range(len(e.outputs)):
        e.outputs[output] = e.tabulated[output] = interpolate(e.grid, e.indices, output)
    form = tabulated_form = interpolate(e.grid, e.details, FORM_COLUMN)
    if len(e.surrogate.mode) == 0:
        tier = FULL  # the table is all that this channel has
        if len(e.side_mode):
            _solve_eta(e)
    elif e.presampled and tier != TABLE and not worst_only:
        condition(e.surrogate, state)
        form = _lowest_form(e)
    elif tier == REFINE:
        condition(e.surrogate, state)
        form = _lowest_form(e)
        if abs(form - tabulated_form) <= _allowed_disagreement(e):
            for output in range(len(e.outputs)):
                e.outputs[output] += form - tabulated_form
        else:
            tier = TABLE
    elif tier == FULL and not e.presampled:
        condition(e.surrogate, state)
        form, agrees = _solve_cases(e, worst_only)
        tier = FULL if agrees else TABLE
    lower, upper = _min_max(e.outputs, e.cases)
    error = interpolate(e.grid, e.details, ERROR_COLUMN) + e.tier_error[tier]
    form = form if math.isfinite(form) else tabulated_form
    return Answer(e.outputs[0], lower, upper, form, error, tier)
