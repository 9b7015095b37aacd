from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.station import figures


def read(figure):
    return Decimal(figure.replace("−", "-").replace(",", ""))


@pytest.mark.parametrize(
    ("figure", "expected"),
    [
        (figures.index(1.996), "1.99"),
        (figures.index(3.3), "3.30"),
        (figures.index(-0.001), "−0.01"),
        (figures.index(-0.0), "0.00"),
        (figures.probability(3.8401e-4), "3.9e-4"),
        (figures.probability(0.0123), "0.013"),
        (figures.probability(-1), "—"),
        (figures.margin(12.39), "12.3"),
        (figures.quantity(25908.4, "m"), "25,910 m"),
        (figures.quantity(2.5e-7), "2.500e-7"),
    ],
)
def test_figures_as_they_are_printed(figure, expected):
    assert figure == expected


@given(st.floats(-1e99, 1e99), st.floats(0, 1))
def test_rounding_never_reassures(value, pf):
    exact = Decimal(repr(value))
    assert read(figures.index(value)) <= exact
    assert read(figures.margin(value)) <= exact
    assert Decimal(repr(pf)) <= read(figures.probability(pf)) <= Decimal(repr(pf)) * Decimal("1.1")
