"""Reading and validating a pack. `docs/pack-format.md` is the specification."""

import hashlib
import json
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onboard.pack.history import HistorySpec, merge
from onboard.pack.layout import ARRAYS, check_channel
from onboard.pack.sensors import SensorSpec, VariableSpec
from onboard.pack.spec import ChannelSpec, Field, Settings

MAGIC = b"\x89BWP\r\n\x1a\n"
VERSION = 2  # each version only adds to the one before, so one reader serves all
HEADER = struct.Struct("<8sIIQ")  # magic, version, manifest bytes, data bytes
CHECKSUM_BYTES = 32
MAX_BYTES = 64 << 20
MAX_MANIFEST_BYTES = 4 << 20
MAX_CHANNELS = 64
_MAX_NAME_LENGTH = 64
_LOWEST_INDEX, _HIGHEST_INDEX = -4, 8  # the widest band: pf from 0.99997 down to 6e-16
_MAX_COUNT = 100_000  # of `raise_after`, `clear_after` and `priority`


class PackError(ValueError):
    """A pack cannot be used. The message names the file and the cause."""


@dataclass(frozen=True)
class Pack:
    """A pack that has passed every check. `digest` is its checksum in hex."""

    digest: str
    version: int
    size: int
    provenance: Mapping[str, Any]
    channels: tuple[ChannelSpec, ...]


def read_pack(path: str | Path) -> Pack:
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise ValueError("not a regular file")
        with Path(path).open("rb") as stream:
            return parse_pack(stream.read(min(Path(path).stat().st_size, MAX_BYTES) + 1))
    except OSError as error:
        raise PackError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise PackError(f"{path}: {error}") from None


def parse_pack(content: bytes) -> Pack:
    text, data, version = _unwrap(content)
    try:
        manifest = _typed(json.loads(text), dict, "the manifest")
        entries = _get(manifest, "channels", list)
        if not 1 <= len(entries) <= MAX_CHANNELS:
            raise ValueError(f"it should have 1 to {MAX_CHANNELS} channels")
        channels = tuple(_channel(_typed(entry, dict, "a channel"), data) for entry in entries)
        _require_distinct([channel.name for channel in channels], "channel")
        check_shared_history(channels)
        provenance = _get(manifest, "provenance", dict)
    except (ValueError, RecursionError, OverflowError) as error:
        raise PackError(f"not a valid pack: {error}") from None
    return Pack(content[-CHECKSUM_BYTES:].hex(), version, len(content), provenance, channels)


def check_shared_history(channels: Sequence[ChannelSpec]) -> None:
    """A name means one thing in the whole pack."""
    derived = merge(entry for channel in channels for entry in channel.history)
    for channel in channels:
        read = {name for entry in channel.history for name in entry.inputs}
        read |= {field.name for field in channel.fields} | set(channel.sensor_names)
        if clash := (read - {entry.name for entry in channel.history}) & derived.keys():
            raise ValueError(f"{min(clash)!r} is both a history field and one that is sent")


def _unwrap(content: bytes) -> tuple[bytes, bytes, int]:
    """Check the header, length and checksum. Returns the manifest, the data and the version."""
    if len(content) > MAX_BYTES:
        raise PackError(f"larger than the limit of {MAX_BYTES >> 20} MiB")
    if not content or not MAGIC.startswith(content[: len(MAGIC)]):
        raise PackError("not a betawatch pack" if content else "the file is empty")
    if len(content) < HEADER.size:
        raise PackError(f"truncated: it ends after {len(content)} bytes")
    _, version, manifest_size, data_size = HEADER.unpack_from(content)
    if not 1 <= version <= VERSION:
        raise PackError(f"it has format version {version}, and this release reads 1 to {VERSION}")
    start = HEADER.size + manifest_size
    size = start + data_size + CHECKSUM_BYTES
    if len(content) != size:
        fault = "truncated" if len(content) < size else "altered"
        raise PackError(f"{fault}: it has {len(content):,} bytes, and its header says {size:,}")
    if hashlib.sha256(content[:-CHECKSUM_BYTES]).digest() != content[-CHECKSUM_BYTES:]:
        raise PackError("the checksum does not match: the file was altered or damaged")
    if manifest_size > MAX_MANIFEST_BYTES:
        raise PackError(f"its manifest is larger than {MAX_MANIFEST_BYTES >> 20} MiB")
    return content[HEADER.size : start], content[start:-CHECKSUM_BYTES], version


def _channel(entry: dict[str, Any], data: bytes) -> ChannelSpec:
    name = _label(entry.get("name"), "a channel's name")
    try:
        fields = tuple(_field(_typed(f, dict, "a field")) for f in _get(entry, "fields", list))
        locations = _get(entry, "arrays", dict)
        arrays = {key: _array(key, locations[key], data) for key in ARRAYS if key in locations}
        digest = hashlib.sha256(json.dumps(entry | {"arrays": None}, sort_keys=True).encode())
        for array in arrays.values():
            digest.update(array.tobytes())
        spec = ChannelSpec(
            name=name,
            index=_choice(entry, "index", ("beta", "eta")),
            fields=fields,
            modes=_labels(entry, "modes"),
            settings=_settings(_get(entry, "settings", dict), fields),
            method=_choice(entry, "method", ("table", "mpp", "lines", "presampled", "sampled")),
            arrays=arrays,
            training=_get(entry, "training", dict),
            digest=digest.hexdigest(),
            history=_history(entry, fields),
            nominal=_nominal(entry, fields),
            sensors=tuple(map(_sensor, _objects(entry, "sensors"))),
            variables=tuple(map(_variable, _objects(entry, "variables"))),
        )
        _require_distinct([field.name for field in fields], "field")
        _require_distinct([field.name for field in fields] + spec.sensor_names, "field or sensor")
        _require_distinct([variable.name for variable in spec.variables], "variable")
        check_channel(spec)
    except ValueError as error:
        raise ValueError(f"channel {name!r}: {error}") from None
    return spec


def _field(entry: dict[str, Any]) -> Field:
    lower, upper = _range(entry, "range")
    unit = _get(entry, "unit", str)
    values = None
    if "values" in entry:
        values = tuple(_number(value, "values") for value in _get(entry, "values", list))
    limits = _numbers(entry, ("stuck_after", "max_rate", "knee"))
    if min(limits.values(), default=1) <= 0:
        raise ValueError("stuck_after, max_rate and knee should be positive")
    if "knee" in limits and values:
        raise ValueError("a field with values has no knee")
    name = _label(entry.get("name"), "a field's name")
    return Field(name, lower, upper, unit and _label(unit), values, **limits)


def _history(channel: dict[str, Any], fields: tuple[Field, ...]) -> tuple[HistorySpec, ...]:
    entries = _typed(channel.get("history", []), list, "history")
    specs = [_history_field(_typed(entry, dict, "a history field")) for entry in entries]
    names = [spec.name for spec in specs]
    _require_distinct(names, "history field")
    for position, spec in enumerate(specs):
        if not any(field.name == spec.name and not field.values for field in fields):
            raise ValueError(f"the history field {spec.name!r} is not among its fields")
        if set(spec.inputs) & set(names[position:]):
            raise ValueError(f"the history field {spec.name!r} reads itself or a later one")
    if any(field.knee and field.name not in names for field in fields):
        raise ValueError("only a history field has a knee")
    return tuple(specs)


def _history_field(entry: dict[str, Any]) -> HistorySpec:
    tokens = _get(entry, "program", list)
    spec = HistorySpec(
        _label(entry.get("name"), "a history field's name"),
        _choice(entry, "kind", ("rainflow", "lag")),
        _get(entry, "source", str),
        tuple(_label(t) if type(t) is str else _number(t, "a constant") for t in tokens),
        **_numbers(entry, ("exponent", "gate", "time_constant", "initial")),
    )
    try:
        spec.check()
    except ValueError as error:
        raise ValueError(f"the history field {spec.name!r}: {error}") from None
    return spec


def _objects(channel: dict[str, Any], key: str) -> list[dict[str, Any]]:
    return [_typed(entry, dict, key) for entry in _typed(channel.get(key, []), list, key)]


def _sensor(entry: dict[str, Any]) -> SensorSpec:
    keys = ("noise", "bias", "gain", "correlation_time", "fault", "stuck_after")
    figures, unit = {key: _number(entry.get(key), key) for key in keys}, _get(entry, "unit", str)
    name = _label(entry.get("name"), "a sensor's name")
    spec = SensorSpec(name, **figures, unit=unit and _label(unit))
    spec.check()
    return spec


def _variable(entry: dict[str, Any]) -> VariableSpec:
    name, unit = _label(entry.get("name"), "a variable's name"), _get(entry, "unit", str)
    mean, std = (_number(entry.get(key), key) for key in ("mean", "std"))
    return VariableSpec(name, mean, std, unit and _label(unit))


def _nominal(channel: dict[str, Any], fields: tuple[Field, ...]) -> dict[str, float]:
    given = _typed(channel.get("nominal", {}), dict, "nominal")
    nominal = _numbers(given, [field.name for field in fields])
    if any(f.name in nominal and f.admit(nominal[f.name]) is None for f in fields):
        raise ValueError("a nominal value is outside the envelope")
    return nominal


def _settings(entry: dict[str, Any], fields: tuple[Field, ...]) -> Settings:
    settings = Settings(
        caution=_number(entry.get("caution"), "caution"),
        warning=_number(entry.get("warning"), "warning"),
        hysteresis=_number(entry.get("hysteresis"), "hysteresis"),
        raise_after=_get(entry, "raise_after", int),
        clear_after=_get(entry, "clear_after", int),
        phases=_labels(entry, "phases"),
        priority=_get(entry, "priority", int),
        mission=_get(entry, "mission", bool),
        headroom=_labels(entry, "headroom"),
        band=_range(entry, "band"),
    )
    low, high = settings.band
    if not _LOWEST_INDEX <= low <= settings.warning <= settings.caution <= high <= _HIGHEST_INDEX:
        raise ValueError("its thresholds and band are out of order")
    counts = (settings.raise_after, settings.clear_after)
    if not (min(counts) >= 1 and max(*counts, abs(settings.priority)) <= _MAX_COUNT):
        raise ValueError("its persistence or priority is out of range")
    if settings.hysteresis < 0:
        raise ValueError("its hysteresis is negative")
    if not set(settings.headroom) <= {field.name for field in fields}:
        raise ValueError("headroom names a field that it lacks")
    return settings


def _array(name: str, entry: Any, data: bytes) -> NDArray[Any]:
    dtype = np.dtype("<" + ARRAYS[name][0])
    offset = _get(_typed(entry, dict, name), "offset", int)
    shape = [_typed(size, int, "a shape") for size in _get(entry, "shape", list)[:8]]
    if min([offset, *shape]) < 0 or offset + math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError(f"array {name} lies outside the data")
    return np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)


def _typed(value: Any, kind: type, what: str) -> Any:
    if type(value) is not kind:
        raise ValueError(f"{what} is missing or of the wrong type")
    return value


def _get(entry: dict[str, Any], key: str, kind: type) -> Any:
    return _typed(entry.get(key), kind, key)


def _choice(entry: dict[str, Any], key: str, choices: tuple[str, ...]) -> Any:
    if entry.get(key) not in choices:
        raise ValueError(f"{key} should be one of {', '.join(choices)}")
    return entry[key]


def _number(value: Any, what: str) -> float:
    if type(value) not in (int, float) or not abs(value) < 1e100:
        raise ValueError(f"{what} should be a finite number")
    return float(value)


def _numbers(entry: dict[str, Any], keys: Sequence[str]) -> dict[str, float]:
    """Those of these keys that are there."""
    return {key: _number(entry[key], key) for key in keys if key in entry}


def _range(entry: dict[str, Any], key: str) -> tuple[float, float]:
    ends = [_number(end, key) for end in _get(entry, key, list)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"{key} should be a lower and an upper end")
    return ends[0], ends[1]


def _label(value: Any, what: str = "a name") -> str:
    if not (0 < len(_typed(value, str, what)) <= _MAX_NAME_LENGTH and value.isprintable()):
        raise ValueError(f"{what} should be 1 to {_MAX_NAME_LENGTH} printable characters")
    return value


def _labels(entry: dict[str, Any], key: str) -> tuple[str, ...]:
    names = [_label(name) for name in _get(entry, key, list)]
    _require_distinct(names, f"entry of {key}")
    return tuple(names)


def _require_distinct(names: list[str], what: str) -> None:
    if len(set(names)) != len(names):
        raise ValueError(f"one {what} is named twice")
