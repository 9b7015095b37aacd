"""Building the page's frames from the monitor's messages and the time, live or played back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import orjson

from ground.station import rounding, telemetry, tiles
from ground.station.health import Delay, Row, count, health_rows
from ground.station.recording.serials import SerialGaps
from ground.station.slices import SEVERITY, SLICE, Slice
from ground.station.telemetry import ChannelReading, Description, named, number, read_channel, text
from ground.station.tiles import Blackout, Notice, Tile
from onboard.transport.wire import Message

LINK_TIMEOUT = 2.0  # seconds: two `health` periods
STALE_MARGIN = 0.25  # seconds past the monitor's stale timeout, for its stale estimate to arrive
DEFAULT_STALE_MS = 500.0  # the monitor's default, until `health` gives its own
MAX_DELAY = 1.0  # seconds by which messages may be late and still count as live
ALARM_HOLD = 10.0  # seconds for which a past alarm stays named, so that an operator can read it
EVENTS_KEPT = 200


@dataclass(frozen=True)
class Frame:
    """A tenth of a second of the display. What is held as bytes is JSON, ready to send."""

    number: int
    level: str  # the worst in that time
    slice: bytes  # what the plots gain
    picture: bytes  # the banner, the tiles and all other text, at the frame's end
    events: list[bytes]


class FrameBuilder:
    """Call `advance` up to each message's time, then `receive` it."""

    def __init__(self, start: float) -> None:
        self.malformed = 0
        self._start = start
        self._frames = 0
        self._serials = SerialGaps()
        self._delay = Delay()
        self._last_heard: float | None = None
        self._estimate_time = float("-inf")
        self._estimate: Message = {}
        self._readings: dict[str, ChannelReading] = {}
        self._state: dict[str, float] = {}
        self._health: Message = {}
        self._descriptions: dict[str, Description] = {}
        self._slice = Slice()
        self._events: list[bytes] = []
        self._past_alarms: dict[str, tuple[float, str]] = {}
        self._fault = ""

    def receive(self, time: float, topic: str, message: Message) -> None:
        if self._serials.follow(message) and self._fault == "LINK LOST":
            self._delay = Delay()  # out of sequence, so not a backlog: perhaps another monitor
        self._last_heard = time
        if topic == "estimate":
            self._take_estimate(time, message)
        elif topic == "health":
            self._health = message
            self._delay.follow(time, message)
            channels = named(message.get("channels"))
            self._descriptions = {name: telemetry.read_description(c) for name, c in channels}
        elif topic == "event":
            self._log(time, _event_level(message), text(message.get("text")) or "An unworded event")

    def advance(self, time: float, extra: Callable[[], Sequence[Row]] = tuple) -> Iterator[Frame]:
        """The frames that ended by this time. `extra` gives more rows for the health line."""
        while (end := self._start + (self._frames + 1) * SLICE) <= time:
            yield self._close(end, extra())
            self._frames += 1

    def _take_estimate(self, time: float, message: Message) -> None:
        channels = named(message.get("channels"))
        readings = {name: read_channel(value, message) for name, value in channels}
        if not readings:
            self.malformed += 1
            return
        self._estimate_time, self._estimate, self._readings = time, message, readings
        self._state = {k: v for k, v in named(message.get("state")) if number(v) is not None}
        self._slice.add(readings, self._state)

    def _log(self, time: float, level: str, sentence: str) -> None:
        clock = datetime.fromtimestamp(time, UTC).strftime("%H:%M:%S.%f")[:10]
        self._events.append(orjson.dumps({"clock": clock, "level": level, "text": sentence}))
        del self._events[:-EVENTS_KEPT]

    def _blackout(self, time: float) -> Blackout | None:
        if self._last_heard is None:
            return Blackout("WAITING FOR THE MONITOR", "")
        if time - self._last_heard > LINK_TIMEOUT:
            return Blackout(
                "LINK LOST", f"Nothing from the monitor for {time - self._last_heard:.0f} s"
            )
        if self._delay.seconds > MAX_DELAY:
            return Blackout("DELAYED", f"Messages arrive {self._delay.seconds:.1f} s late")
        stale_ms = number(self._health.get("stale_ms")) or DEFAULT_STALE_MS
        if time - self._estimate_time > stale_ms / 1000 + STALE_MARGIN:
            return Blackout("NO DATA", "The monitor is sending no estimates")
        return None

    def _close(self, time: float, extra: Sequence[Row]) -> Frame:
        blackout = self._blackout(time)
        self._log_link(time, blackout.fault if blackout else "")
        readings = self._readings or {name: read_channel(None, {}) for name in self._descriptions}
        if blackout:
            readings = {name: tiles.without_numbers(old) for name, old in readings.items()}
            for name in readings:
                self._slice.mark(name, "unknown")
        elif not self._slice.levels:  # a monitor slower than the slices
            self._slice.add(readings, self._state)
        shown = [self._tile(time, name, value, blackout) for name, value in readings.items()]
        picture = self._picture(shown, blackout, extra)
        closed, events, self._slice, self._events = self._slice, self._events, Slice(), []
        level = max(closed.levels.values(), key=SEVERITY.__getitem__, default="unknown")
        thinned = orjson.dumps(closed.message(time))
        return Frame(self._frames, level, thinned, orjson.dumps(picture), events)

    def _log_link(self, time: float, fault: str) -> None:
        if fault not in ("LINK LOST", "DELAYED"):
            fault = ""
        if fault != self._fault:
            sentence = f"Station: {fault.lower() or 'link restored'}"
            self._log(time, "unknown" if fault else "inactive", sentence)
        self._fault = fault

    def _tile(
        self, time: float, name: str, reading: ChannelReading, blackout: Blackout | None
    ) -> Tile:
        description = self._descriptions.get(name, Description())
        past_alarm = None if blackout else self._past_alarm(time, name, reading.level)
        return tiles.describe(name, reading, description, self._state, blackout, past_alarm)

    def _past_alarm(self, time: float, name: str, present: str) -> Notice | None:
        """An alarm that has passed stays named on its tile, however brief it was."""
        self._past_alarms = {
            k: v for k, v in self._past_alarms.items() if time - v[0] <= ALARM_HOLD
        }
        level = self._slice.levels.get(name, present)
        then, worst = self._past_alarms.get(name, (time, "caution"))
        if SEVERITY[level] >= SEVERITY[worst]:
            then, worst = self._past_alarms[name] = time, level
        if name in self._past_alarms and SEVERITY[worst] > SEVERITY[present]:
            return Notice(worst, f"{worst.upper()} {time - then:.0f} s ago")
        return None

    def _picture(
        self, shown: list[Tile], blackout: Blackout | None, extra: Sequence[Row]
    ) -> Message:
        state = {} if blackout else self._state
        estimate = {} if blackout else self._estimate
        timestamp = number(estimate.get("timestamp"))
        return {
            "live": blackout is None,
            "banner": tiles.banner(shown, blackout),
            "phase": text(estimate.get("phase")) or rounding.NONE,
            "timestamp": rounding.NONE if timestamp is None else f"{timestamp:.2f} s",
            "tiles": shown,
            "fields": self._fields(state),
            "health": [
                *health_rows({} if blackout else self._health),
                count("Messages missed", self._serials.missed),
                *([count("Unreadable", self.malformed)] if self.malformed else []),
                *extra,
            ],
            "state": state,
            "digest": text(self._health.get("pack_digest")),
        }

    def _fields(self, state: dict[str, float]) -> list[Row]:
        described = [f for channel in self._descriptions.values() for f in channel.fields.values()]
        units = {field.name: field.unit for field in described}
        for channel in self._descriptions.values():
            units |= {name: unit for name, unit in channel.sensors.items() if name in self._state}
        return [
            (name, rounding.quantity(state.get(name), units.get(name, "")), "")
            for name in sorted(units.keys() | self._state.keys())
        ]


def _event_level(event: Message) -> str:
    if event.get("kind") == "alarm":
        return telemetry.alarm_of(event.get("alarm")).name.lower()
    if event.get("change") in ("stale", "frozen", "unconfirmed") or event.get("kind") == "field":
        return "unknown"
    return "caution" if event.get("ok") is False else "inactive"
