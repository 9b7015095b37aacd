"""Events and health, around the closed-form ramp."""

import tracemalloc

import pytest
from support.ramp import ServiceRig, loaded, spec, tail

from onboard.transport import wire

pytestmark = pytest.mark.usefixtures("clock")


def test_each_alarm_change_is_one_event():
    rig = ServiceRig(spec(clear_after=1))
    for beta in (4, 4, 2.5, 1, 1, 4):
        rig.fly(beta)
    rig.wait(1.0)
    events = [event for event in rig.take(wire.EVENT) if event["kind"] == "alarm"]
    changes = [(event["seq"], event["previous"], event["alarm"]) for event in events]
    assert changes == [(0, 3, 0), (2, 0, 1), (3, 1, 2), (5, 2, 0), (5, 0, 3)]
    assert events[2]["text"] == "spar: caution to warning"
    assert events[4]["text"] == "spar: normal to unknown (stale)"


def test_a_bus_with_many_fields_never_has_the_table_of_strings_rebuilt():
    rig, state = ServiceRig(), loaded(4) | {f"sensor {k}": 0 for k in range(500)}
    rig.deliver(wire.encode_state(0, 0.0, state))
    tracemalloc.start()
    try:
        for seq in range(1, 400):  # more names in all than the table has room for
            rig.deliver(wire.encode_state(seq, seq * 0.01, state))
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_every_message_has_a_timestamp_and_the_next_serial():
    rig = ServiceRig()
    rig.wait(1.0)
    rig.service.receive([rig.frame(0)], rig.now)
    rig.service.answer()
    assert {topic for topic, _ in rig.published} == {wire.ESTIMATE, wire.HEALTH, wire.EVENT}
    assert [message["serial"] for _, message in rig.published] == list(range(len(rig.published)))
    assert all(type(message["timestamp"]) is float for _, message in rig.published)


def test_health_comes_once_a_second_with_timing_and_misses(clock):
    rig = ServiceRig(spec(mission=True))
    rig.wait(0)
    assert rig.take(wire.HEALTH)[0]["timing"]["p50_us"] is None
    for tick in range(200):
        clock.slowdown = 30 if tick == 7 else 1
        rig.fly(4.0, valid=tick != 50)
        rig.wait(1e-6)
    first, second = rig.take(wire.HEALTH)
    assert first["rate_hz"] == pytest.approx(100, rel=1e-3)
    assert first["timing"] == pytest.approx(
        {"p50_us": 100, "p99_us": 3000, "p999_us": 3000, "max_us": 3000, "worst_us": 3000}
    )
    assert (second["timing"]["max_us"], second["timing"]["worst_us"]) == pytest.approx((100, 3000))
    assert (second["counters"]["misses"], second["counters"]["invalid"]) == (1, 1)
    assert (second["pack_digest"], second["link"]) == ("first", "up")
    spar = second["channels"]["spar"]
    assert spar["fields"]["load"] == {"lower": 0, "upper": 10, "unit": "kN"}
    assert spar["cost_us"] == pytest.approx({"table": 10, "refine": 40, "full": 100})
    assert (spar["pf_mission"], spar["mission_complete"]) == (tail(4), False)
