"""Logs in the styles of real loggers. Unless a test says otherwise, they hold 150 m/s and 8°."""

import math
from datetime import UTC, datetime
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridges.mapping.hold import Hold
from ground.errors import InputError
from hil.logs import csv_log, read_flight
from hil.logs.flight_log import LogOptions
from hil.logs.times import ClockReader
from onboard.pack.spec import Field

FIELDS = {"velocity": Field("velocity", 0, 300, "m/s"), "alpha": Field("alpha", -5, 20, "deg")}
RAD, KNOTS, FPS, NAN = math.radians(8), 150 * 3600 / 1852, 150 / 0.3048, math.nan
JSBSIM = {"velocity": "/fdm/jsbsim/velocities/vt-fps", "alpha": "/fdm/jsbsim/aero/alpha-rad"}
MARCH_FIRST = datetime(2023, 3, 1, tzinfo=UTC).timestamp()


@pytest.fixture
def read(tmp_path):
    def samples(text, fields=FIELDS, **options):
        (log := tmp_path / "log.csv").write_text(text, "utf-8")
        return list(read_flight(log, fields, LogOptions(**options)).samples)

    return samples


def timed(*times):
    return "time,velocity,alpha\n" + "".join(f"{time},150,8\n" for time in times)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (f"time,velocity,alpha,engine\ns,m/s,rad,rpm\n0,150,{RAD},2400\n", {}),
        (f"time,velocity,alpha,a,b\ns,m/s,rad,counts,1\n0,150,{RAD},7,7\n", {}),
        (f"time,velocity,alpha\n# s,m/s,rad\n0,150,{RAD}\n", {}),
        (f"Time,{JSBSIM['velocity']},{JSBSIM['alpha']}\n0,{FPS},{RAD}\n", JSBSIM),
        (f"time-s,velocity-kts,alpha-rad\n0,{KNOTS},{RAD}\n", {}),
        (f"TimeUS,velocity_ft_s,alpha (mil)\n0,{FPS},{8 * 1600 / 90}\n", {}),
        (
            '#airframe_info, log_version="1.00"\n#yyy-mm-dd, hh:mm:ss, kt, deg\n'
            f"  Lcl Date, Lcl Time, TAS, AOA\n2023-03-01, 09:15:02, {KNOTS}, 8\n",
            {"velocity": "TAS", "alpha": "AOA"},
        ),
        (f"time,velocity,alpha\nUnits:,kt,rad\n0,{KNOTS},{RAD}\n", {}),
        (f"s,kt,rad\ntime,velocity,alpha\n0,{KNOTS},{RAD}\n", {}),
    ],
)
def test_a_stated_unit_is_converted(read, text, columns):
    (sample,) = read(text, columns=columns)
    assert sample.state == pytest.approx({"velocity": 150, "alpha": 8})
    assert (math.isfinite(sample.time), sample.notes) == (True, ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,velocity,alpha\ns,m/s,counts\n0,150,8\n", "cannot convert counts to deg"),
        ("s,m/s,Strich\ntime,velocity,alpha\n0,150,8\n", "'Strich' is not a known unit"),
        ("time,velocity,alpha\nSek,Knoten,Strich\n0,150,8\n", "'Knoten' is not a known unit"),
        ("time,velocity,alpha-rad_sec\n0,150,8\n", "cannot convert rad/sec to deg"),
        ("time,velocity,alpha (deg)\ns,m/s,rad\n0,150,8\n", "cannot convert deg or rad"),
        (timed(44986.38544, 44986.38545), "may be a spreadsheet's date"),
        (f"time,velocity,alpha,phase\n0,1,1,{'Полёт'.encode('cp1251').decode('cp1252')}", "page"),
        (timed(500_000_000_000), "too large for seconds; give its unit"),
        (timed("03/01/2023 23:59:59", "03/02/2023 00:00:00"), "give --dates mdy or"),
    ],
)
def test_what_cannot_be_used_is_never_replaced_by_a_guess(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_nm_is_nautical_miles_only_where_nanometres_cannot_be_meant(read):
    text = "time,range (nm)\n0,2\n"
    assert read(text, {"range": Field("range", 0, 50, "km")})[0].state["range"] == pytest.approx(
        3.704
    )
    with pytest.raises(InputError, match="write nmi or nanometer"):
        read(text, {"range": Field("range", 0, 50, "um")})


@pytest.mark.parametrize(
    ("times", "dates", "first"),
    [
        (("1766000000100", "1766000000200"), None, 1766000000.1),
        (("1766000000100000", "1766000000200000"), None, 1766000000.1),
        (("1766000000100000000", "1766000000200000000"), None, 1766000000.1),
        (("123:14:05:00.100", "123:14:05:00.200"), None, 122 * 86400 + 50700.1),
        (("001:23:59:59.9", "002:00:00:00.0"), None, 86399.9),
        (("03/01/2023 09:15:02.1", "03/01/2023 09:15:02.2"), None, 33302.1),
        (("03/01/2023 09:15:02.1", "03/01/2023 09:15:02.2"), "mdy", MARCH_FIRST + 33302.1),
        (("01/03/23 12:00:01.0 AM", "01/03/23 12:00:01.1 AM"), "dmy", MARCH_FIRST + 1),
        (("2/28/2023 11:59:59.9 PM", "3/1/2023 12:00:00 AM"), None, MARCH_FIRST - 0.1),
        (("01.03.2023 00:00:01.0", "01.03.2023 00:00:01.1"), None, MARCH_FIRST + 1),
        (("01-Mar-2023 00:00:01.0", "March 1 2023 00:00:01.1"), None, MARCH_FIRST + 1),
        (("2023/03/01 00:00:01.0", "2023/03/01 00:00:01.1"), None, MARCH_FIRST + 1),
    ],
)
def test_time_as_loggers_write_it(read, times, dates, first):
    found = [sample.time for sample in read(timed(*times), dates=dates)]
    assert found == pytest.approx([first, first + 0.1], abs=1e-6, rel=0)


@given(st.text("0123456789:/.-, APMTZ", max_size=26), st.sampled_from([None, "mdy", "dmy"]))
def test_any_text_is_a_time_or_none(text, order):
    seconds = ClockReader(order).seconds(text)
    assert seconds is None or math.isfinite(seconds)


def test_fields_on_different_rows_are_held_for_a_bounded_time(read):
    text = "time,velocity,alpha\n0,150,\n0.03,,8\n0.1,,9\n0.11,,9\n0.12,151,\n0.05,,8\n"
    samples = read(text, hold=0.1)
    velocities, alphas = zip(
        *((s.state["velocity"], s.state["alpha"]) for s in samples), strict=True
    )
    assert velocities == pytest.approx([150, 150, 150, NAN, 151, NAN], nan_ok=True)
    assert alphas == pytest.approx([NAN, 8, 9, 9, 9, 8], nan_ok=True)
    assert samples[3].notes == ("no value in 'velocity' within the hold of 0.1 s",)


@pytest.mark.parametrize("row", ["1,ERR,8,1", "1,NaN,8,1", "1,160,8,0"])
def test_a_bad_reading_ends_the_hold(read, row):
    samples = read(f"time,velocity,alpha,valid\n0,150,8,1\n{row}\n2,,8,1\n", hold=10)
    assert math.isnan(samples[2].state["velocity"])


def test_a_value_from_before_the_clock_restarted_never_returns(read):
    samples = read("time,velocity,alpha\n5,150,8\n0,,8\n5,,8\n", hold=1)
    assert math.isnan(samples[2].state["velocity"])


def test_the_steps_of_a_held_value_are_no_spikes(read):
    rows = (f"{i / 10},{'' if i % 5 else 100 + i},8\n" for i in range(40))
    assert not any(s.notes for s in read("time,velocity,alpha\n" + "".join(rows), hold=1))


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 9))), st.integers(0, 9))
def test_a_hold_gives_the_last_value_of_each_name_unless_it_is_old(arrivals, now):
    hold = Hold(3)
    arrivals.sort(key=lambda arrival: arrival[1])
    for name, time in arrivals:
        hold.update({name: time}, time)
    assert hold.at(now) == {n: time for n, time in dict(arrivals).items() if now - 3 <= time <= now}


@pytest.mark.parametrize(
    ("text", "column", "where"),
    [
        (f"time,velocity,rad_aoa\n0,150,{RAD}\n", "rad_aoa", "its name"),
        (f"time,velocity,aoa_rad_raw\n0,150,{RAD}\n", "aoa_rad_raw", "its name"),
        (f"time,velocity,alpha,alpha_unit\n0,150,{RAD},rad\n", "alpha", "'alpha_unit' on line 2"),
        (f"Flight 7. Angles in radians.\ntime,velocity,alpha\n0,150,{RAD}\n", "alpha", "line 1"),
        (f"# Units are m/s and rad\ntime,velocity,alpha\n0,150,{RAD}\n", "alpha", "line 1"),
    ],
)
def test_a_unit_that_is_only_hinted_at_must_be_given(read, text, column, where):
    with pytest.raises(InputError, match=f"read in deg, but {where} says rad.*--unit alpha=UNIT"):
        read(text, columns={"alpha": column})
    (sample,) = read(text, columns={"alpha": column}, units={"alpha": "rad"})
    assert sample.state["alpha"] == pytest.approx(8)


@pytest.mark.parametrize("title", ["Angles in degrees", "Climb at 90 kt", "Heights (ft)"])
def test_a_title_that_agrees_or_speaks_of_something_else_is_passed_over(read, title):
    assert read(f"{title}\n{timed(0)}")[0].state == {"velocity": 150, "alpha": 8}


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (("23:59:59", "00:00:00", "00:00:01"), [86399, 86400, 86401]),
        (("11:59:59 PM", "12:00:00 AM"), [86399, 86400]),
        (("59:59.5", "00:00.0"), [3599.5, 3600]),
        (("23:59:58", "00:00:00", "23:59:59", "00:00:01"), [86398, 86400, 86399, 86401]),
        (("00:59:59", "00:00:00", "14:00:00", "00:00:00"), [3599, 0, 50400, 0]),
    ],
)
def test_a_clock_goes_on_past_midnight_and_a_reset_stays_one(read, times, seconds):
    assert [sample.time for sample in read(timed(*times))] == seconds


def test_a_flag_that_was_saved_as_a_float_is_valid(read):
    samples = read("time,velocity,alpha,valid\n0,150,8,1.0\n1,150,8,0.0\n2,150,8,10\n")
    assert [sample.valid for sample in samples] == [True, False, False]


def test_a_unit_that_overrules_another_is_told_and_never_converts_twice(tmp_path):
    (log := tmp_path / "log.csv").write_text("time,velocity,alpha (rad)\n0,150,0.1\n")
    sources = read_flight(log, FIELDS, LogOptions(units={"alpha": "deg"})).sources
    assert sources["alpha"].endswith("though its source says rad")
    (file := tmp_path / "map.toml").write_text('columns.alpha.to = "deg"')
    with pytest.raises(InputError, match="has made it deg, so its unit is not rad"):
        read_flight(log, FIELDS, LogOptions(units={"alpha": "rad"}, file=file))


_CLEAN_ROW = ["0", "150", "8.125", "climb", "1", "2400"]
_ODD_CELLS = ["", "-1", "0", "1e999", "1e308", "n/a", "1.234", "1,5", "0:01", "no", "7,7,7"]
_MAPS = [
    "",
    'valid = "rpm"',
    '[fields]\nalpha = { from = "1 / alpha", unit = "rad" }\nvelocity = 150',
    "[columns]\nalpha = { missing = -1, unit = 'turn', to = 'rad' }",
]


@given(
    st.lists(st.tuples(st.integers(0, 19), st.integers(0, 5), st.sampled_from(_ODD_CELLS))),
    st.sampled_from(_MAPS),
)
def test_reading_by_blocks_gives_what_reading_by_rows_does(tmp_path_factory, edits, state_map):
    rows = [[f"{i / 8}", *_CLEAN_ROW[1:]] for i in range(20)]
    for row, column, text in edits[:4]:
        rows[row][column] = text
    log, map_file = (tmp_path_factory.getbasetemp() / name for name in ("log.csv", "map.toml"))
    log.write_text("time,velocity,alpha,phase,valid,rpm\n" + "\n".join(map(",".join, rows)))
    map_file.write_text(state_map)

    def read(**changes):
        with patch.object(csv_log, "_BLOCK_ROWS", 3), patch.multiple(csv_log._Rows, **changes):
            flight = read_flight(log, FIELDS, LogOptions.parse([str(map_file)], (), ()))
            return repr(list(flight.samples)), list(flight.anomalies)

    assert read(_clean_states=csv_log._Rows._clean_states) == read(_clean_states=lambda *_: None)
