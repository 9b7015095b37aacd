"""Time that stalls, goes back or skips, and values that spike. The rows are noted, and kept."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from statistics import median

from hil.logs.anomalies import Anomalies
from hil.logs.flight_log import Sample
from onboard.pack.spec import Field

# Empirical limits. Lower ones note more faults of a logger, and more of an ordinary flight.
RECENT_ROWS = 25  # over which a field's usual rate of change is taken
GAP = 3.0  # times the longest of the last three steps
UNEVEN = 1.5  # the longest step over the shortest
LONG_STEP = 100.0  # s; a log with no shorter step is likelier to count in ms or µs
SPIKE = 10.0  # times the median recent rate of change
SMALLEST_SPIKE = 0.01  # of the envelope's width, so that noise on a steady value is no spike


def check_continuity(
    samples: Iterator[Sample], fields: Mapping[str, Field], anomalies: Anomalies
) -> Iterator[Sample]:
    clock = _Clock(anomalies)
    spikes = [_Spikes(field, anomalies) for field in fields.values()]
    for sample in samples:
        if math.isfinite(sample.time):
            broken = clock.follow(sample)
            notes = [broken] if broken else []
            for field in spikes:
                if spike := field.follow(sample):
                    notes.append(spike)
            if notes:
                sample = sample._replace(after_gap=bool(broken), notes=(*sample.notes, *notes))
        yield sample
    if LONG_STEP <= clock.shortest < math.inf:
        anomalies.remarks.append(
            f"rows are {clock.shortest:g} s or more apart; is time in seconds?"
        )
    if clock.longest > UNEVEN * clock.shortest:
        anomalies.remarks.append(f"uneven time step: {clock.shortest:.4g} to {clock.longest:.4g} s")


class _Clock:
    def __init__(self, anomalies: Anomalies) -> None:
        self.shortest, self.longest = math.inf, 0.0
        self._anomalies = anomalies
        self._last = math.nan
        self._steps: deque[float] = deque(maxlen=3)

    def follow(self, sample: Sample) -> str | None:
        last, self._last = self._last, sample.time
        step = sample.time - last
        if step <= 0:
            return self._note("time goes back" if step else "time stands still", last, sample)
        if math.isnan(step):
            return None
        skipped = step > GAP * max(self._steps, default=math.inf)
        self._steps.append(step)
        if not self.shortest <= step <= self.longest:
            self.shortest, self.longest = min(self.shortest, step), max(self.longest, step)
        return self._note("a gap in time", last, sample) if skipped else None

    def _note(self, what: str, last: float, sample: Sample) -> str:
        return self._anomalies.note(sample.place, what, f"{last:.12g} to {sample.time:.12g} s")


class _Spikes:
    def __init__(self, field: Field, anomalies: Anomalies) -> None:
        self._field, self._anomalies = field, anomalies
        self._smallest = SMALLEST_SPIKE * (field.upper - field.lower)
        self._time = self._value = math.nan
        self._rates: deque[float] = deque(maxlen=RECENT_ROWS)

    def follow(self, sample: Sample) -> str | None:
        field, now, time, last = self._field, sample.time, self._time, self._value
        if field.name in sample.held or not math.isfinite(value := sample.state[field.name]):
            return None
        self._time, self._value = now, value
        if not now > time:
            return None
        rate = (change := abs(value - last)) / (now - time)
        large = change > self._smallest
        spike = large and len(self._rates) > 2 and rate > SPIKE * median(self._rates)
        self._rates.append(rate)
        if not spike:
            return None
        example = f"{last:.6g} to {value:.6g} {field.unit}".strip()
        return self._anomalies.note(sample.place, f"{field.name} jumps", example)
