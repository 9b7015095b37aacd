"""A whole pack's slowest ticks beside its median."""

import gc
from time import perf_counter

import numpy as np

from hil.bench.comparison import Comparison, Disagreement
from hil.bench.workloads import tour
from hil.budget import UNLIMITED_BUDGET_US
from onboard import Monitor, Status
from onboard.pack.reader import Pack

_DEFAULT_BUDGET_US = 1000.0
_TARGET = 6.0  # times the median: a budget sized from the median must hold the slow ticks too


def compare(pack: Pack, ticks: int = 100_000) -> Comparison:
    """With no phase given, every channel is active. The collector is off, as in the service.

    The budget has no limit, so that a slow computer does the same work as a fast one.
    """
    monitor, times = Monitor(pack, UNLIMITED_BUDGET_US), np.empty(ticks)
    states = tour(pack.channels, ticks)
    gc.disable()
    try:
        for i, state in enumerate(states):
            start = perf_counter()
            estimate = monitor.update(state, 0.01 * i)
            times[i] = 1e6 * (perf_counter() - start)
            statuses = {channel.status for channel in estimate.channels.values()}
            if max(statuses) >= Status.OUTSIDE or Status.DEGRADED in statuses:
                raise Disagreement(f"a channel gave no full answer at {state}")
    finally:
        gc.enable()
    median, slow = np.quantile(times, [0.5, 0.999])
    note = f"{(times > _DEFAULT_BUDGET_US).sum()} of {ticks:,} ticks passed the default budget"
    work = f"{len(pack.channels)} channels, mission and headroom, p99.9"
    return Comparison(work, slow, "its median", median, _TARGET, note)
