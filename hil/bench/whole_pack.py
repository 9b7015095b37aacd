"""A whole pack's slowest ticks beside the budget."""

import gc

import numpy as np

from hil.bench.comparison import Comparison, Disagreement
from hil.bench.subjects import tick_times, tour
from onboard import Monitor, Status
from onboard.pack import Pack

BUDGET_US = 1000.0


def compare(pack: Pack, ticks: int = 100_000) -> Comparison:
    """With no phase given, every channel is active. The collector is off, as in the service."""
    monitor, states = Monitor(pack, BUDGET_US), tour(pack.channels, ticks)
    gc.disable()
    try:
        times = tick_times(monitor, states)
        monitor.reset()
        worst = [
            {channel.status for channel in monitor.update(state, 0.01 * i).channels.values()}
            for i, state in enumerate(states)
        ]
    finally:
        gc.enable()
    if any(max(statuses) >= Status.OUTSIDE for statuses in worst):
        raise Disagreement("a channel gave no numbers inside its envelope")
    degraded = sum(Status.DEGRADED in statuses for statuses in worst)
    note = f"p50 {np.median(times):.0f} µs; {degraded} of {ticks:,} ticks had a degraded channel"
    work = f"{len(pack.channels)} channels, mission and headroom, p99.9"
    return Comparison(work, float(np.quantile(times, 0.999)), "the budget", BUDGET_US, 0.25, note)
