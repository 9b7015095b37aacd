"""What goes to a ground station, on a simulated clock, as pymavlink decodes it."""

import math

import pytest
from support import ramp
from support.autopilot_logs import mavlink

from bridges.mavlink.reports import Reports
from onboard import Alarm


def channel(beta):
    if beta is None:
        return {"status": 4, "alarm": Alarm.UNKNOWN, "beta_lower": None}
    return {"status": 0, "alarm": (beta <= 3) + (beta <= 2), "beta": 9.0, "beta_lower": beta}


def fly(betas, names=("spar",), step=0.01):
    """The messages of each kind, and the bytes sent in a second."""
    reports, parser = (
        Reports([ramp.spec(name) for name in names], 7, 25, None),
        mavlink.MAVLink(None),
    )
    sent, size = {"HEARTBEAT": [], "STATUSTEXT": [], "NAMED_VALUE_FLOAT": []}, 0
    for tick, beta in enumerate(betas):
        reports.take({"channels": dict.fromkeys(names, channel(beta))})
        for frame in reports.due(tick * step):
            message = parser.decode(bytearray(frame))
            assert (message.get_srcSystem(), message.get_srcComponent()) == (7, 25)
            sent[message.get_type()].append(message)
            size += len(frame)
    return sent, size / (len(betas) * step)


def texts(sent):
    return [(message.severity, message.text) for message in sent["STATUSTEXT"]]


def test_each_alarm_change_is_a_text_and_no_number_is_nan():
    sent, _ = fly([4.0] * 60 + [2.5] * 60 + [1.5] * 60 + [None] * 60)
    assert texts(sent) == [
        (mavlink.MAV_SEVERITY_INFO, "spar NORMAL: beta 4.00"),
        (mavlink.MAV_SEVERITY_WARNING, "spar CAUTION: beta 2.50"),
        (mavlink.MAV_SEVERITY_CRITICAL, "spar WARNING: beta 1.50"),
        (mavlink.MAV_SEVERITY_WARNING, "spar UNKNOWN: invalid"),
    ]
    values = [message.value for message in sent["NAMED_VALUE_FLOAT"]]
    assert values == pytest.approx([4, 4, 2.5, 1.5, math.nan], nan_ok=True)


def test_a_peak_between_two_reports_is_in_the_next_value_and_text():
    sent, _ = fly([4.0, 2.5] * 10 + [1.5] + [4.0] * 300)
    assert [message.value for message in sent["NAMED_VALUE_FLOAT"]][:3] == [4, 1.5, 4]
    assert [text for _, text in texts(sent)[5:]] == [
        "spar WARNING: beta 1.50",
        "spar NORMAL: beta 4.00",
    ]


def test_a_raised_alarm_is_repeated_and_a_normal_one_is_not():
    assert [len(texts(fly([beta] * 250, step=0.1)[0])) for beta in (1.5, 4.0)] == [3, 1]


@pytest.mark.parametrize("count", [1, 5, 64])
def test_flapping_alarms_fit_a_radio_and_every_channel_has_its_own_name(count):
    names = [f"β {'long' * 14} {n}" for n in range(count)]
    sent, bytes_a_second = fly([4.0, 1.5] * 320, names, step=0.1)
    assert bytes_a_second < 400
    assert len({message.name for message in sent["NAMED_VALUE_FLOAT"]}) == count
    assert all("beta" in text for _, text in texts(sent))


@pytest.mark.parametrize(("before", "shown"), [(5.0, math.nan), (1.5, 1.5)])
def test_a_peak_beyond_the_envelope_is_not_shown_as_a_safe_number(before, shown):
    reports, parser = Reports([ramp.spec()], 7, 25, None), mavlink.MAVLink(None)

    def value(now, *channels):
        for each in channels:
            reports.take({"channels": {"spar": each}})
        return parser.decode(bytearray([*reports.due(now)][-1])).value

    outside = channel(None) | {"status": 3}
    assert value(0, channel(before), outside, channel(5.0)) == pytest.approx(shown, nan_ok=True)
    assert value(1, channel(5.0)) == 5
