"""Where in the interval set FORM gives the greatest or the least failure probability."""

from collections.abc import Callable

from scipy import special

from ground.arrays import Array, Indices
from ground.reliability.form import hlrf
from ground.reliability.intervals.box import minimise, row_by_row
from ground.reliability.intervals.region import Groups

_ITERATIONS = 15  # of HL-RF, which starts near its answer
_SCAN, _SEARCHES, _TOLERANCE = 16, 2, 0.01  # points, pattern searches, and their last step


def first_order_extreme(
    margins: Callable[[Array, Array], Array],
    groups: Groups,
    starts: Array,
    modes: Indices,
    sign: int = 1,
) -> Array:
    """The offsets at which Σ Φ(−βᵢ) is greatest (`sign` = 1) or least (−1).

    `margins` takes rows of u and one vector of offsets. At each point of the set, HL-RF finds βᵢ
    from the design point `starts[i]` of mode `modes[i]`. It seeks no new design point.
    """

    def objective(offsets: Array) -> float:
        points = hlrf(lambda u: margins(u, offsets), starts, modes, _ITERATIONS)
        return -sign * special.logsumexp(special.log_ndtr([-point.beta for point in points]))

    return minimise(row_by_row(objective), groups, _SCAN, _SEARCHES, _TOLERANCE).offsets
