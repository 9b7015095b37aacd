"""Requirements that compare a channel with the true model, at the vehicle's true state."""

import math
from abc import abstractmethod

import numpy as np

from ground.arrays import Mask
from hil.rig.trace import Trace, Track
from hil.scenario.tables import Magnitude, Number, Positive, Seconds
from hil.verification.reference import Reference, Undecided, spread
from hil.verification.requirements.requirement import ChannelRequirement, Evidence, Finding, Level
from onboard.estimate import Alarm

MAX_ONSETS = 20


class TruthRequirement(ChannelRequirement):
    def judge(self, evidence: Evidence) -> Finding:
        trace, reference = evidence.trace, evidence.references[self.channel]
        try:
            frames = reference.survey(self.covers(trace.times))
            if not frames:
                return Finding(False, "the channel applies to no frame in this span")
            return self.compare(trace, trace.tracks[self.channel], reference, frames)
        except Undecided as error:
            return Finding(False, str(error))

    @abstractmethod
    def compare(
        self, trace: Trace, track: Track, reference: Reference, frames: list[int]
    ) -> Finding:
        """Judge by the surveyed `frames`, and by any others that the reference is asked for."""


class Accuracy(TruthRequirement):
    """The worst-case index against the true one, both clipped to the band and to `below`."""

    tolerance: Positive
    below: Number = math.inf

    def statement(self) -> str:
        return f"{self.channel} is within {self.tolerance:g} of the true model"

    def compare(
        self, trace: Trace, track: Track, reference: Reference, frames: list[int]
    ) -> Finding:
        said = np.append(track.worst, np.nan)[trace.first_answers()]
        numbered = np.isfinite(said)
        if not numbered[frames].all():
            frames = reference.survey(self.covers(trace.times) & numbered)
        if not frames:
            return Finding(False, "the channel gave no number in this span")
        lowest, highest = track.description["band"]
        true = np.array([reference.at(frame) for frame in frames])
        pairs = np.clip([said[frames], true], lowest, min(highest, self.below))
        errors = np.abs(pairs[0] - pairs[1])
        worst = frames[int(errors.argmax())]
        detail = (
            f"off by {errors.max():.3f} at {trace.times[worst]:g} s, the worst of {len(frames)}"
        )
        return Finding(bool(errors.max() <= self.tolerance), detail, float(errors.max()))


class AlarmRequirement(TruthRequirement):
    level: Level = "warning"

    def raised(self, track: Track) -> Mask:
        return (track.alarm >= Alarm[self.level.upper()]) & (track.alarm != Alarm.UNKNOWN)


class NoMissedAlarm(AlarmRequirement):
    """Where the true index is at or below the threshold, the alarm is up within `within`."""

    within: Seconds = 0.1

    def statement(self) -> str:
        return f"{self.channel} misses no {self.level} by over {self.within:g} s"

    def compare(
        self, trace: Trace, track: Track, reference: Reference, frames: list[int]
    ) -> Finding:
        threshold = track.description[self.level]
        raised = self.raised(track)
        frames = sorted({*frames, *self._clearings(trace, raised, reference)})
        frames = sorted({*frames, *reference.crossings(frames, threshold)})
        due = [frame for frame in frames if reference.at(frame) <= threshold]
        if not due:
            return Finding(True, f"the true model never reached {threshold:g}", exercised=False)
        pairs = zip(trace.times[due], trace.first_answers()[due].tolist(), strict=True)
        delays = np.array([_delay(trace, raised, time, answer) for time, answer in pairs])
        delay, time = float(delays.max()), trace.times[due[delays.argmax()]]
        if math.isinf(delay):
            return Finding(False, f"truly due at {time:g} s, and not raised from then on")
        detail = f"raised {delay:.3f} s after the true {time:g} s" if delay else "never late"
        detail += f", over {len(due)} frames at or below {threshold:g}"
        return Finding(delay <= self.within + 1e-9, detail, delay)

    def _clearings(self, trace: Trace, raised: Mask, reference: Reference) -> list[int]:
        """Frames at which the monitor lowered the alarm, and may have done so too early."""
        frames = trace.answers[1:][raised[:-1] & ~raised[1:]]
        frames = frames[frames >= 0]
        return spread(frames[(reference.applies & self.covers(trace.times))[frames]], MAX_ONSETS)


class NoFalseAlarm(AlarmRequirement):
    """The alarm is up only where the true index is within `margin` of the threshold or below it,
    or was so in the `within` seconds before."""

    margin: Magnitude = 0.25
    within: Seconds = 0.1

    def statement(self) -> str:
        return f"{self.channel} raises no false {self.level}"

    def compare(
        self, trace: Trace, track: Track, reference: Reference, frames: list[int]
    ) -> Finding:
        limit = track.description[self.level] + self.margin
        raised = np.append(self.raised(track), False)[trace.first_answers()]
        raised &= reference.applies & self.covers(trace.times)
        edges = np.diff(raised.astype(int), prepend=0, append=0)
        ends = np.union1d(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0) - 1)
        suspects = sorted({*(f for f in frames if raised[f]), *spread(ends, MAX_ONSETS)})
        for frame in suspects:
            before = int(np.searchsorted(trace.times, trace.times[frame] - self.within - 1e-9))
            since = spread(before + np.flatnonzero(reference.applies[before:frame]), MAX_ONSETS)
            if all(reference.at(f) > limit for f in (frame, *since)):
                true = reference.at(frame)
                detail = f"up at {trace.times[frame]:g} s, with the true {track.symbol} {true:.2f}"
                return Finding(False, detail, true)
        return Finding(True, f"justified at {len(suspects)} frames" if suspects else "never raised")


def _delay(trace: Trace, raised: Mask, time: float, answer: int) -> float:
    """Seconds from a frame's `time` until the alarm is up, and not lowered by its own `answer`."""
    standing = max(int(np.searchsorted(trace.heard, time, side="right")) - 1, 0)
    if answer >= 0 and not raised[answer]:
        standing = answer
    later = trace.heard[standing:][raised[standing:]]
    return max(float(later[0]) - time, 0.0) if later.size else math.inf
