"""The wire protocol of docs/interface.md: two frames, `[topic, msgpack map]`."""

from collections.abc import Mapping
from math import isfinite
from typing import Any, NamedTuple

import msgpack

from onboard.estimate import ChannelEstimate, Estimate

STATE = b"state"
ESTIMATE = b"estimate"
HEALTH = b"health"
EVENT = b"event"
COMMAND = b"command"
ACK = b"ack"

STATE_ADDRESS = "tcp://127.0.0.1:5601"
PUBLISH_ADDRESS = "tcp://127.0.0.1:5602"
COMMAND_ADDRESS = "tcp://127.0.0.1:5603"

MAX_INPUT_BYTES = 16 * 1024
MAX_OUTPUT_BYTES = 1024 * 1024
MAX_ITEMS = 1024
MAX_DEPTH = 32

Message = dict[str, Any]

_OPENS_NO_CONTAINER = bytes({*range(256)} - {*range(0x80, 0xA0), *range(0xDC, 0xE0)})


class WireError(ValueError):
    """A frame that breaks the protocol or its limits."""


class StateMessage(NamedTuple):
    """One sample from the vehicle. The monitor, not the wire, judges the values in `state`."""

    seq: int
    timestamp: float
    state: Mapping[str, Any]
    valid: bool = True
    phase: str | None = None


def encode(message: Mapping[str, Any]) -> bytes:
    """The second frame of any message."""
    return msgpack.packb(message)


def decode(payload: bytes, limit: int = MAX_OUTPUT_BYTES) -> Message:
    """The map in a second frame of at most `limit` bytes. Raises WireError and nothing else."""
    if len(payload) > limit:
        raise WireError(f"{len(payload)} bytes, and the limit is {limit}")
    try:
        message = msgpack.unpackb(
            payload, max_array_len=MAX_ITEMS, max_map_len=MAX_ITEMS, strict_map_key=False
        )
    except Exception as error:  # msgpack's errors share no base class
        raise WireError(f"not msgpack within the limits: {str(error) or repr(error)}") from None
    if type(message) is not dict:
        raise WireError("not a msgpack map")
    # Most frames have too few bytes that could open a container to be worth walking.
    if len(payload.translate(None, _OPENS_NO_CONTAINER)) > MAX_DEPTH and _too_deep(message):
        raise WireError(f"nested more than {MAX_DEPTH} deep")
    return message


def _too_deep(message: Message) -> bool:
    level: list[Any] = [message]
    for _ in range(MAX_DEPTH):
        level = [
            item
            for container in level
            for item in (container.values() if type(container) is dict else container)
            if type(item) is dict or type(item) is list
        ]
        if not level:
            return False
    return True


def encode_state(
    seq: int,
    timestamp: float,
    state: Mapping[str, Any],
    valid: bool = True,
    phase: str | None = None,
) -> bytes:
    """The second frame of a state message."""
    message: Message = {"seq": seq, "timestamp": timestamp, "state": state}
    if not valid:
        message["valid"] = False
    if phase is not None:
        message["phase"] = phase
    return encode(message)


def decode_state(payload: bytes) -> StateMessage:
    """A state message: malformed without `seq` and `timestamp`, invalid for any other fault."""
    get = decode(payload, MAX_INPUT_BYTES).get
    seq, timestamp = get("seq"), get("timestamp")
    if type(seq) is not int:
        raise WireError("seq is not an integer")
    if not (type(timestamp) is float or type(timestamp) is int) or not isfinite(timestamp):
        raise WireError("timestamp is not a finite number")
    state, flag, phase = get("state"), get("valid"), get("phase")
    if type(state) is not dict:
        state = {}
    if phase is not None and type(phase) is not str:
        flag, phase = False, None
    return tuple.__new__(StateMessage, (seq, timestamp, state, flag is None or flag == 1, phase))


def estimate_message(estimate: Estimate) -> Message:
    """An estimate as the map that is published."""
    message: Message = {
        "seq": estimate.seq,
        "timestamp": estimate.timestamp,
        "compute_us": estimate.compute_us,
        "channels": {name: _channel_map(channel) for name, channel in estimate.channels.items()},
        "state": estimate.state,
    }
    if not estimate.valid:
        message["valid"] = False
    if estimate.phase is not None:
        message["phase"] = estimate.phase
    return message


def _channel_map(channel: ChannelEstimate) -> Message:
    fields: Message
    if channel.measure == "eta":
        fields = {
            "status": channel.status,
            "alarm": channel.alarm,
            "eta": channel.eta,
            "eta_error": channel.eta_error,
            "governing": channel.governing,
            "modes": {name: {"eta": mode.eta} for name, mode in channel.modes.items()},
        }
    else:
        fields = {
            "status": channel.status,
            "alarm": channel.alarm,
            "beta": channel.beta,
            "pf": channel.pf,
            "beta_form": channel.beta_form,
            "beta_error": channel.beta_error,
            "beta_lower": channel.beta_lower,
            "beta_upper": channel.beta_upper,
            "pf_lower": channel.pf_lower,
            "pf_upper": channel.pf_upper,
            "governing": channel.governing,
            "modes": {name: {"beta": mode.beta} for name, mode in channel.modes.items()},
        }
    if channel.mission_complete is not None:
        fields["pf_mission"] = channel.pf_mission
        fields["mission_complete"] = channel.mission_complete
    if channel.headroom is not None:
        fields["headroom"] = {name: room._asdict() for name, room in channel.headroom.items()}
    return fields
