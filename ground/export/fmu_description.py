"""An FMU's XML: its modelDescription, and in FMI 3 its buildDescription."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ground.export.fmu_variables import Variable
from ground.io.units import UnitError, base_units, conversion

_TYPES = {
    2: {"DOUBLE": "Real", "FLOAT": "Real", "INT": "Integer", "INT8": "Integer", "BOOL": "Boolean"},
    3: {
        "DOUBLE": "Float64",
        "FLOAT": "Float64",
        "INT": "Int32",
        "INT8": "Int32",
        "BOOL": "Boolean",
    },
}
_BASE_UNITS = {
    "[mass]": "kg",
    "[length]": "m",
    "[time]": "s",
    "[current]": "A",
    "[temperature]": "K",
    "[substance]": "mol",
    "[luminosity]": "cd",
}
_STEP = 0.01  # s: what an importer offers first


class Model(NamedTuple):
    fmi: int
    identifier: str
    token: str
    description: str
    variables: Sequence[Variable]
    sources: Sequence[str]


def model_description(model: Model) -> bytes:
    is_2 = model.fmi == 2
    root = Element(
        "fmiModelDescription",
        {"guid" if is_2 else "instantiationToken": model.token},
        fmiVersion=f"{model.fmi}.0",
        modelName=model.identifier,
        description=model.description,
        generationTool="betawatch",
        variableNamingConvention="flat",
    )
    abilities = ["canHandleVariableCommunicationStepSize"]
    if is_2:
        abilities += ["canGetAndSetFMUstate", "canNotUseMemoryManagementFunctions"]
    else:
        abilities += ["canGetAndSetFMUState"]
    interface = SubElement(root, "CoSimulation", dict.fromkeys(abilities, "true"))
    interface.set("modelIdentifier", model.identifier)
    if is_2:
        files = SubElement(interface, "SourceFiles")
        files.extend(Element("File", name=name) for name in model.sources)
    if units := dict.fromkeys(variable.unit for variable in model.variables if variable.unit):
        SubElement(root, "UnitDefinitions").extend(_unit(unit) for unit in units)
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(_STEP))
    SubElement(root, "ModelVariables").extend(
        _variable(model.fmi, *numbered) for numbered in enumerate(model.variables)
    )
    root.append(_structure(model))
    return _document(root)


def build_description(model: Model) -> bytes:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = SubElement(root, "BuildConfiguration", modelIdentifier=model.identifier)
    files = SubElement(configuration, "SourceFileSet", language="C99")
    files.extend(Element("SourceFile", name=name) for name in model.sources)
    return _document(root)


def _variable(fmi: int, reference: int, variable: Variable) -> Element:
    is_real = variable.storage in ("DOUBLE", "FLOAT")
    common = {
        "name": variable.name,
        "valueReference": str(reference),
        "description": variable.description,
        "causality": variable.causality,
        "variability": "continuous" if is_real else "discrete",
    }
    typed = Element(_TYPES[fmi][variable.storage], common if fmi == 3 else {})
    if variable.unit:
        typed.set("unit", variable.unit)
    if variable.relative:
        typed.set("relativeQuantity", "true")
    if variable.start is not None:
        start = bool(variable.start) if variable.storage == "BOOL" else variable.start
        typed.set("start", str(start).lower())
    if fmi == 3:
        return typed
    scalar = Element("ScalarVariable", common)
    scalar.append(typed)
    return scalar


def _structure(model: Model) -> Element:
    """Without a list of dependencies, each output may depend on every input."""
    structure = Element("ModelStructure")
    outputs = [i for i, variable in enumerate(model.variables) if variable.causality == "output"]
    for tag in ("Output", "InitialUnknown"):
        if model.fmi == 2:
            unknowns = SubElement(structure, f"{tag}s")
            unknowns.extend(Element("Unknown", index=str(i + 1)) for i in outputs)
        else:
            structure.extend(Element(tag, valueReference=str(i)) for i in outputs)
    return structure


def _unit(name: str) -> Element:
    """With its size in SI units where that is known, so that an importer can check and convert."""
    unit = Element("Unit", name=name)
    _, dimensions = base_units(name) or (0.0, {"unknown": 1})
    if all(key in _BASE_UNITS and power == int(power) for key, power in dimensions.items()):
        powers = {_BASE_UNITS[key]: int(power) for key, power in dimensions.items()}
        for exponents in (powers, {"rad": 1} | powers):
            with suppress(UnitError):
                to_si = conversion(name, "*".join(f"{u}^{n}" for u, n in exponents.items()))
                scale = {"factor": f"{to_si(1) - to_si(0):.12g}", "offset": f"{to_si(0):.12g}"}
                SubElement(unit, "BaseUnit", {u: str(n) for u, n in exponents.items()} | scale)
                break
    return unit


def _document(root: Element) -> bytes:
    indent(root)
    return tostring(root, "UTF-8", xml_declaration=True) + b"\n"
