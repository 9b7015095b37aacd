"""A model whose output is rounded so coarsely that no likely input changes it."""

from collections.abc import Sequence

import numpy as np

from ground.arrays import Array
from ground.problem.budget import CallBudget
from ground.reliability.form import Mpp

_REACH = 1.5  # in standard deviations; FORM's own checks meet a step that is nearer
_ROUND = 3  # significant digits; a constant with more would have shown any change that matters


def stuck_model(budget: CallBudget, offsets: Array | None, points: Sequence[Mpp]) -> str | None:
    """A warning if variables that act only through models have no effect, and a model gives the
    same round numbers at their likely values. Nothing in g itself can show that.
    """
    problem, study = budget.problem, budget.problem.study
    named = {name for mode in study.modes for name in mode.g.names}
    idle = np.array([name in study.declared and name not in named for name in problem.axes])
    for point in points:
        idle &= point.alpha == 0
    if not (study.models and points and idle.any()):
        return None
    move = _REACH * idle * (-1.0) ** np.cumsum(idle)
    values = budget.outputs(np.array([0 * move, points[0].u, move, -move]), offsets)
    for name, model in study.models.items():
        found = np.array([values[output] for output in model.outputs])
        round_ = all(float(f"{value:.{_ROUND}g}") == value for value in found[:, 0])
        if round_ and found.any() and (found == found[:, :1]).all():
            variables = ", ".join(np.array(problem.axes)[idle][:5])
            return (
                f"Model {name} gives the same round numbers at all likely inputs, so the effect "
                f"of {variables} is unknown. Have it give more digits, or remove unused variables."
            )
    return None
