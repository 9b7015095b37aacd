"""Alarms with persistence and hysteresis."""

from dataclasses import dataclass

from onboard.estimate import Alarm
from onboard.pack.spec import Settings

_NORMAL, _CAUTION, _WARNING, _UNKNOWN = Alarm


@dataclass(slots=True)
class Latch:
    """One threshold, whether its alarm is raised, and the frames in a row toward a change."""

    threshold: float
    raised: bool = False
    count: int = 0

    def observe(self, worst: float, settings: Settings) -> None:
        if self.raised:
            toward_change = worst > self.threshold + settings.hysteresis
            needed = settings.clear_after
        else:
            toward_change = worst <= self.threshold
            needed = settings.raise_after
        if not toward_change:
            self.count = 0
        elif self.count + 1 < needed:
            self.count += 1
        else:
            self.raised, self.count = not self.raised, 0


class Annunciator:
    """A channel's alarm, judged frame by frame on the worst case of its index."""

    def __init__(self, settings: Settings) -> None:
        self.caution = Latch(settings.caution)
        self.warning = Latch(settings.warning)
        self.alarm = _UNKNOWN
        self._settings = settings

    def observe(self, worst: float) -> Alarm:
        """The alarm after a frame with numbers."""
        caution = self.caution
        if self.alarm is _NORMAL and worst > caution.threshold and not caution.count:
            return _NORMAL  # the usual case, in which neither latch changes
        caution.observe(worst, self._settings)
        self.warning.observe(worst, self._settings)
        unconfirmed = self.alarm is _UNKNOWN and caution.count > 0
        self.alarm = self._raised_alarm_or(_UNKNOWN if unconfirmed else _NORMAL)
        return self.alarm

    def observe_gap(self) -> Alarm:
        """The alarm after a frame without numbers, which can neither clear nor delay one."""
        for latch in (self.caution, self.warning):
            if latch.raised:
                latch.count = 0
        self.alarm = self._raised_alarm_or(_UNKNOWN)
        return self.alarm

    def _raised_alarm_or(self, otherwise: Alarm) -> Alarm:
        if self.warning.raised:
            return _WARNING
        return _CAUTION if self.caution.raised else otherwise
