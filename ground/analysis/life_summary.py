"""A life in words and rows, for the terminal and the report alike. Rounding never reassures."""

from math import ceil, floor, isnan
from typing import Any

from ground.analysis.life import Index, Life, Line, Remaining


def symbol(life: Life) -> str:
    return "η" if life.measure == "eta" else "β"


def headline(life: Life) -> dict[str, str]:
    facts = {
        f"{symbol(life)} now": _index(life.now, life.band),
        "flights so far": f"{life.flights:,}",
    }
    for name, share in life.used.items():
        which = f" by {name}" if len(life.used) > 1 else ""
        least = "at least " if life.unseen_s[name] else ""
        used = "no share" if share is None else f"{least}{ceil(1000 * min(share, 1e6)) / 10:g}%"
        facts |= {name: f"{life.damage[name]:.6g}", f"life used{which}": used}
    for level, left in life.remaining.items():
        facts[f"flights left to {level}"] = _flights(left)
    return facts


def basis(life: Life) -> list[str]:
    """What the headline rests on."""
    sentences = []
    if usage := life.usage:
        rates = ", ".join(f"{rate:.5g} to {name}" for name, rate in usage.damage.items())
        last = f"last {usage.flights:,} flights" if usage.flights > 1 else "last flight"
        sentences.append(f"Each flight adds {rates}, in {usage.seconds:,.0f} s, as in the {last}.")
    else:
        sentences.append("No flight has added damage, so there is no usage to forecast from.")
    for level, left in life.remaining.items():
        opening = f"{level.capitalize()} is {symbol(life)} = {left.threshold:g}"
        if left.at_least:
            sentences.append(f"{opening}. The channel's numbers end before that.")
        elif left.flights:
            alarm = f"{floor(left.alarm_flights):,} flights"
            sentences.append(f"{opening}. With its error bound, the alarm rises after {alarm}.")
    if life.state:
        held = ", ".join(
            f"{name} = {value:.6g}" + " (its worst)" * (name in life.worst_of)
            for name, value in life.state.items()
        )
        sentences.append(f"The other fields are held at {held}.")
    return sentences


def table(life: Life) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each line of the ledger."""
    amounts = [f"{name} {what}" for name in life.damage for what in ("added", "total")]
    header = ["flight", "date", "seconds", *amounts, "unseen s", symbol(life), "remarks"]
    return header, [_row(life, line) for line in life.lines]


def as_json(life: Life) -> dict[str, Any]:
    def index(found: Index) -> dict[str, float]:
        return {life.measure: found.value, f"{life.measure}_error": found.error}

    lines = [
        line.entry._asdict()
        | index(line.after)
        | {"flight": (line.is_flight and line.flights) or None}
        for line in life.lines
    ]
    return {
        **index(life.now),
        "flights": life.flights,
        "history": life.damage,
        "life_used": life.used,
        "unseen_s": life.unseen_s,
        "state": life.state,
        "usage": life.usage and life.usage._asdict(),
        "remaining": {level: left._asdict() for level, left in life.remaining.items()},
        "warnings": life.warnings,
        "lines": lines,
    }


def _row(life: Life, line: Line) -> list[str]:
    entry, flown = line.entry, line.entry.kind == "flight"
    amounts = []
    for name in life.damage:
        amounts += [f"{entry.damage.get(name, 0):.5g}" * flown, f"{entry.total[name]:.6g}"]
    unseen = max(entry.unseen_s.get(name, 0.0) for name in life.damage)
    ending = {"open": "still open", "interrupted": "interrupted"}.get(entry.end, "")
    quiet = "unseen" if unseen > entry.seconds / 2 else "ground"
    return [
        f"{line.flights:,}" if line.is_flight else quiet if flown else entry.kind,
        entry.date,
        f"{entry.seconds:,.1f}" * flown,
        *amounts,
        f"{ceil(round(10 * unseen, 6)) / 10:g}" if unseen else "",
        _index(line.after, life.band),
        "; ".join(filter(None, [ending, entry.note])),
    ]


def _index(index: Index, band: tuple[float, float]) -> str:
    if isnan(index.value):
        return "no number"
    edge = "≤" if index.value <= band[0] else "≥" if index.value >= band[1] else ""
    return f"{edge}{floor(1000 * index.value) / 1000:.3f}"


def _flights(left: Remaining) -> str:
    return f"{'at least ' * left.at_least}{floor(left.flights):,}"
