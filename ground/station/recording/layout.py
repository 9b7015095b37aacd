"""What a recording holds."""

from dataclasses import dataclass
from typing import Any

from onboard.estimate import Status
from onboard.transport.wire import Message

VERSION = 1
METADATA = "betawatch"  # the name of the MCAP metadata record that carries the version
TOPICS = ("estimate", "state", "event", "health", "loss")
STATE_KEYS = ("seq", "timestamp", "state", "valid", "phase")
_CONTAINERS = frozenset((dict, list))


@dataclass(frozen=True, slots=True)
class RecordingEntry:
    """One recorded message, with the Unix time at which the recorder was handed it."""

    time: float
    topic: str
    message: Message


def answers_a_state(estimate: Message) -> bool:
    """Whether an estimate is the answer to a state. A stale one, sent on a timer, is not."""
    channels = estimate.get("channels")
    if not (isinstance(estimate.get("state"), dict) and isinstance(channels, dict)):
        return False
    return not any(
        isinstance(channel, dict) and channel.get("status") == Status.STALE
        for channel in channels.values()
    )


def without_nil(value: Any) -> Any:
    """A value read from JSON, with every null left out.

    Foxglove refuses a schema whose type is "number or null", so a missing number is a missing key.
    """
    if type(value) is dict:
        return {
            key: without_nil(item) if type(item) in _CONTAINERS else item
            for key, item in value.items()
            if item is not None
        }
    if type(value) is list:
        return [without_nil(item) for item in value if item is not None]
    return value
