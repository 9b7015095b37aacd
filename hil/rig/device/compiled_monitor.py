"""A compiled export behind the monitor's own sockets, so that the bench sees it as any other.

The C gives every status, number and alarm. The Python service around it keeps the link: it drops
old states, says when they have stopped, and writes the checkpoint.
"""

import sys
from dataclasses import replace
from math import inf
from pathlib import Path
from time import monotonic, perf_counter

from ground.errors import InputError
from ground.export.library import Library
from hil.budget import UNLIMITED_BUDGET_US
from onboard.estimate import Alarm, ChannelEstimate, Estimate
from onboard.monitor.monitor import Monitor
from onboard.pack.reader import Pack, PackError, read_pack
from onboard.service.background import Background
from onboard.service.checkpoint import Checkpointer
from onboard.service.commands import Commands
from onboard.service.loop import Loop
from onboard.service.options import build_parser
from onboard.service.realtime import reduce_interpreter_pauses
from onboard.service.service import Service
from onboard.transport.client import Context
from onboard.transport.sockets import Addresses, Sockets

_COMMANDS = ("ping", "reset-counters", "reset-flight")  # the others would not reach the C
_LATCHES = ("caution", "warning")


class CompiledMonitor(Monitor):
    """Its Python channels answer nothing. They describe the pack, and mirror the C's alarms for
    health and checkpoints."""

    def __init__(self, pack: Pack, library: Library, budget_us: float) -> None:
        self._library = library
        names = {channel.name for channel in library.manifest.channels}
        specs = (spec for spec in pack.channels if spec.name in names)
        exported = tuple(replace(s, settings=replace(s.settings, mission=False)) for s in specs)
        super().__init__(replace(pack, channels=exported), UNLIMITED_BUDGET_US)
        self.budget.microseconds = budget_us  # only to count misses

    def answer(self, seq: int | None, confirmed: bool = True, hurry: bool = False) -> Estimate:
        sample, start = self.sample, perf_counter()
        channels = self._update(confirmed)
        self._seq = seq = self._seq + 1 if seq is None else seq
        compute_us = 1e6 * (perf_counter() - start)
        estimate = Estimate(
            seq, sample.timestamp, compute_us, channels, sample.finite, sample.valid, sample.phase
        )
        estimate.suspect, estimate.unconfirmed = (
            self._library.suspect or None,
            not confirmed or None,
        )
        return estimate

    def defer(self) -> None:
        """A state that is passed over can raise an alarm, and clears none."""
        self._update(confirmed=False)

    def stale(self, timestamp: float) -> Estimate:
        self._load_alarms()
        # The service has judged the silence, and one end of time is far from any last state.
        channels = self._library.check_stale(inf) or self._library.check_stale(-inf) or {}
        self._mirror_alarms()
        return Estimate(self._seq, timestamp, 0.0, channels, {})

    def reset(self) -> None:
        super().reset()
        self._library.reset()

    def _update(self, confirmed: bool) -> dict[str, ChannelEstimate]:
        sample = self.sample
        self._load_alarms()
        found = self._library.update(
            sample.finite, sample.time, sample.valid, sample.phase, confirmed
        )
        self._mirror_alarms()
        return found

    def _load_alarms(self) -> None:
        """This changes nothing, unless a checkpoint was restored."""
        for channel, in_c in zip(
            self.channels.values(), self._library.memory.annunciators, strict=True
        ):
            for name in _LATCHES:
                mirror, latch = getattr(channel.annunciator, name), getattr(in_c, name)
                latch.raised, latch.dangers = mirror.raised, mirror.count

    def _mirror_alarms(self) -> None:
        for channel, in_c in zip(
            self.channels.values(), self._library.memory.annunciators, strict=True
        ):
            channel.annunciator.alarm = Alarm(in_c.alarm)
            for name in _LATCHES:
                mirror, latch = getattr(channel.annunciator, name), getattr(in_c, name)
                mirror.raised, mirror.count = latch.raised, latch.dangers


class _CompiledCommands(Commands):
    def __init__(self, service: Service) -> None:
        super().__init__(service, Background())
        self._handlers = {name: self._handlers[name] for name in _COMMANDS}


def main() -> None:
    parser = build_parser()
    for name in ("--export", "--binary"):
        parser.add_argument(name, type=Path, required=True)
    options = parser.parse_args()
    try:
        library = Library(options.export, options.binary)
        monitor = CompiledMonitor(read_pack(options.pack), library, options.budget_us)
    except (InputError, PackError) as error:
        sys.exit(f"error: {error}")
    sockets = Sockets(Context(), Addresses(options.state, options.publish, options.commands), None)
    service = Service(monitor, sockets.publish, monotonic(), options.stale_ms * 1e-3)
    checkpointer = None
    if options.checkpoint:
        checkpointer = Checkpointer(options.checkpoint, service, Background())
        checkpointer.resume()
    reduce_interpreter_pauses()
    bound = sockets.addresses
    print(
        f"ready state={bound.state} publish={bound.publish} commands={bound.commands}", flush=True
    )
    Loop(sockets, service, _CompiledCommands(service), checkpointer).run()


if __name__ == "__main__":
    main()
