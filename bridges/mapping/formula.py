"""One mapped value: a column or an expression of columns, in the unit that the pack wants.

An expression works on the numbers as they come. Its result has their unit only where the
arithmetic cannot change it. Otherwise the map must state the unit, because nothing shows whether
the 1000 in `zacc / 1000` is a lever arm or a conversion.
"""

import ast
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from bridges.mapping.catalog import Catalog, Column
from bridges.mapping.state_map import ColumnSettings, Entry
from ground.errors import InputError
from ground.io.expressions import MAX_LENGTH, Expression
from ground.io.units import Conversion, UnitError, conversion, field_conversion, same_unit
from onboard.pack.spec import Field

# Any text in backticks, or a name such as IMU[1].AccZ that is not a function's.
_COLUMN = re.compile(r"`([^`]+)`|(?<![\w.])([^\W\d]\w*+(?:\[[^\]]*\]|\.\w+)*+)(?!\s*\()")
_ARITHMETIC = re.compile(r"[-+*/<>=`^−–]")
_KEEP_THE_UNIT = ("abs", "min", "max", "hypot")


@dataclass(frozen=True)
class Input:
    """A column as a formula sees it, in `unit`."""

    column: Column
    unit: str
    convert: Conversion = float
    missing: tuple[float, ...] = ()

    def read(self, values: Mapping[str, float]) -> float:
        value = values.get(self.column.key, math.nan)
        lowest, highest = self.column.valid_range
        is_reading = math.isfinite(value) and lowest <= value <= highest
        return self.convert(value) if is_reading and value not in self.missing else math.nan

    def are_readings(self, finite: Sequence[float]) -> bool:
        lowest, highest = self.column.valid_range
        in_range = lowest <= min(finite) and max(finite) <= highest
        return in_range and not any(value in finite for value in self.missing)


@dataclass(frozen=True)
class Formula:
    """`inputs` are by their names in `expression`. A lone column needs no expression."""

    description: str
    inputs: Mapping[str, Input] = field(default_factory=dict)
    expression: Expression | None = None
    convert: Conversion = float
    constant: float = math.nan

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(source.column.key for source in self.inputs.values())

    def __call__(self, values: Mapping[str, float]) -> float:
        """NaN unless every input has a reading and the result is finite."""
        numbers, value = {}, self.constant
        for name, source in self.inputs.items():
            numbers[name] = value = source.read(values)
            if math.isnan(value):
                return math.nan
        result = self.convert(float(self.expression(numbers)) if self.expression else value)
        return result if math.isfinite(result) else math.nan

    def of_columns(self, columns: Mapping[str, Sequence[float]]) -> list[float]:
        """The result for each row of finite values. It is not finite where a call gives NaN."""
        match list(self.inputs.values()):
            case [lone] if not self.expression and lone.are_readings(columns[lone.column.key]):
                return list(map(self.convert, map(lone.convert, columns[lone.column.key])))
        rows = zip(*columns.values(), strict=True)
        return [self(dict(zip(columns, row, strict=True))) for row in rows]


def build_formula(
    entry: Entry, target: Field, catalog: Catalog, settings: Mapping[str, ColumnSettings]
) -> Formula:
    """`settings` are by the columns' keys."""
    if entry.constant is not None:
        return Formula(f"held at {entry.constant:g}", constant=entry.constant)
    try:
        expression, columns = _resolve(entry.text, target, catalog)
        inputs = {
            name: _input(column, settings.get(column.key)) for name, column in columns.items()
        }
        first = next(iter(inputs.values()))
        unit = _unit_of(expression.tree, inputs) if expression else first.unit
        overruled = ""
        if entry.unit is not None:
            overruled, unit = _overruled(entry.unit, unit, inputs), entry.unit
        elif doubted := [source.column for source in inputs.values() if source.column.doubt]:
            raise InputError(f"{doubted[0].place}{doubted[0].doubt}; {_advice(entry)}")
        elif expression and target.unit and _needs_a_unit(unit, target, inputs):
            units = ", ".join(f"{i.column.label} is in {i.unit}" for i in inputs.values() if i.unit)
            raise InputError(f"the unit of {entry.text!r} is not plain ({units}); {_advice(entry)}")
        label = repr(entry.text) if expression else first.column.label
        try:
            convert, remark = to_target(unit or "", target)
        except UnitError as error:
            place = f"{label}: " if expression else first.column.place or f"{label}: "
            raise InputError(f"{place}{error}; {_advice(entry)}") from None
    except InputError as error:
        raise InputError(f"{entry.place}{error}") from None
    return Formula(label + remark + overruled, inputs, expression, convert)


def names_in(text: str) -> list[str]:
    """What may be the names of columns: all of the text, or its parts as an expression."""
    return [text, *(quoted or plain for quoted, plain in _COLUMN.findall(text[:MAX_LENGTH]))]


def _resolve(
    text: str | None, target: Field, catalog: Catalog
) -> tuple[Expression | None, dict[str, Column]]:
    """A column of exactly that name comes first, since a header may look like arithmetic.

    One that is only spelled alike comes last: to a CSV file, `-az` is such a spelling of `az`.
    """
    if text is None:
        return None, {"": catalog.matching(target)}
    column = None
    try:
        if text.casefold() in (column := catalog.named(text, target)).label.casefold():
            return None, {"": column}
    except InputError as error:
        no_column = str(error)
    try:
        expression, names = _parse(text)
        columns = {symbol: catalog.named(name, target) for name, symbol in names.items()}
    except ValueError as error:
        if column:
            return None, {"": column}
        if isinstance(error, InputError):
            raise
        as_expression = f"; as an expression: {error}" if _ARITHMETIC.search(text) else ""
        raise InputError(no_column + as_expression) from None
    return None if isinstance(expression.tree, ast.Name) else expression, columns


def _parse(text: str) -> tuple[Expression, dict[str, str]]:
    """The expression, and the symbol that stands in it for each column."""
    names: dict[str, str] = {}

    def symbol(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        return name if match[2] == "pi" else names.setdefault(name, f"column_{len(names)}")

    try:
        expression = Expression.parse(text if len(text) > MAX_LENGTH else _COLUMN.sub(symbol, text))
    except ValueError as error:
        raise ValueError(re.sub(r"cannot read .*?: ", "", str(error))) from None
    if not names or expression.names != {*names.values()}:
        raise ValueError("it must be arithmetic on columns")
    return expression, names


def _input(column: Column, settings: ColumnSettings | None) -> Input:
    settings = settings or ColumnSettings()
    if settings.unit is not None:
        column = replace(column, unit=settings.unit, doubt="")
    unit = column.unit
    missing = column.missing + (() if settings.missing is None else (settings.missing,))
    if settings.to is None:
        return Input(column, unit, missing=missing)
    try:
        return Input(column, settings.to, conversion(unit, settings.to), missing)
    except UnitError as error:
        raise InputError(f"{column.label}: {error}; give its `unit` under [columns]") from None


def _unit_of(node: ast.expr, inputs: Mapping[str, Input]) -> str | None:
    """The unit of a result, or None if the arithmetic may have changed it."""
    if isinstance(node, ast.Name):
        return inputs[node.id].unit or None if node.id in inputs else None
    operands = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    match node:
        case ast.Call(ast.Name(name), arguments):
            operands, keeps = arguments, name in _KEEP_THE_UNIT
        case ast.UnaryOp() | ast.BinOp(op=ast.Add() | ast.Sub()):
            keeps = True
        case _:
            keeps = False
    units = [_unit_of(operand, inputs) for operand in operands]
    known = [unit for unit in units if unit]
    for other in known[1:] if keeps else ():
        if not same_unit(known[0], other):
            raise InputError(f"it mixes {known[0]} with {other}; convert with `to` under [columns]")
    return known[0] if keeps and known == units else None


def _overruled(stated: str, plain: str | None, inputs: Mapping[str, Input]) -> str:
    """A remark if the stated unit is not the source's. After `to`, it would convert twice."""
    if not plain or same_unit(stated, plain):
        return ""
    if any(source.unit != source.column.unit for source in inputs.values()):
        raise InputError(f"`to` under [columns] has made it {plain}, so its unit is not {stated}")
    return f", though its source says {plain}"


def _needs_a_unit(unit: str | None, target: Field, inputs: Mapping[str, Input]) -> bool:
    if unit is None:
        return any(source.unit for source in inputs.values())
    with suppress(UnitError):
        return conversion(unit, target.unit)(0.0) != 0  # a difference of °C is no temperature
    return False


def to_target(unit: str, target: Field) -> tuple[Conversion, str]:
    """The conversion, and the end of a description that says what was done or assumed."""
    if unit and target.unit:
        return field_conversion(unit, target), f", {unit} to {target.unit}" * (unit != target.unit)
    if target.unit:
        return float, f", which has no unit and is taken as {target.unit}"
    return float, f", in {unit} as it stands: the pack gives no unit" if unit else ""


def _advice(entry: Entry) -> str:
    return "give its `unit`" if entry.place else f"give its unit with --unit {entry.name}=UNIT"
