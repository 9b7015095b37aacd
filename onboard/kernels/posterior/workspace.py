"""What a tick reads and writes besides the posterior, and the error bound that it gives."""

from typing import NamedTuple

from onboard.kernels.jit import Array, Indices
from onboard.kernels.posterior.jit import internal
from onboard.kernels.posterior.views import Index
from onboard.kernels.reliability import ERROR_COLUMN, Engine
from onboard.kernels.table import interpolate, locate


class Workspace(NamedTuple):
    engine: Engine
    errors: Array  # the pack's `posterior_error`
    headroom_fields: Indices  # positions in `state`
    crossings: Array  # [headroom field, side]: where the last one lay, and the prior's β there
    state: Array
    modes: Array
    headrooms: Array  # [headroom field]: up, down, and whether each is to the envelope's edge
    variables: Array  # [variable]: mean and standard deviation
    faults: Array


@internal
def error_bound(work: Workspace, index: Index) -> float:
    """A narrower posterior makes an error in g count for more in β. The table's own bound still
    applies, since it knows the states at which training supports no number."""
    e = work.engine
    locate(e.grid, work.state)
    local = interpolate(e.grid, e.details, ERROR_COLUMN)
    return max(index.amplification * max(local, work.errors[0]), local) + work.errors[1]
