"""The HTML report of one run."""

from collections.abc import Sequence

import numpy as np
from bokeh.models import Range1d

from ground.report.page import ColouredCell, Page, Tone
from ground.station import rounding
from hil.reports import channel_plots, flight_plots, sensor_plots, timing_plots
from hil.reports.summary import PERCENTILES, LatencySummary, missions, timing
from hil.rig.harness import Run
from hil.verification.verdict import ReportRow, Verdict

_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "skip": "caution"}
_MOMENTS = "{:.4g} ± {:.2g}"


def run_page(verdict: Verdict) -> Page:
    scenario, run, trace = verdict.scenario, verdict.run, verdict.run.trace
    measured = timing(trace, run.health["budget_us"])
    span = Range1d(start=0, end=max(trace.times[-1], 1 / trace.rate))
    page = Page(f"betawatch: {scenario.name}", scenario.file.description)
    add_verdict(page, verdict.rows)
    for note in run.notes:
        page.notice(note)
    page.facts(_headlines(run, measured))
    page.figures(channel_plots.alarm_strip(trace, scenario.file.faults, span))
    page.text(
        "Each channel's reliability index as the monitor published it; higher is safer. "
        "A β of 3 is one failure in 740, and 2 is one in 44."
    )
    references = verdict.references
    page.figures(*(channel_plots.index_plot(trace, n, references.get(n)) for n in trace.tracks))
    add_requirements(page, verdict.rows)
    _add_errors(page, verdict)
    _add_sensors(page, run)
    page.heading("The flight")
    for row in flight_plots.state_plots(trace, run.units, span):
        page.figures(row)
    _add_missions(page, run)
    _add_separation(page, run)
    if measured:
        _add_timing(page, run, measured, span)
    _add_provenance(page, verdict)
    return page


def add_verdict(page: Page, rows: Sequence[ReportRow]) -> None:
    """The verdict in a sentence, and each failure after it."""
    outcomes = [row.outcome for row in rows]
    count = f"{outcomes.count('pass')} of {len(rows) - outcomes.count('skip')} requirements met"
    if "skip" in outcomes:
        count += f", and {outcomes.count('skip')} not judged"
    if "fail" not in outcomes:
        page.notice(f"PASS: {count}.", "good")
        return
    page.notice(f"FAIL: {count}.", "bad")
    for outcome, title, detail in rows:
        if outcome == "fail":
            page.notice(f"{title}: {detail}", "bad")


def add_requirements(page: Page, rows: Sequence[ReportRow]) -> None:
    page.heading("Requirements")
    cells = [(ColouredCell(outcome.upper(), _TONES[outcome]), *rest) for outcome, *rest in rows]
    page.table(("", "Requirement", "Found"), cells)


def _headlines(run: Run, measured: LatencySummary | None) -> dict[str, str]:
    trace = run.trace
    facts = {"Flight": f"{trace.times[-1]:.4g} s at {trace.rate:g} Hz"}
    if measured is None:
        return facts | {"Pacer": "lockstep", "Estimates": f"{len(trace.received):,}"}
    if measured.round_trip_us:
        facts["Compute, median"] = f"{measured.compute_us['p50']:,.0f} µs"
        facts["Round trip, median"] = f"{measured.round_trip_us['p50']:,.0f} µs"
        facts["Round trip, p99"] = f"{measured.round_trip_us['p99']:,.0f} µs"
    return facts | {"Deadlines missed": f"{measured.missed:,} of {measured.states:,}"}


def _add_errors(page: Page, verdict: Verdict) -> None:
    trace = verdict.run.trace
    solved = {name: found for name, found in verdict.references.items() if found.values}
    if references := {
        name: found for name, found in solved.items() if not trace.tracks[name].faults
    }:
        page.heading("Against the true model")
        page.text(
            "The bench analyses each study's own model, with no surrogate, at the vehicle's true "
            "state. So a difference includes what sensors and faults did, and the sampling error "
            "of that analysis. Both values are held within the channel's trained band."
        )
        page.figures(*(channel_plots.error_plot(trace, *entry) for entry in references.items()))


def _add_sensors(page: Page, run: Run) -> None:
    for name, track in run.trace.tracks.items():
        if not (track.faults and (answered := np.flatnonzero(np.isfinite(track.index))).size):
            continue
        page.heading(f"What {name} learnt from its sensors")
        page.text(
            "Means and standard deviations. After a change, or with a sensor in doubt, they follow "
            "whichever readings give the lower index, which may be none. In the plot of this "
            "channel's index, the true model has the scenario's own structure."
        )
        shown = answered[np.argmin(track.index[answered])], answered[-1]
        rows = [
            (
                f"{variable} ({prior['unit']})" if prior["unit"] else variable,
                _MOMENTS.format(prior["mean"], prior["std"]),
                *(_MOMENTS.format(*track.variables[variable][:, at]) for at in shown),
            )
            for variable, prior in track.description["variables"].items()
        ]
        page.table(("Variable", "Prior", "At the lowest index", "At the end"), rows)
        page.figures(
            sensor_plots.narrowing_plot(run.trace, name), sensor_plots.fault_plot(run.trace, name)
        )


def _add_missions(page: Page, run: Run) -> None:
    if not (found := missions(run.health)):
        return
    page.heading("The mission")
    page.text(
        "The probability of failure at any moment of the flight, with interval inputs at their "
        "midpoints, and its bound over them. Both leave out any time that went unseen."
    )
    rows = [
        (
            name,
            rounding.probability(mission["pf_mission"]),
            rounding.probability(mission["pf_mission_upper"]),
            "none" if mission["mission_complete"] else rounding.unseen(mission["mission_unseen_s"]),
        )
        for name, mission in found.items()
    ]
    page.table(("Channel", "pf_mission", "pf_mission_upper", "Unseen"), rows)
    flown = [name for name, track in run.trace.tracks.items() if (track.mission > 0).any()]
    page.figures(*(channel_plots.mission_plot(run.trace, name) for name in flown))
    for name, mission in found.items():
        if not mission["mission_complete"]:
            page.notice(f"{name} did not see all of the flight, so its pf_mission may be too low.")


def _add_separation(page: Page, run: Run) -> None:
    if not (separation := run.separation):
        return
    page.heading("Separation")
    page.facts(
        {
            "Least clearance": f"{1e3 * separation.least_clearance:.0f} mm",
            "After release": f"{separation.time_of_least:.3f} s",
            "Rate at control start": f"{separation.rate:.2f} deg/s",
        }
    )
    page.figures(flight_plots.bodies_plot(separation, close_up=False))
    close_up = flight_plots.bodies_plot(separation, close_up=True)
    page.figures(flight_plots.clearance_plot(separation), close_up)


def _add_timing(page: Page, run: Run, measured: LatencySummary, span: Range1d) -> None:
    page.heading("Latency")
    page.text(
        "A round trip counts on the bench's clock from the scheduled send, so a late send counts "
        "against it. Compute is the monitor's own figure for all channels. The table's "
        "percentiles are of the states that were answered."
    )
    page.figures(
        timing_plots.latency_plot(run.trace, measured, span),
        timing_plots.percentile_plot(run.trace, measured),
    )
    late = f"{measured.missed:,} over {measured.deadline_us:,.0f} µs"
    if measured.unanswered:
        late += f", {measured.unanswered:,} of them with no answer of their own"
    over = f"{measured.over_budget:,} over {measured.budget_us:,.0f} µs"
    rows = [
        (name, *(f"{figures.get(key, np.nan):,.0f}" for key in PERCENTILES), misses)
        for name, figures, misses in (
            ("Compute", measured.compute_us, over),
            ("Round trip", measured.round_trip_us, late),
            ("The bench's lag in sending", measured.send_lag_us, ""),
        )
    ]
    page.table(("µs", *PERCENTILES, "Misses"), rows)


def _add_provenance(page: Page, verdict: Verdict) -> None:
    run, scenario = verdict.run, verdict.scenario
    counters = [f"{name} {count:,}" for name, count in run.health["counters"].items() if count]
    page.heading("This run")
    page.table(
        ("Scenario", scenario.origin.path.name),
        [
            ("Monitor", scenario.monitor.state or "started by the bench"),
            ("Seed", scenario.file.seed),
            ("Pack digest", run.health["pack_digest"]),
            ("Estimates digest", run.trace.digest),
            ("The monitor's counters", ", ".join(counters)),
        ],
    )
