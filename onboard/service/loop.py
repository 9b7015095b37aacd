"""The one loop that joins the sockets and the clock to the service."""

import os
from time import monotonic, sleep

from onboard.service.checkpoint import Checkpointer
from onboard.service.commands import Commands
from onboard.service.ledger_keeper import LedgerKeeper
from onboard.service.realtime import SystemdNotifier
from onboard.service.service import Service
from onboard.transport.sockets import Sockets

# Shorter than the state socket's receive timeout, so that every idle turn does the housekeeping.
HOUSEKEEPING_PERIOD = 0.008  # s
FULL_BATCH = 256  # messages read at once
MAX_DRAIN_TIME = 0.005  # s: even under an endless flood, a state is answered this often
BURST_PAUSE = 0.02  # s: a state after a longer pause may be the oldest of a burst
BACKLOG_WAIT = 0.002  # s for a sender's backlog to show itself behind the first state after silence
CATCH_UP_SLICE = 50e-6  # s of work on drained states between looks for a new one


class Loop:
    """States come first. All else is done in bounded steps, just after an answer has gone out."""

    def __init__(
        self,
        sockets: Sockets,
        service: Service,
        commands: Commands,
        checkpointer: Checkpointer | None,
        ledger: LedgerKeeper | None = None,
    ) -> None:
        self._sockets = sockets
        self._service = service
        self._commands = commands
        self._checkpointer = checkpointer
        self._ledger = ledger
        self._systemd = SystemdNotifier(os.environ)
        self._running = True

    def run(self) -> None:
        """Serve until `stop`."""
        sockets, service = self._sockets, self._service
        self._systemd.notify(b"READY=1")
        housekeeping_due = received_at = 0.0
        while self._running:
            # Looking for a backlog before the wait, not after it, keeps that off the round trip.
            backlog = sockets.state_is_waiting()
            first = sockets.receive_states(1, wait=not service.monitor.behind)
            now = monotonic()
            if first:
                was_silent = service.link.status != "up"
                service.receive(first, now)
                if woke := was_silent and service.link.status == "up":
                    sleep(BACKLOG_WAIT)
                if backlog or woke or now - received_at > BURST_PAUSE:
                    now = self._drain(now)
                received_at = now
            elif service.monitor.behind:
                service.monitor.catch_up(CATCH_UP_SLICE)
            service.answer()
            if now >= housekeeping_due:
                housekeeping_due = now + HOUSEKEEPING_PERIOD
                self._do_housekeeping(now)
            elif service.checkpoint_due and self._checkpointer:
                self._checkpointer.poll(now)
        self._systemd.notify(b"STOPPING=1")
        if self._ledger:
            self._ledger.close()
        if self._checkpointer:
            self._checkpointer.close()

    def stop(self) -> None:
        """End `run` after this turn. Safe in a signal handler."""
        self._running = False

    def _drain(self, began: float) -> float:
        """Read the backlog for a bounded time, and return the clock's last reading."""
        while True:
            batch, now = self._sockets.receive_states(FULL_BATCH, wait=False), monotonic()
            self._service.receive(batch, now)
            if len(batch) < FULL_BATCH or now - began > MAX_DRAIN_TIME:
                return now

    def _do_housekeeping(self, now: float) -> None:
        self._service.publish_due(now)
        if self._sockets.authenticator:
            self._service.counters.keys_refused += self._sockets.authenticator.poll()
        self._commands.poll()
        if command := self._sockets.receive_command():
            self._commands.handle(*command)
        if self._checkpointer:
            self._checkpointer.poll(now)
        if self._ledger:
            self._ledger.poll(now)
        self._sockets.reconnect_if_silent(now)
        self._systemd.feed_watchdog(now)
