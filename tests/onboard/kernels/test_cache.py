import errno
import runpy
import tempfile
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from onboard.kernels import cache
from onboard.kernels.cache import cached


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Run a kernel as a new process would, and tell whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache, "cache_use", cache.CacheUse())
    (source := tmp_path / "twice.py").write_text("def twice(x):\n    return 2 * x\n")

    def start():
        twice = cached(numba.njit(runpy.run_path(str(source), run_name=__name__)["twice"]))
        assert twice(21) == 42
        return bool(twice.stats.cache_hits)

    return start


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_cache_emptied_by_a_power_cut_is_rebuilt(start, tmp_path, pattern):
    assert [start(), start()] == [False, True]
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(b"")
    assert [start(), start()] == [False, True]


def test_cache_with_a_zeroed_block_is_rebuilt(start, tmp_path):
    start()
    (file,) = tmp_path.rglob("*.nbc")
    content = bytearray(file.read_bytes())
    code = content.index(b"\x7fELF") + 64  # the machine code follows the object file's header
    content[code : code + 512] = bytes(512)
    file.write_bytes(content)
    assert [start(), start()] == [False, True]


def test_read_only_install_runs_without_a_cache(start, tmp_path, monkeypatch):
    (blocked := tmp_path / "__pycache__").touch()  # permissions would not stop root
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    assert [start(), start()] == [False, False]
    assert cache.cache_use.failure == "no folder can be written"


def test_full_disk_costs_only_the_cache(start, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [start(), start()] == [False, False]
    assert "No space left" in cache.cache_use.failure


@pytest.fixture
def unwritable(monkeypatch):
    """Refuse Numba's trial write under a folder. Permissions would not stop root."""
    real = tempfile.TemporaryFile

    def unwritable(folder):
        def trial(dir):
            if Path(dir).is_relative_to(folder):
                raise PermissionError(errno.EACCES, "Permission denied")
            return real(dir=dir)

        monkeypatch.setattr(tempfile, "TemporaryFile", trial)

    return unwritable


@pytest.mark.parametrize("chosen", ["", "chosen"], ids=["installation", "NUMBA_CACHE_DIR"])
@pytest.mark.parametrize("has_home", [False, True])
def test_what_was_compiled_at_install_time_needs_only_to_be_readable(
    start, unwritable, tmp_path, tmp_path_factory, monkeypatch, chosen, has_home
):
    home = tmp_path_factory.mktemp("home") if has_home else tmp_path
    monkeypatch.setenv("XDG_CACHE_HOME", str(home))
    monkeypatch.setattr(numba.config, "CACHE_DIR", chosen and str(tmp_path / chosen))
    assert not start()
    unwritable(tmp_path)
    assert start()


def test_damaged_read_only_cache_is_rebuilt_in_the_users_own(
    start, unwritable, tmp_path, tmp_path_factory, monkeypatch
):
    monkeypatch.setenv("XDG_CACHE_HOME", str(home := tmp_path_factory.mktemp("home")))
    start()
    next(tmp_path.rglob("*.nbc")).write_bytes(b"")
    unwritable(tmp_path)
    assert [start(), start()] == [False, True]
    assert any(Path(folder).is_relative_to(home) for folder in cache.cache_use.folders)
