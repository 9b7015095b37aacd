"""One topic of a recording as CSV: a row for each message, and a column for each key."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from ground.errors import InputError
from ground.io.csv import write_csv
from ground.station.recording.layout import TOPICS, Message, RecordingEntry
from ground.station.recording.reader import Recording, is_recording

MAX_COLUMNS = 16_000  # what a spreadsheet opens

Key = tuple[str, ...]


def export_csv(recording: Recording, path: Path, topic: str) -> int:
    """Write the file and return its number of rows. A nil or absent value is an empty cell."""
    if topic not in TOPICS:
        raise InputError(f"there is no topic {topic!r}; a recording has {', '.join(TOPICS)}")
    if path.is_file() and is_recording(path):
        raise InputError(f"{path}: is a recording, and CSV will not be written over it")
    columns, count = _find_columns(recording, topic)
    warnings = recording.warnings
    # The recorder may still be writing, so stop where the first pass did.
    rows = (_row(entry, columns) for entry in islice(recording.entries(topic), count))
    write_csv(path, ["received", *map(".".join, columns)], rows)
    recording.warnings = warnings
    return count


def _find_columns(recording: Recording, topic: str) -> tuple[list[Key], int]:
    """Every key that ever has a value, with a channel's together, and the number of messages."""
    places: dict[Key, int] = {}
    columns: set[Key] = set()
    count = 0
    for entry in recording.entries(topic):
        count += 1
        for key, _ in _leaves(entry.message):
            if key not in columns:
                columns.add(key)
                for prefix in _prefixes(key):
                    places.setdefault(prefix, len(places))
        if len(columns) > MAX_COLUMNS:
            raise InputError(f"{recording.path}: {topic} has more than {MAX_COLUMNS:,} keys")
    return sorted(columns, key=lambda key: [places[prefix] for prefix in _prefixes(key)]), count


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


def _row(entry: RecordingEntry, columns: list[Key]) -> list[str | float]:
    values = dict(_leaves(entry.message))
    return [f"{entry.time:.6f}", *(_cell(values.get(key)) for key in columns)]


def _cell(value: Any) -> str | float:
    if type(value) is bool:
        return "true" if value else "false"
    if type(value) is list:
        return " ".join(map(str, value))
    return "" if value is None else value
