"""A pack's history fields, which see every state before any channel does."""

from collections.abc import Collection, Mapping, Sequence
from math import isnan, nan

from onboard.monitor.history_fields import (
    LARGEST,
    FieldSnapshot,
    HistoryField,
    Lag,
    Rainflow,
    fresh,
)
from onboard.pack.history import merge
from onboard.pack.spec import ChannelSpec

# A source that is no state field may report less often than states come. Its last reading stands
# for this long.
LONGEST_HOLD = 1.0  # s


class HistoryError(ValueError):
    """Damage that cannot be carried over to a field, because it was counted in another way."""


class Selection:
    """The `values` and `unseen` of a channel that uses only some of the pack's fields."""

    def __init__(self, history: "History", names: Sequence[str]) -> None:
        self._history, self._names = history, names

    @property
    def values(self) -> dict[str, float | None]:
        return {name: self._history.values[name] for name in self._names}

    @property
    def unseen(self) -> dict[str, float]:
        return {name: self._history.unseen[name] for name in self._names}


class History:
    """Rainflow fields belong to the part, and outlast `reset`. Lags belong to the flight.

    `values` and `unseen` are replaced and never changed, because estimates share them.
    """

    values: dict[str, float | None]
    unseen: dict[str, float]  # s

    def __init__(self, channels: Sequence[ChannelSpec]) -> None:
        specs = merge(spec for channel in channels for spec in channel.history)
        self.fields: dict[str, HistoryField] = {
            name: Rainflow(spec) if spec.kind == "rainflow" else Lag(spec)
            for name, spec in specs.items()
        }
        self.rainflows = tuple(name for name, spec in specs.items() if spec.kind == "rainflow")
        self.inputs = tuple(n for spec in specs.values() for n in spec.inputs if n not in specs)
        self.now = self._dormant_since = 0.0
        self._state_fields = {field.name for channel in channels for field in channel.fields}
        self._steps = [(name, f.inputs, f.kernel, f.work) for name, f in self.fields.items()]
        users = {c.name: [spec.name for spec in c.history] for c in channels if c.history}
        self._users = users
        self._dormant: dict[str, FieldSnapshot] = {}  # of an earlier pack
        self._refresh()

    def advance(
        self, finite: dict[str, float], trusted: dict[str, float] | None, now: float
    ) -> None:
        """Take in a state, and add to it each field that can be believed."""
        self.now = now
        values = self.values = {}
        for name, inputs, kernel, work in self._steps:
            try:
                value = kernel(work, inputs(trusted), now)  # type: ignore[arg-type]
            except (KeyError, TypeError):  # an input is missing, or the state is flagged
                value = nan
            if value == value:
                values[name] = finite[name] = trusted[name] = value  # type: ignore[index]
            else:
                self._without_reading(self.fields[name], finite, trusted)

    def by_channel(self) -> dict[str, "History | Selection"]:
        """What each channel that has history fields reports."""
        return {
            name: self if len(used) == len(self.fields) else Selection(self, used)
            for name, used in self._users.items()
        }

    def miss_until(self, now: float) -> None:
        """States were skipped since the last reading."""
        for field in self.fields.values():
            field.miss(now)
        self._refresh()

    def miss(self, seconds: float, names: Collection[str]) -> None:
        """These fields missed so much time that the flight's clock does not show."""
        for name in names:
            self.fields[name].unseen += seconds
        self._refresh()

    def distrust(self, inputs: Collection[str], seconds: float) -> None:
        """These inputs were believed for `seconds`, and should not have been."""
        readers = [n for n, f in self.fields.items() if any(i in inputs for i in f.spec.inputs)]
        self.miss(seconds, readers)

    def channels_of(self, name: str) -> list[str]:
        return [channel for channel, used in self._users.items() if name in used]

    def check(self, name: str, value: float) -> None:
        """Raises ValueError unless `set` can take these."""
        if name not in self.rainflows:
            known = f"expected one of {', '.join(self.rainflows)}"
            raise ValueError(
                f"{name!r:.80} is no rainflow field; {known if self.rainflows else 'there is none'}"
            )
        if not 0 <= value <= LARGEST:
            raise ValueError(f"{name} must be a finite number from 0 up, not {value}")

    def set(self, name: str, value: float) -> None:
        """Start a rainflow field from `value`, with no open cycle and no unseen time."""
        self.check(name, value)
        field = self.fields[name]
        field.restore(fresh(field.spec, float(value)), self.now)
        self._refresh()

    def reset(self) -> None:
        """Start a new flight, whose clock is at 0."""
        kept = {
            name: saved
            for name, saved in self.snapshot().items()
            if saved.definition.startswith("rainflow")
        }
        self.now = 0.0
        self.restore(kept | {n: fresh(f.spec) for n, f in self.fields.items() if n not in kept})

    def snapshot(self) -> dict[str, FieldSnapshot]:
        """Every field by name, with those of earlier packs, which have missed the time since."""
        absence = self.now - self._dormant_since
        dormant = {n: s._replace(unseen_s=s.unseen_s + absence) for n, s in self._dormant.items()}
        return dormant | {name: field.snapshot() for name, field in self.fields.items()}

    def conflicts(self, snapshots: Mapping[str, FieldSnapshot]) -> dict[str, str]:
        """For each field whose damage would be lost by `restore`, the reason."""
        return {
            name: f"{name} was the {saved.definition}, and is now the {field.spec.definition}"
            for name, field in self.fields.items()
            if (saved := snapshots.get(name))
            and saved.definition.startswith("rainflow")
            and saved.definition != field.spec.definition
        }

    def restore(self, snapshots: Mapping[str, FieldSnapshot]) -> None:
        """Go on from `snapshots`. A field that they lack has missed the flight so far."""
        for name, field in self.fields.items():
            saved = snapshots.get(name)
            if saved is None or saved.definition != field.spec.definition:
                saved = fresh(field.spec)._replace(unseen_s=self.now)
            field.restore(saved, self.now)
        self._dormant = {name: s for name, s in snapshots.items() if name not in self.fields}
        self._dormant_since = self.now
        self._refresh()

    def take_over(self, old: "History", now: float) -> None:
        """Go on from another pack's fields. Raises HistoryError rather than lose any damage."""
        if conflicts := self.conflicts(snapshots := old.snapshot()):
            raise HistoryError(f"{'; '.join(conflicts.values())}, so its damage cannot be kept")
        self.now = now
        self.restore(snapshots)

    def _without_reading(
        self, field: HistoryField, finite: dict[str, float], trusted: dict[str, float] | None
    ) -> None:
        name, value = field.spec.name, field.value
        self.values[name] = None if isnan(value) else value
        if trusted is not None and self.now - field.read_at <= LONGEST_HOLD:
            absent = {wanted for wanted in field.spec.inputs if wanted not in trusted}
            if absent and not absent & self._state_fields:
                if not isnan(value):
                    finite[name] = trusted[name] = value
                return
        field.miss(self.now)
        self.unseen = self.unseen | {name: field.unseen}

    def _refresh(self) -> None:
        self.is_kept = bool(self.fields or self._dormant)
        values = {name: field.value for name, field in self.fields.items()}
        self.values = {name: None if isnan(value) else value for name, value in values.items()}
        self.unseen = {name: f.unseen for name, f in self.fields.items()}
