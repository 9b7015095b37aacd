"""Writing a running monitor's ledger, from a background thread."""

from concurrent.futures import Future, wait

from onboard.ledger.logbook import LOSS, Logbook
from onboard.service.background import Background
from onboard.service.checkpoint import LAST_WRITE_TIMEOUT
from onboard.service.service import Service

PERIOD = 0.5 * LOSS  # s between writes, which leaves the disk as long for each


class LedgerKeeper:
    """Writes while states arrive, and at once when a flight begins or a command changes it."""

    def __init__(self, logbook: Logbook, service: Service, background: Background) -> None:
        self._logbook = logbook
        self._service = service
        self._background = background
        self._writing: Future[None] | None = None
        self._began_at = self._due = 0.0  # of the last write, and the next
        self._written: object = None
        self._failing = False
        logbook.save(in_use=True)
        service.logbook = logbook

    def poll(self, now: float) -> None:
        """Start a write if one is due and the last has ended."""
        service = self._service
        if self._writing:
            if not self._writing.done():
                if now - self._began_at > LOSS - PERIOD:
                    self._report("the disk is too slow to keep the ledger within a second")
                return
            if error := self._writing.exception():
                self._written = None
                self._report(f"cannot write the ledger: {error}")
            elif now - self._began_at <= LOSS - PERIOD:
                self._report(None)
            self._writing = None
        latest = service.monitor.history.values  # another object after any state or change
        if service.ledger_due or (now >= self._due and latest is not self._written):
            self._written, self._began_at, self._due = latest, now, now + PERIOD
            service.ledger_due = False
            job = self._logbook.writer(service.monitor.clock.timestamp, in_use=True)
            self._writing = self._background.submit(job)

    def close(self) -> None:
        """End the flight, and wait for the last write."""
        self._logbook.end_flight()
        job = self._logbook.writer(None, in_use=False)
        wait([self._background.submit(job)], LAST_WRITE_TIMEOUT)

    def _report(self, fault: str | None) -> None:
        if bool(fault) != self._failing:
            self._failing = bool(fault)
            self._service.announce("ledger", fault or "the ledger is kept again", ok=not fault)
