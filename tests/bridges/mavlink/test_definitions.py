"""Expected values are from the text of MAVLink's common message set."""

import math

import pytest

from bridges.mapping.plan import Plan
from bridges.mapping.state_map import MapOptions
from bridges.mavlink.definitions import ProtocolCatalog
from ground.errors import InputError
from onboard.pack.spec import Field

CATALOG = ProtocolCatalog()


def converted(column, unit, value):
    fields = {"x": Field("x", 0, 1, unit)}
    plan = Plan(MapOptions({"x": column}).state_map(fields), fields, CATALOG)
    return plan.fields["x"]({column: value})


@pytest.mark.parametrize(
    ("column", "value", "unit", "expected"),
    [
        ("SCALED_IMU.zacc", -1000, "m/s^2", -9.80665),
        ("HIGHRES_IMU.zacc", 9.80665, "g", 1),
        ("RAW_IMU[1].xgyro", 1000, "deg/s", 180 / math.pi),
        ("SCALED_PRESSURE.temperature", -1500, "K", 258.15),
        ("SCALED_PRESSURE.press_diff", 2.5, "Pa", 250),
        ("GLOBAL_POSITION_INT.lat", 473_000_000, "deg", 47.3),
        ("GLOBAL_POSITION_INT.hdg", 9000, "rad", math.pi / 2),
        ("GLOBAL_POSITION_INT.hdg", 65535, "deg", math.nan),
        ("SYS_STATUS.current_battery", 1250, "A", 12.5),
        ("SYS_STATUS.current_battery", -1, "A", math.nan),
        ("SYS_STATUS.load", 500, "%", 50),
        ("BATTERY_STATUS.voltages[2]", 4200, "V", 4.2),
        ("BATTERY_STATUS.voltages[2]", 65535, "V", math.nan),
        ("BATTERY_STATUS.temperature", 32767, "K", math.nan),
        ("NAMED_VALUE_FLOAT[strain].value", 3, "", 3),
    ],
)
def test_units_and_unknown_values_are_the_protocols(column, value, unit, expected):
    assert converted(column, unit, value) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("VFR_HUD.air_speed", "did you mean 'VFR_HUD.airspeed'"),
        ("NAMED_VALUE_FLOAT.value", r"say which, as NAMED_VALUE_FLOAT\[name\].value"),
        ("VFR_HUD[1].airspeed", "has no instances"),
        ("RAW_IMU[left].zacc", "the number in its id"),
    ],
)
def test_a_column_that_no_vehicle_could_send_is_refused(column, message):
    with pytest.raises(InputError, match=message):
        converted(column, "", 0)
