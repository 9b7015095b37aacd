"""A part's life from its ledger: the index after each flight, and the flights that are left."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isnan, nan
from statistics import fmean
from typing import NamedTuple

import numpy as np

from onboard.ledger.file import Entry, Ledger
from onboard.ledger.logbook import LOSS
from onboard.monitor.life import LifeCurve, LifeTable
from onboard.monitor.solver import ChannelSolver
from onboard.pack.spec import ChannelSpec, Tier

# A line with less than this share of the usual damage is a ground run, or the moments before a
# `reset-mission`. To count it as a flight would make the life look longer.
GROUND_RUN_SHARE = 0.01
_SCAN = 200  # points of the future, on each of a linear and a logarithmic scale
_BISECTIONS = 40


class Index(NamedTuple):
    """The least β or η over the intervals, and its error bound. NaN where there is no number."""

    value: float
    error: float


class Line(NamedTuple):
    entry: Entry
    flights: int  # so far, with this one
    is_flight: bool
    after: Index


class Usage(NamedTuple):
    """The mean over the recent flights."""

    flights: int
    damage: dict[str, float]
    seconds: float


class Remaining(NamedTuple):
    threshold: float
    flights: float  # until the index reaches it
    alarm_flights: float  # until the index less its error bound does, which raises the alarm
    at_least: bool  # the channel's numbers end before the threshold


@dataclass(frozen=True)
class Life:
    """One channel's. Without a flight that did damage, there is no usage and no forecast."""

    channel: str
    measure: str
    band: tuple[float, float]  # to which the index is clipped
    damage: dict[str, float]
    used: dict[str, float | None]  # the share of what reaches the warning
    unseen_s: dict[str, float]
    state: dict[str, float]  # of the other fields
    worst_of: list[str]  # those of them that were not given
    now: Index
    lines: list[Line]
    usage: Usage | None
    remaining: dict[str, Remaining]  # by "caution" and "warning"
    future: list[tuple[float, Index]]  # by flights from now
    warnings: list[str]

    @property
    def flights(self) -> int:
        return self.lines[-1].flights if self.lines else 0


def forecast(spec: ChannelSpec, ledger: Ledger, at: Mapping[str, float], recent: int) -> Life:
    """`at` holds other fields in place of their nominal values. Usage is of `recent` flights."""
    names = [field.name for field in spec.history if field.kind == "rainflow"]
    damage = {name: ledger.fields[name].value for name in names}
    held = {name: value for name, value in {**spec.nominal, **at}.items() if name not in names}
    model = _IndexModel(spec, held)
    entries = _since_redefined(ledger.entries, names)
    flown = _flights(entries, names, recent)
    usage = _usage([entries[i] for i in flown[-recent:]], names)
    remaining, future = _ahead(model, damage, usage) if usage else ({}, [])
    others = {n: x for n, x in model.worst_state(damage).items() if n not in names}
    judged, used = replace(spec, nominal=held | damage), {}
    for name in names:
        allowable = LifeCurve(judged, name).allowable(spec.settings.warning)
        used[name] = damage[name] / allowable if allowable else None
    return Life(
        channel=spec.name,
        measure=spec.index,
        band=spec.settings.band,
        damage=damage,
        used=used,
        unseen_s={name: ledger.fields[name].unseen_s for name in names},
        state=others,
        worst_of=[name for name in others if name not in held],
        now=model(damage),
        lines=_lines(entries, set(flown), model, names),
        usage=usage,
        remaining=remaining,
        future=future,
        warnings=_warnings(ledger, names) + _usage_warnings(entries, flown[-recent:], names),
    )


class _IndexModel:
    """The monitor's full answer as a function of the damage."""

    def __init__(self, spec: ChannelSpec, held: Mapping[str, float]) -> None:
        self.spec, self._held = spec, held
        self.fields = {field.name: field for field in spec.fields}
        self._table, self._solver = LifeTable(spec), ChannelSolver(spec)

    def worst_state(self, damage: Mapping[str, float]) -> dict[str, float]:
        """Damage below the range is taken as its lower end."""
        inside = {name: max(value, self.fields[name].lower) for name, value in damage.items()}
        return self._table.worst({**self._held, **inside}).state

    def __call__(self, damage: Mapping[str, float]) -> Index:
        if any(value > self.fields[name].upper for name, value in damage.items()):
            return Index(nan, nan)
        state = self.worst_state(damage)
        point = [field.coordinate(state[name]) for name, field in self.fields.items()]
        found = self._solver.solve(point, Tier.FULL, inf)
        if found.beta_error >= self.spec.error_limit:
            return Index(nan, nan)
        return Index(found.beta_lower, found.beta_error)


def _since_redefined(entries: Sequence[Entry], names: Sequence[str]) -> list[Entry]:
    """The entries that concern these fields. Damage under an earlier definition is left out."""
    own = [entry for entry in entries if any(name in entry.total for name in names)]
    return own[max((i for i, entry in enumerate(own) if entry.redefined), default=0) :]


def _flights(entries: Sequence[Entry], names: Sequence[str], recent: int) -> list[int]:
    """Which entries are flights, and not ground runs."""
    flown: set[int] = set()
    for name in names:
        added = {i: x for i, entry in enumerate(entries) if (x := entry.damage.get(name, 0.0))}
        amounts = list(added.values())
        usual = max(fmean(amounts), fmean(amounts[-recent:])) if amounts else 0.0
        flown |= {i for i, amount in added.items() if amount >= GROUND_RUN_SHARE * usual}
    return sorted(flown)


def _usage(flights: Sequence[Entry], names: Sequence[str]) -> Usage | None:
    if not flights:
        return None
    damage = {name: fmean(entry.damage.get(name, 0.0) for entry in flights) for name in names}
    return Usage(len(flights), damage, fmean(entry.seconds for entry in flights))


def _lines(
    entries: Sequence[Entry], flown: set[int], model: _IndexModel, names: Sequence[str]
) -> list[Line]:
    lines, flights, totals = [], 0, dict.fromkeys(names, 0.0)
    for i, entry in enumerate(entries):
        totals = {name: entry.total.get(name, value) for name, value in totals.items()}
        flights += i in flown
        lines.append(Line(entry._replace(total=totals), flights, i in flown, model(totals)))
    return lines


def _ahead(
    model: _IndexModel, damage: Mapping[str, float], usage: Usage
) -> tuple[dict[str, Remaining], list[tuple[float, Index]]]:
    tops = {name: model.fields[name].upper for name in damage}
    rates = {name: rate for name, rate in usage.damage.items() if rate}
    end = max(min((tops[name] - damage[name]) / rate for name, rate in rates.items()), 0.0)

    def after(flights: float) -> Index:
        grown = {n: min(damage[n] + flights * rate, tops[n]) for n, rate in rates.items()}
        return model({**damage, **grown} if flights else damage)

    scan = (end * np.union1d(np.linspace(0, 1, _SCAN), np.geomspace(1e-9, 1, _SCAN))).tolist()
    remaining = {}
    for level in ("caution", "warning"):
        threshold = getattr(model.spec.settings, level)
        flights, at_least = _first_at(after, scan, threshold, errors=0)
        alarm, _ = _first_at(after, scan, threshold, errors=1)
        remaining[level] = Remaining(threshold, flights, alarm, at_least)
    shown = min(end, 1.25 * remaining["warning"].flights)
    steps = (shown * np.linspace(0, 1, _SCAN) ** 2).tolist()
    return remaining, [(flights, after(flights)) for flights in steps]


def _first_at(
    after: Callable[[float], Index], scan: Sequence[float], threshold: float, errors: int
) -> tuple[float, bool]:
    """The flights until the index, less so many error bounds, reaches the threshold or has no
    number; and whether it was the numbers that ended."""

    def is_above(flights: float) -> bool:
        index = after(flights)
        return index.value - errors * index.error > threshold

    first = next((i for i, flights in enumerate(scan) if not is_above(flights)), None)
    if first is None:
        return scan[-1], True
    above, under = scan[max(first - 1, 0)], scan[first]
    for _ in range(_BISECTIONS):
        middle = (above + under) / 2
        above, under = (middle, under) if is_above(middle) else (above, middle)
    return above, bool(first) and isnan(after(under).value)


def _warnings(ledger: Ledger, names: Sequence[str]) -> list[str]:
    warnings = []
    if ledger.in_use:
        warnings.append(
            f"the ledger is open: its monitor is running or was killed, so up to the last "
            f"{LOSS:g} s may be missing"
        )
    for name in names:
        saved = ledger.fields[name]
        if saved.unseen_s:
            warnings.append(
                f"{saved.unseen_s:,.6g} s went unseen in {name}, so the damage may be too low and "
                "the life too long"
            )
        if saved.overflows:
            warnings.append(
                f"{saved.overflows:,} small cycles of {name} were closed early, in long dying "
                "oscillations"
            )
    return warnings


def _usage_warnings(
    entries: Sequence[Entry], recent: Sequence[int], names: Sequence[str]
) -> list[str]:
    """A new value or part clears a field's unseen time, but the usage still comes from before."""
    unseen = {n: sum(entries[i].unseen_s.get(n, 0.0) for i in recent) for n in names}
    seconds = sum(entries[i].seconds for i in recent)
    return [
        f"{name} missed {missed:,.6g} s of the {seconds:,.6g} s that the usage comes from, so "
        "fewer flights may be left"
        for name, missed in unseen.items()
        if missed
    ]
