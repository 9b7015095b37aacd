import math

import pytest

from sims.atmosphere import standard_air


@pytest.mark.parametrize(
    ("altitude", "temperature", "pressure", "density"),
    [
        (0.0, 288.150, 101325, 1.2250),
        (10e3, 223.252, 26500, 0.41351),
        (20e3, 216.650, 5529.3, 8.8910e-2),
        (30e3, 226.509, 1197.0, 1.8410e-2),
        (40e3, 250.350, 287.14, 3.9957e-3),
        (50e3, 270.650, 79.779, 1.0269e-3),
        (70e3, 219.585, 5.2209, 8.2829e-5),
        (80e3, 198.639, 1.0524, 1.8458e-5),
    ],
)
def test_table_1_of_the_1976_standard(altitude, temperature, pressure, density):
    assert standard_air(altitude)[:3] == pytest.approx((temperature, pressure, density), rel=1e-4)


def test_speed_of_sound_in_nasa_check_case_1():
    assert standard_air(9144.0).speed_of_sound == pytest.approx(994.849493 * 0.3048, rel=1e-6)


@pytest.mark.parametrize("altitude", [-6e3, 87e3, math.nan])
def test_beyond_the_standard_there_is_no_answer(altitude):
    assert all(map(math.isnan, standard_air(altitude)))
