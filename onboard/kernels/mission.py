"""The probability that the structure has failed at any moment of the flight so far.

The structure is the same throughout, so a point of standard normal space has failed if its least
g over the flight is not positive. That least g is kept at every point of the mission's lines.
"""

from typing import NamedTuple

from onboard.kernels.directional import (
    ALL_MODES,
    NOMINAL,
    Lines,
    keep_lowest,
    lowest_field,
    probability,
)
from onboard.kernels.jit import Array, Singles, kernel
from onboard.kernels.normal import clip
from onboard.kernels.surrogate import Surrogate

PF, PEAK, GAIN = 0, 1, 2


class History(NamedTuple):
    lines: Lines  # empty if the channel keeps no mission probability
    lowest: Singles
    totals: Array  # the mission's pf, the largest pf of one tick, and the lines' gain there


@kernel
def accumulate(history: History, s: Surrogate, pf: float, exact: bool) -> None:
    """Add the conditioned state, whose own failure probability is `pf`.

    The tick's pf is more accurate than the lines'. Their ratio at the worst tick so far, where
    most of the mission's probability lies, corrects the lines. `exact` says that `pf` is fit
    for that, and not a band's edge.
    """
    lines, totals = history.lines, history.totals
    lowest_field(lines, s, NOMINAL, ALL_MODES, lines.fields[0])
    if pf > totals[PEAK]:
        totals[PEAK] = pf
        totals[GAIN] = clip(pf / probability(lines, lines.fields[0]), 0.5, 2.0) if exact else 1.0
    if keep_lowest(history.lowest, lines.fields[0]):
        union = min(totals[GAIN] * probability(lines, history.lowest), 1.0)
        totals[PF] = max(totals[PF], union)
    totals[PF] = max(totals[PF], pf)
