"""What the user says about where each field comes from: a map file, and flags that override it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ground.errors import InputError, suggestion
from ground.io.numbers import parse_number
from ground.io.toml import TomlFile, TomlTable

TIME, PHASE, VALID = "time", "phase", "valid"

_Number = Annotated[float, Field(strict=True)]
_Seconds = Annotated[_Number, Field(ge=0)]
_Text = Annotated[str, Field(min_length=1)]
_Identifier = Annotated[int, Field(strict=True, ge=0, le=255)]


class ColumnSettings(TomlTable):
    unit: str | None = None  # that it comes in, whatever its source says
    to: str | None = None  # the unit in which expressions see it
    hold: _Seconds | None = None
    missing: _Number | None = None  # the value that means no reading

    @model_validator(mode="before")
    @classmethod
    def _refuse_dotted_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and any(isinstance(value, dict) for value in data.values()):
            raise ValueError('write a name with a dot in quotes, as "IMU.AccZ"')
        return data


class _Source(TomlTable):
    text: _Text | None = Field(None, alias="from")
    constant: _Number | None = None
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, data: Any) -> Any:
        if isinstance(data, str):
            return {"from": data}
        return {"constant": data} if isinstance(data, int | float) else data

    @model_validator(mode="after")
    def _constant_alone(self) -> Self:
        if self.constant is not None and (self.text, self.unit) != (None, None):
            raise ValueError("a constant is in the pack's unit, and takes no `from` or `unit`")
        return self


class _MapFile(TomlTable):
    version: Literal[1] = 1
    hold: _Seconds | None = None
    system: _Identifier | None = None
    components: list[_Identifier] | None = None
    trigger: _Text | None = None
    time: _Source | None = None
    phase: _Text | None = None
    valid: _Text | None = None
    fields: dict[str, _Source] = Field(default_factory=dict)
    sensors: dict[str, _Source] = Field(default_factory=dict)
    columns: dict[str, ColumnSettings] = Field(default_factory=dict)
    phases: dict[str, list[int]] = Field(default_factory=dict)


@dataclass(frozen=True)
class Entry:
    """One name's source. `text` is a column or an expression; None finds a column by the name."""

    name: str
    text: str | None = None
    unit: str | None = None
    constant: float | None = None
    place: str = ""  # starts a message about it, if it stands in a file


@dataclass(frozen=True)
class StateMap:
    """`fields` has an entry for every field of the pack."""

    fields: Mapping[str, Entry]
    time: Entry
    phase: Entry
    valid: Entry
    trigger: Entry
    sensors: Mapping[str, Entry]
    columns: Sequence[tuple[Entry, ColumnSettings]]
    phases: Mapping[float, str]  # by the code that the vehicle sends
    hold: float | None
    system: int | None
    components: Sequence[int] | None


@dataclass(frozen=True)
class MapOptions:
    """The flags `--map`, `--unit`, `--set`, `--hold` and `--system`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, float] = field(default_factory=dict)
    hold: float | None = None
    system: int | None = None
    file: Path | None = None

    @classmethod
    def parse(
        cls, maps: Sequence[str], units: Sequence[str], constants: Sequence[str], **others: Any
    ) -> Self:
        files = [text for text in maps if "=" not in text and text.lower().endswith(".toml")]
        if len(files) > 1:
            raise InputError(f"--map takes one file, and not both {files[0]} and {files[1]}")
        return cls(
            _pairs("--map", [text for text in maps if text not in files]),
            _pairs("--unit", units),
            {name: _number(name, text) for name, text in _pairs("--set", constants).items()},
            file=Path(files[0]) if files else None,
            **others,
        )

    def state_map(self, fields: Collection[str] | None) -> StateMap:
        """For a pack with these fields. Without them, any name is taken and none is kept."""
        self._check(fields)
        base = _read_map(TomlFile.read(self.file) if self.file else TomlFile(Path(), ""), fields)
        return replace(
            base,
            fields={name: self._override(entry) for name, entry in base.fields.items()},
            time=self._override(base.time),
            phase=self._override(base.phase),
            hold=base.hold if self.hold is None else self.hold,
            system=base.system if self.system is None else self.system,
        )

    def _override(self, entry: Entry) -> Entry:
        name = entry.name
        if name in self.constants:
            return Entry(name, constant=self.constants[name])
        if name in self.columns:
            entry = Entry(name, self.columns[name])
        if name in self.units and entry.constant is not None:
            raise InputError(f"{entry.place}is a constant, so it takes no --unit")
        return replace(entry, unit=self.units.get(name, entry.unit))

    def _check(self, fields: Collection[str] | None) -> None:
        for given, extra in (
            (self.columns, [TIME, PHASE]),
            (self.units, [TIME]),
            (self.constants, []),
        ):
            for name in given:
                if fields is not None and name not in (known := [*fields, *extra]):
                    raise InputError(_no_field(name, known))
        if both := self.constants.keys() & {*self.columns, *self.units}:
            raise InputError(f"{both.pop()} is given a constant, so it takes no column or unit")
        if self.hold is not None and not 0 <= self.hold < math.inf:
            raise InputError(f"--hold must be a finite number of seconds from 0, not {self.hold:g}")
        if self.system is not None and not 0 <= self.system <= 255:
            raise InputError(f"--system is from 0 to 255, not {self.system}")


def _read_map(file: TomlFile, fields: Collection[str] | None) -> StateMap:
    given = file.parse(_MapFile)

    def entry(source: _Source | str | None, *key: str) -> Entry:
        if source is None:
            return Entry(key[-1])
        place = str(file.error(key, ""))
        if isinstance(source, str):
            return Entry(key[-1], source, place=place)
        return Entry(key[-1], source.text, source.unit, source.constant, place)

    for name in given.fields:
        if fields is not None and name not in fields:
            raise file.error(("fields", name), _no_field(name, fields))
    for name, source in given.sensors.items():
        if name in (fields or ()):
            raise file.error(("sensors", name), "is a state field, so it belongs under [fields]")
        if source.constant is not None:
            raise file.error(("sensors", name), "a sensor's reading cannot be a constant")
    if given.time and given.time.text is None:
        raise file.error([TIME], "needs a column")
    phases = {float(code): name for name, codes in given.phases.items() for code in codes}
    if len(phases) < sum(map(len, given.phases.values())):
        raise file.error(["phases"], "a code is listed twice")
    return StateMap(
        fields={name: entry(given.fields.get(name), "fields", name) for name in fields or ()},
        time=entry(given.time, TIME),
        phase=entry(given.phase, PHASE),
        valid=entry(given.valid, VALID),
        trigger=entry(given.trigger, "trigger"),
        sensors={name: entry(source, "sensors", name) for name, source in given.sensors.items()},
        columns=[(entry(name, "columns", name), how) for name, how in given.columns.items()],
        phases=phases,
        hold=given.hold,
        system=given.system,
        components=given.components,
    )


def _no_field(name: str, known: Collection[str]) -> str:
    return f"the pack has no field {name!r}{suggestion(name, known)}"


def _pairs(flag: str, given: Sequence[str]) -> dict[str, str]:
    pairs = {}
    for text in given:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in pairs:
            raise InputError(f"{flag} takes each field once, as FIELD=…, and not {text!r}")
        pairs[name] = value
    return pairs


def _number(name: str, text: str) -> float:
    if "," in text or not math.isfinite(value := parse_number(text).get(".", math.nan)):
        raise InputError(f"--set {name}: {text!r} is not a finite number with a decimal point")
    return value
