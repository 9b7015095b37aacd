"""A study's sensors, and the errors of its state fields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ground.errors import suggestion
from ground.io.expressions import Expression
from ground.io.toml import TomlFile
from ground.study.marginals import Marginal
from ground.study.schema import StudyFile, Variable
from onboard.pack.sensors import SensorSpec


@dataclass(frozen=True)
class Sensor:
    spec: SensorSpec
    predicts: Expression


def error_name(field: str) -> str:
    """The variable that holds a field's true value less the vehicle's estimate of it."""
    return f"{field}.error"


def state_errors(source: TomlFile, file: StudyFile) -> dict[str, Variable]:
    """A normal variable for each field with a `std`, so that every method carries it into pf."""
    errors = {}
    for name, field in file.state.items():
        if not field.std:
            continue
        if not any(variable.dist for variable in file.variables.values()):
            cause = "needs a variable with a distribution; η has no probability to carry it into"
            raise source.error(("state", name, "std"), cause)
        law = {"dist": "normal", "mean": 0, "std": field.std, "unit": field.unit, "varies": True}
        errors[error_name(name)] = Variable.model_validate(law)
    return errors


def check_laws_are_of_exact_fields(
    source: TomlFile, file: StudyFile, marginals: Mapping[str, Marginal]
) -> None:
    for name, marginal in marginals.items():
        if noisy := [field for field in marginal.fields if file.state[field].std]:
            cause = (
                f"a parameter cannot use {noisy[0]}, which has a std; give the variable a fixed "
                f"law, and scale it by {noisy[0]} in the mode"
            )
            raise source.error(("variables", name), cause)


def load_sensors(source: TomlFile, file: StudyFile, names: Sequence[str]) -> dict[str, Sensor]:
    """`names` are all that an expression may use."""
    sensors = {}
    for name, table in file.sensors.items():
        key = ("sensors", name, "predicts")
        try:
            predicts = Expression.parse(table.predicts)
        except ValueError as error:
            raise source.error(key, str(error)) from None
        if unknown := sorted(predicts.names.difference(names)):
            raise source.error(key, f"unknown name {unknown[0]!r}{suggestion(unknown[0], names)}")
        sensors[name] = Sensor(SensorSpec(name, **table.model_dump(exclude={"predicts"})), predicts)
    for i, correlation in enumerate(file.correlations if sensors else ()):
        first, second = (file.variables[name].varies for name in correlation.between)
        if first != second:
            cause = "with sensors, a variable that varies cannot be correlated with one that lasts"
            raise source.error(("correlations", i, "between"), cause)
    return sensors
