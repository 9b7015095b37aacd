import pytest

from ground.io.csv import read_csv
from ground.io.quantities import stated_unit


@pytest.mark.parametrize(
    ("header", "name", "target", "unit"),
    [
        ("/fdm/jsbsim/aero/alpha-rad", "alpha", "deg", "rad"),
        ("/fdm/jsbsim/velocities/q-rad_sec", "rate", "deg/s", "rad/sec"),
        ("alpha-ft", "aoa", "deg", "ft"),
        ("alpha in rad", "alpha", "deg", "rad"),
        ("alpha (rad) filtered", "alpha", "deg", "rad"),
        ("AlphaRad", "alpha", "deg", "Rad"),
        ("v_ft_per_s", "speed", "m/s", "ft/s"),
        ("torque_N_m", "moment", "kN m", "N*m"),
        ("stress_N_mm2", "stress", "", "N/mm2"),
        ("range_furlong", "range", "m", "furlong"),
        ("AOA.rad", "alpha", "deg", "rad"),
        ("air.v.ft_s", "speed", "m/s", "ft/s"),
        ("alpha.ft", "alpha", "deg", "ft"),
        ("torque_N.m", "moment", "kN m", "N.m"),
        ("ENGINE.rpm", "revs", "", ""),
        ("GPS.ms", "altitude", "m", ""),
        ("q_bar", "q_bar", "Pa", ""),
        ("velocity_n", "north", "m/s", ""),
        ("load_min", "least", "N", ""),
        ("accel[2]", "nz", "g", ""),
    ],
)
def test_the_unit_that_a_name_states(tmp_path, header, name, target, unit):
    (path := tmp_path / "a.csv").write_text(f"{header},other\n1,2\n")
    assert stated_unit(read_csv(path).columns[0], name, target) == unit
