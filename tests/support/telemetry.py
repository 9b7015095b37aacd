"""Messages as a monitor publishes them, for a channel `spar` over the fields `load` and `heat`."""

from onboard.estimate import Alarm, ChannelEstimate, Estimate, Headroom, ModeEstimate, Status
from onboard.transport import wire


def channel(beta=4.0, alarm=Alarm.NORMAL, status=Status.OK, **more):
    """An error of 0.05 about `beta`, or no numbers if the status has none."""
    if status >= Status.OUTSIDE:
        return ChannelEstimate(status, alarm, "beta", {"bending": ModeEstimate()}, **more)
    numbers = {
        "beta": beta,
        "beta_form": beta,
        "beta_error": 0.05,
        "beta_lower": beta,
        "beta_upper": beta,
        "pf": 3.11e-5,
        "pf_lower": 3.11e-5,
        "pf_upper": 3.11e-5,
        "governing": "bending",
        "headroom": {"load": Headroom(12.39, 40.0, False, True, 7.299)},
    }
    return ChannelEstimate(status, alarm, "beta", {"bending": ModeEstimate(beta)}, **numbers | more)


def estimate(seq=0, state=None, **channels):
    state = {"load": 40.0, "heat": 300.0} if state is None else state
    found = Estimate(seq, seq / 1000, 20.0, channels or {"spar": channel()}, state, phase="cruise")
    return wire.decode(wire.encode(wire.estimate_message(found)))


def health(uptime=1.0, **more):
    fields = {
        "load": {"lower": 0.0, "upper": 100.0, "unit": "kN"},
        "heat": {"lower": 250.0, "upper": 400.0, "unit": "K"},
    }
    spar = {"index": "beta", "band": [0.0, 6.0], "caution": 3.0, "warning": 2.0, "fields": fields}
    return {
        "timestamp": uptime,
        "uptime": uptime,
        "rate_hz": 1000.0,
        "budget_us": 1000.0,
        "stale_ms": 500.0,
        "timing": {"p50_us": 21.0, "p99_us": 48.0},
        "counters": {"misses": 0, "drained": 2, "malformed": 1},
        "pack_digest": "9f2c" * 16,
        "channels": {"spar": spar},
    } | more


def event(text, kind="alarm", **more):
    return {"timestamp": 0.0, "number": 1, "kind": kind, "text": text} | more
