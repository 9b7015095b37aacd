"""Checks of when answers come. Round trips count from the scheduled send."""

import numpy as np

from hil.rig.trace import Trace
from hil.scenario.requirements import Answers, Latency, MissRate
from hil.verification.checks.finding import Finding

_UNPACED = Finding(None, "not measured in lockstep")
_NOTHING_DELIVERED = Finding(False, "no state was delivered in this span", judged=False)


def latency(required: Latency, trace: Trace) -> Finding:
    if trace.lockstep:
        return _UNPACED
    if required.of == "compute":
        values = trace.compute_us[(trace.answered_frame >= 0) & required.covers(trace.state_times)]
    else:
        due, seconds = trace.round_trips()
        values = 1e6 * seconds[required.covers(due)]
    if not values.size:
        return _NOTHING_DELIVERED
    value = float(np.percentile(values, required.percentile, method="higher"))
    if np.isinf(value):
        return Finding(False, f"{np.isinf(values).sum():,} of {values.size:,} got no answer")
    detail = f"{value:,.0f} µs over {values.size:,} states"
    return Finding(value <= required.limit_us, detail, value)


def miss_rate(required: MissRate, trace: Trace) -> Finding:
    if trace.lockstep:
        return _UNPACED
    due, seconds = trace.round_trips()
    deadline = required.deadline_us or 1e6 / trace.rate
    late = 1e6 * seconds[required.covers(due)] > deadline
    if not late.size:
        return _NOTHING_DELIVERED
    rate = float(late.mean())
    detail = f"{late.sum():,} of {late.size:,} ({rate:.2%}) missed {deadline:,.0f} µs"
    return Finding(rate <= required.limit, detail, rate)


def answers(required: Answers, trace: Trace) -> Finding:
    due, seconds = trace.round_trips()
    answered = np.isfinite(seconds)
    if not trace.lockstep:  # the wait ends at the first answer to this state or to a newer one
        seconds = np.minimum.accumulate((due + seconds)[::-1])[::-1] - due
    judged = required.covers(due)
    if not judged.any():
        return _NOTHING_DELIVERED
    if (late := judged & (seconds > required.within)).any():
        detail = f"{late.sum():,} of {judged.sum():,} were not, first at {due[late][0]:g} s"
        return Finding(False, detail, int(late.sum()))
    detail = f"{(judged & answered).sum():,} answered"
    if passed_over := (judged & ~answered).sum():
        detail += f", {passed_over:,} passed over for a newer one"
    return Finding(True, detail, 0)
