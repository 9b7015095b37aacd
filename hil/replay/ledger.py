"""Adding a replayed log to a ledger, as one flight, and only once."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import nan
from pathlib import Path

from hil.logs.flight_log import FlightLog, Sample
from onboard import Monitor
from onboard.ledger.errors import LedgerError
from onboard.ledger.file import Entry
from onboard.ledger.logbook import Logbook


@contextmanager
def counting(
    flight: FlightLog,
    log: Path,
    monitor: Monitor,
    ledger: Path | None,
    part: str | None,
    tell: Callable[[str], None],
) -> Iterator[FlightLog]:
    """The flight, to be flown in `monitor`. It enters any `ledger` if the block ends well."""
    if ledger is None:
        yield flight
        return
    with Logbook(ledger, monitor.history, part) as logbook:
        if not monitor.history.rainflows:
            raise LedgerError(f"{ledger}: the pack has no rainflow field to add to it")
        logged = LoggedFlight(logbook, log)
        yield replace(flight, samples=logged.watch(flight.samples))
        for line in logged.record():
            tell(line)


class LoggedFlight:
    """A log is known by its bytes, which another map does not change, and by its times and
    readings, which saving it in another way does not change."""

    def __init__(self, logbook: Logbook, log: Path) -> None:
        self._logbook = logbook
        with log.open("rb") as stream:
            self._bytes = hashlib.file_digest(stream, "sha256")
        self._readings = hashlib.sha256()
        self._counted_in_flight = False
        logbook.begin_flight(note=f"replayed from {log.name}")

    def watch(self, samples: Iterator[Sample]) -> Iterator[Sample]:
        names = sorted(set(self._logbook.history.inputs))
        for sample in samples:
            numbers = (sample.time, *(sample.state.get(name, nan) for name in names))
            self._readings.update("".join(f"{x + 0.0:.12g} " for x in numbers).encode())
            if sample.recorded and not self._counted_in_flight:
                self._counted_in_flight = any("history" in c for c in sample.recorded.values())
            yield sample

    def record(self) -> list[str]:
        """Write the ledger, unless it has this log. Returns what to tell the user."""
        logbook, digests = self._logbook, (self._bytes.hexdigest(), self._readings.hexdigest())
        entry = logbook.end_flight(digests)
        assert entry
        if known := next(filter(None, map(logbook.logs.get, digests)), None):
            return self._already_counted(known, entry)
        logbook.save()
        lines = []
        if logbook.is_new:
            lines.append(f"warning: {logbook.path}: there was no such ledger, so it starts from 0")
        if self._counted_in_flight:
            lines.append(
                "warning: the recorded monitor counted damage itself; if it kept this ledger, "
                "the flight is now in it twice"
            )
        for name in logbook.history.rainflows:
            unseen = entry.unseen_s.get(name)
            lines.append(
                f"{logbook.path}: {name} gains {entry.damage[name]:.8g}, and is "
                f"{entry.total[name]:.8g}" + (f"; {unseen:.6g} s were unseen" if unseen else "")
            )
        return lines

    def _already_counted(self, known: Entry, again: Entry) -> list[str]:
        """A log that is read with another unit or map may show that the ledger has too little."""
        path = self._logbook.path
        lines = [
            f"warning: {path}: this log was already counted on {known.date} "
            f"({known.note}), so the ledger is unchanged, and these estimates count it twice"
        ]
        if self._readings.hexdigest() not in known.log:
            lines += [
                f"warning: {path}: the log was read differently then, and added "
                f"{known.damage.get(name, 0.0):.8g} to {name}; as read now it would add "
                f"{again.damage[name]:.8g}. If that is right, correct the total with "
                "`betawatch-ground ledger set`"
                for name in self._logbook.history.rainflows
            ]
        return lines
