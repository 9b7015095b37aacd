from functools import partial

import pytest
from support import ramp


@pytest.fixture
def clock(monkeypatch):
    """Puts the closed-form ramp and its clock in place of the numerics and the real clock."""
    clock = ramp.Clock()
    monkeypatch.setattr("onboard.watch.Channel", partial(ramp.RampChannel, clock=clock))
    monkeypatch.setattr("onboard.monitor.perf_counter", clock)
    return clock
