"""Writing a pack. `docs/pack-format.md` is the specification."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground.study import Study
from onboard.pack.layout import ARRAYS
from onboard.pack.reader import HEADER, MAGIC, VERSION
from onboard.pack.spec import ChannelSpec, Field

STORED_CHECKS = 16  # states kept with their answers, for a reader to test itself on


def describe_channel(
    study: Study, method: Any, arrays: Mapping[str, NDArray[Any]], **training: Any
) -> ChannelSpec:
    """A channel with its arrays rounded as the pack stores them."""
    return ChannelSpec(
        name=study.name,
        index="beta" if study.random else "eta",
        fields=study.fields,
        modes=tuple(mode.name for mode in study.modes),
        settings=study.monitor,
        method=method,
        arrays={name: np.asarray(a).astype("<" + ARRAYS[name][0]) for name, a in arrays.items()},
        training=training,
        history=tuple(study.history.values()),
        nominal=_nominal(study) if study.history else {},
    )


def _nominal(study: Study) -> dict[str, float]:
    """A table of runs may have narrowed the envelope, and left a nominal value outside."""
    given = study.nominal_state
    return {
        field.name: given[field.name]
        for field in study.fields
        if field.name in given and field.admit(given[field.name]) is not None
    }


def _history_entries(spec: ChannelSpec) -> dict[str, Any]:
    fields = [
        {key: value for key, value in asdict(field).items() if value is not None}
        for field in spec.history
    ]
    return {"history": fields, "nominal": spec.nominal} if fields else {}


def _sensor_entries(spec: ChannelSpec) -> dict[str, Any]:
    sensors, variables = list(map(asdict, spec.sensors)), list(map(asdict, spec.variables))
    return {"sensors": sensors, "variables": variables} if sensors else {}


def _field_entry(field: Field) -> dict[str, Any]:
    entry = asdict(field)
    entry["range"] = [entry.pop("lower"), entry.pop("upper")]
    return {key: value for key, value in entry.items() if value is not None}


def encode_pack(channels: Sequence[ChannelSpec], seed: int) -> bytes:
    data = bytearray()
    entries = []
    for spec in channels:
        places = {}
        for name in sorted(spec.arrays):
            places[name] = {"offset": len(data), "shape": spec.arrays[name].shape}
            data += spec.arrays[name].tobytes()
            data += bytes(-len(data) % 8)
        entries.append(
            {
                "name": spec.name,
                "index": spec.index,
                "method": spec.method,
                "fields": [_field_entry(field) for field in spec.fields],
                "modes": spec.modes,
                "settings": asdict(spec.settings),
                "training": spec.training,
                "arrays": places,
                **_history_entries(spec),
                **_sensor_entries(spec),
            }
        )
    versions = {name: version(name) for name in ("betawatch", "numpy", "scipy", "numba")}
    manifest = {"provenance": {"seed": seed, "versions": versions}, "channels": entries}
    text = json.dumps(manifest, separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-len(text) % 8)
    body = HEADER.pack(MAGIC, VERSION, len(text), len(data)) + text + data
    return body + hashlib.sha256(body).digest()
