"""Open a bridge's ports, say that it is ready, and relay until a signal."""

import shlex
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing

from bridges.cli.options import CCSDS_SERVE
from bridges.mapping.state_map import MapOptions, StateMap
from bridges.relay.link import Link
from bridges.relay.loop import Ends, Loop, summary
from bridges.relay.ports import Address
from bridges.relay.view import View
from ground.errors import InputError
from ground.io.units import fields_of
from onboard.pack.reader import Pack, read_pack
from onboard.transport.client import load_credentials

OpenEnds = Callable[[Namespace, Pack, StateMap, ExitStack], Ends]


def run(options: Namespace, open_ends: OpenEnds) -> None:
    resolve_addresses(options)
    pack = read_pack(options.pack)
    given = MapOptions.parse(
        options.map, options.unit, options.set, hold=options.hold, system=options.system
    )
    state_map = given.state_map(fields_of(pack))
    credentials = load_credentials(options.key, options.monitor_key)
    with ExitStack() as stack:
        ends = open_ends(options, pack, state_map, stack)
        link = Link(options.state, options.publish, credentials, time.monotonic())
        loop = Loop(ends, stack.enter_context(closing(link)), View(pack.channels))
        sources = ends.feed.assembler.sources if ends.feed else {}
        for note in (*(f"{name} is {source}" for name, source in sources.items()), *ends.notes):
            print("".join(filter(str.isprintable, note)), file=sys.stderr)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.stop())
        print("ready", *(f"{k}={shlex.quote(v)}" for k, v in ends.addresses.items()), flush=True)
        loop.run()
    print(summary(ends.counts), file=sys.stderr)


def resolve_addresses(options: Namespace) -> None:
    """Replace the text of each outside address, and refuse one that strangers could feed."""
    if options.protocol == "ccsds" and not options.send:
        options.serve = options.serve or CCSDS_SERVE
    listen = Address.parse("--listen", options.listen)
    if not (listen.is_loopback or options.insecure):
        raise InputError(
            f"--listen {options.listen} is not on loopback, and these packets carry no "
            "authentication, so anyone on that network could feed the monitor; give --insecure "
            "to accept that"
        )
    options.listen = listen
    options.serve = options.serve and Address.parse("--serve", options.serve)
    options.send = [Address.parse("--send", text) for text in options.send]
