"""The arrays of a channel and the limits on them.

Numba checks no bounds, so nothing reaches a kernel unless `check_channel` has passed it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from onboard.pack.sensors import MAX_SENSORS
from onboard.pack.spec import ChannelSpec

# name: (type, the name or size of each axis). The format calls sampling directions "lines".
ARRAYS: dict[str, tuple[str, tuple[str | int, ...]]] = {
    "knot_counts": ("i4", ("fields",)),
    "knots": ("f8", ("knots",)),
    "index": ("f4", ("nodes", "outputs")),
    "error": ("f4", ("nodes",)),
    "tier_error": ("f8", (3,)),
    "check_states": ("f8", ("checks", "fields")),
    "check_index": ("f4", ("checks",)),
    "residual": ("f4", ("nodes", "outputs")),
    "form": ("f4", ("nodes",)),
    "mpp": ("f4", ("nodes", "branches", "dimensions")),
    "mixing": ("f8", ("cases", "variables", "dimensions")),
    "marginals": ("f8", ("cases", "variables", "spline knots", 2)),
    "thresholds": ("f8", ("fuzzy branches", "spline knots", 2)),
    "shift": ("f8", ("branches", "inputs")),
    "knee": ("f8", ("branches", "inputs")),
    "origin": ("f8", ("branches", "inputs")),
    "stretch": ("f8", ("branches", "inputs")),
    "slope": ("f8", ("branches", "inputs")),
    "intercept": ("f8", ("branches",)),
    "points": ("f8", ("branches", "inputs", "points")),
    "weights": ("f8", ("branches", "points")),
    "mode": ("i4", ("branches",)),
    "lines": ("f4", ("lines", "line columns")),
    "mission_lines": ("f4", ("mission lines", "line columns")),
    "sides": ("f4", ("nodes", "sides")),
    "side_mode": ("i4", ("sides",)),
    "sensor_warps": ("f8", ("sensors", 5, "inputs")),
    "sensor_points": ("f8", ("sensors", "inputs", "sensor points")),
    "sensor_shapes": ("f8", ("sensors", "sensor rank", "sensor weights")),
    "sensor_features": ("f8", ("sensors", "sensor features", "sensor weights")),
    "sensor_mixing": ("f8", ("sensors", "sensor rank", "sensor rank")),
    "sensor_amplitudes": ("f8", ("sensors", "sensor components", "sensor rank", "sensor features")),
    "sensor_spreads": ("f8", ("sensors", "sensor rank")),
    "sensor_scales": ("f8", ("sensors", 4)),
    "sensor_sizes": ("i4", ("sensors", 4)),
    "posterior_error": ("f8", (2,)),
    "posterior_reach": ("f8", (1,)),
}
_NAMES = list(ARRAYS)
_TABLE_ARRAYS = _NAMES[: _NAMES.index("residual")]
_SOLVER_ARRAYS = _NAMES[: _NAMES.index("lines")]
SURROGATE = _SOLVER_ARRAYS[_SOLVER_ARRAYS.index("mixing") :]
SENSOR_ARRAYS = _NAMES[_NAMES.index("sensor_warps") :]

# The largest size of each axis. They bound the memory of a channel and the time of a tick.
LIMITS = {
    "fields": 8,
    "variables": 20,
    "dimensions": 21,
    "modes": 32,
    "branches": 32,
    "cases": 25,
    "points": 1280,
    "nodes": 1 << 17,
    "lines": 8192,
    "mission lines": 8192,
    "sides": 256,
    "checks": 1024,
    "sensors": MAX_SENSORS,
    "sensor points": 512,
    "sensor rank": 16,
    "sensor features": 32,
    "sensor components": 7,
}
MAX_RANK = 48  # shapes of one branch in directional sampling: the time of a tick grows with it
MAX_SHAPE_BYTES = 1 << 30  # the sampling shapes, if each branch needed the highest rank
# Far beyond any real value, and far enough below overflow to leave room for products.
_MAX_MAGNITUDE = {"f4": 1e9, "f8": 1e100, "i4": 1 << 20}
_ASINH_ROUNDING = 1e-14  # relative: two maths libraries may differ in the last bits
_MAX_KNOTS = 1025  # of one field; a tick searches them in order
_UNIT_LENGTH_TOLERANCE = 1e-4  # directions are stored in single precision

# The sample radii of directional sampling. These values are empirical: each trades the time of a
# tick against accuracy. A pack's residuals and a checkpoint's missions were computed with them.
_RADIAL_STEP = 0.5  # a failure region that is thinner than this can be missed
_RADIAL_MARGIN = 1.75  # past the typical radius of failure; P(R > r) falls steeply over it
_LOWEST_TOP = 3.0  # a band that ends lower is still sampled as far as this index needs


def check_channel(spec: ChannelSpec) -> None:
    """Raise `ValueError` unless every shape, index and number is fit for the kernels."""
    has_surrogate = spec.method not in ("table", "sampled")
    expected = list(_SOLVER_ARRAYS if has_surrogate else _TABLE_ARRAYS)
    expected += ["sides", "side_mode"] * (spec.method == "table" and "sides" in spec.arrays)
    expected += ["form"] * (spec.method == "sampled") + ["lines"] * (spec.method == "lines")
    _require(has_surrogate or not spec.settings.mission, "a mission needs a surrogate")
    expected += ["mission_lines"] * spec.settings.mission
    _require(has_surrogate or not spec.sensors, "sensors need a surrogate")
    expected += SENSOR_ARRAYS * bool(spec.sensors)
    _require(sorted(spec.arrays) == sorted(expected), f"it needs the arrays {', '.join(expected)}")
    _require(spec.method == "table" or spec.index == "beta", "η comes only from a table")
    sizes = _sizes(spec)
    _require(sizes["outputs"] == sizes["cases"] + sizes["modes"], "index has the wrong width")
    _require(spec.method != "table" or sizes["cases"] == 1, "a table has only one case")
    _check_table(spec, sizes)
    if has_surrogate:
        _check_surrogate(spec, sizes)
    if spec.sensors:
        _check_sensors(spec, sizes)


def radii(dimension: int, top: float, spacing: float = _RADIAL_STEP) -> NDArray[np.float64]:
    """Radii that hold all but a negligible part of a failure probability as small as Φ(−top).

    A failure point then lies about `top` from the origin along one axis and about 1 along each of
    the others, so its radius is near √(top² + dimension).
    """
    reach = math.hypot(max(top, _LOWEST_TOP), math.sqrt(dimension)) + _RADIAL_MARGIN
    return spacing * np.arange(math.ceil(reach / spacing) + 1, dtype=np.float64)


def shape_bytes(directions: int, dimensions: int, top: float, limit_states: int) -> int:
    """The most memory that the sampling shapes can take. `limit_states` is cases × branches."""
    return 4 * MAX_RANK * directions * len(radii(dimensions, top)) * limit_states


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _sizes(spec: ChannelSpec) -> dict[str, int]:
    """The size of each named axis, which all arrays must agree on."""
    sizes = {"fields": len(spec.fields), "modes": len(spec.modes)}
    for name, array in spec.arrays.items():
        kind, axes = ARRAYS[name]
        _require(array.ndim == len(axes), f"array {name} should have {len(axes)} axes")
        for axis, size in zip(axes, array.shape, strict=True):
            wanted = axis if isinstance(axis, int) else sizes.setdefault(axis, size)
            _require(size == wanted, f"array {name} has the wrong shape, {array.shape}")
        bound = _MAX_MAGNITUDE[kind]
        in_range = ((array > -bound) & (array < bound)).all()
        _require(in_range, f"array {name} holds a number that is not finite or is too large")
    sizes.setdefault("cases", sizes["outputs"] - sizes["modes"])
    for axis, size in sizes.items():
        _require(size > 0 or axis in ("fields", "knots", "fuzzy branches"), f"it has no {axis}")
        _require(size <= LIMITS.get(axis, size), f"it has more than {LIMITS.get(axis)} {axis}")
    return sizes


def _check_table(spec: ChannelSpec, sizes: dict[str, int]) -> None:
    counts = spec.arrays["knot_counts"].tolist()
    counts_fit = all(2 <= count <= _MAX_KNOTS for count in counts)
    _require(counts_fit, f"a field needs 2 to {_MAX_KNOTS:,} knots")
    _require(sum(counts) == sizes["knots"], "the knots do not match their counts")
    _require(math.prod(counts) == sizes["nodes"], "the table does not match its knots")
    pieces = np.split(spec.arrays["knots"], np.cumsum(counts, dtype=int))
    for field, knots in zip(spec.fields, pieces, strict=False):
        ends = [field.coordinate(field.lower), field.coordinate(field.upper)]
        spans = np.allclose(knots[[0, -1]], ends, _ASINH_ROUNDING if field.knee else 0.0, 0.0)
        _require(spans and (np.diff(knots) > 0).all(), f"{field.name}'s knots do not span it")
        as_listed = field.values in (None, tuple(knots.tolist()))
        _require(as_listed, f"{field.name}'s knots are not its values")
    for name in {"mode", "side_mode"} & spec.arrays.keys():
        covered = set(spec.arrays[name].tolist()) == set(range(sizes["modes"]))
        _require(covered, f"the entries of {name} do not match its modes")
    for name in ("error", "tier_error"):
        _require((spec.arrays[name] >= 0).all(), f"array {name} is negative")


def _check_surrogate(spec: ChannelSpec, sizes: dict[str, int]) -> None:
    _require(sizes["inputs"] == sizes["variables"] + sizes["fields"], "its inputs do not add up")
    _require(sizes["spline knots"] >= 2, "a spline needs two knots")
    _require(sizes["fuzzy branches"] in (0, sizes["branches"]), "thresholds has the wrong shape")
    _require((spec.arrays["knee"] >= 0).all(), "array knee is negative")
    for name, cases in (("lines", sizes["cases"]), ("mission_lines", 1)):
        if (rows := spec.arrays.get(name)) is None:
            continue
        _require(rows.shape[1] == sizes["dimensions"] + 1, f"array {name} has the wrong shape")
        unit = np.allclose(np.linalg.norm(rows[:, :-1], axis=1), 1, atol=_UNIT_LENGTH_TOLERANCE)
        _require(unit and (rows[:, -1] > 0).all(), f"{name} need unit length and positive weight")
        top, limit_states = spec.settings.band[1], cases * sizes["branches"]
        needed = shape_bytes(len(rows), sizes["dimensions"], top, limit_states)
        _require(needed <= MAX_SHAPE_BYTES, f"its {name} would take too much memory")


def _check_sensors(spec: ChannelSpec, sizes: dict[str, int]) -> None:
    arrays = spec.arrays
    _require(sizes["cases"] == 1, "a channel with sensors has only one case")
    _require(sizes["sensors"] == len(spec.sensors), "its sensors do not match their arrays")
    _require(len(spec.variables) <= sizes["variables"], "it lists too many variables")
    _require(sizes["sensor weights"] == sizes["sensor points"] + 1, "a sensor lacks weights")
    most, own = (
        [sizes[f"sensor {axis}"] for axis in ("points", "rank", "features", "points")],
        arrays["sensor_sizes"],
    )
    _require(((own >= 1) & (own <= most)).all(), "array sensor_sizes does not fit the others")
    spreads = [row[:rank] for row, rank in zip(arrays["sensor_spreads"], own[:, 1], strict=True)]
    positive = np.concatenate([*spreads, arrays["sensor_scales"][:, 1], arrays["posterior_reach"]])
    knees = [arrays["sensor_warps"][:, 1].ravel(), arrays["sensor_scales"][:, 0]]
    in_range = (positive > 0).all() and (
        np.concatenate([*knees, arrays["posterior_error"]]) >= 0
    ).all()
    _require(in_range, "a sensor's scale or error is negative")
