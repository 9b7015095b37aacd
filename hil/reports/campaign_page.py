"""The HTML report of a campaign."""

from bokeh.plotting import figure

from ground.report.page import Page
from ground.report.style import GREEN, GREY, RED, new_figure
from hil.reports.run_page import add_requirements, add_verdict
from hil.verification.campaign import Campaign

MAX_LISTED_FAILURES = 200


def campaign_page(campaign: Campaign) -> Page:
    scenario = campaign.scenario
    page = Page(f"betawatch: {scenario.name}, a campaign", scenario.file.description)
    add_verdict(page, campaign.rows)
    failures = [
        (flight.number, check.title, check.finding.detail)
        for flight in campaign.flights
        for check in flight.checks
        if check.outcome == "fail"
    ]
    failed = len({number for number, _, _ in failures})
    page.facts({"Flights": len(campaign.flights), "Failed": failed, "Seed": scenario.file.seed})
    add_requirements(page, campaign.rows)
    page.text(
        "A rate counts only the flights that put its requirement to the test. Its bounds are the "
        "exact two-sided interval of Clopper and Pearson."
    )
    if varied := list(scenario.file.campaign.vary):
        page.heading("What was varied")
        page.figures(*(_varied_plot(campaign, key) for key in varied))
    if failures:
        page.heading("Failures")
        page.table(("Flight", "Requirement", "Found"), failures[:MAX_LISTED_FAILURES])
    return page


def _varied_plot(campaign: Campaign, key: str) -> figure:
    plot = new_figure(key, "flight", "", height=260)
    groups: dict[tuple[str, str], list[int]] = {}
    for flight in campaign.flights:
        if any(check.outcome == "fail" for check in flight.checks):
            group = "failed", RED
        elif all(check.finding.exercised for check in flight.checks):
            group = "passed", GREEN
        else:
            group = "passed, with no alarm due", GREY
        groups.setdefault(group, []).append(flight.number)
    for (label, colour), numbers in sorted(groups.items(), reverse=True):
        values = [campaign.scenario.draw(number)[key] for number in numbers]
        plot.scatter(numbers, values, color=colour, size=6, legend_label=label)
    return plot
