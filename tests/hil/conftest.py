import pytest
from support.running_monitor import write_ramp_pack


@pytest.fixture(scope="session")
def pack_cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(autouse=True)
def _own_cache(pack_cache, monkeypatch):
    monkeypatch.setenv("BETAWATCH_CACHE", str(pack_cache))


@pytest.fixture
def pack(tmp_path):
    return write_ramp_pack(tmp_path / "spar.bwp")
