"""Autopilots' logs, against what was written into them and what pymavlink and pyulog read."""

import csv
import io
import math
import struct
import tracemalloc
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pymavlink import DFReader, mavutil
from pyulog import ULog
from support.autopilot_logs import EPOCH, DataFlash, Sender, Ulog, real, tlog
from support.bench import bench

from ground.errors import InputError
from hil.logs import list_columns, read_flight
from hil.logs.flight_log import LogOptions
from onboard.pack.spec import Field

G = 9.80665


def read(path, columns, units=None, **options):
    """The states, and the remarks and anomalies as one text."""
    fields = {name: Field(name, -1e9, 1e9, (units or {}).get(name, "")) for name in columns}
    flight = read_flight(path, fields, LogOptions(columns, **options))
    return list(flight.samples), "\n".join(flight.anomalies)


def values(samples, name="x"):
    return [sample.state[name] for sample in samples]


def written(folder, name, log):
    (folder / name).write_bytes(bytes(log))
    return folder / name


def telemetry(steps=10, version=2):
    """Among a ground station, a gimbal and a second aircraft."""
    vehicle, station = Sender(7, 1, version), Sender(255, 0, version)
    gimbal, other = Sender(7, 154, version), Sender(8, 1, version)
    frames = [(0, station.frame("HEARTBEAT", type=6, autopilot=8)), (0, vehicle.heartbeat())]
    for n in range(steps):
        imu = vehicle.frame("RAW_IMU", time_usec=10**7 + n, zacc=-1000 - n, temperature=2150)
        frames += [(n / 2, imu), *((n / 2, s.frame("RAW_IMU", zacc=5)) for s in (gimbal, other))]
    return frames


def dataflash(steps=10):
    log = DataFlash()
    log.describe("IMU", "QBfch", "TimeUS,I,AccZ,T,Tb")
    log.state_units("IMU", "s#oOO", "F-0BB")
    for n in range(steps):
        for instance in (0, 1):
            log.add("IMU", 10**6 + 1000 * n, instance, -9.5 - n - 100 * instance, 2150, 3050)
    return log


def ulog(steps=10):
    log = Ulog()
    log.describe("pair:int16_t a;uint8_t[2] _padding0;")
    log.describe("imu:uint64_t timestamp;float[3] accel;pair[2] p;uint8_t[4] _padding0;")
    adders = [log.subscribe("imu", instance) for instance in (0, 1)]
    for n in range(steps):
        for instance, add in enumerate(adders):
            add(struct.pack("<Q3fh2xh2x", 10**6 + 1000 * n, 0, 0, n + 100 * instance, 1, -n))
    return log


@pytest.mark.parametrize("version", [1, 2])
def test_a_tlog_gives_one_vehicle_in_the_units_of_mavlink(tmp_path, version):
    path = written(tmp_path, "a.TLOG", tlog(telemetry(version=version)))
    samples, notes = read(path, {"x": "-RAW_IMU.zacc"}, {"x": "m/s^2"})
    assert values(samples) == pytest.approx([G * (1 + n / 1000) for n in range(10)])
    assert [s.time - EPOCH for s in samples] == pytest.approx(np.arange(10) / 2, abs=1e-6)
    assert notes == "records from other systems: 11\nrecords from other components: 10"
    assert values(read(path, {"x": "RAW_IMU.zacc"}, system=8)[0]) == [5] * 10
    with pytest.raises(InputError, match="system 7 component 1"):
        read(path, {"x": "RAW_IMU.zacc"}, system=9)


def test_a_field_that_mavlink_1_cannot_carry_is_no_reading(tmp_path):
    for version, expected in ((2, 294.65), (1, math.nan)):
        path = written(tmp_path, "a.tlog", tlog(telemetry(1, version)))
        samples, _ = read(path, {"x": "RAW_IMU.temperature"}, {"x": "K"})
        assert values(samples) == pytest.approx([expected], nan_ok=True)


def test_a_tlog_goes_on_through_damage_and_resets_of_both_clocks(tmp_path):
    vehicle = Sender()
    times = [(0, 50), (0.5, 51), (1, 52), (1.5, 2), (-100, 3), (-99.5, 4)]
    frames = [(t, vehicle.frame("RAW_IMU", time_usec=b * 10**6, zacc=b)) for t, b in times]
    records = [tlog([frame]) for frame in frames]
    records[1] = records[1][:9] + b"\xff" + records[1][10:]  # a length that covers the next ones
    path = written(tmp_path, "a.tlog", b"".join(records) + records[0][:15])
    samples, notes = read(path, {"x": "RAW_IMU.zacc"})
    assert values(samples) == [50, 52, 2, 3, 4]
    assert [s.after_gap for s in samples] == [False, True, True, True, False]
    for remark in ("damaged or unknown: 2", "vehicle's clock: 1", "time goes back"):
        assert remark in notes


def test_dataflash_is_read_as_pymavlink_reads_it_with_its_units(tmp_path):
    path = written(tmp_path, "00000001.BIN", dataflash())
    with closing(DFReader.DFReader_binary(str(path))) as theirs:
        expected = [m for m in iter(lambda: theirs.recv_match(type="IMU"), None) if m.I == 1]
    samples, notes = read(path, {"x": "IMU[1].AccZ", "t": "IMU[1].T"})
    assert [(s.time, *s.state.values()) for s in samples] == [
        (m.TimeUS / 1e6, m.AccZ, m.T) for m in expected
    ]
    assert (len(samples), notes) == (10, "")
    columns, units = (
        {"x": "IMU.AccZ", "t": "IMU[0].T", "b": "imu.tb"},
        {"x": "g", "t": "K", "b": "K"},
    )
    first = read(path, columns, units)[0][0]
    assert first.state == pytest.approx({"x": -9.5 / G, "t": 294.65, "b": 303.65})


def test_old_dataflash_counts_in_ms_and_has_records_without_time(tmp_path):
    log = DataFlash()
    log.describe("IMU", "If", "TimeMS,AccZ")
    log.describe("GPS", "II", "TimeMS,T")
    log.describe("CURR", "h", "Volt")
    for record in (("IMU", 1500, 1), ("CURR", 11), ("GPS", 400_000_000, 1700), ("CURR", 12)):
        log.add(*record)
    samples, _ = read(written(tmp_path, "a.bin", log), {"x": "CURR.Volt"})
    assert [(s.time, s.state["x"]) for s in samples] == [(1.5, 11), (1.7, 12)]


def test_ulog_is_read_as_pyulog_reads_it(tmp_path):
    path = written(tmp_path, "a.ulg", ulog())
    theirs = ULog(str(path)).get_dataset("imu", 1).data
    samples, notes = read(path, {"x": "imu[1].accel[2]", "a": "imu[1].p[1].a"})
    assert values(samples) == theirs["accel[2]"].tolist() == [100 + n for n in range(10)]
    assert values(samples, "a") == theirs["p[1].a"].tolist()
    assert ([s.time for s in samples], notes) == ((theirs["timestamp"] / 1e6).tolist(), "")


def test_topics_that_were_written_out_of_order_are_joined_by_their_times(tmp_path):
    log = Ulog()
    log.describe("s:uint64_t timestamp;float v;")
    adders = [log.subscribe("s", instance) for instance in (0, 1)]
    for instance, ms in ((0, 0), (0, 20), (1, 10), (0, 40), (1, 30)):
        adders[instance](struct.pack("<Qf", 1000 * ms, ms))
    log.record("O", struct.pack("<H", 100))
    adders[0](struct.pack("<Qf", 150_000, 150))
    samples, notes = read(written(tmp_path, "a.ulg", log), {"x": "s.v + s[1].v"}, hold=0.05)
    assert values(samples) == pytest.approx([math.nan, 10, 30, 50, 70, math.nan], nan_ok=True)
    assert "mark a dropout: 1" in notes
    assert "no value in s[1].v within the hold of 0.05 s" in notes


def test_ulog_data_appended_after_a_crash_are_read(tmp_path):
    log = ulog(3)
    log.records[-3] = log.records[-3][:9]
    offset = sum(map(len, log.records[:-2]))
    log.records[1] = log.records[1][:11] + struct.pack("<4Q", 1, offset, 0, 0)
    path = written(tmp_path, "a.ulg", log)
    assert values(read(path, {"x": "imu[1].accel[2]"})[0]) == [100, 102]


@pytest.mark.parametrize("layout", ["b:b x;", "b:uint64_t timestamp;c[60000] x;", "b:float x;"])
def test_a_ulog_layout_that_no_record_could_have_is_passed_over(tmp_path, layout):
    log = ulog(2)
    log.describe("c:float[60000] x;")
    log.describe(layout)
    log.subscribe("b")
    samples, notes = read(written(tmp_path, "a.ulg", log), {"x": "imu.accel[2]"})
    assert (values(samples), notes) == ([0, 1], "records damaged: 1")


@pytest.mark.parametrize(("make", "column"), [(dataflash, "IMU.AccZ"), (ulog, "imu.accel[2]")])
def test_a_record_that_was_cut_short_gives_no_value_and_costs_no_other(tmp_path, make, column):
    log = make()
    clean = values(read(written(tmp_path, "log", log), {"x": column})[0])
    log.records[-10] = log.records[-10][:13]
    log.records.insert(-5, b"\xff" * 37)
    samples, notes = read(written(tmp_path, "log", log), {"x": column})
    assert values(samples) == clean[:5] + clean[6:]
    assert "records damaged: 2" in notes


LOGS = {
    "a.tlog": (lambda steps: tlog(telemetry(steps)), "RAW_IMU.zacc"),
    "a.bin": (dataflash, "IMU.AccZ"),
    "a.ulg": (ulog, "imu.accel[2]"),
}
EDITS = st.lists(st.tuples(st.integers(0, 1500), st.integers(0, 9), st.binary(max_size=9)))


@pytest.mark.parametrize("name", LOGS)
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(edits=EDITS)
def test_any_damage_gives_states_or_a_message(tmp_path, capsys, name, edits):
    make, column = LOGS[name]
    data = bytearray(bytes(make(4)))
    for place, length, replacement in edits:
        place %= len(data) or 1
        data[place : place + length] = replacement
    with suppress(InputError):
        samples, _ = read(written(tmp_path, name, data), {"x": column})
        assert all(math.isfinite(sample.time) for sample in samples)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", LOGS)
def test_a_longer_log_takes_no_more_memory(tmp_path, monkeypatch, name):
    monkeypatch.setattr("hil.logs.autopilot.flight.MAX_WAITING", 10)
    make, column = LOGS[name]
    peaks = []
    for steps in (300, 300, 600):  # the first fills the caches
        path = written(tmp_path, name, make(steps))
        tracemalloc.start()
        flight = read_flight(path, {"x": Field("x", 0, 1)}, LogOptions({"x": column}))
        assert sum(1 for _ in flight.samples) == steps
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 15_000  # one kept record takes over 100 bytes


def test_replay_lists_columns_and_offers_the_nearest(tmp_path, pack, capsys):
    path = written(tmp_path, "a.tlog", tlog(telemetry()))
    assert bench("replay", path, "--list") == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["RAW_IMU.zacc", "mg", "10", "values"] in rows
    options = ("--pack", pack, "--set", "heat=0", "--unit", "load=N", "--map")
    with pytest.raises(InputError, match=r"did you mean 'RAW_IMU\.zacc' or"):
        bench("replay", path, *options, "load=RAW_IMU.zac")
    assert bench("replay", path, *options, "load=-2 * RAW_IMU.zacc") == 0
    out = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert float(out[0]["spar.beta"]) == pytest.approx(7 - 2)


@pytest.mark.parametrize("content", [b"", b"time,x\n0,1\n"])
def test_what_is_no_tlog_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"a\.tlog: (the file is empty|not a \.tlog)"):
        list_columns(written(tmp_path, "a.tlog", content), LogOptions())


@pytest.mark.heavy
def test_a_real_tlog_is_read_as_pymavlink_reads_it():
    path = real("dronekit-flight.tlog")
    with closing(mavutil.mavlink_connection(str(path))) as theirs:
        messages = list(iter(theirs.recv_msg, None))
    expected = [(m._timestamp, m.zacc) for m in messages if m.get_type() == "RAW_IMU"]
    samples, notes = read(path, {"x": "RAW_IMU.zacc"})
    assert [(s.time, s.state["x"]) for s in samples] == expected
    bad = sum(m.get_type() == "BAD_DATA" for m in messages) + 1  # and the last is cut short
    assert f"damaged or unknown: {bad:,}\n" in notes + "\n"
    assert "vehicle's clock: 1" in notes


def test_a_real_ulog_is_read_as_pyulog_reads_it():
    path = real("px4-sample_log_small.ulg")
    theirs = ULog(str(path))
    data = theirs.get_dataset("sensor_combined").data
    samples, _ = read(path, {"x": "sensor_combined.accelerometer_m_s2[2]"})
    assert values(samples) == data["accelerometer_m_s2[2]"].tolist()
    assert [s.time for s in samples] == (data["timestamp"] / 1e6).tolist()
    counts = {name: count for name, _, count in list_columns(path, LogOptions())}
    for topic in theirs.data_list:
        name = topic.name + f"[{topic.multi_id}]" * bool(topic.multi_id)
        assert counts[f"{name}.timestamp"] == len(topic.data["timestamp"])
