"""An autopilot's messages, whose columns are named `MESSAGE.field`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Protocol

from bridges.mapping.assembler import Record
from bridges.mapping.catalog import Column, message_name, split_name


class Message(Protocol):
    name: str  # with its instance, if that is not the first
    after_gap: bool

    def value(self, field: str) -> float:
        """NaN for a field that it lacks."""

    def columns(self) -> Iterator[Column]:
        """Its fields that are numbers."""


class Selection:
    """Takes the wanted columns out of messages."""

    def __init__(self, keys: Iterable[str]) -> None:
        self._wanted: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for key in keys:
            message, instance, field = split_name(key)
            self._wanted[message_name(message, instance)].append((key, field))

    def record(self, message: Message) -> Record:
        wanted = self._wanted.get(message.name, ())
        return Record({key: message.value(field) for key, field in wanted}, message.after_gap)


def column_of(message: str, field: str, unit: str = "", missing: tuple[float, ...] = ()) -> Column:
    return Column(key := f"{message}.{field}", key, unit, missing=missing)
