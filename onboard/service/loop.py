"""The one loop that joins the sockets and the clock to the service."""

import os
from time import monotonic

from onboard.service.checkpoint import Checkpointer
from onboard.service.commands import Commands
from onboard.service.realtime import Supervisor
from onboard.service.service import FULL_BATCH, Service
from onboard.transport.sockets import Sockets

CHORES_PERIOD = 0.008  # s; under the state socket's patience, so that an idle turn does them
LONGEST_DRAIN = 0.005  # s
STEADY = 0.02  # s; a state after a longer pause may be the oldest of a burst


class Loop:
    """States come first. All else is done in bounded steps, just after an answer has gone out."""

    def __init__(
        self,
        sockets: Sockets,
        service: Service,
        commands: Commands,
        checkpointer: Checkpointer | None,
    ) -> None:
        self._sockets = sockets
        self._service = service
        self._commands = commands
        self._checkpointer = checkpointer
        self._supervisor = Supervisor(os.environ)
        self._running = True

    def run(self) -> None:
        """Serve until `stop`."""
        sockets, service = self._sockets, self._service
        self._supervisor.notify(b"READY=1")
        chores_due = heard_at = 0.0
        while self._running:
            # Looking for a backlog before the wait, not after it, keeps that off the round trip.
            behind = sockets.state_is_waiting()
            first = sockets.receive_states(1, True)
            now = monotonic()
            if first:
                service.receive(first, now)
                if behind or now - heard_at > STEADY:
                    now = self._drain(now)
                heard_at = now
            service.answer()
            if now >= chores_due:
                chores_due = now + CHORES_PERIOD
                self._do_chores(now)
            elif service.unsaved and self._checkpointer:
                self._checkpointer.poll(now)
        self._supervisor.notify(b"STOPPING=1")
        if self._checkpointer:
            self._checkpointer.close()

    def stop(self) -> None:
        """End `run` after this turn. Safe in a signal handler."""
        self._running = False

    def _drain(self, began: float) -> float:
        """Take in the backlog for a bounded time, and return the time."""
        while True:
            batch, now = self._sockets.receive_states(FULL_BATCH, False), monotonic()
            self._service.receive(batch, now)
            if len(batch) < FULL_BATCH or now - began > LONGEST_DRAIN:
                return now

    def _do_chores(self, now: float) -> None:
        self._service.keep_time(now)
        if self._sockets.gate:
            self._service.counters.keys_refused += self._sockets.gate.poll()
        self._commands.poll()
        if command := self._sockets.receive_command():
            self._commands.handle(*command)
        if self._checkpointer:
            self._checkpointer.poll(now)
        self._sockets.revive(now)
        self._supervisor.feed_watchdog(now)
