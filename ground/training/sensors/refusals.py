"""Why a channel cannot fly with its sensors, and what to do about it."""

import numpy as np

from ground.arrays import Array
from ground.study import Study
from ground.surrogates.space import InputSpace
from ground.training.sensors.errors import Errors

NO_POSTERIOR = (
    "the search for the posterior's mode or design point fails in too many simulated flights. "
    "A sensor or a mode may have a kink, or bend too sharply. Try to narrow [monitor] band, or "
    "use analyze --readings"
)
_MORE_CALLS = "Try to raise [training] max_calls, narrow [state]"


def two_modes(space: InputSpace, first: Array, second: Array) -> str:
    """Names the two variables in which the modes differ most."""
    values = space.variables(space.study.transform(), np.array([first, second]))
    axes = np.argsort(-np.abs(first - second)[: len(space.study.random)])[:2]
    places = [", ".join(f"{space.names[i]} = {x[i]:.4g}" for i in axes) for x in values]
    return (
        f"its sensors can leave a posterior with two modes: the same readings fit {places[0]} "
        f"and {places[1]}. The monitor follows only one. Add a sensor that tells them apart, "
        "or use analyze --readings, which handles both."
    )


def too_coarse(study: Study, errors: Errors, method: float, hypothesis: int) -> str:
    """Blames the largest part of the error. `hypothesis` is the one with the `method`'s error."""
    if method > max(errors.of_limit_state, errors.of_sensors):
        cause = _method(study, hypothesis)
    elif errors.of_sensors > errors.of_limit_state:
        name = list(study.sensors)[int((errors.in_readings**2).mean(axis=0).argmax())]
        cause = f"the surrogate of the sensor {name} is too coarse beside its bias and gain. "
        cause += _MORE_CALLS
    else:
        cause = "the limit state's surrogate is too coarse where readings move the design point. "
        cause += _MORE_CALLS
    return (
        f"with its sensors, its error in beta reaches {errors.worst + method:.3g}, above the "
        f"tolerance of {study.training.tolerance:g}: {cause} or loosen [training] tolerance"
    )


def _method(study: Study, hypothesis: int) -> str:
    if not hypothesis:  # all the sensors are sound
        return (
            "one design point for each mode does not describe the posterior. Try to split the mode"
        )
    return (
        f"if {list(study.sensors)[hypothesis - 1]} fails, its readings fit structures that lie far "
        "apart, as when a prediction is small beside its own scatter. Try to set its fault to 0"
    )
