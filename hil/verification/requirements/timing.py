"""Requirements on when answers come. Round trips count from the scheduled send."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hil.scenario.tables import Fraction, Positive
from hil.verification.requirements.requirement import Evidence, Finding, Folded, Requirement

_UNPACED = Finding(None, "not measured in lockstep")
_NOTHING_OWED = Finding(False, "no state was delivered in this span")


class Latency(Requirement):
    """A percentile of the round trip, or of the monitor's own `compute_us`."""

    limit_us: Positive
    percentile: Annotated[float, Field(strict=True, gt=0, le=100)] = 99.0
    of: Annotated[Literal["round-trip", "compute"], Folded] = "round-trip"

    def statement(self) -> str:
        return f"p{self.percentile:g} {self.of} within {self.limit_us:,.0f} µs"

    def judge(self, evidence: Evidence) -> Finding:
        trace = evidence.trace
        if trace.lockstep:
            return _UNPACED
        if self.of == "compute":
            values = trace.compute_us[(trace.answers >= 0) & self.covers(trace.about)]
        else:
            due, seconds = trace.round_trips()
            values = 1e6 * seconds[self.covers(due)]
        if not values.size:
            return _NOTHING_OWED
        value = float(np.percentile(values, self.percentile, method="higher"))
        if np.isinf(value):
            return Finding(False, f"{np.isinf(values).sum():,} of {values.size:,} got no answer")
        return Finding(
            value <= self.limit_us, f"{value:,.0f} µs over {values.size:,} states", value
        )


class MissRate(Requirement):
    """The share of states with no answer by the deadline, which is by default one period."""

    limit: Fraction
    deadline_us: Positive | None = None

    def statement(self) -> str:
        return f"at most {100 * self.limit:g}% of deadlines missed"

    def judge(self, evidence: Evidence) -> Finding:
        trace = evidence.trace
        if trace.lockstep:
            return _UNPACED
        due, seconds = trace.round_trips()
        deadline = self.deadline_us or 1e6 / trace.rate
        late = 1e6 * seconds[self.covers(due)] > deadline
        if not late.size:
            return _NOTHING_OWED
        rate = float(late.mean())
        detail = f"{late.sum():,} of {late.size:,} ({rate:.2%}) missed {deadline:,.0f} µs"
        return Finding(rate <= self.limit, detail, rate)


class Answers(Requirement):
    """Each good state is answered; when paced, an answer to a newer one in time will do."""

    within: Positive = 0.25

    def statement(self) -> str:
        return "every good state is answered"

    def judge(self, evidence: Evidence) -> Finding:
        trace = evidence.trace
        due, seconds = trace.round_trips()
        own = np.isfinite(seconds)
        if not trace.lockstep:
            seconds = np.minimum.accumulate((due + seconds)[::-1])[::-1] - due
        judged = self.covers(due)
        if not judged.any():
            return _NOTHING_OWED
        if (silent := judged & (seconds > self.within)).any():
            detail = f"{silent.sum():,} of {judged.sum():,} were not, first at {due[silent][0]:g} s"
            return Finding(False, detail, int(silent.sum()))
        detail = f"{(judged & own).sum():,} answered"
        if passed_over := (judged & ~own).sum():
            detail += f", {passed_over:,} passed over for a newer one"
        return Finding(True, detail, 0)
