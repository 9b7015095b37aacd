import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sims.supersonic import shock_angle, turn

examples = settings(deadline=None, derandomize=True)


def test_a_10_degree_wedge_at_mach_2_as_in_naca_1135():
    assert math.degrees(shock_angle(2.0, math.radians(10))) == pytest.approx(39.314, abs=1e-3)
    assert turn(2.0, math.radians(10)) == pytest.approx((1.6405, 1.7066), abs=1e-4)


def test_a_fan_from_mach_2_to_3_as_in_naca_1135():
    after = turn(2.0, -math.radians(49.757 - 26.380))
    assert after == pytest.approx((3.0, 0.027224 / 0.127805), rel=1e-4)


@examples
@given(st.floats(2, 20), st.floats(0, 0.39))
def test_the_shock_angle_solves_the_wedge_relation(mach, deflection):
    beta = shock_angle(mach, deflection)
    rise = 2 / math.tan(beta) * ((mach * math.sin(beta)) ** 2 - 1)
    assert rise / (mach**2 * (1.4 + math.cos(2 * beta)) + 2) == pytest.approx(
        math.tan(deflection), abs=1e-10
    )
    assert beta < math.radians(68)


@examples
@given(st.floats(1.1, 12), st.floats(0, 0.35))
def test_a_fan_adds_its_angle_to_the_prandtl_meyer_function(mach, angle):
    def nu(m):
        return 6**0.5 * math.atan(((m * m - 1) / 6) ** 0.5) - math.acos(1 / m)

    assert nu(turn(mach, -angle)[0]) - nu(mach) == pytest.approx(angle, abs=1e-11)


@pytest.mark.parametrize("angle", [-1e-7, 1e-7])
def test_both_sides_of_no_turn_follow_ackeret(angle):
    assert (turn(7.0, angle)[1] - 1) / angle == pytest.approx(1.4 * 49 / 48**0.5, rel=1e-5)


def test_the_limits_of_the_theory():
    assert math.isnan(turn(2.0, math.radians(23.1))[1])  # detaches at 22.97°
    assert math.isnan(turn(0.8, -0.1)[1])
    assert turn(10.0, -math.radians(30))[1] == 0
