import pytest

from hil.bench.pool import compare


def test_both_sides_count_the_same_failures_and_choose_the_same_point():
    pytest.importorskip("sklearn")
    assert "20,000" in compare(pool=20_000, points=40).work  # it raises if they disagree
