import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ground.io.expressions import Expression


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 6/4", -2.5),
        ("min(x, 5, 1) + max(x, 3)", 4),
        ("where(1 < x <= 2, 10, 20)", 10),
        ("where(x > 2, 10, 20)", 20),
        ("sin(pi/6) + atan2(x, x)", 0.5 + math.pi / 4),
        ("SQRT(abs(-8*x)) * log(exp(x))", 8),
        ("x\n  − 1", 1),
        ("lambda * yield", 12),
    ],
)
def test_arithmetic_by_hand(text, expected):
    assert Expression.parse(text)({"x": 2, "lambda": 3, "yield": 4}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["min(sqrt(x), 1)", "max(1, log(x))", "where(sqrt(x) < 0, -1, 1)", "sqrt(x)**0"]
)
def test_an_undefined_part_is_never_hidden(text):
    assert np.isnan(Expression.parse(text)({"x": -1.0}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "unknown function"),
        ("x.real", "not allowed"),
        ("[x][0]", "not allowed"),
        ("'a'", "not allowed"),
        ("x^2", r"\*\*"),
        ("1,5 * x", "decimals with a point"),
        ("min(x)", "2 or more"),
        ("-" * 300 + "x", "nested"),
        ("x+" * 6000 + "x", "longer"),
        ("x # - 1", "comment"),
    ],
)
def test_anything_else_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        Expression.parse(text)


@given(st.text("x1.e+-*/%<>=(), minpi[]:'\\\0", max_size=24))
def test_any_text_is_refused_or_gives_a_number(text):
    try:
        expression = Expression.parse(text)
    except ValueError:
        return
    assert expression(dict.fromkeys(expression.names, 2.0)).shape == ()
