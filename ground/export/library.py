"""An exported folder, compiled for this computer and called from Python."""

import ctypes
import math
from collections.abc import Mapping
from ctypes import byref, c_bool, c_float, c_int, c_int8, c_int64, c_uint8, c_uint32, c_uint64
from pathlib import Path
from typing import Any

from ground.errors import InputError
from ground.export.c_folder import ChannelManifest, Manifest, read_manifest
from ground.export.c_source import LIBRARY, prefixed
from ground.export.compiler import build_shared
from ground.export.exported import phase_code
from onboard.estimate import Alarm, ChannelEstimate, Headroom, ModeEstimate, Status

_FAULTS = (None, "stuck", "jump")
_LATEST_NS = 9e18  # of what 64 bits hold


def build_library(folder: Path, target: Path) -> None:
    prefix = read_manifest(folder).prefix
    sources = [folder / prefixed(path, prefix) for path in LIBRARY if path.endswith(".c")]
    build_shared(sources, target, f"-I{(folder / 'include').resolve()}")


class Library:
    """One monitor in C. `memory` and `estimate` are its `bw_monitor` and `bw_estimate`."""

    def __init__(self, folder: Path, binary: Path) -> None:
        """`binary` is from `build_library`. It must be the manifest's, and pass its self-test."""
        self.manifest = manifest = read_manifest(folder)
        self._binary = ctypes.CDLL(str(binary.resolve()))
        digest = (ctypes.c_char * 64).in_dll(self._binary, f"{manifest.prefix}_pack_digest")
        if digest.value.decode() != manifest.pack_digest:
            raise InputError(f"{folder}: its sources and its manifest are of different packs")
        if result := self._function("self_test")():
            raise InputError(f"{folder}: its self-test failed with {result}")
        self._state, self.estimate, self.memory = (kind() for kind in _structures(manifest))
        self._function("check_stale").restype = c_bool
        self.reset()

    def reset(self, stale_after: float = 0.0) -> None:
        self._function("init")(byref(self.memory), c_uint64(_nanoseconds(stale_after)))

    def update(
        self,
        state: Mapping[str, float],
        timestamp: float,
        valid: bool = True,
        phase: str | None = None,
        confirmed: bool = True,
    ) -> dict[str, ChannelEstimate]:
        """As the Python monitor's, with headroom. The fields are rounded to single precision."""
        given, manifest = self._state, self.manifest
        for i, name in enumerate(manifest.fields):
            given.fields[i] = state.get(name, math.nan)
        if math.isfinite(timestamp):
            given.time_ns = _nanoseconds(timestamp)
        given.valid, given.unconfirmed = valid and math.isfinite(timestamp), not confirmed
        given.phase = phase_code(manifest.phases, phase)
        for name in ("update", "update_headroom"):
            self._function(name)(byref(self.memory), byref(given), byref(self.estimate))
        return self._channels()

    def check_stale(self, now: float) -> dict[str, ChannelEstimate] | None:
        now_ns = c_int64(_nanoseconds(now))
        stale = self._function("check_stale")(byref(self.memory), now_ns, byref(self.estimate))
        return self._channels() if stale else None

    @property
    def suspect(self) -> dict[str, str]:
        faults = zip(self.manifest.fields, self.estimate.suspect, strict=False)
        return {name: fault for name, code in faults if (fault := _FAULTS[code])}

    def _function(self, name: str) -> Any:
        return getattr(self._binary, f"{self.manifest.prefix}_{name}")

    def _channels(self) -> dict[str, ChannelEstimate]:
        rooms, channels = iter(self.estimate.headroom), {}
        for channel, found in zip(self.manifest.channels, self.estimate.channels, strict=True):
            headroom = {name: _headroom(next(rooms)) for name in channel.headroom}
            channels[channel.name] = _channel_estimate(channel, found, headroom)
        return channels


def _nanoseconds(seconds: float) -> int:
    return round(max(-_LATEST_NS, min(1e9 * seconds, _LATEST_NS)))


def _number(value: float) -> float | None:
    return None if math.isnan(value) else value


def _headroom(room: Any) -> Headroom:
    if math.isnan(room.up):
        return Headroom()
    return Headroom(room.up, room.down, room.up_edge, room.down_edge, _number(room.time))


def _channel_estimate(
    channel: ChannelManifest, found: Any, headroom: dict[str, Headroom]
) -> ChannelEstimate:
    index = channel.index
    members = {index: "index", f"{index}_error": "index_error"}
    if index == "beta":
        members |= {"beta_lower": "index_lower", "beta_upper": "index_upper"}
        members |= {key: key for key in ("pf", "pf_lower", "pf_upper")}
    numbers: dict[str, Any] = {key: _number(getattr(found, m)) for key, m in members.items()}
    modes = {
        name: ModeEstimate(**{index: _number(value)})
        for name, value in zip(channel.modes, found.modes, strict=False)
    }
    governing = channel.modes[found.governing] if found.governing >= 0 else None
    status, alarm = Status(found.status), Alarm(found.alarm)
    return ChannelEstimate(status, alarm, index, modes, governing, headroom or None, **numbers)


def _structure(*members: tuple[str, Any]) -> Any:
    """Each member is a type, after the names that have it."""
    fields = [(name, kind) for names, kind in members for name in names.split()]
    return type("Structure", (ctypes.Structure,), {"_fields_": fields})


def _structures(manifest: Manifest) -> tuple[Any, Any, Any]:
    """`bw_state`, `bw_estimate` and `bw_monitor`, as bw_monitor.h declares them."""
    channels, fields = len(manifest.channels), max(len(manifest.fields), 1)
    headrooms = max(sum(len(channel.headroom) for channel in manifest.channels), 1)
    state = _structure(
        ("time_ns", c_int64),
        ("fields", c_float * fields),
        ("phase", c_int),
        ("valid unconfirmed", c_bool),
    )
    channel = _structure(
        ("status alarm", c_uint8),
        ("governing", c_int8),
        ("index index_lower index_upper index_error pf pf_lower pf_upper", c_float),
        ("modes", c_float * max(len(channel.modes) for channel in manifest.channels)),
    )
    headroom = _structure(("up down time", c_float), ("up_edge down_edge", c_bool))
    estimate = _structure(
        ("channels", channel * channels),
        ("headroom", headroom * headrooms),
        ("suspect", c_uint8 * fields),
    )
    clock = _structure(
        ("last_ns", c_int64), ("duration_ns step_ns stood_ns", c_uint64), ("started gap", c_bool)
    )
    guard = _structure(("changed_ns believed_ns", c_uint64), ("last believed", c_float))
    trend = _structure(
        ("last_ns", c_int64),
        ("lag", c_float),
        ("distance closed", c_float * 2),
        ("started", c_bool),
    )
    latch = _structure(("dangers good_frames clear_frames", c_uint32), ("raised", c_bool))
    monitor = _structure(
        ("clock", clock),
        ("stale_after_ns", c_uint64),
        ("guards", guard * max(len(manifest.guarded_fields), 1)),
        ("trends", trend * headrooms),
        ("annunciators", _structure(("caution warning", latch), ("alarm", c_uint8)) * channels),
    )
    return state, estimate, monitor
