"""Steps and kinks that a surrogate's calls show, and that it does not follow.

Each place along each input is tried as one more term of the trend, as level shifts are sought in
time series (Tsay 1988).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ground.arrays import Array
from ground.surrogates.selection import WarpedKriging
from ground.training.channel_model import ChannelModel

Shape = Literal["step", "kink"]

_SIGNIFICANT = 5.0  # standard errors; the best of a thousand places reaches about 4 by chance
_MOST_INPUTS = 12  # variables that are tried, those that matter most; every state field is


@dataclass(frozen=True, eq=False)
class SharpFeature:
    shape: Shape
    axis: int  # among the space's inputs
    place: float
    significance: float
    response: int


def sharp_features(model: ChannelModel, shape: Shape) -> list[SharpFeature]:
    """The most significant of each input and response, if it is significant; the plainest first."""
    found, first = [], len(model.space.study.variables)
    for response, selection in enumerate(model.selections):
        fit = selection.whole.best
        leading = np.argsort(-fit.kriging.influence[:first], kind="stable")[:_MOST_INPUTS]
        for axis in [*leading.tolist(), *range(first, len(model.space.names))]:
            places, scores = _scan(fit, axis, shape)
            if scores.max(initial=0.0) > _SIGNIFICANT:
                best = scores.argmax()
                found.append(SharpFeature(shape, axis, places[best], scores[best], response))
    return sorted(found, key=lambda feature: -feature.significance)


def _scan(fit: WarpedKriging, axis: int, shape: Shape) -> tuple[Array, Array]:
    """The places between neighbouring calls, and the significance of a feature at each."""
    x = fit.data.x[:, [axis]]
    values = np.unique(x)
    places = (values[1:] + values[:-1]) / 2
    terms = (x > places).astype(float) if shape == "step" else np.abs(x - places)
    return places, np.abs(fit.kriging.significance(terms))
