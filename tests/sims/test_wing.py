import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sims.laminate import cross_ply_compliance
from sims.timoshenko import tip_compliance


@settings(deadline=None, derandomize=True)
@given(st.floats(1e9, 1e12), st.floats(1e4, 1e8), st.integers(1, 32))
def test_the_elements_give_timoshenkos_closed_form(EI, GA, elements):
    expected = 4020**3 / (3 * EI) + 4020 / GA
    assert tip_compliance(EI, GA, 4020.0, elements) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("angle", [0.0, 0.3, -1.1])
def test_the_laminate_agrees_with_a_sum_over_turned_plies(angle):
    ply = np.linalg.inv([[1 / 140, -0.2 / 140, 0], [-0.2 / 140, 1 / 10.1, 0], [0, 0, 1 / 5.0]])
    stiffness = np.zeros((3, 3))
    for lay in angle + np.radians([0, 90, 0]):
        c, s = np.cos(lay), np.sin(lay)
        turn = np.array(
            [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
        )
        stiffness += 0.25 * turn.T @ ply @ turn
    ours = cross_ply_compliance(140, 10.1, 5.0, 0.2, angle, 0.5, 0.25)
    assert ours == pytest.approx(np.linalg.inv(stiffness)[0, 0])
