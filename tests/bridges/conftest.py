import pytest
from support.running_monitor import RunningMonitor, write_ramp_pack


@pytest.fixture
def pack(tmp_path):
    return write_ramp_pack(tmp_path / "spar.bwp")


@pytest.fixture
def monitor(pack):
    with RunningMonitor(pack, "--stale-ms", "1e6") as running:
        yield running
