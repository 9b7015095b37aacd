"""The MAVLink bridge and a real monitor, whose pack gives beta = 7 - load, with load in kN."""

import csv
import math
import os
import select
import time
from contextlib import closing

import pytest
import zmq
from pymavlink import mavutil
from support.autopilot_logs import Sender, mavlink, real, tlog
from support.bench import bench
from support.running_bridge import RunningBridge
from support.running_monitor import PATIENCE, until

from onboard import Alarm
from onboard.transport import wire

MAP = ("--map", "load=2400 - 1.3 * RAW_IMU.zacc", "--unit", "load=N", "--set", "heat=0")


def decoded(parser, datagrams):
    """A parser raises an exception for anything that is not well formed."""
    return [message for data in datagrams for message in parser.parse_buffer(data) or ()]


def pull_ups(folder):
    vehicle, other = Sender(version=1), Sender(2)
    frames = [(0, vehicle.heartbeat())]
    for n in range(80):
        zacc = -round(1000 + (1000 + 10 * n) * math.sin(n / 8) ** 2)
        frames += [(n / 2, vehicle.frame("RAW_IMU", zacc=zacc)), (n / 2, other.frame("RAW_IMU"))]
    (folder / "a.tlog").write_bytes(tlog(frames))
    return folder / "a.tlog"


@pytest.mark.parametrize(
    "log", [pull_ups, pytest.param(lambda _: real("dronekit-flight.tlog"), marks=pytest.mark.heavy)]
)
def test_a_tlog_played_over_udp_gives_the_alarms_of_its_replay(tmp_path, pack, monitor, log):
    log, output = log(tmp_path), tmp_path / "replay.csv"
    assert bench("replay", log, "--pack", pack, *MAP, "-o", output) == 0
    rows = list(csv.DictReader(output.read_text().splitlines()))
    expected = [(float(row["load (kN)"]), int(row["spar.alarm"])) for row in rows]
    assert {alarm for _, alarm in expected} == {Alarm.NORMAL, Alarm.CAUTION, Alarm.WARNING}
    monitor.ask({"load": 1, "heat": 0})
    with (
        RunningBridge("mavlink", pack, monitor.ready, *MAP, "--hold", "60") as bridge,
        closing(mavutil.mavlink_connection(str(log))) as recorded,
    ):
        parser, first = mavlink.MAVLink(None), Sender().frame("RAW_IMU", zacc=-500)

        def values():
            back.extend(decoded(parser, bridge.received(0.01)))
            return [m.value for m in back if m.get_type() == "NAMED_VALUE_FLOAT"]

        back, live = [], []
        until(lambda: bridge.send(first) or pytest.approx(7 - 3.05) in values())
        until(lambda: not monitor.estimates.poll(300) or not monitor.estimates.recv_multipart())
        heard_at = -math.inf
        for message in iter(recorded.recv_msg, None):
            if message.get_srcSystem() == 1:  # as fast as it is answered, but a reboot takes time
                time.sleep(message._timestamp > heard_at + 5)
                heard_at = message._timestamp
            bridge.send(bytes(message.get_msgbuf() or message.data))
            if (message.get_type(), message.get_srcSystem()) == ("RAW_IMU", 1):
                answer = monitor.answer(0, 1000 * PATIENCE)
                live.append((answer["state"]["load"], answer["channels"]["spar"]["alarm"]))
                back += decoded(parser, bridge.received(0))
        assert live == expected
        until(lambda: pytest.approx(7 - max(expected)[0]) in values())
        until(lambda: values() and any("spar WARNING" in getattr(m, "text", "") for m in back))
        assert {m.get_type() for m in back} == {"HEARTBEAT", "NAMED_VALUE_FLOAT", "STATUSTEXT"}
        assert back[-1].get_msgbuf()[0] == mavlink.PROTOCOL_MARKER_V1  # as the vehicle speaks
        code, errors = bridge.terminate()
    assert (code, "from other systems" in errors) == (0, True)


def test_a_serial_port_is_answered_and_may_go_away(tmp_path, pack, monitor):
    device, vehicle = tmp_path / "tty", Sender(3)

    def plug_in():
        ours, theirs = os.openpty()
        device.unlink(missing_ok=True)
        device.symlink_to(os.ttyname(theirs))
        return ours, theirs

    def is_answered(port, parser, zacc):
        os.write(port, b"\xfe\xff" + vehicle.frame("RAW_IMU", zacc=zacc))
        waiting = [os.read(port, 4096)] if select.select([port], [], [], 0.05)[0] else []
        values = [getattr(message, "value", None) for message in decoded(parser, waiting)]
        return pytest.approx(7 - 2.4 + 1.3e-3 * zacc) in values

    ends = plug_in()
    with RunningBridge("mavlink", pack, monitor.ready, *MAP, "--serial", device, "--system", 3):
        for zacc in (-1000, -2000):
            parser = mavlink.MAVLink(None)
            parser.robust_parsing = True  # a terminal echoes until the bridge has opened it
            until(lambda: is_answered(ends[0], parser, zacc))  # noqa: B023
            old, ends = ends, plug_in()
            for end in old:
                os.close(end)
    for end in ends:
        os.close(end)


def test_a_value_that_is_too_old_makes_the_state_invalid(pack, monitor):
    options = (*MAP[:4], "--map", "heat=VFR_HUD.climb", "--unit", "heat=K", "--hold", "0.5")
    vehicle, events = Sender(), monitor.connect(zmq.SUB, "publish", None, {zmq.SUBSCRIBE: b"est"})
    with RunningBridge("mavlink", pack, monitor.ready, *options) as bridge:

        def status(*names):
            bridge.send(b"".join(vehicle.frame(name) for name in names))
            if events.poll(50):
                return wire.decode(events.recv_multipart()[1])["channels"]["spar"]["status"]
            return None

        until(lambda: status("VFR_HUD", "RAW_IMU") == 0)
        until(lambda: status("RAW_IMU") == 4)
