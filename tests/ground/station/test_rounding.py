from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.station import rounding


def read(figure):
    return Decimal(figure.replace("−", "-").replace(",", ""))


@pytest.mark.parametrize(
    ("figure", "expected"),
    [
        (rounding.index(1.996), "1.99"),
        (rounding.index(3.3), "3.30"),
        (rounding.index(-0.001), "−0.01"),
        (rounding.index(-0.0), "0.00"),
        (rounding.probability(3.8401e-4), "3.9e-4"),
        (rounding.probability(0.0123), "0.013"),
        (rounding.probability(-1), "—"),
        (rounding.margin(12.39), "12.3"),
        (rounding.quantity(25908.4, "m"), "25,910 m"),
        (rounding.quantity(2.5e-7), "2.500e-7"),
    ],
)
def test_figures_as_they_are_printed(figure, expected):
    assert figure == expected


@given(st.floats(-1e99, 1e99), st.floats(0, 1))
def test_rounding_never_reassures(value, pf):
    exact = Decimal(repr(value))
    assert read(rounding.index(value)) <= exact
    assert read(rounding.margin(value)) <= exact
    assert Decimal(repr(pf)) <= read(rounding.probability(pf)) <= Decimal(repr(pf)) * Decimal("1.1")
