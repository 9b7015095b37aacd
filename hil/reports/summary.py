"""The figures of a run or a campaign, as the JSON report has them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ground.arrays import Array
from hil.rig.trace import Trace
from hil.verification.campaign import CONFIDENCE, Campaign
from hil.verification.verdict import Verdict
from onboard.transport.wire import Message

VERSION = 1
PERCENTILES = {"p50": 50, "p99": 99, "p99.9": 99.9, "max": 100}


@dataclass(frozen=True)
class LatencySummary:
    """Percentiles are in µs, over the states that were answered."""

    states: int
    unanswered: int
    deadline_us: float
    missed: int
    budget_us: float
    over_budget: int
    round_trip_us: dict[str, float]
    compute_us: dict[str, float]
    send_lag_us: dict[str, float]


def timing(trace: Trace, budget_us: float) -> LatencySummary | None:
    """What a paced run measured. The deadline is one period."""
    if trace.lockstep:
        return None
    trips = 1e6 * trace.round_trips()[1]
    compute = trace.compute_us[trace.answered_frame >= 0]
    return LatencySummary(
        states=trips.size,
        unanswered=int(np.isinf(trips).sum()),
        deadline_us=1e6 / trace.rate,
        missed=int((trips > 1e6 / trace.rate).sum()),
        budget_us=budget_us,
        over_budget=int((compute > budget_us).sum()),
        round_trip_us=_percentiles(trips[np.isfinite(trips)]),
        compute_us=_percentiles(compute),
        send_lag_us=_percentiles(1e6 * np.array([sent.time - sent.due for sent in trace.sent])),
    )


def _percentiles(values: Array) -> dict[str, float]:
    if not values.size:
        return {}
    found = np.percentile(values, list(PERCENTILES.values()), method="higher")
    return dict(zip(PERCENTILES, found.round(1).tolist(), strict=True))


def missions(health: Message) -> dict[str, Message]:
    """Each channel's mission. A key is None if the monitor is too old to publish it."""
    keys = ("pf_mission", "pf_mission_upper", "mission_unseen_s", "mission_complete")
    return {
        name: {key: channel.get(key) for key in keys}
        for name, channel in health["channels"].items()
        if "pf_mission" in channel
    }


def summarise(verdict: Verdict) -> dict[str, Any]:
    run, trace = verdict.run, verdict.run.trace
    measured = timing(trace, run.health["budget_us"])
    return {
        "version": VERSION,
        "scenario": verdict.scenario.name,
        "passed": verdict.passed,
        "mode": "lockstep" if trace.lockstep else "paced",
        "seed": verdict.scenario.file.seed,
        "rate": trace.rate,
        "pack_digest": run.health["pack_digest"],
        "estimates_digest": trace.digest,
        "frames": len(trace.frames),
        "sent": len(trace.sent),
        "estimates": len(trace.received),
        "requirements": [
            {
                "kind": check.kind,
                "title": check.title,
                "outcome": check.outcome,
                "measured": check.finding.measured,
                "detail": check.finding.detail,
            }
            for check in verdict.checks
        ],
        "timing": measured and vars(measured),
        "missions": missions(run.health),
        "counters": run.health["counters"],
        "notes": run.notes,
    }


def summarise_campaign(campaign: Campaign) -> dict[str, Any]:
    return {
        "version": VERSION,
        "scenario": campaign.scenario.name,
        "passed": campaign.passed,
        "seed": campaign.scenario.file.seed,
        "confidence": CONFIDENCE,
        "requirements": [vars(rate) | {"bounds": rate.bounds} for rate in campaign.rates],
        "flights": [
            {
                "flight": flight.number,
                "values": campaign.scenario.draw(flight.number),
                "estimates_digest": flight.digest,
                "outcomes": [check.outcome for check in flight.checks],
                "details": [check.finding.detail for check in flight.checks],
            }
            for flight in campaign.flights
        ],
    }
