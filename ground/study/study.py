"""A checked study, ready to analyse or train."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from ground.arrays import Array
from ground.errors import InputError, suggestion
from ground.io.expressions import Expression
from ground.study import schema
from ground.study.marginals import Marginal, at_state
from ground.study.model_schema import ModelSpec
from ground.study.predictive import Fit
from ground.study.sensors import Sensor, error_name
from ground.study.transform import Transform
from onboard.pack.history import HistorySpec
from onboard.pack.spec import Field, Settings


@dataclass(frozen=True)
class Mode:
    """One limit state; failure is g ≤ 0. With a capacity and a demand, g is their difference."""

    name: str
    g: Expression
    capacity: Expression | None = None
    demand: Expression | None = None
    fuzzy: schema.Fuzzy | None = None


@dataclass(frozen=True)
class Interval:
    """An input known only within bounds: a variable (`w`) or a parameter (`b.mean`)."""

    name: str
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Study:
    """One component, its uncertain variables, its failure modes and its state envelope."""

    name: str
    path: Path
    digest: str  # of the meaning of the file and its data, whatever their layout and encoding
    variables: Mapping[str, schema.Variable]  # with the errors of the state fields last
    marginals: Mapping[str, Marginal]  # of the variables that have a distribution
    constants: Mapping[str, float]
    state: Mapping[str, schema.StateField]  # with the history fields last
    models: Mapping[str, ModelSpec]
    modes: tuple[Mode, ...]
    system: Literal["series", "parallel"]  # as the file has it; `cut_sets` is what decides
    cut_sets: tuple[tuple[int, ...], ...]  # it fails when every mode of any one set has failed
    correlations: tuple[schema.Correlation, ...]
    ellipsoids: tuple[schema.Ellipsoid, ...]
    time: schema.Time | None
    monitor: Settings
    training: schema.Training
    history: Mapping[str, HistorySpec]
    knees: Mapping[str, float]  # of the rainflow fields; see `scaled`
    sensors: Mapping[str, Sensor]

    @property
    def fields(self) -> tuple[Field, ...]:
        """The state fields as a pack describes them."""
        return tuple(
            Field(name, *f.range, f.unit, f.values, f.stuck_after, f.max_rate, self.knees.get(name))
            for name, f in self.state.items()
        )

    @property
    def nominal_state(self) -> dict[str, float]:
        return {name: f.nominal for name, f in self.state.items() if f.nominal is not None}

    @cached_property
    def random(self) -> tuple[str, ...]:
        """The variables that have a distribution, in the order of standard normal space."""
        return tuple(self.marginals)

    @cached_property
    def state_errors(self) -> dict[str, str]:
        """For each field with a `std`, the variable that is its error."""
        return {name: error_name(name) for name, field in self.state.items() if field.std}

    @cached_property
    def declared(self) -> tuple[str, ...]:
        """The variables that the file declares."""
        return tuple(name for name in self.variables if name not in self.state_errors.values())

    @cached_property
    def scattering(self) -> tuple[str, ...]:
        """Those of them that vary in flight, and so are noise to a sensor."""
        return tuple(name for name in self.declared if self.variables[name].varies)

    @property
    def why_no_updating(self) -> str | None:
        """What keeps readings from giving this study a posterior, if anything."""
        if self.intervals:
            name = self.intervals[0].name
            return f"{name} is an interval, which has no probability to update; give a distribution"
        if self.time:
            return "with [time], a sensor has no one value to predict"
        if tables := [name for name, model in self.models.items() if model.table]:
            return f"models.{tables[0]} is a table of runs, whose error would be learnt as fact"
        return None

    def with_true_state(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Inputs as models and modes take them: each field's error is added to it, and dropped."""
        true = dict(values)
        for name, error in self.state_errors.items():
            if error in true:
                true[name] = true[name] + true.pop(error)
        return true

    @cached_property
    def state_dependent(self) -> tuple[str, ...]:
        """The variables whose distribution depends on the state."""
        return tuple(name for name, marginal in self.marginals.items() if marginal.fields)

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """The variables that are fitted to data."""
        return {name: marginal.fit for name, marginal in self.marginals.items() if marginal.fit}

    @property
    def warnings(self) -> list[str]:
        """Doubts about the study itself, which hold for any result from it."""
        return [f"{name}: {text}" for name, fit in self.fits.items() for text in fit.warnings]

    @cached_property
    def middle_state(self) -> dict[str, float]:
        """The middle of the envelope. A discrete field takes its value nearest to that."""
        return {name: field.middle for name, field in self.state.items()}

    @cached_property
    def varying(self) -> tuple[str, ...]:
        """The inputs that are not constants."""
        return (*self.declared, *self.state, *([self.time.name] if self.time else []))

    def unit_of(self, name: str) -> str:
        declared = self.variables.get(name) or self.state.get(name)
        return declared.unit if declared else ""

    def available_to(self, model: str) -> tuple[str, ...]:
        """What a model may take: any input, and the outputs of the models above it.

        A table's outputs are not passed on, since its error could not be followed through.
        """
        above = list(self.models.values())[: list(self.models).index(model)]
        outputs = [output for other in above if not other.table for output in other.outputs]
        return (*self.varying, *self.constants, *outputs)

    def place_of(self, model: str) -> str:
        """The file and table of a model, with which an error about it begins."""
        return f"{self.path}: models.{model}"

    @cached_property
    def intervals(self) -> tuple[Interval, ...]:
        """The axes of the interval box."""
        found = []
        for name, variable in self.variables.items():
            if variable.interval:
                found.append(Interval(name, *variable.interval))
            for key, (lower, upper) in variable.parameters.items():
                if lower < upper:
                    found.append(Interval(f"{name}.{key}", lower, upper))
        return tuple(found)

    @cached_property
    def interval_groups(self) -> tuple[tuple[tuple[int, ...], Array], ...]:
        """The interval set as a product of unit balls: (axes, A), with offsets = A · ball.

        An axis outside every ellipsoid is a group of its own.
        """
        names = [interval.name for interval in self.intervals]
        groups = []
        for ellipsoid in self.ellipsoids:
            axes = tuple(names.index(name) for name in ellipsoid.variables)
            matrix = np.array(ellipsoid.matrix) if ellipsoid.matrix else np.eye(len(axes))
            groups.append((axes, np.linalg.inv(np.linalg.cholesky(matrix)).T))
        taken = {axis for axes, _ in groups for axis in axes}
        return (*groups, *(((i,), np.eye(1)) for i in range(len(names)) if i not in taken))

    def interval_values(self, offsets: Array) -> dict[str, Array]:
        """Each interval's value at `offsets`, whose last axis runs from −1 to 1 over the box."""
        return {
            i.name: (i.lower + i.upper) / 2 + (i.upper - i.lower) / 2 * offsets[..., axis]
            for axis, i in enumerate(self.intervals)
        }

    def transform(
        self, offsets: Array | None = None, state: Mapping[str, float] | None = None
    ) -> Transform:
        """The map from standard normal space at one point of the box and one state.

        The defaults are the middle of the box and the middle of the envelope. Raises `InputError`
        where the distributions do not exist, as at some states outside the envelope.
        """
        point = np.zeros(len(self.intervals)) if offsets is None else offsets
        values = {name: float(value) for name, value in self.interval_values(point).items()}
        fixed = {name: value for name, value in values.items() if name in self.variables}
        state = self.middle_state if state is None else state
        laws, place = {}, ""
        try:
            for name, marginal in self.marginals.items():
                place = f"variables.{name}"
                laws[name] = marginal.at(state, values)
            place = "correlations"
            return Transform.of(laws, self.correlations, fixed)
        except ValueError as error:
            where = at_state(state if self.state_dependent else {})
            raise InputError(f"{self.path}: {place}: {where}{error}") from None

    def state_at(self, given: Mapping[str, float]) -> dict[str, float]:
        """A whole state from the given fields and the others' nominal values."""
        for name, value in given.items():
            if name not in self.state:
                hint = suggestion(name, self.state)
                raise InputError(f"{self.path}: there is no state field {name!r}{hint}")
            if not np.isfinite(value):
                raise InputError(f"{self.path}: {name} must be a finite number, not {value}")
            if self.state[name].values and (fault := self.state[name].fault_of(value)):
                raise InputError(f"{self.path}: {name} = {fault}")
        state = self.nominal_state | dict(given)
        if missing := [name for name in self.state if name not in state]:
            raise InputError(
                f"{self.path}: no value for {', '.join(missing)}; "
                f"give --at {missing[0]}=VALUE, or a nominal value in "
                f"[{'history' if missing[0] in self.history else 'state'}]"
            )
        return {name: float(state[name]) for name in self.state}
