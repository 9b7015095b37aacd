"""Logs and recordings through a pack whose table is beta = 7 - load, with load in kN."""

import csv
import io
import tracemalloc
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import linear_packs, ramp
from support.bench import bench
from support.running_monitor import write_ramp_pack

from ground.errors import InputError
from ground.io.units import fields_by_name
from ground.station.recording import Recorder
from ground.training.pack_writer import encode_pack
from hil.logs import read_flight
from hil.logs.flight_log import LogOptions
from onboard import Monitor
from onboard.pack.reader import read_pack
from onboard.pack.spec import Field
from onboard.progress import showing_progress
from onboard.service.service import Service
from onboard.transport import wire

CLEAN = "time,load,heat\n0,1.5,0\n0.5,2.25,0\n1,5.5,0\n"
FIELDS = fields_by_name(ramp.FIELDS)


@pytest.fixture
def replay(tmp_path, pack, capsys):
    def run(content, *options, code=0):
        log = tmp_path / "log.csv"
        log.write_bytes(content if isinstance(content, bytes) else content.encode())
        assert bench("replay", log, "--pack", pack, *options) == code
        out, err = capsys.readouterr()
        return list(csv.DictReader(io.StringIO(out))), err

    return run


def column(rows, name):
    return [float(row[name]) if row[name] else None for row in rows]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN, ()),
        ("Flug 7;;\r\nTime;LOAD;Heat\r\n0;1,5;0\r\n0,5;2,25;0\r\n1;5,5;0\r\n".encode("utf-16"), ()),
        ("t (ms),Load [N],heat (K)\n0,1500,0\n500,2250,0\n1000,5500,0\n", ()),
        ("time_ms,load_N,heat\n0,1500,0\n500,2250,0\n1000,5500,0\n", ()),
        ("time,load,heat\n00:00.0,1.5,0\n00:00.5,2.25,0\n0:00:01,5.5,0\n", ()),
        ("F,F\n9,1500\n9,2250\n9,5500\n", ("--map=load=#2", "--unit=load=N", "--rate=2")),
    ],
    ids=["clean", "German spreadsheet", "units", "suffixes", "clock", "mapped"],
)
def test_the_same_flight_however_it_was_saved(replay, content, options):
    rows, _ = replay(content, *options, *(["--set=heat=0"] if options else []))
    assert column(rows, "timestamp") == pytest.approx([0, 0.5, 1])
    assert column(rows, "spar.beta") == pytest.approx([5.5, 4.75, 1.5])
    assert column(rows, "spar.alarm") == [0, 0, 2]


def test_a_hold_joins_fields_that_are_on_different_rows(replay):
    log = "time,load,heat\n0,2,\n0.03,,0\n0.2,,0\n"
    assert column(replay(log, "--hold=0.1")[0], "spar.status") == [4, 0, 4]
    with pytest.raises(InputError, match="--hold SECONDS joins"):
        replay(log)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("11:59:59 EST,1,0,1", "an unknown form of time in 'time': '11:59:59 EST'"),
        ("0,1,0,0", "flagged as not valid"),
        (",1,0,1", "no value in 'time'"),
    ],
)
def test_a_log_with_no_good_row_is_refused_with_its_first_fault(replay, row, cause):
    with pytest.raises(InputError, match=f"whole state; line 2: {cause}$"):
        replay(f"time,load,heat,valid\n{row}\n")


def test_a_state_with_no_number_is_explained(replay, pack):
    (spar,) = read_pack(pack).channels
    fields = (spar.fields[0], replace(spar.fields[1], values=(-1.0, 1.0)))
    arrays = {**spar.arrays, "error": np.array([0.125, 1000, 0.125, 1000], "<f4")}
    arrays["check_states"] = np.array([[0.0, -1.0]])
    pack.write_bytes(encode_pack([replace(spar, fields=fields, arrays=arrays)], seed=0))
    rows, warnings = replay("time,load,heat\n0,2,-1\n1,2,0.5\n2,2,1\n")
    assert column(rows, "spar.status") == [0, 3, 3]
    assert "line 3: heat is outside the envelope of spar, -1 or 1 K: 0.5" in warnings
    assert "line 4: the pack gives no number for spar" in warnings


def test_the_mission_comes_with_its_upper_bound_and_its_unseen_time(replay, pack):
    spec = linear_packs.linear([[0], [1], [-1]], mission=True)  # β = s ± 1
    pack.write_bytes(encode_pack([spec], seed=0))
    rows, _ = replay("time,s\n0,4\n1,4\n2,11\n3,11\n4,4\n")
    assert column(rows, "spar.pf_mission_upper")[-1] == pytest.approx(ramp.tail(3), rel=0.05)
    unseen = column(rows, "spar.mission_unseen_s")
    assert unseen[1] == 0
    assert 2 <= unseen[-1] <= 3


def test_iso_times_become_unix_times(replay):
    rows, _ = replay("time,load,heat\n1970-01-02T00:00:01.5Z,1,0\n1970-01-02 01:00:02+01:00,1,0\n")
    assert column(rows, "timestamp") == [86401.5, 86402]


def test_every_bad_row_comes_out_with_no_number_and_is_reported_by_line(replay):
    bad = ["1,=ERR,0", "2,,0", "x,2,0", "4,2,0,7", "5,2", "6,inf,0"]
    log = "\n".join(["time,load,heat", "0,2,0", *bad, "7,11,0", "8,3,0"])
    rows, warnings = replay(log, "--strict", code=1)
    assert column(rows, "line") == list(range(2, 11))
    assert column(rows, "spar.status") == [0, 4, 4, 4, 4, 4, 4, 3, 0]
    assert column(rows, "spar.beta") == pytest.approx([5, *[None] * 7, 4])
    assert all(row["note"] for row in rows[1:-1])
    assert "lines 3, 8 (2 rows): not a finite number in 'load'; the first: '=ERR'" in warnings
    assert "lines 6-7 (2 rows): the wrong number of cells" in warnings
    assert "line 9: load is outside the envelope of spar, 0 to 10 kN: 11" in warnings
    assert "9 rows, 6 of them bad" in warnings


def test_anomalies_are_reported_and_their_rows_answered(replay):
    times = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.4, 2, 2.1]
    rows = [[t, 9 if i == 5 else 2 + i / 100, 0, 0, 3.7, "a", "a"] for i, t in enumerate(times)]
    rows[-1][4] = "Drogue"
    header = "time,load,heat,Time-B,volts,id,id\n"
    rows, warnings = replay(header + "\n".join(",".join(map(str, row)) for row in rows))
    assert None not in column(rows, "spar.beta")
    for words in (
        "2 columns are headed 'id'",
        "'Time-B' looks like a second time base",
        "uneven time step: 0.1 to 1.6 s",
        "line 7: load jumps: 2.04 to 9 kN",
        "line 8: time stands still",
        "line 9: time goes back",
        "line 10: a gap in time: 0.4 to 2 s",
        "line 11: text in the number column 'volts'",
        "load is 'load', which has no unit and is taken as kN",
    ):
        assert words in warnings


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,lode,heat\n0,1,0\n", (), "no one column for load among .* --map load=COLUMN"),
        ("time,load (N),load (kN),heat\n0,1,1,0\n", (), "could be .*column 2.*column 3"),
        ("time,load (m),heat\n0,1,0\n", (), "line 1, column 'load \\(m\\)': cannot convert"),
        ("load,heat\n1,0\n", (), "give --rate HZ"),
        ("time;load;heat\n0;1,234;0\n", (), "line 2.*could be 1234 or 1.234"),
        ("time,load,heat\n0,x,0\n", (), "none of its 1 rows"),
        ("time,load,heat\n", (), "no rows"),
        (CLEAN, ("--map=lod=load",), "did you mean 'load'"),
        (CLEAN, ("--set=heat=nan",), "not a finite number"),
        (CLEAN, ("--hold=inf",), "--hold must be a finite"),
        (CLEAN, ("--tolerance=1",), "this is a log"),
    ],
)
def test_refusals_leave_the_old_output_alone(replay, tmp_path, content, options, message):
    (output := tmp_path / "old.csv").write_text("kept")
    with pytest.raises(InputError, match=message):
        replay(content, *options, "-o", output)
    assert output.read_text() == "kept"


def test_the_log_is_never_the_output(replay, tmp_path):
    with pytest.raises(InputError, match="is an input"):
        replay(CLEAN, "-o", tmp_path / "log.csv")


def test_memory_does_not_grow_with_the_log(tmp_path, pack):
    peaks = []
    for count in (10, 500, 4000):  # the first run does the imports
        rows = (f"{i},{'x' if i % 2 else 2},0\n" for i in range(count))
        (log := tmp_path / "log.csv").write_text("time,load,heat\n" + "".join(rows))
        tracemalloc.start()
        assert bench("replay", log, "--pack", pack, "-o", tmp_path / "out.csv") == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 100_000  # under 30 bytes a row


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.text("0123456789,,,.:-e x", max_size=14), max_size=8))
def test_any_rows_come_out_or_the_file_is_refused(tmp_path, rows):
    (log := tmp_path / "log.csv").write_text(CLEAN + "\n".join(rows))
    with suppress(InputError):
        places = [sample.place for sample in read_flight(log, FIELDS, LogOptions()).samples]
        assert places == [2, 3, 4, *(i for i, row in enumerate(rows, 5) if row.strip(", "))]


@pytest.fixture
def recording(tmp_path, pack):
    """The ramp's own answers to beta = 5, 4, 3.5 and 2.5, with one state lost before the last."""
    with Recorder(path := tmp_path / "flight.mcap") as recorder:

        def record(topic, message):
            recorder.write(topic.decode(), wire.decode(wire.encode(message)), 0.0)

        service = Service(Monitor(pack, 1e9), record, 0.0)
        for seq, beta in ((0, 5.0), (1, 4.0), (2, 3.5), (4, 2.5)):
            service.receive([wire.encode_state(seq, seq / 100, ramp.loaded(beta))], seq / 100)
            service.answer()
        service.publish_due(1.1)  # for a stale estimate, and health
    return path


def test_a_recording_agrees_with_the_pack_that_flew_it(recording, pack, tmp_path, capsys):
    assert bench("replay", recording, "--pack", pack, "--tolerance=0", "-o", tmp_path / "o") == 0
    out, err = capsys.readouterr()
    assert "β is the same throughout; the alarms are the same" in out
    assert "seq 4: the states before it are missing" in err


def test_a_new_pack_shows_its_differences(recording, tmp_path, capsys):
    weaker = write_ramp_pack(tmp_path / "new.bwp", strength=6.5)
    assert bench("replay", recording, "--pack", weaker, "--tolerance=1") == 1
    out, err = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(out)))
    assert column(rows, "spar.difference") == pytest.approx([-0.5] * 4)
    assert column(rows, "spar.recorded_alarm") == [0, 0, 0, 1]
    assert column(rows, "spar.alarm") == [0, 0, 1, 2]
    assert "normal is now caution in 1 rows, caution is now warning in 1 rows" in err


def test_a_recording_is_converted_to_a_new_pack_s_units(recording):
    fields = {"force": Field("force", 0, 1e4, "N")}
    reading = read_flight(recording, fields, LogOptions({"force": "load"}))
    assert [sample.state["force"] for sample in reading.samples] == [2000, 3000, 3500, 4500]
    with pytest.raises(InputError, match="'force' was not recorded"):
        read_flight(recording, fields, LogOptions())


@pytest.mark.parametrize(("end", "warned"), [("5.\n", False), ("5.25", False), ("5.", True)])
def test_a_last_cell_that_may_be_cut_short_is_warned_of(replay, end, warned):
    rows, err = replay(f"time,heat,load\n0,0,5.25\n0.5,0,5.25\n1,0,{end}")
    assert len(rows) == 3
    assert ("line 4: the file ends without a line end" in err) == warned


def test_a_valid_flag_that_is_not_understood_is_shown(replay):
    _, err = replay("time,load,heat,valid\n0,1,0,1\n0.5,1,0,Y\n")
    assert "line 3: flagged as not valid: 'Y' is not 1, true or yes" in err


def test_a_long_replay_says_how_far_it_is(replay, monkeypatch):
    monkeypatch.setattr("hil.replay.estimates._PROGRESS_SECONDS", 0.0)
    lines = []
    with showing_progress(lines.append):
        replay("time,load,heat\n" + "".join(f"{i},1,0\n" for i in range(600)))
    assert lines[-2:] == ["replaying line 257 of 601", "replaying line 513 of 601"]
