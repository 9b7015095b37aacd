"""Numbers written into fields, and read back as Fortran reads them."""

import math
import re
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.models.formats import Format

FINITE = st.floats(allow_nan=False, allow_infinity=False)


def fortran(field):
    mantissa, exponent = re.fullmatch(r" *(-?\d*\.\d*)E?([+-]?\d+)?", field).groups()
    return float(f"{mantissa}e{exponent or 0}")


@pytest.mark.parametrize(
    ("style", "value", "text"),
    [
        ("nastran8", 0.00104321987, ".0010432"),
        ("nastran8", 1.04321987e-5, "1.0432-5"),
        ("nastran8", 2.1005432e11, "210.05+9"),
        ("nastran8", -123456789.0, "-1.235+8"),
        ("nastran8", 9999999.6, "    1.+7"),
        ("nastran8", 3.0, "      3."),
        ("nastran8", 0.0, "      0."),
        ("nastran16", math.pi, "3.14159265358979"),
        ("fit8", 1.04321987e-5, "1.043E-5"),
        ("fit8", 123456789.0, "1.2346E8"),
        ("1.3e", 900.0, "9.000e+02"),
    ],
)
def test_the_most_digits_are_packed(style, value, text):
    assert Format.parse(style).write(value) == text


@given(FINITE, st.sampled_from(["nastran", "fit"]), st.integers(4, 30))
def test_a_packed_number_reads_back_to_the_digits_that_fit_or_is_refused(value, kind, width):
    """Beside the digits go a sign, a point, and at worst the exponent of 1.2E-34."""
    style, exponent = Format.parse(f"{kind}{width}"), int(f"{value:.17e}".split("e")[1])
    room = width - (math.copysign(1, value) < 0) - 1 - len(f"{exponent:+d}") - (kind == "fit")
    try:
        text = style.write(value)
    except ValueError:
        assert room < 2 or abs(value) > 0.8 * sys.float_info.max
        return
    assert len(text) == width
    assert fortran(text) == style.read_back(value)
    if abs(value) < 0.8 * sys.float_info.max:  # beyond, rounding up may overflow
        step = 10.0 ** (exponent - max(room, 1) + 1)
        assert abs(fortran(text) - value) <= step / 2 + math.ulp(value)


@given(st.integers(-9999, 9999), st.integers(-6, 6))
def test_a_number_that_a_field_can_hold_is_written_exactly(digits, exponent):
    value = fortran(f"{digits}.{exponent:+d}")
    assert fortran(Format.parse("nastran8").write(value)) == value


@given(FINITE, st.integers(3, 20), st.integers(0, 12), st.sampled_from("fe"))
def test_a_printf_number_reads_back_to_its_last_digit_or_is_refused(value, width, digits, kind):
    style, free = Format.parse(f"{width}.{digits}{kind}"), f"{value:.{digits}{kind}}"
    if len(free) > width:
        with pytest.raises(ValueError, match=f"in a field of {width}"):
            style.write(value)
    elif math.isfinite(float(free)):
        step = 10.0**-digits * (abs(value) if kind == "e" else 1)
        assert len(style.write(value)) == width
        assert abs(style.read_back(value) - value) <= step / 2 + 2 * math.ulp(value)
