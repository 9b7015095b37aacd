"""The estimate packets' headers and timing, on a simulated clock."""

import struct
from binascii import crc_hqx

from support import ramp

from bridges.ccsds.reports import Reports


def sent_at(rate, alarms):
    """The ticks of 1/128 s at which a packet goes. An alarm of None is no estimate."""
    reports, ticks = Reports([ramp.spec()], 42, rate), []
    for tick, alarm in enumerate(alarms):
        if alarm is not None:
            reports.take({"channels": {"spar": {"status": 0, "alarm": alarm}}})
        for packet in reports.due(tick / 128):
            assert struct.unpack_from(">3H", packet) == (42, 0xC000 + len(ticks), len(packet) - 7)
            assert crc_hqx(packet, 0xFFFF) == 0
            ticks.append(tick)
    return ticks


def test_each_estimate_is_a_packet_and_the_last_is_repeated():
    assert sent_at(None, [0, 0, 0] + [None] * 130) == [0, 1, 2, 66, 130]


def test_a_change_of_alarm_does_not_wait_for_the_rate():
    assert sent_at(4, [0] * 40 + [2] + [0] * 40) == [0, 32, 40, 41, 73]
