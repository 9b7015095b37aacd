"""Maps, on a made-up vehicle. Expected values are worked by hand from the units' definitions."""

import math
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridges.mapping.assembler import Assembler, Record
from bridges.mapping.catalog import Column, ColumnTable
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import MapOptions
from ground.errors import InputError
from hil.logs import read_flight
from hil.logs.flight_log import LogOptions
from onboard.pack.spec import Field

SAMPLE = Path(__file__).parents[2] / "samples" / "map-v1.toml"
UNITS = {"IMU.az": "mg", "IMU.ax": "mg", "IMU.ms": "ms", "AIR.p": "hPa", "AIR.t": "0.01 degC"}
UNITS |= {"AIR.speed": "m/s", "GAUGE.strain": "", "NAV.mode": "", "NAV.fix": "", "a-b": "kg"}
CATALOG = ColumnTable("the bus", (Column(key, key, unit) for key, unit in UNITS.items()))
FIELDS = {n: Field(n, 0, 10, unit) for n, unit in {"nz": "g", "q": "kPa", "mass": "kg"}.items()}
IMU = {"IMU.az": -2500}
SLOW = {"AIR.p": 861, "AIR.t": 2685, "AIR.speed": 40, "NAV.mode": 4, "NAV.fix": 3}
STATE = {"nz": 2.5, "q": 0.8, "mass": 1.5}  # the density is 86,100 / (287 × 300) = 1


def assembler(file=SAMPLE, **options):
    return Assembler(Plan(MapOptions(file=file, **options).state_map(FIELDS), FIELDS, CATALOG))


def from_text(tmp_path, text):
    (tmp_path / "map.toml").write_text(text)
    return assembler(tmp_path / "map.toml")


def formula(text, unit, stated=None):
    fields = {"x": Field("x", 0, 1, unit)}
    options = MapOptions({"x": text}, {"x": stated} if stated else {})
    return Plan(options.state_map(fields), fields, CATALOG).fields["x"]


def test_a_state_is_whole_once_every_column_has_come():
    states = assembler()
    assert math.isnan(states.take(Record(IMU), 0).values["q"])
    state = states.take(Record(SLOW), 0.1)
    assert state.values == pytest.approx(STATE)
    assert (state.time, state.valid, state.phase, state.lacking) == (0.1, True, "hover", [])
    assert state.fresh_for == pytest.approx(0.4)


def test_a_csv_log_takes_the_same_map(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "time,IMU.az (mg),AIR.p (hPa),AIR.t (degC),AIR.speed (m/s),NAV.mode,NAV.fix,GAUGE.strain\n"
        "0,-2500,861,26.85,40,4,3,7\n0.4,-2500,,,,,,\n0.6,-2500,,,,,,\n"
    )
    first, held, old = read_flight(log, FIELDS, LogOptions(file=SAMPLE)).samples
    assert first.state == pytest.approx(STATE | {"gauge": 7})
    assert (held.state, held.phase, held.valid) == (pytest.approx(STATE), "hover", True)
    assert (math.isnan(old.state["q"]), old.phase, old.valid) == (True, None, False)


def test_a_header_that_looks_like_arithmetic_is_still_a_column(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,a,b,a-b,left_rib\n0,5,3,7,9\n")
    for text, expected in (("a-b", 7), ("a - b", 2), ("-a", -5), ("Left-Rib", 9)):
        flight = read_flight(log, {"x": Field("x", 0, 1)}, LogOptions({"x": text}))
        assert next(flight.samples).state == {"x": expected}


def test_each_value_is_held_for_its_own_time():
    states, others = assembler(), {key: SLOW[key] for key in SLOW.keys() - {"AIR.t"}}
    states.take(Record(SLOW), 0)
    assert states.take(Record(IMU), 0.5).values == pytest.approx(STATE)
    late = states.take(Record(IMU), 0.51)
    assert (math.isnan(late.values["q"]), late.phase, late.valid) == (True, None, False)
    assert states.take(Record(IMU | others), 5).values == pytest.approx(STATE)
    late = states.take(Record(IMU | others), 5.01)
    assert math.isnan(late.values["q"])
    assert late.lacking == ["no value in AIR.t within the hold of 5 s"]


@pytest.mark.parametrize("bad", [{"AIR.t": -32768}, {"AIR.t": math.inf}, {"AIR.speed": 1e200}])
def test_what_is_no_reading_ends_the_hold_of_the_one_before(bad):
    states = assembler()
    states.take(Record(SLOW | IMU), 0)
    assert states.take(Record(bad), 0.1).lacking == ["no reading for q"]


def test_the_vehicle_can_flag_a_state_and_an_unknown_code_is_no_phase():
    state = assembler().take(Record(IMU | SLOW | {"NAV.fix": 2, "NAV.mode": 9}), 0)
    assert (state.valid, state.phase) == (False, None)


def test_a_sensor_is_read_once_and_never_spoils_the_state(tmp_path):
    states = from_text(tmp_path, 'trigger = "IMU.az"\n' + SAMPLE.read_text())
    assert states.take(Record({"GAUGE.strain": 1}), 0) is None
    for time, values, reading in (
        (1.0, {}, None),  # too old by now
        (1.1, {"GAUGE.strain": 7}, 7),
        (1.2, {}, None),
        (1.3, {"GAUGE.strain": math.nan}, None),
    ):
        state = states.take(Record(IMU | SLOW | values), time)
        assert state.values.pop("gauge", None) == reading
        assert (state.values, state.valid, state.lacking) == (pytest.approx(STATE), True, [])


def test_with_the_vehicles_clock_a_value_must_be_fresh_on_both():
    for ms, arrival, is_fresh in ((9400, 0.4, True), (9600, 0.1, False), (9100, 0.6, False)):
        states = assembler(columns={"time": "IMU.ms"})
        states.take(Record(SLOW | IMU | {"IMU.ms": 9000}), 0)
        state = states.take(Record(IMU | {"IMU.ms": ms}), arrival)
        assert (state.time, math.isfinite(state.values["q"])) == (pytest.approx(ms / 1e3), is_fresh)


def test_a_loss_a_long_pause_and_a_clock_that_goes_back_are_gaps():
    states = assembler()
    gaps = [states.take(Record(IMU), time).after_gap for time in (0, 0.1, 9, 9.1, 2)]
    assert gaps == [False, False, True, False, True]
    assert states.take(Record({}, after_gap=True), 2.1) is None
    assert [states.take(Record(IMU), time).after_gap for time in (2.2, 2.3)] == [True, False]


def test_flags_override_the_file():
    states = assembler(columns={"nz": "IMU.ax"}, constants={"q": 2}, hold=3)
    states.take(Record({"IMU.ax": 500}), 0)
    assert states.take(Record({"NAV.fix": 3}), 3).values == {"nz": 0.5, "q": 2, "mass": 1.5}


@pytest.mark.parametrize(
    ("text", "unit", "stated", "expected"),
    [
        ("imu.AZ", "g", None, -3),
        ("hypot(IMU.az, IMU.ax)", "m/s^2", None, 5 * 9.80665),
        ("abs(IMU.az) + IMU.ax", "g", None, 7),
        ("-IMU.az / 1000", "g", "g", 3),
        ("AIR.t", "K", None, 300),
        ("a-b", "lb", None, 2 / 0.45359237),
        ("`a-b` * pi * 1e-1", "kg", "kg", 0.2 * math.pi),
        ("2 * GAUGE.strain", "Pa", None, 14),
    ],
)
def test_units_are_carried_where_the_arithmetic_cannot_change_them(text, unit, stated, expected):
    values = {"IMU.az": -3000, "IMU.ax": 4000, "AIR.t": 2685, "a-b": 2, "GAUGE.strain": 7}
    assert formula(text, unit, stated)(values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("-IMU.az / 1000", "g", r"not plain \(IMU.az is in mg\); give its unit with --unit x="),
        ("AIR.t - AIR.t", "K", "not plain"),
        ("2 * (IMU.az + AIR.p)", "", "mixes mg with hPa"),
        ("IMU.az", "Pa", "cannot convert mg to Pa"),
        ("1.1 * IMU.azz", "g", "no column 'IMU.azz'; did you mean 'IMU.az' or 'IMU.ax'"),
        ("IMU.az ^ 2", "", r"write a power as \*\*"),
        ("3", "", "no column '3'"),
        ("__import__('os').getcwd() + IMU.az", "", "not allowed"),
    ],
)
def test_what_could_be_misread_is_refused(text, unit, message):
    with pytest.raises(InputError, match=message):
        formula(text, unit)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nz =", "nzz =", "line 7: fields.nzz: the pack has no field 'nzz'; did you mean 'nz'"),
        ("-IMU.az", "-IMU.zz", "line 7: fields.nz: the bus has no column 'IMU.zz'"),
        (', unit = "Pa"', "", "line 8: fields.q: the unit of .* give its `unit`"),
        ('"AIR.p" =', '"AIR.pp" =', "line 15: columns.AIR.pp: the bus has no column"),
        ('"AIR.p" =', "AIR.p =", "line 15: columns.AIR: .*in quotes"),
        ('to = "Pa"', 'to = "K"', "cannot convert hPa to K"),
        ("mass = 1.5", "", "use --map mass=COLUMN, or hold it with --set"),
        ("mass = 1.5", "mass = true", "line 9: fields.mass"),
        ("hold = 0.5", "hold = -1", "line 2: hold"),
        ("hold = 0.5", "hodl = 1", "did you mean 'hold'"),
        ("gauge =", "nz =", "line 12: sensors.nz: is a state field"),
        ("NAV.fix >= 3", "", "line 4: valid"),
        ("[5]", "[4]", "listed twice"),
        ("version = 1", "version = 2", "line 1: version"),
    ],
)
def test_a_fault_in_the_file_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        from_text(tmp_path, SAMPLE.read_text().replace(old, new))


PIECES = [*UNITS, *"+-*/()[].,`<", "**", "abs", "max", "pi", "2", "1e308", " ", "column_0", "β"]


@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join), st.floats())
def test_any_text_is_refused_or_gives_a_finite_number_or_nan(text, value):
    with suppress(InputError):
        assert not math.isinf(formula(text, "g", "mg")(dict.fromkeys(UNITS, value)))
