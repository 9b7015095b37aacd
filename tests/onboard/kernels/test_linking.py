"""A kernel is compiled as one unit with its callees, and says so."""

import numba
import pytest

from onboard.kernels import progress
from onboard.progress import showing_progress

SOURCE = """
from onboard.kernels.jit import internal, kernel

@kernel
def scale(x, factor):
    return x * factor

@internal
def both(x):
    return scale(x, 2) + scale(x, factor=3)

@kernel
def entry(x):
    return both(x) + 1.0
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (source := tmp_path / "sums.py").write_text(SOURCE)

    def load():
        exec(compile(SOURCE, source, "exec"), names := {"__name__": __name__})
        return names

    return load


def test_a_callee_gets_no_machine_code_until_python_calls_it(load):
    kernels = load()
    assert kernels["entry"](2.0) == 11.0
    assert kernels["scale"].signatures == []
    assert kernels["scale"](2.0, 4) == 8.0


def test_constant_arguments_share_one_version(load):
    kernels = load()
    kernels["entry"](2.0)
    assert list(kernels["scale"]._as_callee) == [(numba.float64, numba.int64)]


def test_compiling_is_reported_and_reading_the_cache_is_not(load, monkeypatch):
    monkeypatch.setattr(progress, "INTERVAL", 0.0)
    first, second = [], []
    for lines in (first, second):
        with showing_progress(lines.append):
            assert load()["entry"](2.0) == 11.0
    assert first[0] == f"compiling {__name__}.entry: function 1 of 3"
    assert f"compiling {__name__}.entry: function 2 of 3" in first
    assert second == []


@pytest.mark.parametrize(("interval", "reported"), [(0.0, True), (1e6, False)])
def test_another_jitted_function_is_reported_only_if_it_takes_long(monkeypatch, interval, reported):
    monkeypatch.setattr(progress, "INTERVAL", interval)
    double, lines = numba.njit(lambda x: 2 * x), []

    @numba.njit
    def simulate(x):
        return double(x) + 1

    with showing_progress(lines.append):
        assert simulate(2) == 5
    assert (f"compiling {__name__}.simulate: function 2" in lines) == reported
