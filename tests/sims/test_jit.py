import os
import subprocess
import sys

import numba

from sims.jit import compiled, source_digest


def test_an_edit_two_imports_away_changes_the_digest(tmp_path):
    (tmp_path / "sims").mkdir()
    caller, middle, leaf = (tmp_path / "sims" / f"{name}.py" for name in ("a", "b", "c"))
    caller.write_text("from sims.b import f\n")
    middle.write_text("from sims.c import K\n")
    leaf.write_text("K = 1\n")
    before = source_digest(caller, tmp_path)
    leaf.write_text("K = 2\n")
    source_digest.cache_clear()
    assert source_digest(caller, tmp_path) != before


def test_it_runs_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])

    @compiled
    def double(x):
        return 2 * x

    assert double(2.0) == 4.0
    assert double.stats.cache_path is None


def test_importing_compiles_nothing(tmp_path):
    script = (
        "import importlib, pkgutil, sims\n"
        "for found in pkgutil.walk_packages(sims.__path__, 'sims.'):\n"
        "    importlib.import_module(found.name)\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    assert list(tmp_path.iterdir())
    assert not list(tmp_path.rglob("*.nbc"))
