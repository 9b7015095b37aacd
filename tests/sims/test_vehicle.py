import itertools
import math

import numpy as np
import pytest

from sims.atmosphere import standard_air
from sims.vehicle import design
from sims.vehicle.airframe import LOAD_CALIBRATION, root_loads, root_stress
from sims.vehicle.surfaces import Deflections, steady_airflow, surface_loads
from sims.vehicle.trim import trim


def test_it_trims_where_ou_and_wang_do():
    level = trim(25908, 2040)
    assert np.degrees([level.alpha, level.elevator]) == pytest.approx([1.52, 11.46], abs=1e-3)
    assert level.throttle == pytest.approx(0.25, abs=1e-4)


def test_no_trim_in_air_too_thin():
    with pytest.raises(ValueError, match="cannot fly level"):
        trim(70e3, 2040)


def test_the_aft_cantilever_gives_the_same_root_moment_out_of_trim():
    air = standard_air(30e3)
    airflow = steady_airflow(2100.0, math.radians(9), air.pressure, air.speed_of_sound)
    fore, aft = surface_loads(airflow, Deflections(math.radians(8), 0.0, 0.0))
    rising = -(fore.force[2] + aft.force[2]) / design.MASS
    pitching = (fore.moment[1] + aft.moment[1]) / design.INERTIA.moments[1]
    inertia = design.MASS / 2 * (rising * design.HALF_BODY_ARM - pitching * 6.0**2)
    expected = LOAD_CALIBRATION * (-aft.moment[1] - inertia)
    assert root_loads(30e3, 2100, 9, 8)[2] == pytest.approx(expected)


def test_stress_rises_with_speed_and_controls_and_falls_with_altitude():
    axes = (24.5e3, 34e3), (1900, 2300), (-0.5, 14), (7, 25)
    stress = root_stress(0.11, 1.5, *np.ix_(*(np.linspace(*axis, 7) for axis in axes)))
    for axis, sign in enumerate((-1, 1, 1, 1)):
        assert (sign * np.diff(stress, axis=axis) > 0).all()
    assert all(root_loads(*corner)[2] > 0 for corner in itertools.product(*axes))


def test_subsonic_flight_is_undefined_and_not_safe():
    assert math.isnan(root_stress(0.11, 1.5, 25908, 200, 1.52, 11.46))


def test_a_batch_with_repeated_states_gives_each_its_own_loads():
    alphas = [9.0, 9.0, 2.0, 9.0, 5.0, 5.0]
    alone = [root_loads(30e3, 2100, alpha, 8) for alpha in alphas]
    assert root_loads(30e3, 2100, np.array(alphas), 8) == pytest.approx(np.column_stack(alone))
