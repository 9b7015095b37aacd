"""Writing the three reports of a run or a campaign."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ground.report.page import Page
from hil.reports.campaign_page import campaign_page
from hil.reports.junit import junit
from hil.reports.run_page import run_page
from hil.reports.summary import summarise, summarise_campaign
from hil.verification.campaign import Campaign
from hil.verification.verdict import Line, Verdict
from onboard.files import write_atomically


def write_run(verdict: Verdict, out: Path, invert: bool = False) -> Path:
    """With `invert`, JUnit has one test case, which passes if a requirement failed."""
    lines = verdict.lines
    if invert:
        failures = [f"{title}: {detail}" for outcome, title, detail in lines if outcome == "fail"]
        outcome = "pass" if verdict.failed_fairly else "fail"
        lines = [Line(outcome, "it fails a requirement", "; ".join(failures) or "it failed none")]
    return _write(out, verdict.scenario.name, run_page(verdict), summarise(verdict), lines)


def write_campaign(campaign: Campaign, out: Path) -> Path:
    name = f"{campaign.scenario.name}-campaign"
    return _write(out, name, campaign_page(campaign), summarise_campaign(campaign), campaign.lines)


def _write(out: Path, name: str, page: Page, summary: Any, lines: Sequence[Line]) -> Path:
    write_atomically(out / f"{name}.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    write_atomically(out / f"{name}.xml", junit(name, lines))
    page.write(out / f"{name}.html")
    return out / f"{name}.html"
