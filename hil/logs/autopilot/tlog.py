"""A ground station's .tlog: MAVLink frames, each after the Unix time in µs at which it came."""

from collections import Counter
from collections.abc import Iterator, Sequence
from mmap import mmap
from pathlib import Path
from typing import Any

from bridges.mapping.messages import Message
from bridges.mavlink.definitions import dialect
from bridges.mavlink.frames import DAMAGED, MARKER, decode, frame_size
from bridges.mavlink.vehicle import DEFAULT_COMPONENTS, Vehicle
from ground.errors import InputError
from hil.logs.autopilot.binary import mapped

_TIME_BYTES = 8
_FIRST_FRAME_WITHIN = 1 << 20  # bytes, so that another kind of file is refused quickly


class Tlog:
    """Without a `system`, it is the first to announce an autopilot, or else the most heard."""

    def __init__(self, path: Path, system: int | None, components: Sequence[int] | None) -> None:
        self._path, self._components = path, components or DEFAULT_COMPONENTS
        self._system = self._choose(system)
        self.clock = f"the log's own, for the messages of system {self._system}"

    def messages(self, counts: Counter[str]) -> Iterator[tuple[float, Message]]:
        vehicle = Vehicle(self._system, self._components, counts)
        for time, decoded in self._frames(counts):
            if message := vehicle.admit(decoded, time):
                yield time, message

    def _choose(self, wanted: int | None) -> int:
        heard = Counter[tuple[int, int]]()
        for _, decoded in self._frames(Counter()):
            system, component = sender = decoded.get_srcSystem(), decoded.get_srcComponent()
            heard[sender] += 1
            if component in self._components and (
                _is_autopilot(decoded) if wanted is None else system == wanted
            ):
                return system
        for (system, component), _ in heard.most_common() if wanted is None else ():
            if component in self._components:
                return system
        if not heard:
            raise InputError(f"{self._path}: not a .tlog, since it has no MAVLink message")
        senders = ", ".join(f"system {s} component {c}" for (s, c), _ in heard.most_common(8))
        raise InputError(
            f"{self._path}: its messages are from {senders}; "
            "choose with --system, and with `components` in a map"
        )

    def _frames(self, counts: Counter[str]) -> Iterator[tuple[float, Any]]:
        with mapped(self._path) as data:
            used, position = 0, _TIME_BYTES
            while marker := MARKER.search(
                data, position, len(data) if used else _FIRST_FRAME_WITHIN
            ):
                position = marker.start() + 1
                if decoded := decode(data, marker.start()):
                    start = marker.start() - _TIME_BYTES
                    if start > used:
                        counts[DAMAGED] += _count_records(data, used, start)
                    used = marker.start() + frame_size(data, marker.start())
                    position = used + _TIME_BYTES
                    yield int.from_bytes(data[start : marker.start()]) * 1e-6, decoded
            if used < len(data):
                counts[DAMAGED] += _count_records(data, used, len(data))


def _is_autopilot(decoded: Any) -> bool:
    return (
        decoded.get_type() == "HEARTBEAT"
        and decoded.autopilot != dialect.MAV_AUTOPILOT_INVALID
        and decoded.type != dialect.MAV_TYPE_GCS
    )


def _count_records(data: mmap, start: int, stop: int) -> int:
    """In a stretch with no good frame, as far as their own lengths tell."""
    count = 0
    while start < stop:
        size = frame_size(data, start + _TIME_BYTES)
        count, start = count + 1, start + _TIME_BYTES + size if size else stop
    return count
