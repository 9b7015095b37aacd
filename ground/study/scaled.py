"""A study with its rainflow fields on the scale that its channel is trained and tabulated on.

Damage starts at 0 and spans many decades, so the channel's coordinate is asinh(Q / knee): linear
below the knee, and the logarithm above it. Models and modes still get Q.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ground.arrays import Array
from ground.study.schema import StateField
from ground.study.study import Study
from onboard.pack.spec import Field


@dataclass(frozen=True, eq=False)
class ScaledStudy(Study):
    """`state` and `must_check` are in coordinates. `transform` takes a state of values."""

    original: Study

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.original.fields

    @property
    def nominal_state(self) -> dict[str, float]:
        return self.original.nominal_state

    @cached_property
    def middle_state(self) -> dict[str, float]:
        return {f.name: f.value_at(self.state[f.name].middle) for f in self.fields}


def scaled(study: Study) -> Study:
    """The study itself if it has no rainflow field, or is scaled already."""
    knees = {field.name: field for field in study.fields if field.knee}
    if not knees or isinstance(study, ScaledStudy):
        return study
    must_check = tuple(
        {name: knees[name].coordinate(x) if name in knees else x for name, x in state.items()}
        for state in study.training.must_check
    )
    changes: dict[str, Any] = {
        "state": {n: _scaled(f, knees[n]) if n in knees else f for n, f in study.state.items()},
        "training": study.training.model_copy(update={"must_check": must_check}),
    }
    given = {field.name: getattr(study, field.name) for field in fields(Study)}
    return ScaledStudy(**given | changes, original=study)


def state_values(study: Study, coordinates: Array) -> Array:
    """States as the user has them. The last axis runs over the fields."""
    values = np.array(coordinates)
    for axis, field in enumerate(study.fields):
        if field.knee:
            values[..., axis] = np.clip(
                field.knee * np.sinh(values[..., axis]), field.lower, field.upper
            )
    return values


def _scaled(declared: StateField, field: Field) -> StateField:
    ends, breaks = (tuple(map(field.coordinate, xs)) for xs in (declared.range, declared.breaks))
    return declared.model_copy(update={"range": ends, "breaks": breaks, "nominal": None})
