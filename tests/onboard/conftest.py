from functools import partial

import pytest
from support import ramp
from support.running_monitor import write_ramp_pack


@pytest.fixture
def clock(monkeypatch):
    """Puts the closed-form ramp and its clock in place of the numerics and the real clock."""
    clock = ramp.Clock()
    monkeypatch.setattr(
        "onboard.monitor.channel.ChannelSolver", partial(ramp.RampSolver, clock=clock)
    )
    monkeypatch.setattr("onboard.monitor.monitor.perf_counter", clock)
    return clock


@pytest.fixture(scope="session")
def ramp_pack(tmp_path_factory):
    return write_ramp_pack(tmp_path_factory.mktemp("packs") / "ramp.bwp")
