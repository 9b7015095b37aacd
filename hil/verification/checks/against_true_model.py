"""Checks that compare a channel with the true model, at the vehicle's true state.

Each starts from the `frames` that the reference selected, and may have it analyse others.
"""

import math

import numpy as np

from ground.arrays import Mask
from hil.rig.trace import Trace, Track
from hil.scenario.requirements import Accuracy, NoAlarmDue, NoFalseAlarm, NoMissedAlarm
from hil.scenario.tables import TIME_ROUNDING
from hil.verification.checks.finding import Finding
from hil.verification.reference import Reference, spread
from onboard.estimate import Alarm

# Of one kind, such as those at which an alarm cleared. Each costs an analysis of the true model,
# and a chattering alarm would ask for thousands.
MAX_EXTRA_FRAMES = 20


def accuracy(required: Accuracy, trace: Trace, reference: Reference, frames: list[int]) -> Finding:
    track = trace.tracks[required.channel]
    reported = trace.by_frame(track.worst)
    has_number = np.isfinite(reported)
    if not has_number[frames].all():
        frames = reference.select_frames(required.covers(trace.times) & has_number)
    if not frames:
        return Finding(False, "the channel gave no number in this span")
    lowest, highest = track.description["band"]
    true = np.array([reference.at(frame) for frame in frames])
    pairs = np.clip([reported[frames], true], lowest, min(highest, required.below))
    errors = np.abs(pairs[0] - pairs[1])
    error, time = float(errors.max()), trace.times[frames[int(errors.argmax())]]
    detail = f"off by {error:.3f} at {time:g} s, the worst of {len(frames)}"
    return Finding(error <= required.tolerance, detail, error)


def no_missed_alarm(
    required: NoMissedAlarm, trace: Trace, reference: Reference, frames: list[int]
) -> Finding:
    """A flight in which no alarm was due shows nothing about missed alarms, and does not pass."""
    track = trace.tracks[required.channel]
    threshold, raised = track.description[required.level], _raised(track, required.level)
    judged = reference.applies & required.covers(trace.times)
    frames = sorted({*frames, *_clearing_frames(trace, raised, judged)})
    frames = sorted({*frames, *reference.crossings(frames, threshold)})
    due = [frame for frame in frames if reference.at(frame) <= threshold]
    if not due:
        detail = f"the true model never reached {threshold:g}, so the alarm was not put to the test"
        return Finding(False, detail, exercised=False)
    pairs = zip(trace.times[due], trace.first_answers()[due].tolist(), strict=True)
    delays = np.array([_alarm_delay(trace, raised, time, answer) for time, answer in pairs])
    delay, time = float(delays.max()), trace.times[due[delays.argmax()]]
    if math.isinf(delay):
        return Finding(False, f"truly due at {time:g} s, and not raised from then on")
    detail = f"raised {delay:.3f} s after the true {time:g} s" if delay else "never late"
    detail += f", over {len(due)} frames at or below {threshold:g}"
    return Finding(delay <= required.within + TIME_ROUNDING, detail, delay)


def no_false_alarm(
    required: NoFalseAlarm, trace: Trace, reference: Reference, frames: list[int]
) -> Finding:
    """Sensors cannot show a structure exactly, so an alarm that it does not call for is still
    justified if the readings do."""
    track = trace.tracks[required.channel]
    limit = track.description[required.level] + required.margin
    raised = trace.by_frame(_raised(track, required.level), missing=False)
    raised &= reference.applies & required.covers(trace.times)
    edges = np.diff(raised.astype(int), prepend=0, append=0)
    first_and_last = np.union1d(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0) - 1)
    alarmed = sorted({*(f for f in frames if raised[f]), *spread(first_and_last, MAX_EXTRA_FRAMES)})
    for frame in alarmed:
        since = trace.times[frame] - required.within - TIME_ROUNDING
        first = int(np.searchsorted(trace.times, since))
        recent = spread(first + np.flatnonzero(reference.applies[first:frame]), MAX_EXTRA_FRAMES)
        if any(reference.at(f) <= limit for f in (frame, *recent)):
            continue
        if not any(reference.readings_show(f, limit) for f in (frame, *recent)):
            true = reference.at(frame)
            detail = f"up at {trace.times[frame]:g} s, with the true {track.symbol} {true:.2f}"
            return Finding(False, detail, true)
    return Finding(True, f"justified at {len(alarmed)} frames" if alarmed else "never raised")


def no_alarm_due(
    required: NoAlarmDue, trace: Trace, reference: Reference, frames: list[int]
) -> Finding:
    track, frame = trace.tracks[required.channel], min(frames, key=reference.at)
    threshold, lowest = track.description[required.level], reference.at(frame)
    detail = f"the true {track.symbol} is {lowest:.2f} at {trace.times[frame]:g} s"
    detail += f", the lowest of {len(frames)}; the threshold is {threshold:g}"
    return Finding(lowest > threshold, detail, lowest if math.isfinite(lowest) else None)


def _raised(track: Track, level: str) -> Mask:
    """The estimates whose alarm is at `level` or above."""
    return (track.alarm >= Alarm[level.upper()]) & (track.alarm != Alarm.UNKNOWN)


def _clearing_frames(trace: Trace, raised: Mask, judged: Mask) -> list[int]:
    """Frames at which the monitor lowered the alarm, and may have done so too early."""
    frames = trace.answered_frame[1:][raised[:-1] & ~raised[1:]]
    frames = frames[frames >= 0]
    return spread(frames[judged[frames]], MAX_EXTRA_FRAMES)


def _alarm_delay(trace: Trace, raised: Mask, time: float, answer: int) -> float:
    """Seconds from a frame's `time` until the alarm is up.

    An alarm that is already up counts, unless the frame's own `answer` lowers it.
    """
    current = max(int(np.searchsorted(trace.received, time, side="right")) - 1, 0)
    if answer >= 0 and not raised[answer]:
        current = answer
    later = trace.received[current:][raised[current:]]
    return max(float(later[0]) - time, 0.0) if later.size else math.inf
