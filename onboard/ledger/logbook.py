"""Keeping a ledger and a monitor's rainflow fields in step, flight by flight."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from math import isfinite
from pathlib import Path
from typing import Self

from onboard.ledger.errors import LedgerError
from onboard.ledger.file import Entry, Ledger, encode_ledger, read_ledger
from onboard.ledger.storage import Storage
from onboard.monitor.history import History
from onboard.monitor.history_fields import FieldSnapshot

LOSS = 1.0  # s of a flight that may not be on the disk when its monitor is killed
# A monitor that was killed goes on with the same flight if the sender's clock has run on by no more
# than this. It leaves time for a reboot and a compile, and is shorter than a turnaround.
LONGEST_OUTAGE = 300.0  # s
MAX_NOTE = 200  # characters


class Logbook:
    """Holds the file from when it is made until `close`. Only `save`, and a `writer`, touch it.

    Fields in `starting` need not fit the ledger, since the caller is about to `set` them.
    """

    def __init__(
        self,
        path: Path,
        history: History,
        part: str | None = None,
        starting: Collection[str] = (),
    ) -> None:
        self.path, self.history = path, history
        if part is not None and not (part.isprintable() and len(part) <= MAX_NOTE):
            raise LedgerError(f"a part's name is at most {MAX_NOTE} printable characters")
        self._storage = Storage(path)
        try:
            self.is_new = not (path.exists() or path.is_symlink())
            if self.is_new and not history.rainflows:
                raise LedgerError(f"{path}: the pack has no rainflow field to keep in a ledger")
            self._ledger = ledger = Ledger(part or "") if self.is_new else read_ledger(path)
            if part is not None and part != ledger.part:
                owner = f"the part {ledger.part!r}" if ledger.part else "an unnamed part"
                raise LedgerError(f"{path}: is the ledger of {owner}, not of {part!r}")
            if not self.is_new:
                require_fit(path, ledger, history, starting)
            self._redefined = _misfits(ledger, history).keys() & ledger.fields.keys()
        except LedgerError:
            self.close()
            raise
        self.was_interrupted, self.continued, self.flying = ledger.in_use, False, False
        self.logs = {digest: entry for entry in ledger.entries for digest in entry.log}
        self.totals = {name: saved.value for name, saved in ledger.fields.items()}  # as read
        self._interrupted = _close_interrupted(ledger)
        self._lines = [entry.line() for entry in ledger.entries]
        self._flight = Entry("flight", "", {})
        self._began = 0.0
        history.restore(history.snapshot() | ledger.fields)
        self._note_channels()
        self._before = self._kept()  # the fields at the end of the last flight

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def begin_flight(self, timestamp: float | None = None, note: str = "") -> None:
        """Call it no later than just after the first state, whose `timestamp` shows whether a
        flight that was interrupted is still going on. Time between flights is not unseen."""
        earlier, last = self._interrupted, self._ledger.timestamp
        outage = -1.0 if timestamp is None or last is None else timestamp - last
        self._flight, self._interrupted = Entry("flight", _now(), {}, note=note[:MAX_NOTE]), None
        self._began, self.flying, lost = self.history.now, True, 0.0
        if earlier and 0.0 <= outage <= LONGEST_OUTAGE:
            self.continued = True
            self._flight = earlier._replace(seconds=earlier.seconds + outage, note="restarted")
            self._lines.pop()
            lost = max(outage - LOSS, 0.0)
        for name in self.history.rainflows:
            counted = self.history.unseen[name] - self._before[name].unseen_s
            self.history.miss(lost - counted, [name])

    def end_flight(self, log: Sequence[str] = ()) -> Entry | None:
        if not self.flying:
            return None
        entry = self._flight_so_far()._replace(end="closed", log=log)
        self._add(entry)
        self.flying = False
        return entry

    def set(self, values: Mapping[str, float], kind: str = "set", note: str = "") -> None:
        """Give fields new values: their damage so far, or that of a part that replaces theirs."""
        if not (note.isprintable() and len(note) <= MAX_NOTE):
            raise ValueError(f"a note is at most {MAX_NOTE} printable characters")
        for name, value in values.items():
            self.history.check(name, value)
        self.end_flight()
        for name, value in values.items():
            self.history.set(name, value)
            self._ledger.channels[name] = self.history.channels_of(name)
        totals = {name: float(value) for name, value in values.items()}
        self._add(Entry(kind, _now(), totals, note=note, redefined=bool(self._redefined)))
        self._redefined = set()

    def require_fit(self, history: History) -> None:
        """Raises LedgerError unless another pack's fields can go on from this ledger."""
        require_fit(self.path, replace(self._ledger, fields=self._kept()), history)

    def follow(self, history: History) -> None:
        """Go on with the fields of another pack, which have taken over."""
        self.history = history
        self._note_channels()

    def writer(self, timestamp: float | None, in_use: bool) -> Callable[[], None]:
        """A job that writes the ledger as it is now, from any thread."""
        ledger = replace(
            self._ledger,
            entries=[self._flight_so_far()] if self.flying else [],
            fields=self._kept(),
            channels=dict(self._ledger.channels),
            in_use=in_use,
            timestamp=self._last_timestamp(timestamp),
        )
        lines, count = self._lines, len(self._lines) - bool(self._interrupted)
        if self._interrupted:  # its line may yet be taken back
            ledger.entries.append(self._interrupted)
        return lambda: self._storage.write(encode_ledger(ledger, lines[:count]))

    def save(self, in_use: bool = False) -> None:
        try:
            self.writer(None, in_use)()
        except OSError as error:
            raise LedgerError(f"{self.path}: cannot be written: {error.strerror}") from None

    def close(self) -> None:
        self._storage.close()

    def _last_timestamp(self, timestamp: float | None) -> float | None:
        if self._interrupted:
            return self._ledger.timestamp
        return timestamp if self.flying and timestamp is not None and isfinite(timestamp) else None

    def _add(self, entry: Entry) -> None:
        self._lines.append(entry.line())
        self._interrupted, self._before = None, self._kept()

    def _kept(self) -> dict[str, FieldSnapshot]:
        return {n: s for n, s in self.history.snapshot().items() if n in self._ledger.channels}

    def _note_channels(self) -> None:
        for name in self.history.rainflows:
            known = self._ledger.channels.get(name, [])
            self._ledger.channels[name] = sorted({*known, *self.history.channels_of(name)})

    def _flight_so_far(self) -> Entry:
        flight, before, now = self._flight, self._before, self._kept()

        def added(key: str, earlier: Mapping[str, float]) -> dict[str, float]:
            gains = {n: getattr(now[n], key) - getattr(before[n], key) for n in before}
            return {name: earlier.get(name, 0.0) + max(gain, 0.0) for name, gain in gains.items()}

        return flight._replace(
            total={name: saved.value for name, saved in now.items()},
            damage=added("value", flight.damage),
            unseen_s={n: s for n, s in added("unseen_s", flight.unseen_s).items() if s},
            seconds=round(flight.seconds + self.history.now - self._began, 3),
            end="open",
        )


def require_fit(
    path: Path, ledger: Ledger, history: History, starting: Collection[str] = ()
) -> None:
    """Raises LedgerError if a field would start from zero, or from another part's damage."""
    for name, fault in _misfits(ledger, history).items():
        if name not in starting:
            raise LedgerError(
                f"{path}: {fault}. If this is the part's ledger, give {name} its value with "
                "`betawatch-ground ledger set`"
            )


def _misfits(ledger: Ledger, history: History) -> dict[str, str]:
    faults = history.conflicts(ledger.fields)
    for name in history.rainflows:
        users = history.channels_of(name)
        if name not in ledger.fields:
            faults[name] = f"it has no field {name}, only {', '.join(ledger.fields) or 'none'}"
        elif not set(users) & set(owners := ledger.channels[name]):
            faults[name] = f"its {name} belongs to {', '.join(owners)}, not to {', '.join(users)}"
    return faults


def _close_interrupted(ledger: Ledger) -> Entry | None:
    """Count what a killed writer may have lost as unseen. Returns the flight that it left."""
    last = ledger.entries[-1] if ledger.entries else None
    if ledger.in_use:
        for name, saved in ledger.fields.items():
            ledger.fields[name] = saved._replace(unseen_s=saved.unseen_s + LOSS)
    if last and last.end == "open":
        unseen = {name: last.unseen_s.get(name, 0.0) + LOSS for name in ledger.fields}
        last = ledger.entries[-1] = last._replace(end="interrupted", unseen_s=unseen)
    return last if last and last.end == "interrupted" else None


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
