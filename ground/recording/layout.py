"""What a recording holds, and the JSON schemas that describe it."""

import math
from dataclasses import dataclass
from typing import Any

from onboard.estimate import Status
from onboard.wire import Message

VERSION = 1
METADATA = "betawatch"  # the name of the MCAP metadata record that carries the version
TOPICS = ("estimate", "state", "event", "health", "loss")
STATE_KEYS = ("seq", "timestamp", "state", "valid", "phase")

Schema = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Entry:
    """One recorded message, with the Unix time at which the recorder was handed it."""

    time: float
    topic: str
    message: Message


def answers_a_state(estimate: Message) -> bool:
    """Whether an estimate echoes a state, which one that says `stale` does not."""
    channels = estimate.get("channels")
    if not (isinstance(estimate.get("state"), dict) and isinstance(channels, dict)):
        return False
    return not any(
        isinstance(channel, dict) and channel.get("status") == Status.STALE
        for channel in channels.values()
    )


def without_nil(value: Any) -> Any:
    """The value with every nil and non-finite number left out.

    Foxglove refuses a schema whose type is "number or null", so a missing number is a missing key.
    """
    if isinstance(value, dict):
        return {
            key: without_nil(item) if isinstance(item, dict | list) else item
            for key, item in value.items()
            if _present(item)
        }
    if isinstance(value, list):
        return [without_nil(item) for item in value if _present(item)]
    return value


def _present(value: Any) -> bool:
    return math.isfinite(value) if isinstance(value, float) else value is not None


def widened(schema: Schema | None, value: Any) -> Schema:
    """A schema for everything that `schema` describes, and for the keys of `value` too.

    Channels, modes and state fields are the user's own, and Foxglove offers only the properties
    that a schema names, so schemas are learnt from the messages.
    """
    kind = _kind(value)
    if schema is not None and schema["type"] != kind:
        return schema
    if kind == "object":
        known = schema["properties"] if schema else {}
        found = {key: widened(known.get(key), item) for key, item in value.items()}
        return {"type": kind, "properties": known | found}
    if kind == "array":
        items = schema["items"] if schema else None
        for item in value:
            items = widened(items, item)
        return {"type": kind, "items": items or {"type": "string"}}
    return {"type": kind}


def _kind(value: Any) -> str:
    names = {dict: "object", list: "array", str: "string", bool: "boolean"}
    return names.get(type(value), "number")
