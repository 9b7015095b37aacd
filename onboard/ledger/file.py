"""The ledger's file: lines of JSON. `docs/history.md` is the specification."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from onboard.ledger.errors import LedgerError
from onboard.monitor.history_fields import FieldSnapshot

VERSION = 1
MAX_BYTES = 64 << 20  # some 300,000 flights

_MARK = "betawatch_ledger"
_KINDS = ("flight", "set", "replace")
_ENDS = ("", "open", "closed", "interrupted")


class Entry(NamedTuple):
    """A flight, or a value that was set, or a part that was replaced. The maps are by field."""

    kind: str
    date: str
    total: Mapping[str, float]  # afterwards
    damage: Mapping[str, float] = {}  # that a flight added
    unseen_s: Mapping[str, float] = {}
    seconds: float = 0.0
    end: str = ""  # of a flight: "open", "closed" or "interrupted"
    note: str = ""
    log: Sequence[str] = ()  # the digests by which a replayed log is known
    redefined: bool = False  # earlier damage was counted in another way, or for another part

    def line(self) -> bytes:
        return _line({key: value for key, value in self._asdict().items() if value})


@dataclass
class Ledger:
    part: str = ""
    entries: list[Entry] = field(default_factory=list)
    fields: dict[str, FieldSnapshot] = field(default_factory=dict)
    channels: dict[str, list[str]] = field(default_factory=dict)  # that have used each field
    in_use: bool = False  # its writer had not finished, so the last moments may be missing
    timestamp: float | None = None  # the sender's, of an open flight's last state


def encode_ledger(ledger: Ledger, earlier: Iterable[bytes] = ()) -> bytes:
    """`earlier` are the lines of entries that come before the ledger's own."""
    fields = {
        name: saved._asdict() | {"channels": ledger.channels[name]}
        for name, saved in ledger.fields.items()
    }
    present = {"fields": fields, "in_use": ledger.in_use, "timestamp": ledger.timestamp}
    head = _line({_MARK: VERSION, "part": ledger.part})
    body = b"".join([head, *earlier, *map(Entry.line, ledger.entries), _line(present)])
    return body + _line({"sha256": hashlib.sha256(body).hexdigest()})


def read_ledger(path: Path) -> Ledger:
    try:
        if path.exists() and not path.is_file():
            raise ValueError("not a regular file")
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"larger than a ledger's limit of {MAX_BYTES >> 20} MiB")
        return _decode(path.read_bytes())
    except OSError as error:
        raise LedgerError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise LedgerError(f"{path}: {error}; it was left as it is") from None


def _decode(content: bytes) -> Ledger:
    """The checksum is of the lines, so an editor's byte order mark or line ends do no harm."""
    text = content.decode(json.detect_encoding(content), errors="replace")
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    if not lines or _MARK not in lines[0]:
        raise ValueError("not a ledger, or a damaged one" if lines else "the ledger is empty")
    body = "".join(f"{line}\n" for line in lines[:-1]).encode()
    if f"{lines[-1]}\n".encode() != _line({"sha256": hashlib.sha256(body).hexdigest()}):
        raise ValueError(
            "the ledger is cut off or was altered. Restore a copy, or start another from its last "
            "sound total with `betawatch-ground ledger set`"
        )
    try:
        version = json.loads(lines[0])[_MARK]
        if version == VERSION:
            return _ledger(*map(json.loads, lines[:-1]))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise ValueError("the ledger has unexpected content") from None
    raise ValueError(f"it has format version {version!r:.20}, and this release reads {VERSION}")


def _ledger(head: Any, *rest: Any) -> Ledger:
    *entries, present = rest
    fields, timestamp = present["fields"], present["timestamp"]
    return Ledger(
        str(head["part"]),
        [_entry(entry) for entry in entries],
        {
            name: FieldSnapshot.checked(*(saved[key] for key in FieldSnapshot._fields))
            for name, saved in fields.items()
        },
        {name: [*map(str, saved["channels"])] for name, saved in fields.items()},
        bool(present["in_use"]),
        None if timestamp is None else float(timestamp),
    )


def _entry(given: dict[str, Any]) -> Entry:
    entry = Entry(**given)
    amounts = [*entry.total.values(), *entry.damage.values(), *entry.unseen_s.values()]
    texts = all(type(text) is str for text in (entry.date, entry.note, *entry.log))
    sound = all(isfinite(amount) and amount >= 0 for amount in (*amounts, entry.seconds))
    if not (entry.kind in _KINDS and entry.end in _ENDS and texts and sound):
        raise ValueError("not an entry")
    return entry


def _line(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"
