"""The columns that a log or a protocol offers, and finding one by its name."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ground.errors import InputError, suggestion
from onboard.pack.spec import Field

NEAREST = 3  # names that are offered in place of a mistyped one

_MESSAGE_FIELD = re.compile(r"([^.\[]+)(?:\[(.*?)\])?\.(.+)")


@dataclass(frozen=True)
class Column:
    """A stream of numbers. Its values travel under `key`, and messages call it `label`."""

    key: str
    label: str
    unit: str = ""
    place: str = ""  # starts a message about its unit
    missing: tuple[float, ...] = ()  # the values that mean no reading
    valid_range: tuple[float, float] = (-math.inf, math.inf)
    enumeration: Mapping[float, str] = field(default_factory=dict)
    doubt: str = ""  # why it cannot be used unless the map states its unit


class Catalog(Protocol):
    """Both methods raise `InputError`, with advice, if there is no such column."""

    def named(self, name: str, target: Field) -> Column:
        """The column that the user named as a source of `target`."""

    def matching(self, target: Field) -> Column:
        """The column for a field that the map leaves out."""


class ColumnTable:
    """A catalog that knows all its columns. `source` says whose they are."""

    def __init__(self, source: str, columns: Iterable[Column]) -> None:
        self.source = source
        self.columns = {column.key: column for column in columns}

    def named(self, name: str, target: Field) -> Column:
        message, instance, member = split_name(name := name.strip())
        for key in (name, f"{message_name(message, instance)}.{member}"):
            alike = [known for known in self.columns if known.casefold() == key.casefold()]
            if key in alike or len(alike) == 1:
                return self.columns[key if key in alike else alike[0]]
        hint = suggestion(name, self.columns, NEAREST)
        raise InputError(f"{self.source} has no column {name!r:.80}{hint}")

    def matching(self, target: Field) -> Column:
        try:
            return self.named(target.name, target)
        except InputError as error:
            advice = f"use --map {target.name}=COLUMN, or hold it with --set {target.name}=VALUE"
            raise InputError(f"{error}; {advice}") from None


def message_name(message: str, instance: object) -> str:
    """IMU[1] is the second of several. The first needs no number."""
    return message if str(instance) in ("", "0") else f"{message}[{instance}]"


def split_name(name: str) -> tuple[str, str, str]:
    """The message, instance and field of `IMU[1].AccZ`. What is absent is empty."""
    match = _MESSAGE_FIELD.fullmatch(name)
    return (match[1], match[2] or "", match[3]) if match else (name, "", "")
