import time
from concurrent.futures import Future

import pytest
from support import history_packs
from support.history_packs import lug, monitor, skin
from support.running_monitor import RunningMonitor, command_line, until

from onboard import cli
from onboard.ledger.errors import LedgerError
from onboard.ledger.file import read_ledger
from onboard.ledger.logbook import Logbook
from onboard.service import ledger_keeper
from onboard.service.checkpoint import read_checkpoint, write_checkpoint
from onboard.service.commands import Commands
from onboard.service.service import Service
from onboard.transport import wire

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]  # Σ n r³ is 1094, and each repeat adds 1163


class AtOnce:
    """Replaces the background thread."""

    def submit(self, job):
        future = Future()
        try:
            future.set_result(job())
        except OSError as error:
            future.set_exception(error)
        return future


class Vehicle:
    """A service that keeps a ledger, on a simulated clock. States are 0.1 s apart."""

    def __init__(self, path, *specs, seq=0, checkpoint=None, **options):
        self.seq, self.events = seq, []
        self.service = Service(monitor(*specs), self._collect, self.now)
        if checkpoint:
            self.service.resume(checkpoint)
        self.logbook = Logbook(path, self.service.monitor.history, **options)
        self.keeper = ledger_keeper.LedgerKeeper(self.logbook, self.service, AtOnce())

    @property
    def now(self):
        return self.seq / 10

    def _collect(self, topic, message):
        if topic == wire.EVENT and message["kind"] == "ledger":
            self.events.append(message)

    def fly(self, strains):
        for strain in strains:
            payload = wire.encode_state(self.seq, self.now, {"strain": strain, "air": 900})
            self.service.receive([payload], self.now)
            self.service.answer()
            self.keeper.poll(self.now)
            self.seq += 1
        return self

    def command(self, command, **arguments):
        acks = []
        payload = wire.encode({"command": command, **arguments})
        Commands(self.service, AtOnce()).handle(payload, acks.append)
        self.keeper.poll(self.now)
        return acks[0]

    def kill(self):
        self.logbook.close()

    def stop(self):
        self.keeper.close()
        self.kill()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lug.ledger"


def test_each_flight_has_a_line_and_cycles_stay_open_between_them(path):
    vehicle = Vehicle(path).fly(ASTM)
    vehicle.command("reset-mission")
    vehicle.fly(ASTM).command("reset-flight")
    vehicle.stop()
    Vehicle(path).stop()
    Vehicle(path).fly(ASTM).stop()
    ledger = read_ledger(path)
    assert [entry.damage["cycles"] for entry in ledger.entries] == [1094, 1163, 1163]
    assert {(entry.end, entry.seconds) for entry in ledger.entries} == {("closed", 0.8)}
    assert (ledger.fields["cycles"].value, ledger.fields["cycles"].unseen_s) == (3420, 0)


def test_drained_states_are_counted_and_those_of_a_flood_are_unseen(path):
    vehicle = Vehicle(path)
    service, history = vehicle.service, vehicle.service.monitor.history
    frames = [wire.encode_state(i, i / 1000, {"strain": ASTM[i % 9]}) for i in range(9009)]
    service.receive(frames[:9], 0.0)
    assert (service.counters.drained, history.values) == (8, {"cycles": 1094})
    service.receive(frames[9:], 0.01)
    assert history.unseen["cycles"] == pytest.approx(9.0, abs=0.01)


@pytest.mark.parametrize("states", range(1, 24))
def test_a_kill_at_any_moment_loses_under_a_second_and_the_ledger_says_so(path, states):
    Vehicle(path).fly([i % 2 for i in range(states)]).kill()  # each state adds a half
    assert 0 <= (states - 1) - 2 * read_ledger(path).fields["cycles"].value < 10
    assert read_ledger(path).entries[-1].end == "open"
    Vehicle(path).stop()
    (flight,) = read_ledger(path).entries
    assert (flight.end, flight.unseen_s) == ("interrupted", {"cycles": 1.0})


@pytest.mark.parametrize("with_checkpoint", [False, True])
def test_a_flight_goes_on_after_a_kill_and_the_outage_is_unseen_once(path, with_checkpoint):
    first = Vehicle(path).fly(ASTM[:6])  # written at 0.5 s
    first.kill()
    checkpoint = first.service.flight() if with_checkpoint else None
    Vehicle(path, seq=205, checkpoint=checkpoint).fly(ASTM[6:]).stop()
    ledger = read_ledger(path)
    (flight,) = ledger.entries
    assert (flight.damage, flight.note, flight.seconds) == ({"cycles": 1094}, "restarted", 20.7)
    assert flight.unseen_s["cycles"] == pytest.approx(20.0)
    assert ledger.fields["cycles"].unseen_s == pytest.approx(20.0)


def test_switching_off_ends_a_flight_and_the_night_is_not_unseen(path):
    first = Vehicle(path).fly(ASTM * 2)
    first.kill()
    Vehicle(path, seq=500_000, checkpoint=first.service.flight()).fly(ASTM).stop()
    assert [entry.end for entry in read_ledger(path).entries] == ["interrupted", "closed"]
    assert read_ledger(path).fields["cycles"].unseen_s == pytest.approx(1.0)


def test_a_flight_that_began_without_the_monitor_is_unseen(path):
    Vehicle(path, seq=600).fly(ASTM).stop()
    assert read_ledger(path).entries[0].unseen_s["cycles"] == pytest.approx(60, rel=0.01)


def test_commands_set_a_value_and_record_a_replacement(path):
    vehicle = Vehicle(path)
    assert vehicle.command("set-history", field="cycles", value=5000)["ok"]
    vehicle.fly(ASTM)
    assert "was 6094" in vehicle.command("replace-part", field="cycles", note="new lug")["text"]
    vehicle.fly(ASTM).stop()
    lines = [(entry.kind, entry.total["cycles"]) for entry in read_ledger(path).entries]
    assert lines == [("set", 5000), ("flight", 6094), ("replace", 0), ("flight", 1094)]


@pytest.mark.parametrize(
    "arguments",
    [{"field": "strain", "value": 1}, {"field": "cycles"}, {"field": "cycles", "value": -1},
     {"field": "cycles", "value": float("nan")}, {"field": "cycles", "value": 1, "note": "a\nb"}],
)  # fmt: skip
def test_a_bad_command_changes_nothing(path, arguments):
    vehicle = Vehicle(path).fly(ASTM)
    assert not vehicle.command("set-history", **arguments)["ok"]
    vehicle.fly(ASTM).stop()
    assert [entry.total for entry in read_ledger(path).entries] == [{"cycles": 2257}]


def test_a_pack_without_the_field_keeps_it_and_its_time_is_unseen(path):
    vehicle = Vehicle(path).fly(ASTM)
    vehicle.service.swap(monitor(skin()))
    vehicle.fly([0] * 10)
    with pytest.raises(LedgerError, match="has no field other"):
        vehicle.service.swap(monitor(lug(field="other")))
    vehicle.service.swap(monitor(lug(warning=1.0)))
    vehicle.fly(ASTM).stop()
    (flight,) = read_ledger(path).entries
    assert (flight.damage, flight.unseen_s) == ({"cycles": 2257}, {"cycles": pytest.approx(1.0)})


@pytest.mark.parametrize(
    ("spec", "part", "cause"),
    [
        (lug(exponent=4.0), None, "with exponent 3, and is now the rainflow of strain with exp"),
        (lug(source="gauge"), None, "is now the rainflow of gauge"),
        (lug("spar"), None, "belongs to lug, not to spar"),
        (lug(field="other"), None, "has no field other, only cycles"),
        (lug(), "B", "is the ledger of the part 'A', not of 'B'"),
    ],
)
def test_the_ledger_of_another_part_is_refused_and_left_alone(path, spec, part, cause):
    Vehicle(path, part="A").fly(ASTM).stop()
    before = path.read_bytes()
    with pytest.raises(LedgerError, match=cause):
        Vehicle(path, spec, part=part)
    assert path.read_bytes() == before


def test_no_cut_or_flipped_bit_passes(path):
    Vehicle(path).fly(ASTM).stop()
    sound = path.read_bytes()
    for at in range(len(sound) - 1):
        for damaged in (sound[:at], sound[:at] + bytes([sound[at] ^ 4]) + sound[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(LedgerError, match="left as it is"):
                read_ledger(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editors_line_ends_and_encoding_do_no_harm(path, encoding):
    Vehicle(path).fly(ASTM).stop()
    sound = read_ledger(path)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read_ledger(path) == sound


def test_a_ledger_has_one_writer(path):
    vehicle = Vehicle(path)
    with pytest.raises(LedgerError, match="in use"):
        Vehicle(path)
    vehicle.stop()


def test_a_failed_write_is_announced_and_tried_again(path, monkeypatch):
    def full(*_):
        raise OSError("no space")

    vehicle = Vehicle(path)
    with monkeypatch.context() as patch:
        patch.setattr("onboard.ledger.storage.write_atomically", full)
        vehicle.fly(ASTM)
    vehicle.fly([-2] * 9)
    assert [event["ok"] for event in vehicle.events] == [False, True]
    assert read_ledger(path).fields["cycles"].value == 1094


def test_a_checkpoint_keeps_a_lag_across_a_restart(tmp_path):
    specs = lug(), skin()
    first = Vehicle(tmp_path / "a", *specs).fly([0] * 101)
    write_checkpoint(tmp_path / "flight.bwc", first.service.flight())
    saved = read_checkpoint(tmp_path / "flight.bwc")
    second = Vehicle(tmp_path / "b", *specs, seq=300, checkpoint=saved).fly([0])
    described = second.service.health()["channels"]["panel"]
    assert list(described["fields"]) == ["air"]
    assert described["history"]["skin"]["value"] == pytest.approx(766.122, abs=1e-3)
    assert described["history"]["skin"]["unseen_s"] == pytest.approx(20.0)


def test_a_damaged_ledger_prevents_a_start(path, capsys, monkeypatch):
    monkeypatch.setattr(cli, "_on_signal", lambda action: None)
    path.write_bytes(bytes(100))
    with pytest.raises(SystemExit, match="2"):
        cli.main(command_line(history_packs.write(path.with_name("p.bwp")), "--ledger", path))
    assert "not a ledger, or a damaged one" in capsys.readouterr().err


def test_damage_survives_kill_9(path):
    pack, answered = history_packs.write(path.with_name("p.bwp")), []
    with RunningMonitor(pack, "--ledger", path) as running:
        running.ask({"strain": 0})

        def fly_and_look():
            found = running.ask_once({"strain": len(answered) % 2})["lug"]
            answered.append(found["history"]["cycles"])
            time.sleep(0.005)
            return read_ledger(path).fields["cycles"].value > 0

        until(fly_and_look)
    kept = read_ledger(path).fields["cycles"].value
    assert kept in answered
    with RunningMonitor(pack, "--ledger", path) as running:
        found = running.command("ping")["health"]["channels"]["lug"]["history"]["cycles"]
        assert (found["value"], found["unseen_s"] >= 1) == (kept, True)
        code, warnings = running.terminate()
    assert (code, "was killed" in warnings) == (0, True)
    assert read_ledger(path).entries[-1].end == "interrupted"
