"""PX4's ULog .ulg, which states no units.

pyulog reads the formats and lays out each topic. Its own reader is not used, since it loads the
whole file.
"""

import math
import re
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from mmap import mmap
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from bridges.mapping.catalog import Column, message_name
from bridges.mapping.messages import Message, column_of
from ground.errors import InputError
from hil.logs.autopilot.binary import DAMAGED, mapped, records

_FILE_HEADER_BYTES = 16
_HEADER = struct.Struct("<HB")  # the size of what follows, and its kind
_DATA_HEADER = struct.Struct("<HBH")  # and then the topic's number
_FLAGS = struct.Struct("<HB8xQ3Q")  # the incompatible flags, and where appended data begin
_DATA, _FORMAT, _SUBSCRIPTION, _DROPOUT, _FLAG_BITS = b"DFAOB"
_KINDS = b"ABCDFILMOPQRS"
# After damage: data, whose header can be checked, or a format or subscription, by its text.
_RESUME = re.compile(rb"(?s)..(?:D|F\w{2,80}:|A...[a-z_]{3})")
_MAX_TOPIC_BYTES = 1 << 16
_MAX_NESTING = 8


@dataclass
class _Sample:
    name: str
    after_gap: bool
    row: Any

    def value(self, field: str) -> float:
        return float(self.row[field]) if field in self.row.dtype.fields else math.nan

    def columns(self) -> Iterator[Column]:
        fields = self.row.dtype.names
        return (column_of(self.name, field) for field in fields if "_padding" not in field)


class Ulog:
    clock = "the autopilot's, since it started"

    def __init__(self, path: Path) -> None:
        self._path = path

    def messages(self, counts: Counter[str]) -> Iterator[tuple[float, Message]]:
        formats: dict[str, Any] = {}
        topics: dict[int, Any] = {}
        after_gap = False
        for record in self._records(topics):
            if record and record[2] == _DATA:
                topic = topics[_DATA_HEADER.unpack_from(record)[2]]
                row = np.frombuffer(record, topic.dtype, 1, _DATA_HEADER.size)[0]
                name = message_name(topic.message_name, topic.multi_id)
                yield float(row["timestamp"]) / 1e6, _Sample(name, after_gap, row)
                after_gap = False
            elif not record or not _learn(record, formats, topics):
                counts[DAMAGED] += 1
                after_gap = True
            elif record[2] == _DROPOUT:
                counts["that mark a dropout"] += 1
                after_gap = True

    def _records(self, topics: dict[int, Any]) -> Iterator[bytes | None]:
        with mapped(self._path) as data:

            def size_at(position: int) -> int:
                header = data[position : position + _DATA_HEADER.size]
                size, kind, number = _DATA_HEADER.unpack(header.ljust(_DATA_HEADER.size, b"\0"))
                if kind != _DATA:
                    return _HEADER.size + size if size and kind in _KINDS else 0
                topic = topics.get(number)
                fits = topic and topic.dtype.itemsize <= size - 2 <= topic.max_data_size
                return _HEADER.size + size if fits else 0

            for start, stop in pairwise([_FILE_HEADER_BYTES, *self._appended(data), len(data)]):
                yield from records(data, range(start, stop), size_at, _RESUME)

    def _appended(self, data: mmap) -> list[int]:
        """After a crash, data are appended to a log that may end in the middle of a record."""
        first = data[_FILE_HEADER_BYTES : _FILE_HEADER_BYTES + _FLAGS.size]
        _, kind, incompatible, *offsets = _FLAGS.unpack(first.ljust(_FLAGS.size, b"\0"))
        if kind != _FLAG_BITS:
            return []
        if incompatible > 1:
            raise InputError(f"{self._path}: its flags ask for a newer reader of ULog")
        return sorted(at for at in offsets if incompatible and _FILE_HEADER_BYTES < at < len(data))


def _learn(record: bytes, formats: dict[str, Any], topics: dict[int, Any]) -> bool:
    """Take note of a record that describes others. False if it makes no sense."""
    body = record[_HEADER.size :]
    try:
        if record[2] == _FORMAT:
            described = ULog.MessageFormat(body, None)
            formats[described.name] = described
        elif record[2] == _SUBSCRIPTION:
            _size(ULog.parse_string(body[3:]), formats, _MAX_NESTING)
            topic = ULog._MessageAddLogged(body, None, formats)
            if topic.timestamp_idx < 0:
                return False
            topics[topic.msg_id] = topic
    except (IndexError, KeyError, TypeError, ValueError, struct.error):
        return False
    return True


def _size(kind: str, formats: dict[str, Any], depth: int) -> int:
    """Refuse a layout that no record could have, before pyulog spells out all its fields."""
    if kind not in formats:
        return ULog.get_field_size(kind)
    size = 0
    for member, length, _ in formats[kind].fields if depth else ():
        size += max(length, 1) * _size(member, formats, depth - 1)
        if size > _MAX_TOPIC_BYTES:
            break
    if not 0 < size <= _MAX_TOPIC_BYTES:
        raise ValueError(f"{kind} is empty, too large or nested too deeply")
    return size
