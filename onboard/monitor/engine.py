"""From a channel's arrays to the structures that the kernels work on, with all their memory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onboard.kernels.directional import Directions
from onboard.kernels.jit import Array
from onboard.kernels.reliability import Engine
from onboard.kernels.surrogate import Surrogate
from onboard.kernels.table import Grid
from onboard.monitor.directional import (
    no_directions,
    prepare_directions,
    spread_rows,
    spread_states,
)
from onboard.pack.layout import ARRAYS, MAX_SHAPE_BYTES, SURROGATE, radii, shape_bytes
from onboard.pack.spec import ChannelSpec

# Training points are padded to a multiple of a vectorised loop's stride, because a remainder runs
# several times slower.
_LANES = 16


def build_grid(knots: Sequence[Array]) -> Grid:
    starts = np.cumsum([0, *map(len, knots)], dtype=np.int64)
    corners = 2 ** len(knots)
    flat = np.concatenate([np.empty(0), *knots])
    return Grid(flat, starts, np.zeros(corners, np.int64), np.zeros(corners))


def build_surrogate(arrays: Mapping[str, NDArray[Any]]) -> Surrogate:
    """A channel that is only a table gets a surrogate with no branches."""
    given: dict[str, Any] = {
        name: np.array(
            arrays.get(name, np.empty([0] * len(ARRAYS[name][1]))),
            dtype=np.int64 if name == "mode" else float,
            order="C",
        )
        for name in SURROGATE
    }
    padding = (0, -given["weights"].shape[1] % _LANES)  # points of zero weight
    given["weights"] = np.pad(given["weights"], ((0, 0), padding))
    given["points"] = np.pad(given["points"], ((0, 0), (0, 0), padding))
    branches, inputs, count = given["points"].shape
    _, variables, dimension = given["mixing"].shape
    return Surrogate(
        **given,
        conditioned=np.zeros((branches, count + 2)),
        inputs=np.zeros((4, inputs)),
        terms=np.zeros(count),
        gradient=np.zeros(dimension),
        input_hessian=np.zeros((variables, variables)),
        hessian=np.zeros((dimension, dimension)),
    )


def build_directions(spec: ChannelSpec, surrogate: Surrogate, name: str, cases: int) -> Directions:
    """The directions in the array called `name`, for the first `cases`. They may be none.

    A pack's mission directions are sure to fit in memory only for one case, so for more they may
    be thinned.
    """
    if name not in spec.arrays or not cases:
        return no_directions()
    ends = [(f.coordinate(f.lower), f.coordinate(f.upper)) for f in spec.fields]
    envelope = np.array(ends).reshape(-1, 2).T
    dimension, top = len(surrogate.gradient), spec.settings.band[1]
    rows = spec.arrays[name].astype(float)
    affordable = MAX_SHAPE_BYTES // shape_bytes(1, dimension, top, cases * len(surrogate.mode))
    if len(rows) > affordable:
        rows = spread_rows(rows, affordable)
    states = spread_states(envelope)
    return prepare_directions(surrogate, cases, rows, radii(dimension, top), states)


def build_engine(spec: ChannelSpec) -> Engine:
    arrays, surrogate = spec.arrays, build_surrogate(spec.arrays)
    index = np.array(arrays["index"], np.float32, order="C")
    nodes, outputs = index.shape
    cases = outputs - len(spec.modes)
    details = [arrays["error"], arrays.get("form", index[:, 0])]
    if "mpp" in arrays:
        details.append(arrays["mpp"].reshape(nodes, -1))
    else:
        details.append(arrays.get("sides", index[:, cases:]))
    one_side_each = range(len(spec.modes) if spec.method == "table" else 0)
    return Engine(
        grid=build_grid(np.split(arrays["knots"], np.cumsum(arrays["knot_counts"]))[:-1]),
        surrogate=surrogate,
        directions=build_directions(spec, surrogate, "lines", cases),
        indices=index,
        residual=np.array(arrays.get("residual", 0 * index), np.float32, order="C"),
        details=np.array(np.column_stack(details), np.float32, order="C"),
        side_mode=np.array(arrays.get("side_mode", one_side_each), np.int64),
        tier_error=np.array(arrays["tier_error"], float),
        band=(float(spec.settings.band[0]), float(spec.settings.band[1])),
        cases=cases,
        presampled=spec.method == "presampled",
        tabulated=np.zeros(outputs),
        outputs=np.zeros(outputs),
        search_vectors=np.zeros((2, len(surrogate.gradient))),
    )
