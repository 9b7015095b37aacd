"""The variables of an FMU, and where its C code holds each."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from ground.export.exported import ANY_PHASE, OTHER_PHASE, Export
from ground.export.names import distinct
from onboard.estimate import Alarm, Status
from onboard.pack.spec import ChannelSpec, Field

Storage = Literal["DOUBLE", "FLOAT", "INT", "INT8", "BOOL"]


class Variable(NamedTuple):
    name: str
    member: str  # of a bw_fmu
    storage: Storage
    description: str
    causality: Literal["independent", "input", "output"] = "output"
    unit: str = ""
    start: float | None = None
    relative: bool = False  # a difference, to which the offset of a unit such as °C does not apply


def fmu_variables(export: Export, fmi: int) -> list[Variable]:
    """A variable's value reference is its position. The fields come first, and keep their names."""
    phases = {ANY_PHASE: "any", **dict(enumerate(export.phases, 1)), OTHER_PHASE: "another"}
    variables = [
        *(_input(export, position, field) for position, field in enumerate(export.fields)),
        Variable("valid", "state.valid", "BOOL", "False to distrust the state", "input", start=1),
        Variable("phase", "state.phase", "INT", _legend(phases), "input", start=ANY_PHASE),
    ]
    if fmi == 3:  # in FMI 2 it is optional, and the FMI Library reports it as an error
        variables.append(
            Variable("time", "time", "DOUBLE", "Of the simulation", "independent", "s")
        )
    for position, spec in enumerate(export.specs):
        variables += _outputs(spec, f"estimate.channels[{position}]")
    for position, (channel, name) in enumerate(export.headrooms):
        unit = export.fields[export.position(name)].unit
        stem = f"{export.specs[channel].name}.headroom.{name}"
        variables += _headroom(stem, f"estimate.headroom[{position}]", unit)
    for guard in export.guards:
        member = f"estimate.suspect[{export.position(guard.name)}]"
        variables.append(Variable(f"suspect.{guard.name}", member, "INT8", "0 no, 1 stuck, 2 jump"))
    names = distinct(variable.name for variable in variables)
    return [variable._replace(name=name) for variable, name in zip(variables, names, strict=True)]


def _input(export: Export, position: int, field: Field) -> Variable:
    """It starts outside the envelope, so that an input that nobody connects gives no number."""
    alike = [f for spec in export.specs for f in spec.fields if f.name == field.name]
    lower, upper = min(f.lower for f in alike), max(f.upper for f in alike)
    about = f"A state field, from {lower:.9g} to {upper:.9g}. Its start value is outside"
    member, start = f"inputs[{position}]", 2 * lower - upper
    return Variable(field.name, member, "DOUBLE", about, "input", field.unit, start)


def _outputs(spec: ChannelSpec, channel: str) -> Iterator[Variable]:
    def output(name: str, member: str, storage: Storage, about: str) -> Variable:
        return Variable(f"{spec.name}.{name}", f"{channel}.{member}", storage, about)

    index = spec.index
    statuses = _legend({status.value: status.name.lower() for status in Status})
    yield output("status", "status", "INT8", f"{statuses}. From 3 on, every number is NaN")
    yield output("alarm", "alarm", "INT8", _legend({a.value: a.name.lower() for a in Alarm}))
    yield output(index, "index", "FLOAT", "The reliability index")
    yield output(f"{index}_error", "index_error", "FLOAT", "Bound on the error of the index")
    if index == "beta":
        yield output("pf", "pf", "FLOAT", "Probability of failure in this state")
        for end, extreme in (("lower", "Lowest"), ("upper", "Highest")):
            yield output(f"beta_{end}", f"index_{end}", "FLOAT", f"{extreme} over interval inputs")
            yield output(f"pf_{end}", f"pf_{end}", "FLOAT", f"{extreme} over interval inputs")
    modes = _legend({-1: "none", **dict(enumerate(spec.modes))})
    yield output("governing", "governing", "INT8", f"The mode with the lowest index: {modes}")
    for position, mode in enumerate(spec.modes):
        yield output(f"modes.{mode}.{index}", f"modes[{position}]", "FLOAT", "Of this mode alone")


def _headroom(stem: str, room: str, unit: str) -> Iterator[Variable]:
    for way in ("up", "down"):
        about = "How far the field may move before the warning threshold"
        yield Variable(f"{stem}.{way}", f"{room}.{way}", "FLOAT", about, unit=unit, relative=True)
        yield Variable(
            f"{stem}.{way}_edge", f"{room}.{way}_edge", "BOOL", "The envelope ends first"
        )
    about = "Until it runs out at the recent trend; NaN if it is not nearing"
    yield Variable(f"{stem}.time", f"{room}.time", "FLOAT", about, unit="s")


def _legend(codes: dict[int, str]) -> str:
    return ", ".join(f"{code} {name}" for code, name in codes.items())
