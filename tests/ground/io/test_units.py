import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.io.units import UnitError, conversion


@pytest.mark.parametrize(
    ("source", "target", "two"),  # by the units' definitions
    [
        ("Ft-AGL", "m", 0.6096),
        ("KM", "m", 2000),
        ("kt", "m/s", 2 * 1852 / 3600),
        ("Gs", "m/s^2", 2 * 9.80665),
        ("g", "kg", 0.002),
        ("°C", "K", 275.15),
        ("rad", "deg", 360 / math.pi),
        ("m/s²", "ft/s2", 2 / 0.3048),
        ("mil", "deg", 2 * 90 / 1600),
        ("mil", "mm", 0.0508),
        ("mil/s", "deg/s", 2 * 90 / 1600),
        ("NM", "m", 3704),
        ("KSI", "MPa", 2 * 4448.2216152605 / 25.4**2),
        ("Mm", "m", 0.002),
        ("kNm", "N-m", 2000),
        ("in-lb", "N*m", 2 * 4.4482216152605 * 0.0254),
        ("µs", "s", 2e-6),
        ("mg", "g", 0.002),
        ("mPa", "MPa", 2e-9),
    ],
)
def test_conversion(source, target, two):
    assert conversion(source, target)(2.0) == pytest.approx(two, rel=1e-12)


@pytest.mark.parametrize(
    ("source", "target"),
    [("kg", "m"), ("Hz", "rad/s"), ("9**9**9", "m"), ("nm", "m"), ("kN or N", "N"), ("m s", "ms")],
)
def test_refusal(source, target):
    with pytest.raises(UnitError, match="cannot convert"):
        conversion(source, target)


@given(st.text("mftsgK°/*^-12 ()", max_size=12))
def test_any_spelling_converts_or_is_refused(text):
    with suppress(UnitError):
        assert math.isfinite(conversion(text, "m")(1.0))


def test_a_multiple_of_a_unit_is_scaled_before_any_offset():
    assert conversion("0.01 degC", "K")(2685) == pytest.approx(300)
    assert conversion("1e-07 deg", "deg")(473e6) == pytest.approx(47.3)
