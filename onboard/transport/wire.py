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

# These limits bound the time and memory that decoding one message can take.
MAX_INPUT_BYTES = 16 * 1024
MAX_OUTPUT_BYTES = 1024 * 1024
MAX_ITEMS = 1024
MAX_DEPTH = 32

Message = dict[str, Any]

# Every byte but those with which msgpack starts a map or an array.
_OPENS_NO_CONTAINER = bytes({*range(256)} - {*range(0x80, 0xA0), *range(0xDC, 0xE0)})


class WireError(ValueError):
    """A frame that breaks the protocol or its limits."""


class StateMessage(NamedTuple):
    """One sample from the vehicle. The values in `state` are checked later, by the monitor."""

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
    seq, timestamp, compute_us, channels, state, valid, phase = estimate
    maps: Message = {}
    for name, channel in channels.items():
        maps[name] = _channel_map(channel)
    message: Message = {
        "seq": seq,
        "timestamp": timestamp,
        "compute_us": compute_us,
        "channels": maps,
        "state": state,
    }
    if not valid:
        message["valid"] = False
    if phase is not None:
        message["phase"] = phase
    if estimate.suspect:
        message["suspect"] = estimate.suspect
    if estimate.unconfirmed:
        message["unconfirmed"] = True
    return message


def _posterior_map(channel: ChannelEstimate) -> Message:
    variables, sensors = channel.variables or {}, channel.sensors or {}
    return {
        "beta_prior": channel.beta_prior,
        "variables": {name: {"mean": mean, "std": std} for name, (mean, std) in variables.items()},
        "sensors": {name: {"fault": fault, "age": age} for name, (fault, age) in sensors.items()},
    }


def _channel_map(channel: ChannelEstimate) -> Message:
    """One channel of an estimate. It runs on every tick, so it avoids the slower `_asdict`."""
    (
        status, alarm, measure, modes, governing, headroom, pf_mission, complete,
        beta, pf, form, error, lower, upper, pf_lower, pf_upper, eta, eta_error,
    ) = channel  # fmt: skip
    fields: Message
    by_mode: Message = {}
    if measure == "eta":
        for name, mode in modes.items():
            by_mode[name] = {"eta": mode.eta}
        fields = {
            "status": status,
            "alarm": alarm,
            "eta": eta,
            "eta_error": eta_error,
            "governing": governing,
            "modes": by_mode,
        }
    else:
        for name, mode in modes.items():
            by_mode[name] = {"beta": mode.beta}
        fields = {
            "status": status,
            "alarm": alarm,
            "beta": beta,
            "pf": pf,
            "beta_form": form,
            "beta_error": error,
            "beta_lower": lower,
            "beta_upper": upper,
            "pf_lower": pf_lower,
            "pf_upper": pf_upper,
            "governing": governing,
            "modes": by_mode,
        }
    if complete is not None:
        fields["pf_mission"] = pf_mission
        fields["mission_complete"] = complete
        fields["pf_mission_upper"] = channel.pf_mission_upper
        fields["mission_unseen_s"] = channel.mission_unseen_s
    if channel.history is not None:
        fields["history"] = channel.history
        fields["history_unseen_s"] = channel.history_unseen_s
    if channel.sensors is not None:
        fields |= _posterior_map(channel)
    if headroom is not None:
        fields["headroom"] = by_field = {}
        for name, (up, down, up_edge, down_edge, time) in headroom.items():
            by_field[name] = {
                "up": up,
                "down": down,
                "up_edge": up_edge,
                "down_edge": down_edge,
                "time": time,
            }
    return fields
