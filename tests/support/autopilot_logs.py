"""Small logs in the autopilots' formats, written from their published layouts."""

import os
import struct
from itertools import count
from pathlib import Path

import pytest
from pymavlink.dialects.v20 import all as mavlink

FLIGHT_LOGS = Path(__file__).parents[3] / "shared" / "data" / "flight-logs"
EPOCH = 1_700_000_000  # s: when a .tlog starts


def real(name):
    """The log of a real flight. docs/logs.md says where these are from."""
    path = Path(os.environ.get("BETAWATCH_FLIGHT_LOGS", FLIGHT_LOGS), name)
    if not path.exists():
        pytest.skip(f"no {path}; BETAWATCH_FLIGHT_LOGS can name another folder")
    return path


class Sender:
    """One component of one system, which numbers its frames."""

    def __init__(self, system=1, component=1, version=2):
        self.link, self.version = mavlink.MAVLink(None, system, component), version

    def frame(self, name, **values):
        """The fields that are not given are zero."""
        kind = getattr(mavlink, f"MAVLink_{name.lower()}_message")
        lengths = dict(zip(kind.ordered_fieldnames, kind.array_lengths, strict=True))
        for field, code in zip(kind.fieldnames, kind.fieldtypes, strict=True):
            values.setdefault(field, b"" if code == "char" else [0] * lengths[field] or 0)
        frame = kind(**values).pack(self.link, force_mavlink1=self.version == 1)
        self.link.seq = (self.link.seq + 1) % 256
        return frame

    def heartbeat(self):
        return self.frame("HEARTBEAT", type=2, autopilot=3)


def tlog(timed_frames):
    return b"".join(
        struct.pack(">Q", round((EPOCH + time) * 1e6)) + frame for time, frame in timed_frames
    )


class DataFlash:
    _CODES = str.maketrans({"c": "h", "n": "4s", "N": "16s", "Z": "64s"})

    def __init__(self):
        self.records, self._kinds, self._numbers = [], {}, count(1)
        self.describe("FMT", "BBnNZ", "Type,Length,Name,Format,Columns", 0x80)

    def describe(self, name, codes, columns, number=None):
        layout = struct.Struct("<" + codes.translate(self._CODES))
        self._kinds[name] = number or next(self._numbers), layout
        self.add("FMT", self._kinds[name][0], 3 + layout.size, name, codes, columns)

    def state_units(self, name, unit_ids, multiplier_ids):
        """With a few of ArduPilot's own letters."""
        if "FMTU" not in self._kinds:
            self.describe("UNIT", "QbZ", "TimeUS,Id,Label")
            self.describe("MULT", "Qbd", "TimeUS,Id,Mult")
            self.describe("FMTU", "QBNN", "TimeUS,FmtType,UnitIds,MultIds")
            for letter, label in {"s": "s", "o": "m/s/s", "O": "degC", "#": "instance"}.items():
                self.add("UNIT", 0, ord(letter), label)
            for letter, factor in {"-": 0, "0": 1, "B": 1e-2, "F": 1e-6}.items():
                self.add("MULT", 0, ord(letter), factor)
        self.add("FMTU", 0, self._kinds[name][0], unit_ids, multiplier_ids)

    def add(self, name, *values):
        number, layout = self._kinds[name]
        packed = layout.pack(*(v.encode() if isinstance(v, str) else v for v in values))
        self.records.append(b"\xa3\x95" + bytes([number]) + packed)

    def __bytes__(self):
        return b"".join(self.records)


class Ulog:
    def __init__(self):
        self.records, self._numbers = [b"ULog\x01\x12\x35\x01" + bytes(8)], count()
        self.record("B", bytes(40))

    def record(self, kind, body):
        self.records.append(struct.pack("<HB", len(body), ord(kind)) + body)

    def describe(self, text):
        self.record("F", text.encode())

    def subscribe(self, name, instance=0):
        """A function that adds a sample, given its bytes."""
        number = struct.pack("<H", next(self._numbers))
        self.record("A", bytes([instance]) + number + name.encode())
        return lambda data: self.record("D", number + data)

    def __bytes__(self):
        return b"".join(self.records)
