"""One line in the terminal that follows the flight."""

import shutil
from typing import Self, TextIO

from ground.cli.console import printable
from hil.rig.trace import read_estimate
from onboard.estimate import Alarm, Status
from onboard.transport.wire import Message

PERIOD = 0.1  # s between updates: fast enough to watch, and too rare to delay many sends
_COLOURS = {Alarm.NORMAL: 32, Alarm.CAUTION: 33, Alarm.WARNING: 91, Alarm.UNKNOWN: 90}
_MARKS = {Alarm.CAUTION: " CAUTION", Alarm.WARNING: " WARNING", Alarm.UNKNOWN: " UNKNOWN"}


class LiveLine:
    """Rewritten in place on a terminal. A new line starts whenever a phase or an alarm changes.

    It is plain writes, not Rich, because it runs between two frames of a paced flight.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._terminal = stream.isatty()
        self._width = shutil.get_terminal_size().columns
        self._due = 0.0
        self._situation: object = None
        self._open = False

    def __call__(self, time: float, payload: bytes) -> None:
        if time < self._due:
            return
        self._due = time + PERIOD
        estimate = read_estimate(payload)
        channels = {n: c for n, c in estimate["channels"].items() if c["status"] != Status.INACTIVE}
        situation = (estimate.get("phase"), [(n, c["alarm"]) for n, c in channels.items()])
        changed, self._situation = situation != self._situation, situation
        head = f"{time:5.1f} s {estimate.get('phase') or ''}".rstrip()
        parts = [(0, head), *((_COLOURS[c["alarm"]], _describe(n, c)) for n, c in channels.items())]
        if self._terminal:
            self._stream.write(f"\r{self._paint(parts)}\x1b[K" + "\n" * changed)
            self._open = not changed
        elif changed:
            self._stream.write("  ".join(printable(text) for _, text in parts) + "\n")
        self._stream.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._open:
            self._stream.write("\n")

    def _paint(self, parts: list[tuple[int, str]]) -> str:
        painted, room = [], self._width - 1
        for colour, text in parts:
            if room > 0:
                painted.append(f"\x1b[{colour}m{printable(text)[:room]}\x1b[0m")
            room -= len(text) + 2
        return "  ".join(painted)


def _describe(name: str, channel: Message) -> str:
    symbol, value = ("η", channel["eta"]) if "eta" in channel else ("β", channel.get("beta_lower"))
    if channel.get("beta_upper", value) != value and symbol == "β":
        symbol = "worst β"  # over the interval inputs
    number = Status(channel["status"]).name.lower() if value is None else f"{symbol} {value:.2f}"
    return f"{name} {number}{_MARKS.get(channel['alarm'], '')}"
