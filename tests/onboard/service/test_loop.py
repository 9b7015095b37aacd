"""The whole service as a process, on real sockets. The ramp pack has beta = 7 - load."""

import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import zmq
from support.ramp import loaded
from support.running_monitor import ANY_PORT, PATIENCE, RunningMonitor, until, write_ramp_pack

from onboard import Alarm, Status
from onboard.pack.reader import read_pack
from onboard.service.checkpoint import read_checkpoint
from onboard.transport import wire
from onboard.transport.sockets import MAX_FRAME_BYTES

OUTCOMES = ("answered", "drained", "malformed", "duplicate", "reordered", "expired")
MISSION_PACK = Path(__file__).parents[2] / "samples" / "pack-v1.bwp"


@pytest.fixture(scope="module")
def started(ramp_pack):
    with RunningMonitor(ramp_pack) as running:
        yield running


@pytest.fixture
def running(started):
    started.ask(loaded(4))
    started.command("reset-flight")
    return started


def test_states_are_answered_with_numbers_or_a_status(running, ramp_pack):
    assert running.ready["pack"] == read_pack(ramp_pack).digest
    spar = running.ask_once(loaded(1.5))["spar"]
    assert (spar["status"], spar["alarm"]) == (Status.OK, Alarm.WARNING)
    assert (spar["beta"], spar["pf"]) == pytest.approx((1.5, 0.0668072), rel=1e-6)  # normal table
    for state, status in [({"heat": 0}, Status.INVALID), (loaded(-9), Status.OUTSIDE)]:
        spar = running.ask_once(state)["spar"]
        assert (spar["status"], spar["alarm"], spar["beta"]) == (status, Alarm.WARNING, None)


def test_silence_brings_stale_estimates_health_and_an_event(running):
    listener, heard = running.connect(zmq.SUB, "publish"), {}
    assert listener.poll(PATIENCE * 1000)
    running.ask_once(loaded(4))

    def listen():
        if listener.poll(50):
            topic, payload = listener.recv_multipart()
            heard[topic] = wire.decode(payload)
        stale = [heard.get(topic, {}) for topic in (wire.HEALTH, wire.EVENT)]
        return stale[0].get("link") == "stale" and stale[1].get("alarm") == Alarm.UNKNOWN

    until(listen)
    assert heard[wire.ESTIMATE]["channels"]["spar"]["status"] == Status.STALE
    listener.close()


def test_wrong_framing_is_malformed_and_the_next_state_is_answered(running):
    good = wire.encode_state(10**6, 0.0, loaded(5))
    for frames in ([b"state"], [b"states", good], [b"state", good, good], [b"state", b"x" * 20000]):
        running.states.send_multipart(frames)
    assert running.ask_once(loaded(4))["spar"]["beta"] == pytest.approx(4)
    assert running.counters()["malformed"] == 4


def test_sender_is_heard_again_after_an_oversized_frame(running):
    running.states.send_multipart([wire.STATE, bytes(MAX_FRAME_BYTES + 1)])
    assert running.ask(loaded(4))["spar"]["beta"] == pytest.approx(4)


def test_flood_ends_on_the_newest_state_with_every_frame_counted(running):
    flooder = running.connect(zmq.PUB, "state", options={zmq.SNDHWM: 0})
    since = running.seq + 1
    until(lambda: running.send(loaded(4), flooder) or running.answer(since, 50))
    running.command("reset-counters")
    for _ in range(20_000):
        running.send(loaded(5), flooder)
    assert running.answer(running.seq, PATIENCE * 1000)["seq"] == running.seq
    counters = running.counters()
    assert counters["received"] == sum(counters[name] for name in OUTCOMES) >= 20_000
    assert counters["drained"] > 0 == counters["lost"]
    flooder.close()


def test_subscriber_that_never_reads_stalls_nobody(running):
    deaf = running.connect(zmq.SUB, "publish", options={zmq.RCVHWM: 1, zmq.RCVBUF: 1024})
    assert deaf.poll(PATIENCE * 1000)
    for _ in range(2500):  # 40 MB: more than its queue and the kernel's buffers hold
        running.send(loaded(4), phase="x" * 16_000)
        assert running.answer(running.seq, PATIENCE * 1000)
    serials = []
    while not serials or serials[-1] - serials[0] < len(serials):
        assert deaf.poll(PATIENCE * 1000)
        serials.append(wire.decode(deaf.recv_multipart()[1])["serial"])
    assert len(serials) < 2500
    deaf.close()


def test_badly_framed_commands_are_refused(running):
    ping = wire.encode({"command": "ping"})
    with running.connect(zmq.DEALER, "commands", options={zmq.RCVTIMEO: 60_000}) as dealer:
        for frames in ([ping], [b"order", ping], [b""], [b"command", b""], [b"command", ping]):
            dealer.send_multipart(frames)
            *_, topic, ack = dealer.recv_multipart()
            assert (topic, wire.decode(ack)["ok"]) == (wire.ACK, frames == [b"command", ping])


def test_pack_is_swapped_without_missing_a_tick_and_a_bad_one_is_not(ramp_pack, tmp_path):
    weaker = write_ramp_pack(tmp_path / "weaker.bwp", strength=6.0)
    (tmp_path / "cut.bwp").write_bytes(weaker.read_bytes()[:-1])
    steps = [("load", "cut.bwp"), ("activate", ""), ("load", weaker), ("validate", "")]
    with RunningMonitor(ramp_pack) as running:
        running.ask(loaded(4))
        commander, acks, betas = running.connect(zmq.REQ, "commands"), [], []
        for command, path in [*steps, ("activate", ""), ("ping", "")]:
            request = wire.encode({"command": command, "path": str(tmp_path / path)})
            commander.send_multipart([wire.COMMAND, request])
            while not commander.poll(0):
                betas.append(round(running.ask_once(loaded(4))["spar"]["beta"], 5))
            acks.append(wire.decode(commander.recv_multipart()[1]))
        betas.append(round(running.ask_once(loaded(4))["spar"]["beta"], 5))
    assert [ack["ok"] for ack in acks] == [False, False, True, True, True, True]
    assert "cut.bwp: truncated" in acks[0]["text"]
    assert betas == [4] * betas.count(4) + [3] * betas.count(3)
    assert (betas[0], betas[-1]) == (4, 3)
    assert acks[-1]["health"]["pack_digest"] == read_pack(weaker).digest


def test_mission_and_alarm_survive_kill_9(tmp_path):
    spec = next(spec for spec in read_pack(MISSION_PACK).channels if spec.settings.mission)
    state = {field.name: 0.3 * field.lower + 0.7 * field.upper for field in spec.fields}
    options = ("--checkpoint", path := tmp_path / "flight.bwc")

    def saved_pf():
        return read_checkpoint(path).channels[spec.name].mission.nominal.pf

    with RunningMonitor(MISSION_PACK, *options) as first:
        first.command("set-thresholds", channel=spec.name, caution=6, warning=6)
        before = first.ask(state)[spec.name]
        until(lambda: saved_pf() == before["pf_mission"])
    with RunningMonitor(MISSION_PACK, *options) as second:
        after = second.command("ping")["health"]["channels"][spec.name]
        assert (after["alarm"], after["pf_mission"]) == (Alarm.WARNING, before["pf_mission"])
        assert after["mission_complete"] is False
        assert second.ask(state)[spec.name]["pf_mission"] == before["pf_mission"] > 0


def test_the_queue_of_a_sender_that_outlived_the_monitor_is_never_normal(ramp_pack):
    with (
        tempfile.TemporaryDirectory() as folder,
        zmq.Context() as context,
        context.socket(zmq.PUB) as sender,
    ):
        sender.linger, address = 0, f"ipc://{folder}/state"
        sender.connect(address)
        with RunningMonitor(ramp_pack, "--state", address) as first:
            first.states = sender
            first.ask(loaded(6))
        for _ in range(1600):
            first.send(loaded(6))
        with RunningMonitor(ramp_pack, "--state", address) as second:
            counters = until(lambda: (found := second.counters())["answered"] and found)
    assert counters["unconfirmed"] == counters["answered"]


def test_drained_states_are_made_up_between_states():
    spec = next(spec for spec in read_pack(MISSION_PACK).channels if spec.settings.mission)
    state = {field.name: (field.lower + field.upper) / 2 for field in spec.fields}
    with RunningMonitor(MISSION_PACK, "--stale-ms", 1e9) as running:
        running.ask(state)
        running.command("reset-flight")
        for _ in range(900):
            running.send(state)
        assert running.answer(running.seq, PATIENCE * 1000)
        until(lambda: running.command("ping")["health"]["channels"][spec.name]["mission_complete"])
        assert running.counters()["drained"] > 0


def test_systemd_hears_ready_watchdog_and_a_clean_stop(ramp_pack):
    with (
        tempfile.TemporaryDirectory() as folder,  # tmp_path may be too long for a socket
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(address := f"{folder}/notify")
        systemd.settimeout(PATIENCE)
        environment = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "2000000"}
        options = ("--cpu", min(os.sched_getaffinity(0)), "--state", f"ipc://{folder}/state")
        with RunningMonitor(ramp_pack, *options, environment=environment) as running:
            assert [systemd.recv(64) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
            assert os.sched_getaffinity(running.process.pid) == {options[1]}
            assert running.ask(loaded(4))["spar"]["status"] == Status.OK
            assert running.terminate() == (0, "")
            until(lambda: systemd.recv(64) == b"STOPPING=1")


def test_connect_state_survives_an_oversized_frame_and_a_refused_cpu_is_reported(ramp_pack):
    with zmq.Context() as context, context.socket(zmq.PUB) as bus:
        bus.linger = 0
        bus.bind(ANY_PORT)
        options = ("--connect-state", "--state", bus.last_endpoint.decode(), "--cpu", 4095)
        with RunningMonitor(ramp_pack, *options) as running:
            running.states = bus
            running.ask(loaded(4))
            bus.send_multipart([wire.STATE, bytes(MAX_FRAME_BYTES + 1)])
            assert running.ask(loaded(5))["spar"]["beta"] == pytest.approx(5)
            assert running.command("ping")["health"]["realtime"] == {"affinity": False}
            assert "warning: affinity was not granted" in running.terminate()[1]


def test_service_imports_nothing_beyond_its_dependencies():
    script = (
        "import sys; sys.modules['scipy'] = None; import onboard.cli;"
        "print(*{name.partition('.')[0] for name in sys.modules})"
    )
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert {b"ground", b"sims", b"hil", b"pydantic", b"typer"}.isdisjoint(imported.stdout.split())
