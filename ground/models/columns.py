"""Matching a model's inputs and outputs to the columns of a CSV file, in the study's units."""

import ast
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ground.errors import InputError
from ground.io.csv import Column, CsvFile, Row
from ground.io.numbers import is_missing
from ground.io.quantities import (
    ColumnUnitError,
    column_conversion,
    find_quantity,
    stated_unit,
    unit_error,
)
from ground.io.units import Conversion, base_units, converts, same_unit
from ground.study import Study


class Quantity(NamedTuple):
    file: CsvFile
    column: Column
    convert: Conversion

    def cell(self, row: Row) -> str:
        return row.cells[self.column.index].lower()

    def value(self, row: Row) -> float:
        return self.convert(self.file.number(row, self.column))


def input_column(file: CsvFile, study: Study, name: str) -> Quantity | None:
    """The input's column, if there is one."""
    column, units = find_quantity(file, name), declared_units(study)
    if column is None or (column.name != name and column.name in units):  # E is not e's column
        return None
    return Quantity(file, column, column_conversion(file, column, name, units[name]))


def declared_units(study: Study) -> dict[str, str]:
    """The unit of every name in the study, or "" where it has none."""
    inputs = {name: study.unit_of(name) for name in (*study.varying, *study.constants)}
    return inputs | {n: m.units.get(n, "") for m in study.models.values() for n in m.outputs}


@dataclass(frozen=True)
class OutputColumns:
    """Finds outputs in files, and converts them to the units that the study declares.

    An output with no declared unit is never converted, since a mode may do that by hand. The unit
    that a file states for it must then agree with those of the other names in its modes.
    """

    units: Mapping[str, str]
    modes: Mapping[str, frozenset[str]]  # the names that each one uses
    _stated: dict[str, str] = field(default_factory=dict)  # by the files read so far

    @classmethod
    def of(cls, study: Study) -> "OutputColumns":
        return cls(declared_units(study), {mode.name: mode.g.names for mode in study.modes})

    def find(self, file: CsvFile, output: str, header: str | None = None) -> Quantity:
        column = find_quantity(file, header or output) or file.column(header or output)
        if not header and column.name != output and column.name in self.units:
            raise InputError(f"{file.path}, line {file.header_line}: no column {output!r}")
        if declared := self.units.get(output):
            return Quantity(file, column, column_conversion(file, column, output, declared))
        if not is_missing(unit := stated_unit(column, output)):
            if clash := self._clash(output, unit):
                advice = f'say which unit the modes need, as units.{output} = "…" in its model'
                raise unit_error(file, column, f"{output} is in {unit}, {clash}; {advice}")
            self._stated[output] = unit
        return Quantity(file, column, float)

    def require_unit(self, file_name: str, output: str, unit: str) -> None:
        """Refuse a unit printed beside an output, if the study has its kind only in other units.

        In free text a word may only look like a unit, so it is never used to convert.
        """
        beside = {name for names in self.modes.values() if output in names for name in names}
        names = [output] if self.units.get(output) else sorted(beside)
        alike = {n: own for n in names if (own := self.units.get(n)) and converts(unit, own)}
        if alike and not any(same_unit(unit, own) for own in alike.values()):
            listed = ", ".join(f"{name} in {own}" for name, own in alike.items())
            raise ColumnUnitError(
                f"{file_name} gives {output} in {unit}, and the study has {listed}. What a pattern "
                f'finds is not converted: set units.{output} = "{unit}" in its model, and convert '
                "it in the modes"
            )

    def _clash(self, output: str, unit: str) -> str | None:
        if not same_unit(unit, earlier := self._stated.get(output, unit)):
            return f"and in {earlier} in another file"
        known = {**self.units, **self._stated}
        for mode, names in self.modes.items():
            others = {n: known[n] for n in sorted(names - {output}) if not is_missing(known[n])}
            if output in names and others and not _coherent(unit, set(others.values())):
                listed = ", ".join(f"{name} in {other}" for name, other in others.items())
                return f"and mode {mode} has {listed}"
        return None


def _coherent(unit: str, others: set[str]) -> bool:
    """Whether `unit` is all the others of its kind, or else their product, as N is MPa mm²."""
    if others == {unit}:
        return True
    if alike := [other for other in others if converts(unit, other)]:
        return all(same_unit(unit, other) for other in alike)
    factors = [found for other in others if (found := base_units(other)) and found[1]]
    if not (wanted := base_units(unit)) or not factors:
        return False
    dimensions = {name for _, powers in (wanted, *factors) for name in powers}
    # In logarithms a product is a sum, of the sizes as of the dimensions.
    *columns, target = (
        [math.log(size), *(powers.get(name, 0) for name in dimensions)]
        for size, powers in (*factors, wanted)
    )
    basis = np.transpose(columns)
    exponents = np.linalg.lstsq(basis[1:], target[1:], rcond=None)[0]
    return bool(np.allclose(basis @ exponents, target, rtol=0, atol=1e-6))


def check_output_units(study: Study) -> None:
    """Refuse a mode that takes an output straight from a quantity in another unit."""
    units = declared_units(study)
    outputs = {name: key for key, model in study.models.items() for name in model.units}
    for mode in study.modes:
        for node in ast.walk(mode.g.tree):
            match node:
                case ast.BinOp(ast.Name(a), ast.Add() | ast.Sub(), ast.Name(b)):
                    model = outputs.get(a) or outputs.get(b)
                    first, second = units.get(a), units.get(b)
                    if model and first and second and not same_unit(first, second):
                        raise InputError(
                            f"{study.place_of(model)}.units: mode {mode.name} sets {a} in {first} "
                            f"against {b} in {second}, and a mode converts nothing"
                        )
