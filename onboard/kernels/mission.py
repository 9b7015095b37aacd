"""The probability that the structure has failed at any moment of the flight so far.

The structure is the same throughout, so a point of standard normal space has failed if its least
g over the flight is not positive. That least g is kept at every sample point of the mission's
directions.

With interval inputs a second mission keeps the least g over all the cases as well. Its failure set
holds that of each point of the box, so its probability bounds theirs. The greatest of the cases'
own missions would not: the point that is worst for the flight need be worst at no single state.
"""

from typing import NamedTuple

from onboard.kernels.directional import (
    ALL_MODES,
    Directions,
    failure_probability,
    keep_lowest,
    lowest_margins,
)
from onboard.kernels.jit import Array, Singles, kernel
from onboard.kernels.normal import clip
from onboard.kernels.surrogate import Surrogate

PF, PEAK, GAIN = 0, 1, 2  # positions in `MissionState.totals`
# The gain corrects a sampling error, normally of a few percent. These empirical bounds keep one
# state that the directions sample poorly from rescaling the whole mission.
MIN_GAIN, MAX_GAIN = 0.5, 2.0


class MissionState(NamedTuple):
    directions: Directions  # for one case or for all; empty if this mission is not kept
    lowest: Singles  # [sample point]: the least g so far
    totals: Array  # the mission's pf, the largest pf of one tick, and the gain at that tick


@kernel
def accumulate(mission: MissionState, s: Surrogate, worst: int, pf: float, accurate: bool) -> None:
    """Add the conditioned state, whose own failure probability is `pf` in the case `worst`.

        mission pf = max(its last value, pf, gain · P(least g so far ≤ 0))

    The tick's pf is more accurate than that of the mission's directions. The gain is their ratio
    at the worst tick so far, where most of the mission's probability lies. It is 1 unless that
    tick was `accurate`: neither degraded nor clipped to the band.
    """
    directions, totals = mission.directions, mission.totals
    margins, changed = directions.margins[0], False
    for case in range(len(directions.ranks)):
        lowest_margins(directions, s, case, ALL_MODES, margins)
        changed |= keep_lowest(mission.lowest, margins)
        if case == worst and pf > totals[PEAK]:
            totals[PEAK] = pf
            gain = pf / failure_probability(directions, margins) if accurate else 1.0
            totals[GAIN] = clip(gain, MIN_GAIN, MAX_GAIN)
    if changed:
        union = min(totals[GAIN] * failure_probability(directions, mission.lowest), 1.0)
        totals[PF] = max(totals[PF], union)
    totals[PF] = max(totals[PF], pf)
