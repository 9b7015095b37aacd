"""The values of the variables at which an unknown mode shows most plainly."""

import numpy as np

from ground.arrays import Array, Indices
from ground.surrogates.space import InputSpace
from ground.training.calls import Calls, Purpose
from ground.training.channel_model import ChannelModel
from ground.training.evaluation import TrainingEvaluator

_STEP = 0.5  # of the differences that find the mode's direction; large, so that noise is no harm
_AWAY = 0.7  # weight of the direction in which the mode gains on the surrogate's own
_NEARLY_ALL = 0.95  # of a point's squared radius
_MANY = 16  # variables, beyond which a gradient is costly


def has_many_variables(space: InputSpace) -> bool:
    return space.width > _MANY


def probed_axes(call: Calls, space: InputSpace) -> Indices:
    """All, at a call each. But where an earlier probe of many lies along a few, only those."""
    squares = call.points[0, : space.width] ** 2
    leading = np.sort(np.argsort(-squares)[:_MANY])
    along_few = squares[leading].sum() > _NEARLY_ALL * squares.sum()
    return (
        leading if along_few and call.made_for(Purpose.EXPLORATION)[0] else np.arange(space.width)
    )


def plainest(
    call: Calls, model: ChannelModel, true_model: TrainingEvaluator, radius: float
) -> Array:
    """The point at this radius in which the mode behind a call should show most: toward the true
    model's failure, and toward where it parts from the surrogate."""
    space, axes = model.space, probed_axes(call, model.space)
    steps = _STEP * np.eye(call.points.shape[1])[axes]
    calls = call.plus(true_model(call.points + steps, Purpose.OUTLINE, retries=0))
    true = model.true_margins(calls)
    misses = true - model.margins(calls.points)
    b = np.abs(misses[0]).argmax()

    def rising(values: Array) -> Array:
        slope = np.nan_to_num(values[1:, b] - values[0, b])
        return slope / (np.linalg.norm(slope) + 1e-300)

    point = call.points.copy()
    point[0, : space.width] = 0.0
    point[0, axes] = _AWAY * rising(np.abs(misses)) - rising(true)
    return space.at_radius(point, radius)[0]
