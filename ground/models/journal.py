"""A model's finished calls, on disk: JSON lines, appended as each call ends.

The first line is a header. Then `{"x": [...], "y": [...]}` is a call, with `"failed": cause` if it
failed, and `{"writes": name}` marks a watched file as one that the model itself changes.
"""

import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.models.sources import digest_of
from onboard.files import write_atomically

FORMAT = "betawatch journal"
VERSION = 1


class JournalEntry(NamedTuple):
    values: Sequence[float]
    failed: str | None


class Journal:
    """The file's name carries the model's fingerprint, so a changed model starts another.

    Files that the model's code only mentions are `watched` instead: a change in one sets the
    journal aside, unless the model was seen to write that file.
    """

    def __init__(
        self, path: Path, inputs: Sequence[str], outputs: Sequence[str], watched: Mapping[str, Path]
    ) -> None:
        self.path = path
        self.entries: dict[bytes, JournalEntry] = {}
        self.outdated_by: str | None = None
        self._watched = watched
        self._stamps = {name: _stamp(file) for name, file in watched.items()}
        self._header: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION,
            "inputs": list(inputs),
            "outputs": list(outputs),
            "watched": {name: digest_of(file) for name, file in watched.items()},
        }
        self._sizes = (len(inputs), len(outputs))
        self._torn = False  # whether the last line was cut short
        if path.is_file():
            self._read()

    def record(self, points: Array, entries: Sequence[JournalEntry], durable: bool) -> None:
        """Append in one write, so two processes may share a journal. `durable` adds an fsync."""
        written = [name for name, at in self._stamps.items() if _stamp(self._watched[name]) != at]
        lines: list[dict[str, Any]] = [{"writes": name} for name in written]
        self._stamps = {name: at for name, at in self._stamps.items() if name not in written}
        for point, entry in zip(points, entries, strict=True):
            self.entries[point.tobytes()] = entry
            values = [value if math.isfinite(value) else str(value) for value in entry.values]
            failed = {} if entry.failed is None else {"failed": entry.failed}
            lines.append({"x": point.tolist(), "y": values, **failed})
        if not self.path.is_file():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.path, json.dumps(self._header) + "\n")
        text = "\n" * self._torn + "".join(json.dumps(line) + "\n" for line in lines)
        with self.path.open("ab") as stream:
            stream.write(text.encode())
            stream.flush()
            if durable:
                os.fsync(stream.fileno())
        self._torn = False

    def _read(self) -> None:
        with self.path.open("rb") as stream:
            header = _parsed(line := stream.readline())
            if header.get("format") != FORMAT or not isinstance(header.get("watched"), dict):
                raise InputError(f"{self.path}: not a journal; move it away to start afresh")
            if header.get("version") != VERSION:
                cause = f"this release reads journal version {VERSION}, not {header.get('version')}"
                raise InputError(f"{self.path}: {cause}")
            watched = header["watched"]
            for line in stream:
                record = _parsed(line)
                watched.pop(str(record.get("writes")), None)
                self._take(record)
        self._torn = not line.endswith(b"\n")
        for name, digest in watched.items():
            if self._header["watched"].get(name, digest) != digest:
                self._set_aside(name)
                return
        self._stamps = {name: at for name, at in self._stamps.items() if name in watched}

    def _take(self, record: dict[str, Any]) -> None:
        """A line cut short by a crash is skipped, and its call is made again."""
        try:
            point, values = np.array(record["x"], float), [float(y) for y in record["y"]]
        except (KeyError, TypeError, ValueError):
            return
        if (point.size, len(values)) == self._sizes:
            self.entries[point.tobytes()] = JournalEntry(values, record.get("failed"))

    def _set_aside(self, changed: str) -> None:
        self.path.replace(self.path.with_suffix(f".{digest_of(self.path)[:8]}.old"))
        self.entries, self.outdated_by, self._torn = {}, changed, False


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
