"""The ends of `betawatch-bridge ccsds`."""

from argparse import Namespace
from collections import Counter
from contextlib import ExitStack, closing

from bridges.ccsds.dictionary import Dictionary
from bridges.ccsds.reader import PacketReader
from bridges.ccsds.reports import Reports
from bridges.mapping.assembler import Assembler
from bridges.mapping.plan import Plan
from bridges.mapping.state_map import StateMap
from bridges.relay.loop import Ends, Feed
from bridges.relay.ports import Outlet, TcpServer, UdpListener, UdpSender
from ground.errors import InputError
from ground.io.units import fields_of
from onboard.pack.reader import Pack


def open_ends(options: Namespace, pack: Pack, state_map: StateMap, stack: ExitStack) -> Ends:
    counts, addresses, feed = Counter[str](), {}, None
    if options.xtce:
        dictionary = Dictionary(options.xtce, options.root)
        assembler = Assembler(Plan(state_map, fields_of(pack), dictionary))
        listener = stack.enter_context(closing(UdpListener(options.listen)))
        reader = PacketReader(dictionary, assembler.keys, options.crc, counts)
        feed, addresses["listen"] = Feed(listener, reader, assembler), listener.address
    elif options.map or options.unit or options.set:
        raise InputError("a map needs --xtce, the dictionary of the vehicle's packets")
    outlets: list[Outlet] = [stack.enter_context(closing(UdpSender(a))) for a in options.send]
    if options.serve:
        outlets.append(server := stack.enter_context(closing(TcpServer(options.serve))))
        addresses["serve"] = server.address
    notes = [] if feed else ["without --xtce, states must reach the monitor by another way"]
    reports = Reports(pack.channels, options.apid, options.rate)
    return Ends(feed, reports, outlets, counts, addresses, notes)
