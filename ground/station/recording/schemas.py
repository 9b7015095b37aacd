"""JSON schemas, learnt from the messages, since channels, modes and fields are the user's own.

Foxglove knows one schema for a topic, and offers only the properties that it names. So a topic's
first schema also names what is nil or absent for now.
"""

from typing import Any

from onboard.transport.wire import Message

Schema = dict[str, Any]

_FLAGS = {"valid": False, "phase": ""}
_OPTIONAL: dict[str, Message] = {
    "estimate": _FLAGS,
    "state": _FLAGS,
    "event": dict.fromkeys(("channel", "change", "digest", "command"), "")
    | dict.fromkeys(("alarm", "previous", "seq"), 0)
    | {"ok": False},
}
_KINDS = {dict: "object", list: "array", str: "string", bool: "boolean"}
_NIL_KINDS = {
    "governing": "string",
    "staged_digest": "string",
    "up_edge": "boolean",
    "down_edge": "boolean",
}


class Schemas:
    """The schema of each topic so far."""

    def __init__(self) -> None:
        self._known: dict[str, Schema] = {}
        self._fields: Message = {}

    def learn(self, topic: str, message: Message) -> Schema | None:
        """The topic's new schema, if the message needs one."""
        example = _OPTIONAL.get(topic, {}) | message
        if topic == "estimate":
            example.pop("state", None)  # empty while stale, and a topic of its own
        elif topic == "state":
            example["state"] = self._fields | message["state"]
        known = self._known.get(topic)
        schema = self._known[topic] = _widened(known, example)
        if schema == known:
            return None
        if topic == "health":
            for channel in _properties(schema, "channels").values():
                self._fields |= dict.fromkeys(_properties(channel, "fields"), 0)
        return schema


def _properties(schema: Schema, key: str) -> dict[str, Schema]:
    return schema.get("properties", {}).get(key, {}).get("properties", {})


def _widened(schema: Schema | None, value: Any, key: str = "") -> Schema:
    """A schema for everything that `schema` describes, and for the keys of `value` too."""
    kind = _NIL_KINDS.get(key, "number") if value is None else _KINDS.get(type(value), "number")
    if schema is not None and schema["type"] != kind:
        return schema
    if kind == "object":
        known = schema["properties"] if schema else {}
        found = {name: _widened(known.get(name), item, name) for name, item in value.items()}
        return {"type": kind, "properties": known | found}
    if kind == "array":
        items = schema["items"] if schema else None
        for item in value:
            items = _widened(items, item)
        return {"type": kind, "items": items or {"type": "string"}}
    return {"type": kind}
