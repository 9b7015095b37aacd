"""The words and figures on a channel's tile, and on the banner above the tiles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING

from ground.station import figures
from ground.station.slices import SEVERITY
from ground.station.telemetry import Description, Reading, Span, named, number, table, text
from onboard.estimate import Status
from onboard.transport.wire import Message

FAULTS = {Status.OUTSIDE: "OUTSIDE ENVELOPE", Status.INVALID: "INVALID", Status.STALE: "STALE"}
PF_SIGNS = {"≥": "≤ ", "≤": "≥ ", "": ""}  # by the sign of the index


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
    recall: Notice | None
    thresholds: dict[str, float]


def without_numbers(reading: Reading) -> Reading:
    """What is left of a reading once it is old: a raised alarm, and nothing else."""
    return reading._replace(status=Status.STALE, span=None)


def describe(
    name: str,
    reading: Reading,
    description: Description,
    state: Mapping[str, float],
    blackout: Blackout | None,
    recall: Notice | None,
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
        value=edge + figures.index(span.value) if span else figures.NONE,
        bounds=_bounds(span, worst_edge, best_edge) if span else "",
        note=blackout.detail if blackout else _note(reading, description, state),
        rows=_rows(reading, description, eta, edge, worst_edge),
        recall=recall,
        thresholds=description.thresholds,
    )


def banner(tiles: Sequence[Tile], blackout: Blackout | None) -> Notice:
    """The worst level and the tiles that have it, and every fault on any tile."""
    level = max((tile.level for tile in tiles), key=SEVERITY.__getitem__, default="unknown")
    names = ", ".join(tile.name for tile in tiles if tile.level == level)
    if blackout:
        last = f" · last seen in {level.upper()}" if level in ("caution", "warning") else ""
        return Notice("unknown", blackout.fault + last)
    if level == "normal":
        return Notice(level, "NORMAL")
    if level == "inactive":
        return Notice(level, "NO CHANNEL IS ACTIVE")
    faults = sorted({tile.fault for tile in tiles if tile.fault})
    if level == "unknown" and faults:
        return Notice(level, f"{', '.join(faults)}: {names}")
    return Notice(level, " · ".join([f"{level.upper()}: {names}", *faults]))


def _edges(reading: Reading, description: Description) -> list[str]:
    """The signs that mark the index, its lower and its upper bound as only the band's edge."""
    if reading.span is None:
        return ["", "", ""]
    low, high = description.band
    value = reading.span.value
    ends = (number(reading.message.get(key)) for key in ("beta_lower", "beta_upper"))
    indices = [value, *(value if end is None else end for end in ends)]
    return ["≥" if index >= high else "≤" if index <= low else "" for index in indices]


def _bounds(span: Span, worst_edge: str, best_edge: str) -> str:
    best = figures.index(span.best, ROUND_CEILING)
    return f"best {best_edge}{best}\nworst {worst_edge}{figures.index(span.worst)}"


def _note(reading: Reading, description: Description, state: Mapping[str, float]) -> str:
    if reading.status is Status.OUTSIDE:
        return "; ".join(
            f"{name} is not in {figures.quantity(field.lower)} to "
            f"{figures.quantity(field.upper, field.unit)}"
            for name, field in description.fields.items()
            if name in state and not field.lower <= state[name] <= field.upper
        )
    if reading.status is Status.INVALID:
        missing = [name for name in description.fields if name not in state]
        return f"No number for {', '.join(missing)}" if missing else "The state is not trusted"
    return {
        Status.DEGRADED: "Degraded: a coarser answer, with wider bounds",
        Status.CLIPPED: "Clipped at the edge of the trained band",
        Status.STALE: "No state is reaching the monitor",
        Status.INACTIVE: "Does not apply in this phase" if description.enabled else "Disabled",
    }.get(reading.status, "")


def _rows(
    reading: Reading, description: Description, eta: bool, edge: str, worst_edge: str
) -> list[tuple[str, str]]:
    """The same labels whatever the status, with figures only beside a number."""
    message = reading.message
    rows = [] if eta else _probabilities(message, edge, worst_edge)
    rows.append(("Governing mode", text(message.get("governing")) or figures.NONE))
    rooms = [(name, table(room)) for name, room in named(message.get("headroom"))]
    for name, room in rooms:
        unit = description.fields[name].unit if name in description.fields else ""
        rows.append((f"Headroom, {name}", _headroom(room, unit)))
    if rooms:
        times = [time for _, room in rooms if (time := number(room.get("time"))) is not None]
        soonest = f"{figures.margin(min(times))} s" if times else figures.NONE
        rows.append(("Time to warning", soonest))
    return rows if reading.span else [(label, figures.NONE) for label, _ in rows]


def _probabilities(message: Message, edge: str, worst_edge: str) -> list[tuple[str, str]]:
    pf, upper = (figures.probability(number(message.get(key))) for key in ("pf", "pf_upper"))
    shown, worst = PF_SIGNS[edge] + pf, PF_SIGNS[worst_edge] + upper
    rows = [("pf", shown if upper in (pf, figures.NONE) else f"{shown}, worst {worst}")]
    if "mission_complete" in message or "pf_mission" in message:
        mission = figures.probability(number(message.get("pf_mission")))
        gaps = message.get("mission_complete") is not True
        rows.append(("Mission pf", f"≥ {mission}, incomplete" if gaps else mission))
    return rows


def _headroom(room: Message, unit: str) -> str:
    """A distance in brackets is to the envelope's edge, which comes before the threshold."""
    parts = []
    for arrow, way in (("↑", "up"), ("↓", "down")):
        if (distance := number(room.get(way))) is not None:
            figure = arrow + figures.margin(distance)
            parts.append(f"({figure})" if room.get(f"{way}_edge") else figure)
    return " ".join([*parts, unit]).strip() if parts else figures.NONE
