"""A map joined to one source's columns: how to work out a state from their values."""

import math
from collections.abc import Collection, Mapping, Sequence

from bridges.mapping.catalog import Catalog, Column
from bridges.mapping.formula import Formula, build_formula
from bridges.mapping.hold import Hold
from bridges.mapping.state_map import Entry, StateMap
from ground.errors import InputError
from onboard.pack.spec import Field


class Plan:
    """`columns` are all that its formulas read, and `needed` the keys that a valid state needs."""

    def __init__(self, state_map: StateMap, fields: Mapping[str, Field], catalog: Catalog) -> None:
        self.map, self._catalog = state_map, catalog
        self.columns: dict[str, Column] = {}
        self._settings = {self.find(entry).key: how for entry, how in state_map.columns}
        self.fields = {n: self.formula(entry, fields[n]) for n, entry in state_map.fields.items()}
        self._valid = self.formula(state_map.valid) if state_map.valid.text else None
        self.needed = set(self.columns)
        self.sensors = {name: self.formula(entry) for name, entry in state_map.sensors.items()}

    @property
    def sources(self) -> dict[str, str]:
        formulas = self.fields | self.sensors | ({"valid": self._valid} if self._valid else {})
        return {name: formula.description for name, formula in formulas.items()}

    def find(self, entry: Entry) -> Column:
        try:
            return self._catalog.named(entry.text or entry.name, _unitless(entry))
        except InputError as error:
            raise InputError(f"{entry.place}{error}") from None

    def formula(self, entry: Entry, target: Field | None = None) -> Formula:
        """Build one, and add its inputs to `columns`."""
        formula = build_formula(entry, target or _unitless(entry), self._catalog, self._settings)
        self.columns |= {source.column.key: source.column for source in formula.inputs.values()}
        return formula

    @property
    def holds(self) -> dict[str, float]:
        """The columns that have a hold of their own."""
        return {key: how.hold for key, how in self._settings.items() if how.hold is not None}

    def new_hold(self, default: float) -> Hold[float]:
        return Hold(default if self.map.hold is None else self.map.hold, self.holds)

    def too_old(self, key: str, hold: Hold[float]) -> str:
        return f"no value in {self.columns[key].label} within the hold of {hold.limit(key):g} s"

    def state(self, values: Mapping[str, float], new: Collection[str]) -> dict[str, float]:
        """Every field, NaN if it lacks a value, and each sensor that has a `new` reading.

        A reading is given once: repeated, it would count as further evidence.
        """
        state = {name: formula(values) for name, formula in self.fields.items()}
        for name, formula in self.sensors.items():
            if not formula.keys.isdisjoint(new) and not math.isnan(reading := formula(values)):
                state[name] = reading
        return state

    def whole_states(self, columns: Mapping[str, Sequence[float]]) -> list[dict[str, float]] | None:
        """A state for each row of new, finite values. None if any lacks a value or is not valid."""
        if self._valid and not all(0 < abs(x) < math.inf for x in self._valid.of_columns(columns)):
            return None
        formulas = self.fields | {name: f for name, f in self.sensors.items() if f.keys}
        results = [formula.of_columns(columns) for formula in formulas.values()]
        if not math.isfinite(sum(map(sum, results))):
            return None
        return [dict(zip(formulas, row, strict=False)) for row in zip(*results, strict=True)]

    def is_valid(self, values: Mapping[str, float]) -> bool:
        """Whether the vehicle's own flag, if one is mapped, is there and is not zero."""
        return self._valid is None or abs(self._valid(values)) > 0


def _unitless(entry: Entry) -> Field:
    return Field(entry.name, -math.inf, math.inf)
