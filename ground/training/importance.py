"""Which variables a channel's index depends on, over the states in its band."""

import numpy as np

from ground.training.channel_model import ChannelModel

_STATES = 128
_STEP = 1e-3


def variable_importance(model: ChannelModel, rng: np.random.Generator) -> dict[str, float]:
    """Each variable's share, averaged over design points. Empty if none lies in the band.

    For β it is the square of the slope by the variable's own correlated normal, Der Kiureghian's
    γ². For η it is the interval's part of the change in g from the centre.
    """
    space, study = model.space, model.space.study
    points = model.check_points(space.states(_STATES, rng), rng)
    if not len(points := points[points.on_surface & ~points.displaced & (points.weight > 0.5)]):
        return {}
    names = study.random or [interval.name for interval in study.intervals]
    steps = _STEP * np.eye(len(names), points.points.shape[1])
    if study.random:
        steps = np.linalg.inv(study.transform().cholesky).T @ steps
    g = points.own(model.margins(points.points))
    slopes = np.column_stack([points.own(model.margins(points.points + h)) - g for h in steps])
    parts = slopes**2 if study.random else np.abs(slopes * points.points[:, : len(names)])
    shares = (parts / (parts.sum(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    return dict(zip(names, shares.tolist(), strict=True))
