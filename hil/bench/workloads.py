"""The packs and states that the benchmarks run on."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from ground.arrays import Array
from ground.training.pack_writer import encode_pack
from onboard import Monitor
from onboard.pack.layout import SENSOR_ARRAYS
from onboard.pack.reader import Pack, parse_pack
from onboard.pack.spec import ChannelSpec

State = dict[str, float]


def pack_of(*specs: ChannelSpec) -> Pack:
    return parse_pack(encode_pack(specs, seed=0))


def without_sensors(spec: ChannelSpec) -> ChannelSpec:
    arrays = {name: array for name, array in spec.arrays.items() if name not in SENSOR_ARRAYS}
    return replace(spec, sensors=(), variables=(), arrays=arrays)


def index_only(spec: ChannelSpec) -> ChannelSpec:
    """The channel without its mission probability, headroom and sensors."""
    spec = without_sensors(spec)
    arrays = {name: array for name, array in spec.arrays.items() if name != "mission_lines"}
    return replace(spec, settings=replace(spec.settings, mission=False, headroom=()), arrays=arrays)


def with_points(spec: ChannelSpec, count: int) -> ChannelSpec:
    """The same function at the cost of `count` training points or more: copies share a weight."""
    own = spec.arrays["weights"].shape[1]
    source = np.arange(max(count, own)) % own
    weights = spec.arrays["weights"][:, source] / np.bincount(source)[source]
    arrays = {"points": spec.arrays["points"][:, :, source], "weights": weights}
    return replace(spec, arrays={**spec.arrays, **arrays})


def tour(specs: Sequence[ChannelSpec], count: int, reach: float = 1.0) -> list[State]:
    """A smooth closed path through the envelope that the channels share, or `reach` times it.

    Where they share none of a field's range, the later channel's is taken.
    """
    ranges: dict[str, tuple[float, float]] = {}
    for field in (field for spec in specs for field in spec.fields):
        lower, upper = ranges.get(field.name, (-np.inf, np.inf))
        lower, upper = max(lower, field.lower), min(upper, field.upper)
        ranges[field.name] = (lower, upper) if lower < upper else (field.lower, field.upper)
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    columns = [
        (lower + (upper - lower) * (1 + reach * np.sin((2 * k + 3) * turns + k)) / 2).tolist()
        for k, (lower, upper) in enumerate(ranges.values())
    ]
    return [{name: columns[k][i] for k, name in enumerate(ranges)} for i in range(count)]


def tick_times(monitor: Monitor, states: Sequence[State]) -> Array:
    """The µs that `Monitor.update` takes for each state, as its caller sees it."""
    times = np.empty(len(states))
    for i, state in enumerate(states):
        timestamp, start = 0.01 * i, perf_counter()
        monitor.update(state, timestamp)
        times[i] = perf_counter() - start
    return 1e6 * times
