"""The words and figures on a channel's tile, and on the banner above the tiles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING

from ground.station import rounding
from ground.station.slices import SEVERITY
from ground.station.telemetry import ChannelReading, Description, Span, mapping, named, number, text
from onboard.estimate import Status
from onboard.pack.spec import Field
from onboard.transport.wire import Message

FAULTS = {Status.OUTSIDE: "OUTSIDE ENVELOPE", Status.INVALID: "INVALID", Status.STALE: "STALE"}
PF_SIGNS = {"≥": "≤ ", "≤": "≥ ", "": ""}  # a bound on the index is the opposite bound on pf
_SPREADS = 4  # variables that fit in a row, the most narrowed first
_SUSPECT, _FAILED = 0.1, 0.9  # probabilities of a fault
_SILENT = 5.0  # s without a reading, which is several periods of a slow sensor


@dataclass(frozen=True)
class Notice:
    level: str
    text: str


@dataclass(frozen=True)
class Blackout:
    """Why the station has nothing current from the monitor."""

    fault: str
    detail: str


@dataclass(frozen=True)
class Tile:
    name: str
    level: str
    word: str
    fault: str
    symbol: str
    value: str
    bounds: str
    note: str
    rows: list[tuple[str, str]]
    past_alarm: Notice | None
    thresholds: dict[str, float]
    failed_sensor: bool


def without_numbers(reading: ChannelReading) -> ChannelReading:
    """What is left of a reading once it is old: a raised alarm, and nothing else."""
    return reading._replace(status=Status.STALE, span=None)


def describe(
    name: str,
    reading: ChannelReading,
    description: Description,
    state: Mapping[str, float],
    blackout: Blackout | None,
    past_alarm: Notice | None,
) -> Tile:
    """The tile of a channel. During a blackout, `reading` is one without numbers."""
    eta = description.index == "eta" or "eta" in reading.message
    span = reading.span
    edge, worst_edge, best_edge = _edges(reading, description)
    return Tile(
        name=name,
        level=reading.level,
        word=reading.level.upper(),
        fault=blackout.fault if blackout else FAULTS.get(reading.status, ""),
        symbol="η" if eta else "β",
        value=edge + rounding.index(span.value) if span else rounding.NONE,
        bounds=_bounds(span, worst_edge, best_edge) if span else "",
        note=blackout.detail if blackout else _note(reading, description, state),
        rows=_rows(reading, description, eta, edge, worst_edge),
        past_alarm=past_alarm,
        thresholds=description.thresholds,
        failed_sensor=_has_failed_sensor(reading),
    )


def banner(tiles: Sequence[Tile], blackout: Blackout | None) -> Notice:
    """The worst level and the tiles that have it, and every fault on any tile."""
    level = max((tile.level for tile in tiles), key=SEVERITY.__getitem__, default="unknown")
    names = ", ".join(tile.name for tile in tiles if tile.level == level)
    if blackout:
        last = f" · last seen in {level.upper()}" if level in ("caution", "warning") else ""
        return Notice("unknown", blackout.fault + last)
    sensors = ["SENSOR FAILED"] if any(tile.failed_sensor for tile in tiles) else []
    if level == "normal":
        return Notice(level, " · ".join(["NORMAL", *sensors]))
    if level == "inactive":
        return Notice(level, "NO CHANNEL IS ACTIVE")
    faults = sorted({tile.fault for tile in tiles if tile.fault}) + sensors
    if level == "unknown" and faults:
        return Notice(level, f"{', '.join(faults)}: {names}")
    return Notice(level, " · ".join([f"{level.upper()}: {names}", *faults]))


def _edges(reading: ChannelReading, description: Description) -> list[str]:
    """For the index and its two bounds: "≥" or "≤" if clipped at the band's edge, or else ""."""
    if reading.span is None:
        return ["", "", ""]
    low, high = description.band
    value = reading.span.value
    ends = (number(reading.message.get(key)) for key in ("beta_lower", "beta_upper"))
    indices = [value, *(value if end is None else end for end in ends)]
    return ["≥" if index >= high else "≤" if index <= low else "" for index in indices]


def _bounds(span: Span, worst_edge: str, best_edge: str) -> str:
    best = rounding.index(span.best, ROUND_CEILING)
    return f"best {best_edge}{best}\nworst {worst_edge}{rounding.index(span.worst)}"


def _note(reading: ChannelReading, description: Description, state: Mapping[str, float]) -> str:
    if reading.status is Status.OUTSIDE:
        outside = [
            _not_in_envelope(field)
            for name, field in description.fields.items()
            if name in state and field.admit(state[name]) is None
        ]
        known = description.fields and description.fields.keys() <= state.keys()
        unsupported = "Training supports no number " + (
            "for these readings" if "sensors" in reading.message else "here"
        )
        return "; ".join(outside) or (unsupported if known else "")
    if reading.status is Status.INVALID:
        if missing := [name for name in description.fields if name not in state]:
            return f"No number for {', '.join(missing)}"
        faults = [
            f"{name} {'is stuck' if fault == 'stuck' else 'has jumped'}"
            for name, fault in named(reading.suspect)
            if name in description.fields
        ]
        return "; ".join(faults) or "The state is not trusted"
    if reading.unconfirmed and reading.span:
        return "This state may be an old one"
    return {
        Status.DEGRADED: "Degraded: a coarser answer, with wider bounds",
        Status.CLIPPED: "Clipped at the edge of the trained band",
        Status.STALE: "No state is reaching the monitor",
        Status.INACTIVE: "Does not apply in this phase" if description.enabled else "Disabled",
    }.get(reading.status, "")


def _not_in_envelope(field: Field) -> str:
    if field.values:
        return f"{field.name} is not one of its trained values"
    lower, upper = rounding.quantity(field.lower), rounding.quantity(field.upper, field.unit)
    return f"{field.name} is not in {lower} to {upper}"


def _rows(
    reading: ChannelReading, description: Description, eta: bool, edge: str, worst_edge: str
) -> list[tuple[str, str]]:
    """The tile's labelled rows. Without an index they keep their labels, and show dashes."""
    message = reading.message
    rows = [] if eta else _probabilities(message, edge, worst_edge)
    rows.append(("Governing mode", text(message.get("governing")) or rounding.NONE))
    rooms = [(name, mapping(room)) for name, room in named(message.get("headroom"))]
    for name, room in rooms:
        unit = description.fields[name].unit if name in description.fields else ""
        rows.append((f"Headroom, {name}", _headroom(room, unit)))
    if rooms:
        times = [time for _, room in rooms if (time := number(room.get("time"))) is not None]
        soonest = f"{rounding.margin(min(times))} s" if times else rounding.NONE
        rows.append(("Time to warning", soonest))
    rows += _posterior(message, description)
    shown = rows if reading.span else [(label, rounding.NONE) for label, _ in rows]
    return shown + _sensor_health(reading) + _life(message, description)


def _posterior(message: Message, description: Description) -> list[tuple[str, str]]:
    """The prior's index, and each variable's standard deviation as a share of the prior's."""
    if "beta_prior" not in message:
        return []
    prior, (low, high) = number(message["beta_prior"]), description.band
    shown = rounding.NONE
    if prior is not None:
        shown = ("≥" if prior >= high else "≤" if prior <= low else "") + rounding.index(prior)
    shares = [
        (std / before, name)
        for name, entry in named(message.get("variables"))
        if (std := number(mapping(entry).get("std"))) is not None
        and (before := description.prior_stds.get(name))
    ]
    spreads = ", ".join(
        f"{name} {min(share, 9.99):.0%}" for share, name in sorted(shares)[:_SPREADS]
    )
    return [("Prior β", shown), ("Spread left", spreads or rounding.NONE)]


def _sensor_health(reading: ChannelReading) -> list[tuple[str, str]]:
    """A failed sensor may be why there is no index, so these rows stay while they are current."""
    current = reading.status is not Status.STALE
    return [
        (f"Sensor {name}", _health(mapping(entry)) if current else rounding.NONE)
        for name, entry in named(reading.message.get("sensors"))
    ]


def _health(sensor: Message) -> str:
    """Only readings can show that a sensor is sound, so a silent one is not called so."""
    fault, age = number(sensor.get("fault")), number(sensor.get("age"))
    if fault is None:
        return rounding.NONE
    if fault <= _FAILED and age is None:
        return "NO READING"
    if fault <= _SUSPECT and age is not None and age >= _SILENT:
        return f"last read {age:,.0f} s ago"
    word = "FAILED" if fault > _FAILED else "suspect" if fault > _SUSPECT else "sound"
    return f"{word}, fault {min(max(fault, 0), 1):.0%}"


def _has_failed_sensor(reading: ChannelReading) -> bool:
    faults = (number(mapping(s).get("fault")) for _, s in named(reading.message.get("sensors")))
    return reading.status is not Status.STALE and any((f or 0.0) > _FAILED for f in faults)


def _life(message: Message, description: Description) -> list[tuple[str, str]]:
    """Damage does not heal, so these rows stay when there is no index, as least values."""
    rows = []
    values, unseen = (mapping(message.get(key)) for key in ("history", "history_unseen_s"))
    for name, allowable in description.allowable.items():
        value, missed = number(values.get(name)), number(unseen.get(name))
        used = rounding.NONE
        if value is not None and allowable and allowable > 0:
            used = ("≥ " if missed else "") + rounding.share(value / allowable)
        which = f", {name}" if len(description.allowable) > 1 else ""
        rows.append((f"Life used{which}", used))
        if missed:
            rows.append((f"Life unseen{which}", rounding.unseen(missed)))
    return rows


def _probabilities(message: Message, edge: str, worst_edge: str) -> list[tuple[str, str]]:
    pf, upper = (rounding.probability(number(message.get(key))) for key in ("pf", "pf_upper"))
    shown, worst = PF_SIGNS[edge] + pf, PF_SIGNS[worst_edge] + upper
    rows = [("pf", shown if upper in (pf, rounding.NONE) else f"{shown}, worst {worst}")]
    if "mission_complete" in message or "pf_mission" in message:
        rows += _mission(message)
    return rows


def _mission(message: Message) -> list[tuple[str, str]]:
    keys = ("pf_mission", "pf_mission_upper")
    pf, upper = (rounding.probability(number(message.get(key))) for key in keys)
    shown = pf if upper in (pf, rounding.NONE) else f"{pf}, worst {upper}"
    complete = message.get("mission_complete") is True
    if "mission_unseen_s" not in message:  # from an earlier release of the monitor
        return [("Mission pf", shown if complete else f"≥ {shown}, incomplete")]
    unseen = "none" if complete else rounding.unseen(number(message["mission_unseen_s"]))
    return [("Mission pf", shown if complete else f"≥ {shown}"), ("Mission unseen", unseen)]


def _headroom(room: Message, unit: str) -> str:
    """A distance in brackets is to the envelope's edge, which comes before the threshold."""
    parts = []
    for arrow, way in (("↑", "up"), ("↓", "down")):
        if (distance := number(room.get(way))) is not None:
            figure = arrow + rounding.margin(distance)
            parts.append(f"({figure})" if room.get(f"{way}_edge") else figure)
    return " ".join([*parts, unit]).strip() if parts else rounding.NONE
