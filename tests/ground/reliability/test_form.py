"""FORM's design points and SORM's curvatures, against closed forms."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.hard_problems import diagonal

from ground.reliability.form import design_points
from ground.reliability.sorm import curvatures


@settings(max_examples=30)
@given(st.floats(-5, 7), st.floats(-0.05, 0.3), st.integers(2, 8), st.integers(-9, 9))
def test_a_paraboloid_has_its_design_point_at_the_vertex(beta, kappa, dimension, power):
    kappa *= 1 if beta > 0 else -1

    def margins(u):
        across = (u**2).sum(axis=1) - diagonal(u) ** 2
        return 10.0**power * (beta - diagonal(u) + kappa * across / 2)[:, None]

    (point,) = design_points(margins, dimension).points
    assert point.beta == pytest.approx(beta, abs=1e-3)
    assert curvatures(margins, point) == pytest.approx([kappa] * (dimension - 1), abs=1e-3)
