"""Summing readings in fixed memory, and noticing when they stop describing one structure.

Noise that is correlated over a time τ makes a reading that comes Δt after the last worth
tanh(Δt / 2τ) of an independent one. Half of that goes to each end of the interval, and the first
and the newest reading have another half each. For a steady state this is generalised least squares
with exponentially correlated noise. When the state moves faster than τ, it claims less.
"""

import math

from onboard.kernels.jit import Array
from onboard.kernels.posterior.jit import internal, kernel
from onboard.kernels.posterior.linear import add_row, clear, copy, copy_matrix
from onboard.kernels.posterior.memory import (
    ABSURD,
    AGE,
    BIAS,
    CHANGES,
    CORRELATION_TIME,
    CUSUM,
    ENDED,
    ERROR,
    FORMER,
    GAIN,
    HIGHEST,
    LOWEST,
    NOISE,
    OUTLIER,
    PRESENT,
    RANK,
    REPEATED_FOR,
    REPEATS,
    STATUS_COLUMNS,
    STRAYS,
    STUCK_AFTER,
    VALUE,
    WEIGHT,
    Posterior,
)
from onboard.kernels.posterior.prediction import amplitudes

_OUTLIER = 7.0  # standard deviations, which normal noise passes once in 4e11 readings
# A stray reading is a spike if an ordinary one follows within this time of the last. The count
# stands in for the time when timestamps do not move.
_SPIKE_SECONDS, _SPIKE_READINGS = 0.25, 1000
_SHIFTS = (1.0, 4.0)  # standard deviations, for which the two CUSUMs are tuned (Page 1954)
_CHANGE_LOG_ODDS = 20.0  # a false change then takes over e²⁰ independent readings
# Real bias and gain wander a little. This share of them does not count as a change.
_WANDER = 0.5
_PRIOR_WIDTH = 3.0  # of the predictor, in spreads of a shape: it must admit a failed gain
_FEWEST_REPEATS = 3  # of a stuck value; a slow sensor may well repeat itself once
_ERRATIC = 3  # changes, after which the sensor is the likelier cause


@kernel
def take_readings(p: Posterior, state: Array, values: Array, seconds: float) -> None:
    """Take each sensor's value, or NaN for none, `seconds` after the last call."""
    changed = False
    for i in range(len(values)):
        status = p.readings.status[i]
        status[AGE] += seconds
        if values[i] == status[VALUE]:  # held by the sender, or stuck: no news either way
            status[REPEATS] += 1.0
            status[REPEATED_FOR] = status[AGE]
        elif not math.isnan(values[i]):
            if _is_stuck(p, i) and not status[STRAYS]:
                _withdraw(p, i)
            status[VALUE], status[REPEATS], status[REPEATED_FOR] = values[i], 0.0, 0.0
            _take(p, i, state, values[i])
        if _has_shifted(status):
            changed |= status[CHANGES] < _ERRATIC
            status[CHANGES] += 1.0
    if changed:
        _end_epoch(p)
    for i in range(len(values)):
        if changed or _has_shifted(p.readings.status[i]):
            _begin_anew(p, i)


@internal
def is_broken(p: Posterior, i: int) -> bool:
    """Whether the sensor is stuck, or reads what no structure could give."""
    return _is_stuck(p, i) or is_absurd(p, i)


@internal
def is_unconfirmed(p: Posterior, i: int) -> bool:
    """Whether the sensor's one reading has since been only repeated, or contradicted. That is how
    a sensor begins if it was stuck from the start."""
    status = p.readings.status[i]
    return p.readings.counts[PRESENT, i] == 1.0 and status[REPEATS] + status[STRAYS] > 0.0


@internal
def is_absurd(p: Posterior, i: int) -> bool:
    return p.readings.status[i, ABSURD] > 0.0 and _is_lasting(p.readings.status[i])


@internal
def is_erratic(p: Posterior, i: int) -> bool:
    return p.readings.status[i, CHANGES] >= _ERRATIC


@internal
def blame_changes(p: Posterior) -> None:
    """Take each sensor that has signalled a change for erratic."""
    for status in p.readings.status:
        if status[CHANGES]:
            status[CHANGES] = max(status[CHANGES], _ERRATIC)


@internal
def present_sums(p: Posterior, i: int, out: Array) -> None:
    """The present epoch's triangle, with the newest reading in it."""
    r = p.readings
    copy_matrix(r.sums[PRESENT, i], out)
    weight = 0.5 * (r.status[i, WEIGHT] + 1.0)
    add_row(out, r.newest[i], weight, p.sensors.sizes[i, RANK] + 1, p.scratch.rows[1])


@internal
def _is_stuck(p: Posterior, i: int) -> bool:
    status, longest = p.readings.status[i], p.sensors.data_sheet[i, STUCK_AFTER]
    return status[REPEATS] >= _FEWEST_REPEATS and status[REPEATED_FOR] >= longest


@internal
def _withdraw(p: Posterior, i: int) -> None:
    """Take back the newest reading of a sensor in doubt, before that doubt is lost. It stays if it
    was no comfort, since a gauge may stick at the top of its range."""
    r = p.readings
    if p.flattered[0] and r.counts[PRESENT, i]:
        for k in range(r.newest.shape[1]):
            r.newest[i, k] = 0.0
        r.counts[PRESENT, i] -= 1.0
        p.stale[PRESENT] = 1


@internal
def _is_lasting(status: Array) -> bool:
    return status[AGE] >= _SPIKE_SECONDS or status[STRAYS] >= _SPIKE_READINGS


@internal
def _has_shifted(status: Array) -> bool:
    shifted = status[OUTLIER] > 0.0 and _is_lasting(status)
    for column in range(CUSUM, STATUS_COLUMNS):
        shifted |= status[column] > _CHANGE_LOG_ODDS
    return shifted


@internal
def _take(p: Posterior, i: int, state: Array, value: float) -> None:
    r, sheet, scales = p.readings, p.sensors.data_sheet[i], p.sensors.scales[i]
    status, row, rank = r.status[i], p.scratch.rows[0], p.sensors.sizes[i, RANK]
    status[STRAYS] += 1.0
    status[OUTLIER], status[ABSURD] = (
        0.0,
        0.0 if scales[LOWEST] <= value <= scales[HIGHEST] else 1.0,
    )
    if status[ABSURD]:
        return
    noise = math.sqrt(sheet[NOISE] ** 2 + amplitudes(p, i, state, row))
    row[rank], row[rank + 1] = 1.0, value
    for k in range(rank + 2):
        row[k] /= noise
    weight = score = 1.0
    if r.counts[PRESENT, i]:
        score = _innovation(p, i, row, noise)
        if not abs(score) < _OUTLIER:
            status[OUTLIER] = 1.0
            copy(row[: rank + 2], r.outlier[i])
            return
        if sheet[CORRELATION_TIME]:
            weight = math.tanh(0.5 * status[AGE] / sheet[CORRELATION_TIME])
        for column in range(CUSUM, STATUS_COLUMNS):
            shift = _SHIFTS[(column - CUSUM) // 2] * (1.0 if (column - CUSUM) % 2 else -1.0)
            status[column] = max(status[column] + weight * shift * (score - 0.5 * shift), 0.0)
    _add(p, i, row, weight)
    status[AGE] = status[STRAYS] = 0.0


@internal
def _innovation(p: Posterior, i: int, row: Array, noise: float) -> float:
    """The reading less what this sensor's earlier ones foretell, in standard deviations.

    The shapes' values are free here, so the test needs no posterior and holds for a failed gain.
    """
    triangle, x, sheet = p.readings.predictor[i], p.scratch.rows[1], p.sensors.data_sheet[i]
    size, expected, variance = p.sensors.sizes[i, RANK] + 1, 0.0, 1.0
    for j in range(size):
        total = row[j]
        for k in range(j):
            total -= triangle[k, j] * x[k]
        x[j] = total / triangle[j, j]
        expected += x[j] * triangle[j, size]
        variance += x[j] ** 2
    variance += _WANDER**2 * ((sheet[BIAS] / noise) ** 2 + (sheet[GAIN] * expected) ** 2)
    variance += (p.sensors.scales[i, ERROR] / noise) ** 2
    return (row[size] - expected) / math.sqrt(variance)


@internal
def _add(p: Posterior, i: int, row: Array, weight: float) -> None:
    r, work, size = p.readings, p.scratch.rows[1], p.sensors.sizes[i, RANK] + 1
    if r.counts[PRESENT, i]:
        add_row(r.sums[PRESENT, i], r.newest[i], 0.5 * (r.status[i, WEIGHT] + weight), size, work)
    else:
        clear(r.sums[PRESENT, i])
        clear(r.predictor[i])
        for j in range(size - 1):
            r.predictor[i, j, j] = 1.0 / (_PRIOR_WIDTH * p.sensors.spreads[i, j])
        offset = p.sensors.data_sheet[i, BIAS] + p.sensors.scales[i, ERROR]
        r.predictor[i, size - 1, size - 1] = 1.0 / (_PRIOR_WIDTH * offset)
    add_row(r.predictor[i], row, weight, size, work)
    copy(row[: size + 1], r.newest[i])
    r.status[i, WEIGHT] = weight
    r.counts[PRESENT, i] += 1.0
    p.stale[PRESENT] = 1


@internal
def _end_epoch(p: Posterior) -> None:
    """Keep the present epoch, since a structure does not heal. If two earlier ones are still
    waiting to be compared, this one was too short to be solved even once, and is let go."""
    r = p.readings
    for i in range(len(r.status)):
        if is_unconfirmed(p, i) or (_is_stuck(p, i) and not r.status[i, STRAYS]):
            _withdraw(p, i)
    for epoch in (FORMER, ENDED):
        if not has_readings(p, epoch):
            for i in range(len(r.status)):
                present_sums(p, i, r.sums[epoch, i])
                r.counts[epoch, i] = r.counts[PRESENT, i]
            p.stale[epoch] = 1
            return


@internal
def has_readings(p: Posterior, epoch: int) -> bool:
    total = 0.0
    for count in p.readings.counts[epoch]:
        total += count
    return total > 0.0


@internal
def _begin_anew(p: Posterior, i: int) -> None:
    """Empty the sensor's sums, but for the reading that showed a change."""
    r, status, row = p.readings, p.readings.status[i], p.scratch.rows[0]
    keeps_one = status[OUTLIER] > 0.0 or _has_shifted(status)
    copy(r.outlier[i] if status[OUTLIER] else r.newest[i], row)
    r.counts[PRESENT, i], p.stale[PRESENT] = 0.0, 1
    for column in range(CUSUM, STATUS_COLUMNS):
        status[column] = 0.0
    if keeps_one:
        _add(p, i, row, 1.0)
        status[OUTLIER] = status[AGE] = status[STRAYS] = 0.0
