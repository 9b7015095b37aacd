"""Jumps and kinks that a surrogate's calls show, and that it does not follow.

Each place along each input is tried as one more term of the trend, as level shifts are sought in
time series (Tsay 1988).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal

import numpy as np

from ground.arrays import Array
from ground.surrogates.selection import WarpedKriging
from ground.training.channel_model import ChannelModel

Shape = Literal["jump", "kink"]

_SIGNIFICANT = 5.0  # standard errors; the best of a thousand places reaches about 4 by chance
_SLANTS = 24  # directions of an edge between two state fields
_SLANTED_PLACES = 100
_SLANT_MARGIN = 1.3  # there are far more such edges to try, so one must be plainer to count


@dataclass(frozen=True, eq=False)
class SharpFeature:
    shape: Shape
    axis: int  # among the space's inputs
    place: float
    significance: float

    def matches(self, other: "SharpFeature", distance: float) -> bool:
        alike = (self.shape, self.axis) == (other.shape, other.axis)
        return alike and abs(self.place - other.place) < distance


def sharp_features(model: ChannelModel, axes: Sequence[int]) -> list[SharpFeature]:
    """The most significant jump and kink of each input and fit, the plainest first."""
    found = []
    for fit, axis in product(_fits(model), axes):
        values = np.unique(x := fit.data.x[:, [axis]])
        places = (values[1:] + values[:-1]) / 2
        terms: dict[Shape, Array] = {"jump": (x > places).astype(float), "kink": np.abs(x - places)}
        for shape, columns in terms.items():
            scores = np.abs(fit.kriging.significance(columns))
            if scores.max(initial=0.0) > _SIGNIFICANT:
                found.append(SharpFeature(shape, axis, places[scores.argmax()], scores.max()))
    return sorted(found, key=lambda feature: -feature.significance)


def slanted_jump(model: ChannelModel, to_beat: float) -> tuple[int, int] | None:
    """The two state fields across which the plainest straight edge runs, if it is significant."""
    space, best, most = model.space, None, _SLANT_MARGIN * max(to_beat, _SIGNIFICANT)
    angles = [np.pi * i / _SLANTS for i in range(_SLANTS) if i % (_SLANTS // 2)]
    pairs = combinations(np.flatnonzero(~space.discrete).tolist(), 2)
    for fit, pair, angle in product(_fits(model), pairs, angles):
        states = space.unit(fit.data.x[:, len(space.study.variables) : len(space.names)])
        across = states[:, pair] @ [[np.cos(angle)], [np.sin(angle)]]
        places = np.quantile(across, np.linspace(0, 1, _SLANTED_PLACES, endpoint=False))
        if (
            score := np.abs(fit.kriging.significance((across > places).astype(float))).max()
        ) > most:
            best, most = pair, score
    return best


def _fits(model: ChannelModel) -> list[WarpedKriging]:
    """A rough term blurs a kink, so the smooth fit that lost to it is tried too."""
    wholes = [selection.whole for selection in model.selections]
    return [each.fits[config] for each in wholes for config in each.ranking]
