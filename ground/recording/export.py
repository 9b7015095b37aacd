"""One topic of a recording as CSV: a row for each message, and a column for each key."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ground.errors import InputError
from ground.recording.layout import TOPICS, Message
from ground.recording.reader import Recording, is_recording
from onboard.files import atomic_writer

MAX_COLUMNS = 16_000  # what a spreadsheet opens

Key = tuple[str, ...]


def export_csv(recording: Recording, path: Path, topic: str) -> int:
    """Write the file and return its number of rows. A nil or absent value is an empty cell."""
    if topic not in TOPICS:
        raise InputError(f"there is no topic {topic!r}; a recording has {', '.join(TOPICS)}")
    if path.is_file() and is_recording(path):
        raise InputError(f"{path}: is a recording, and CSV will not be written over it")
    columns, rows = _columns(recording, topic), 0
    with atomic_writer(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(["received", *(_cell(".".join(key)) for key in columns)])
        for entry in recording.entries(topic):
            values = dict(_leaves(entry.message))
            writer.writerow([f"{entry.time:.6f}", *(_cell(values.get(key)) for key in columns)])
            rows += 1
        text.detach()
    return rows


def _columns(recording: Recording, topic: str) -> list[Key]:
    """Every key that ever has a value. A channel's keys stay together, whenever they appear."""
    places: dict[Key, int] = {}
    columns: set[Key] = set()
    for entry in recording.entries(topic):
        for key, _ in _leaves(entry.message):
            if key not in columns:
                columns.add(key)
                for prefix in _prefixes(key):
                    places.setdefault(prefix, len(places))
        if len(columns) > MAX_COLUMNS:
            raise InputError(f"{recording.path}: {topic} has more than {MAX_COLUMNS:,} keys")
    return sorted(columns, key=lambda key: [places[prefix] for prefix in _prefixes(key)])


def _prefixes(key: Key) -> list[Key]:
    return [key[: depth + 1] for depth in range(len(key))]


def _leaves(message: Message) -> Iterator[tuple[Key, Any]]:
    pending: list[tuple[Key, Any]] = [((), message)]
    while pending:
        key, value = pending.pop()
        if type(value) is dict:
            pending += [((*key, name), item) for name, item in reversed(value.items())]
        else:
            yield key, value


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    if type(value) is bool:
        return "true" if value else "false"
    if type(value) is list:
        value = " ".join(map(str, value))
    if type(value) is str and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
