"""The steps of the C library's self-test, with the Python monitor's answers to them."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from ground.arrays import Array
from ground.export.channel import ExportedChannel
from ground.export.exported import Export
from ground.export.single import single_range
from ground.export.table import spread_states
from onboard.estimate import Alarm, ChannelEstimate, Status
from onboard.monitor.alarms import Annunciator

_CANDIDATES, _STATES = 256, 12  # for each channel; a step takes about 90 bytes of flash
_MOST_REPEATS = 5  # of a state, toward raising or clearing an alarm
_ROUNDING = 1e-4  # of an index; pf then differs by under 0.1%, whatever the C library's erfcf
_STEP = 0.01371  # s; no round number, so that no frame falls exactly on a `stuck_after`
_LONGEST_WAIT = 1e8  # s
_UNLISTED_PHASE = ""  # no pack has an empty name
_NO_NUMBER = (math.nan, math.nan)


class Frame(NamedTuple):
    action: Literal["RESTART", "CONTINUE", "WAIT"]
    seconds: float
    values: Array  # of the channel's fields
    phase: str | None = None
    valid: bool = True


class Step(NamedTuple):
    """A frame for the C library, and all that one channel may answer."""

    action: str
    time_ns: int
    fields: list[float]
    phase: int
    valid: bool
    channel: int
    statuses: set[Status]
    alarms: set[Alarm]
    ranges: list[tuple[float, float]]  # of the index, its bounds, its error, and pf


def self_test_steps(export: Export) -> list[Step]:
    return [step for i in range(len(export.channels)) for step in _channel_steps(export, i)]


def _channel_steps(export: Export, position: int) -> Iterator[Step]:
    channel, monitor = export.channels[position], export.monitor
    spec = channel.spec
    for frame in _frames(export, channel):
        if frame.action == "RESTART":
            monitor.reset()
            wary = Annunciator(spec.settings)  # on the lowest worst case that the C may have
        state = {f.name: x for f, x in zip(spec.fields, frame.values.tolist(), strict=True)}
        if frame.action == "WAIT":
            estimate = monitor.stale(frame.seconds)
        else:
            estimate = monitor.update(state, frame.seconds, valid=frame.valid, phase=frame.phase)
        found = estimate.channels[spec.name]
        statuses, alarms, ranges = {found.status}, {found.alarm}, [_NO_NUMBER] * 5
        if found.status >= Status.OUTSIDE:
            alarms.add(wary.observe_gap())
        else:
            error = float(channel.error(frame.values[None])[0])
            statuses, ranges = _statuses(channel, found, error), _ranges(found, error)
            alarms.add(wary.observe(max(ranges[1][0], spec.settings.band[0]) - error - _ROUNDING))
        if Alarm.WARNING in alarms and len(alarms) > 1:
            alarms.add(Alarm.CAUTION)
        if Alarm.NORMAL in alarms and len(alarms) > 1:
            alarms.add(Alarm.UNKNOWN)
        fields = [state.get(field.name, math.nan) for field in export.fields]
        time_ns, phase = round(1e9 * frame.seconds), export.phase_code(frame.phase)
        yield Step(
            frame.action, time_ns, fields, phase, frame.valid, position, statuses, alarms, ranges
        )


def _indices(found: ChannelEstimate) -> list[float]:
    keys = ("beta", "beta_lower", "beta_upper") if found.measure == "beta" else ("eta",) * 3
    return [getattr(found, key) for key in keys]


def _statuses(channel: ExportedChannel, found: ChannelEstimate, error: float) -> set[Status]:
    """Within its error of the band's edge, either may be clipped."""
    bottom, top = channel.spec.settings.band
    _, lower, upper = _indices(found)
    statuses = {found.status}
    if min(lower - bottom, top - upper) <= error:
        statuses |= {Status.OK, Status.CLIPPED}
    if channel.degraded_column or found.status is Status.DEGRADED:
        statuses |= {Status.OK, Status.DEGRADED}
    return statuses


def _ranges(found: ChannelEstimate, error: float) -> list[tuple[float, float]]:
    indices = [(x - error - _ROUNDING, x + error + _ROUNDING) for x in _indices(found)]
    pf = (ndtr(-indices[0][1]), ndtr(-indices[0][0])) if found.measure == "beta" else _NO_NUMBER
    # Beside a withheld region the bound is steep, and rounding may use all that was added for it.
    added = max(error - getattr(found, f"{found.measure}_error"), 0.0) + _ROUNDING
    return [*indices, (error - added, error + added), pf]


def _frames(export: Export, channel: ExportedChannel) -> Iterator[Frame]:
    """States across the envelope, a flight into an alarm and out, and each kind of bad state."""
    spec, settings = channel.spec, channel.spec.settings
    states, withheld = _states(export, channel)
    for state in [*states, *withheld]:
        yield Frame("RESTART", 0.0, state)
    if not len(states):
        yield Frame("RESTART", 0.0, np.full(len(spec.fields), math.nan), valid=False)
        return
    worst, best = states[0], states[-1]
    guards = [g for g in export.guards if g.name in {field.name for field in spec.fields}]
    crossing = max([(g.upper - g.lower) / g.max_rate for g in guards], default=0.0)
    pause = min(1.5 * crossing + _STEP, _LONGEST_WAIT)  # in which no field jumps

    yield Frame("RESTART", 0.0, best)
    yield from [Frame("CONTINUE", pause, worst)] * min(settings.raise_after, _MOST_REPEATS)
    yield Frame("WAIT", 2 * pause, worst)
    yield from [Frame("CONTINUE", 3 * pause, best)] * min(settings.clear_after, _MOST_REPEATS)

    yield Frame("RESTART", 0.0, best, valid=False)
    yield Frame("RESTART", 0.0, best, _UNLISTED_PHASE)
    for phase in settings.phases[:1]:
        yield Frame("RESTART", 0.0, best, phase)
    for field in spec.fields[:1]:
        for value in (math.nan, 2 * field.upper - field.lower):
            yield Frame("RESTART", 0.0, np.r_[np.float32(value), best[1:]])
    for guard in guards:
        if guard.stuck_after_ns < 1e9 * _LONGEST_WAIT:
            yield Frame("RESTART", 0.0, best)
            yield Frame("CONTINUE", 1.5e-9 * guard.stuck_after_ns, best)
    if crossing:
        yield Frame("RESTART", 0.0, best)
        yield Frame("CONTINUE", 1e-9, worst)


def _states(export: Export, channel: ExportedChannel) -> tuple[Array, Array]:
    """Single-precision states that have numbers, from the lowest index to the highest, and one
    that has none if there is such. States on the edge between the two are passed over."""
    spec, monitor = channel.spec, export.monitor
    states = spread_states(spec.fields, _CANDIDATES, np.random.default_rng(1))
    for column, field in zip(states.T, spec.fields, strict=True):
        if field.values is None:
            column[:] = column.astype(np.float32).clip(*single_range(field))
    lowest = np.full(len(states), math.nan)
    for i, values in enumerate(states.tolist()):
        monitor.reset()
        state = {field.name: value for field, value in zip(spec.fields, values, strict=True)}
        found = monitor.update(state, 0.0).channels[spec.name]
        lowest[i] = _indices(found)[1] if found.status < Status.OUTSIDE else math.nan
    rows = np.flatnonzero(np.isfinite(lowest) & (channel.bound(states)[:, 0] < channel.widest / 2))
    if len(rows):
        levels = np.linspace(lowest[rows].min(), lowest[rows].max(), _STATES)
        nearest = np.abs(lowest[rows] - levels[:, None]).argmin(axis=1)
        rows = rows[[*dict.fromkeys(nearest)]]
    return states[rows], states[np.isnan(lowest)][:1]
