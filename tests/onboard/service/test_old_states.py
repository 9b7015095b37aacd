"""States that may be old: late copies, a sender's earlier runs, and its backlog."""

import pytest
from support.ramp import ServiceRig

from onboard import Alarm
from onboard.service.sender import HISTORY
from onboard.transport import wire

pytestmark = pytest.mark.usefixtures("clock")


def alarms(rig, seqs, beta=5.0, offset=0.0):
    """A letter for each frame's alarm, or a dash if it gets no answer."""
    frames = [rig.frame(seq, beta, offset + seq * 0.01) for seq in seqs]
    estimates = [rig.deliver(frame) for frame in frames]
    return "".join(Alarm(e["channels"]["spar"]["alarm"]).name[0] if e else "-" for e in estimates)


def silence(rig):
    rig.wait(0.6)
    rig.take(wire.ESTIMATE)


@pytest.fixture
def warned():
    rig = ServiceRig()
    alarms(rig, [*range(100), *range(110, 150)])
    assert alarms(rig, range(150, 200), beta=1.0) == "W" * 50
    return rig


@pytest.mark.parametrize("seqs", [range(120, 123), range(10), range(100, 110)], ids=str)
def test_late_copies_and_overtaken_states_get_no_answer(warned, seqs):
    assert alarms(warned, seqs) == "-" * len(seqs)
    assert warned.counters.restarts == 0


def test_old_states_never_clear_an_alarm_however_long_they_go_on(warned):
    silence(warned)
    assert alarms(warned, range(150)) == "W" * 150
    assert warned.counters.unconfirmed == 150
    assert alarms(warned, range(200, 203)) == "WWN"


def test_a_repeated_flight_can_raise_an_alarm_and_is_never_normal():
    rig = ServiceRig()
    for _ in range(2):
        flown = alarms(rig, range(3)) + alarms(rig, [3], beta=1.0) + alarms(rig, range(4, 8))
        silence(rig)
    assert flown == "UUUWWWWW"
    assert "unconfirmed" in [event.get("change") for event in rig.take(wire.EVENT)]


@pytest.mark.parametrize(("beta", "offset"), [(5.0, 9.0), (4.0, 0.0)], ids=["clock", "content"])
def test_a_restart_that_shows_in_the_frames_is_believed_at_once(warned, beta, offset):
    assert alarms(warned, range(3), beta, offset) == "WWN"


def test_late_states_of_the_run_before_clear_nothing():
    rig = ServiceRig()
    alarms(rig, [*range(100), *range(110, 150)])
    assert alarms(rig, range(3), beta=1.0) == "WWW"
    assert alarms(rig, [1, 2, 3, 100, 101, 102, 140, 141, 142, 150, 151, 152]).strip("W-") == ""
    assert alarms(rig, [3], beta=1.0) == "W"


def test_a_restart_that_may_be_stray_states_is_believed_after_half_a_second():
    rig = ServiceRig()
    alarms(rig, [2 * HISTORY], beta=1.0)
    found = alarms(rig, range(60))
    assert (found[:50], found[-5:]) == ("W" * 50, "N" * 5)


def test_strays_with_pauses_between_them_are_never_believed():
    rig = ServiceRig()
    alarms(rig, [2 * HISTORY], beta=1.0)
    for seq in range(0, 600, 60):
        silence(rig)
        assert alarms(rig, [seq]) == "W"


@pytest.mark.parametrize("batch", [4, 80, 1000])
def test_a_backlog_is_never_normal(batch):
    rig = ServiceRig()
    for first in range(0, 1000, batch):
        estimate = rig.deliver(*(rig.frame(seq, 6.0) for seq in range(first, first + batch)))
        assert (estimate["channels"]["spar"]["alarm"], estimate["unconfirmed"]) == (3, True)
    assert alarms(rig, [2600], beta=1.8) == "W"
    assert alarms(rig, range(2601, 2660)).endswith("N")


def test_a_bus_that_delivers_in_clumps_is_no_backlog():
    rig = ServiceRig()
    for first in range(0, 100, 10):
        rig.now += 0.09
        estimate = rig.deliver(*map(rig.frame, range(first, first + 10)))
    assert estimate["channels"]["spar"]["alarm"] == Alarm.NORMAL


def test_a_clock_that_stands_still_is_not_normal_and_clears_nothing():
    rig = ServiceRig()

    def frozen(seqs, beta):
        estimates = [rig.deliver(rig.frame(seq, beta, timestamp=0.0)) for seq in seqs]
        return "".join(Alarm(e["channels"]["spar"]["alarm"]).name[0] for e in estimates)

    found = frozen(range(120), 5.0)
    assert (found[:100], found[110:]) == ("N" * 100, "U" * 10)
    assert frozen(range(120, 123), 1.0) + frozen(range(123, 200), 5.0) == "W" * 80
    assert alarms(rig, range(200, 203)) == "WWN"


def test_a_clock_of_whole_seconds_is_believed_at_any_rate():
    rig = ServiceRig()
    for seq in range(1500):
        rig.now -= 0.008  # 500 Hz
        assert "unconfirmed" not in rig.deliver(rig.frame(seq, timestamp=float(seq // 500)))


def test_the_states_that_one_stray_leapt_over_can_raise_an_alarm():
    rig = ServiceRig()
    alarms(rig, [*range(100), 130])
    found = alarms(rig, range(100, 140), beta=1.0)
    assert (found[:3], found[6:]) == ("---", "W" * 34)
    assert alarms(rig, range(140, 143)) == "WWN"


def test_the_states_that_a_warning_overtook_do_not_clear_it():
    rig = ServiceRig()
    alarms(rig, range(100))
    assert alarms(rig, [130], beta=1.0) == "W"
    assert alarms(rig, range(100, 130)).strip("W-") == ""
    assert alarms(rig, range(131, 200)).endswith("N")
