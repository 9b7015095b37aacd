"""A whole pack's slowest ticks beside the budget."""

import gc
from time import perf_counter

import numpy as np

from hil.bench.comparison import Comparison, Disagreement
from hil.bench.workloads import tour
from onboard import Monitor, Status
from onboard.pack.reader import Pack

BUDGET_US = 1000.0  # the monitor's default
_TARGET = 0.25  # of the budget, which leaves room for a slower flight computer


def compare(pack: Pack, ticks: int = 100_000) -> Comparison:
    """With no phase given, every channel is active. The collector is off, as in the service.

    A degraded tick was not the work asked for, so it counts as taking the whole budget at least.
    """
    monitor, times, degraded = Monitor(pack, BUDGET_US), np.empty(ticks), np.empty(ticks, bool)
    states = tour(pack.channels, ticks)
    gc.disable()
    try:
        for i, state in enumerate(states):
            start = perf_counter()
            estimate = monitor.update(state, 0.01 * i)
            times[i] = 1e6 * (perf_counter() - start)
            statuses = {channel.status for channel in estimate.channels.values()}
            if max(statuses) >= Status.OUTSIDE:
                raise Disagreement(f"a channel gave no numbers at {state}")
            degraded[i] = Status.DEGRADED in statuses
    finally:
        gc.enable()
    slow = float(np.quantile(np.maximum(times, degraded * BUDGET_US), 0.999))
    note = f"p50 {np.median(times):.0f} µs; {degraded.sum()} of {ticks:,} ticks degraded"
    work = f"{len(pack.channels)} channels, mission and headroom, p99.9"
    return Comparison(work, slow, "the budget", BUDGET_US, _TARGET, note)
