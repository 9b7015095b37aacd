"""The ends of `betawatch-bridge mavlink`."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing

from bridges.mapping.assembler import Assembler, Record
from bridges.mapping.messages import Selection
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import StateMap
from bridges.mavlink.definitions import ProtocolCatalog
from bridges.mavlink.frames import Stream
from bridges.mavlink.reports import Reports
from bridges.mavlink.vehicle import DEFAULT_COMPONENTS, Vehicle
from bridges.relay.loop import Ends, Feed
from bridges.relay.ports import Inlet, SerialPort, UdpListener, UdpSender
from ground.errors import InputError
from ground.io.units import fields_of
from onboard.pack.reader import Pack

DEFAULT_SYSTEM = 1


class MavlinkReader:
    def __init__(
        self, vehicle: Vehicle, selection: Selection, reports: Reports, counts: Counter[str]
    ) -> None:
        self._vehicle, self._selection, self._reports = vehicle, selection, reports
        self._stream = Stream(counts)

    def records(self, data: bytes, now: float) -> Iterator[Record]:
        for decoded in self._stream.messages(data):
            if message := self._vehicle.admit(decoded, now):
                self._reports.use_version_1 = message.is_version_1
                yield self._selection.record(message)


def open_ends(options: Namespace, pack: Pack, state_map: StateMap, stack: ExitStack) -> Ends:
    system = DEFAULT_SYSTEM if state_map.system is None else state_map.system
    if options.component in (state_map.components or DEFAULT_COMPONENTS):
        raise InputError(f"--component {options.component} is taken: states come from it")
    assembler = Assembler(Plan(state_map, fields_of(pack), ProtocolCatalog()))
    counts = Counter[str]()
    reports = Reports(pack.channels, system, options.component, options.rate)
    vehicle = Vehicle(system, state_map.components, counts)
    reader = MavlinkReader(vehicle, Selection(assembler.keys), reports, counts)
    port: Inlet
    if options.serial:
        port, addresses = SerialPort(options.serial, options.baud), {"serial": options.serial}
    else:
        listener = UdpListener(options.listen)
        port, addresses = listener, {"listen": listener.address}
    stack.callback(port.close)
    others = [stack.enter_context(closing(UdpSender(address))) for address in options.send]
    notes = [f"{name} is shown as {label}" for name, label in reports.labels.items()]
    return Ends(Feed(port, reader, assembler), reports, [port, *others], counts, addresses, notes)
