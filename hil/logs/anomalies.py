"""The anomalies of a log, summed up in a fixed amount of memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field

MAX_RANGES = 8  # of rows listed for one kind, so that its summary stays one line


@dataclass
class _Kind:
    example: str
    count: int = 0
    ranges: list[tuple[int, int]] = field(default_factory=list)


class Anomalies:
    """Remarks on the whole file, and each kind of anomaly with the first places that show it."""

    def __init__(self, place: str = "line") -> None:
        self.place = place
        self.remarks: list[str] = []
        self._kinds: dict[str, _Kind] = {}

    def note(self, place: int, what: str, example: str = "") -> str:
        """Count one row's anomaly, and return its description."""
        kind = self._kinds.setdefault(what, _Kind(example))
        kind.count += 1
        if kind.ranges and place == kind.ranges[-1][1] + 1:
            kind.ranges[-1] = (kind.ranges[-1][0], place)
        elif len(kind.ranges) <= MAX_RANGES:
            kind.ranges.append((place, place))
        return f"{what}: {example}" if example else what

    def __iter__(self) -> Iterator[str]:
        yield from self.remarks
        for what, kind in self._kinds.items():
            places = [f"{a}" if a == b else f"{a}-{b}" for a, b in kind.ranges[:MAX_RANGES]]
            where = ", ".join(places + ["…"] * (len(kind.ranges) > MAX_RANGES))
            if kind.count == 1:
                yield f"{self.place} {where}: {what}" + (kind.example and f": {kind.example}")
            else:
                first = kind.example and f"; the first: {kind.example}"
                yield f"{self.place}s {where} ({kind.count:,} rows): {what}{first}"
