"""Alarms with persistence and hysteresis."""

from dataclasses import dataclass

from onboard.estimate import Alarm
from onboard.pack.spec import Settings

_NORMAL, _CAUTION, _WARNING, _UNKNOWN = Alarm


@dataclass(slots=True)
class Latch:
    """One threshold, whether its alarm is raised, and the frames counted toward a change.

    Frames toward clearing must come in a row. Those toward raising need not, or a danger that comes
    and goes would never be told: their count lapses only after `raise_after` good frames in a row.
    """

    threshold: float
    raised: bool = False
    count: int = 0
    good_frames: int = 0  # in a row, since the last one toward raising

    def observe(self, worst: float, settings: Settings) -> None:
        if self.raised:
            self.count = self.count + 1 if worst > self.threshold + settings.hysteresis else 0
            if self.count >= settings.clear_after:
                self.raised, self.count = False, 0
        elif worst <= self.threshold:
            self.count, self.good_frames = self.count + 1, 0
            if self.count >= settings.raise_after:
                self.raised, self.count = True, 0
        elif self.count:
            self.good_frames += 1
            if self.good_frames >= settings.raise_after:
                self.count = 0

    def observe_danger(self, worst: float, settings: Settings) -> None:
        """As `observe`, but a good frame counts for nothing."""
        if worst <= self.threshold + settings.hysteresis * self.raised:
            self.observe(worst, settings)


class Annunciator:
    """A channel's alarm, judged frame by frame on the worst case of its index."""

    def __init__(self, settings: Settings) -> None:
        self.caution = Latch(settings.caution)
        self.warning = Latch(settings.warning)
        self.alarm = _UNKNOWN
        self._settings = settings
        self._untold = False  # raised between two estimates, so the next must show it

    def observe(self, worst: float) -> Alarm:
        """The alarm after a frame with numbers."""
        caution, warning = self.caution, self.warning
        counting = caution.count or warning.count
        if self.alarm is _NORMAL and worst > caution.threshold and not counting:
            return _NORMAL  # the usual case, in which neither latch changes
        if self._untold:
            return self.observe_unconfirmed(worst)
        caution.observe(worst, self._settings)
        warning.observe(worst, self._settings)
        undecided = self.alarm is _UNKNOWN and worst <= caution.threshold
        self.alarm = self._raised_alarm_or(_UNKNOWN if undecided else _NORMAL)
        return self.alarm

    def observe_unconfirmed(self, worst: float) -> Alarm:
        """The alarm after a frame that may be old: it can raise one, and is otherwise a gap."""
        self.observe_drained(worst)
        return self.observe_gap()

    def observe_drained(self, worst: float) -> None:
        """A frame that got no answer of its own can raise an alarm, and never helps to clear it."""
        for latch in (self.caution, self.warning):
            was_raised = latch.raised
            latch.observe_danger(worst, self._settings)
            self._untold |= latch.raised and not was_raised
        self.alarm = self._raised_alarm_or(self.alarm)

    def observe_gap(self) -> Alarm:
        """The alarm after a frame without numbers, which can neither clear nor delay one."""
        for latch in (self.caution, self.warning):
            if latch.raised:
                latch.count = 0
        self.alarm, self._untold = self._raised_alarm_or(_UNKNOWN), False
        return self.alarm

    def _raised_alarm_or(self, otherwise: Alarm) -> Alarm:
        if self.warning.raised:
            return _WARNING
        return _CAUTION if self.caution.raised else otherwise
