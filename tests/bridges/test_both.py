"""What both bridges promise, with real processes and a pack that gives beta = 7 - load."""

import math
import random
import time
from itertools import count

import pytest
from space_packet_parser import load_xtce
from support.autopilot_logs import Sender, mavlink
from support.running_bridge import VEHICLE_XTCE, RunningBridge, loads_packet
from support.running_monitor import PATIENCE, RunningMonitor, until

from bridges.relay import order
from ground.export.xtce import xtce_dictionary
from hil.bench.usage import resident_mib
from onboard.pack.reader import read_pack
from onboard.transport.client import load_credentials
from onboard.transport.keys import write_key_pair


class Mavlink:
    name = "mavlink"
    options = ("--map", "load=VFR_HUD.alt", "--unit", "load=kN", "--set", "heat=0", "--rate", "50")

    def __init__(self, pack):
        self._sender = Sender()

    def packet(self, load):
        return self._sender.frame("VFR_HUD", alt=load)

    def beta(self, datagram):
        return getattr(mavlink.MAVLink(None).decode(bytearray(datagram)), "value", None)


class Ccsds:
    name = "ccsds"
    options = ("--xtce", VEHICLE_XTCE, "--set", "heat=0")

    def __init__(self, pack):
        pack.with_suffix(".xml").write_bytes(xtce_dictionary(read_pack(pack)))
        self._dictionary, self._counts = load_xtce(pack.with_suffix(".xml")), count()

    def packet(self, load):
        return loads_packet(next(self._counts), load)

    def beta(self, datagram):
        packet = self._dictionary.parse_bytes(datagram)
        assert math.isfinite(packet["spar_beta"]) == (packet["spar_status"] in ("OK", "CLIPPED"))
        return packet["spar_beta"]


@pytest.fixture(params=[Mavlink, Ccsds])
def vehicle(request, pack):
    return request.param(pack)


def start(vehicle, pack, monitor, *options):
    return RunningBridge(vehicle.name, pack, monitor, *vehicle.options, *options)


def betas(vehicle, bridge):
    return [beta for data in bridge.received() if (beta := vehicle.beta(data)) is not None]


def ask(vehicle, bridge, load):
    def is_answered():
        bridge.send(vehicle.packet(load))
        return pytest.approx(7 - load) in betas(vehicle, bridge)

    until(is_answered)


@pytest.mark.heavy
def test_with_curve_either_side_may_restart_and_silence_gives_no_number(tmp_path, pack, vehicle):
    theirs, their_secret = write_key_pair(tmp_path / "monitor")
    ours, our_secret = write_key_pair(tmp_path / "bridge")
    addresses = {name: f"ipc://{tmp_path}/{name[0]}" for name in ("state", "publish")}
    secured = ("--key", their_secret, "--allow", ours)
    secured += ("--state", addresses["state"], "--publish", addresses["publish"])
    keys, credentials = ("--key", our_secret, "--monitor-key", theirs), (our_secret, theirs)
    with start(vehicle, pack, addresses, *keys) as bridge:
        with RunningMonitor(pack, *secured, credentials=load_credentials(*credentials)):
            ask(vehicle, bridge, 2)
        until(
            lambda: (
                bridge.send(vehicle.packet(2))
                or not all(map(math.isfinite, betas(vehicle, bridge)))
            )
        )
        with RunningMonitor(pack, *secured, credentials=load_credentials(*credentials)) as monitor:
            ask(vehicle, bridge, 3)
            assert bridge.terminate()[0] == 0
            listen = ("--listen", bridge.ready["listen"])
            with start(vehicle, pack, addresses, *keys, *listen) as again:
                ask(vehicle, again, 4)
            assert monitor.counters()["restarts"] == 1


def damaged(packet, rng):
    data, place = bytearray(packet), rng.randrange(len(packet))
    match rng.randrange(5):
        case 0:
            data[place] ^= 1 << rng.randrange(8)
        case 1:
            data[place : place + 4] = rng.randbytes(rng.randrange(9))
        case 2:
            del data[place:]
        case 3:
            data += data[:place] + rng.randbytes(rng.randrange(1, 300))
            data[place] ^= 0xFF
        case _:
            data = rng.randbytes(rng.randrange(300))
    return bytes(data)


@pytest.mark.parametrize("total", [2000, pytest.param(100_000, marks=pytest.mark.heavy)])
def test_damaged_packets_cause_no_growth_and_the_next_good_one_is_answered(
    pack, monitor, vehicle, total
):
    """In bursts that the socket's buffer holds, so that every one reaches the bridge."""
    rng, burst, sizes = random.Random(0), 50, []
    with start(vehicle, pack, monitor.ready) as bridge:
        ask(vehicle, bridge, 2)
        until(lambda: bridge.send(vehicle.packet(2)) or monitor.answer(0, 50))
        vehicle = type(vehicle)(pack)  # it counts anew, so that each run has the same damage
        time.sleep(2 * order.PATIENCE)
        for number in range(total // burst):
            for _ in range(burst):
                bridge.send(damaged(vehicle.packet(2), rng))
            load = 3 + number / 1024
            bridge.send(vehicle.packet(load))
            answers = iter(lambda: monitor.answer(0, 1000 * PATIENCE), None)
            assert any(answer["state"].get("load") == pytest.approx(load) for answer in answers)
            sizes.append(resident_mib(bridge.process.pid))
        ask(vehicle, bridge, 5.5)
        code, errors = bridge.terminate()
    assert (code, "damaged" in errors, "Traceback" in errors) == (0, True, False)
    assert sizes[-1] - sizes[len(sizes) // 10] < 1
