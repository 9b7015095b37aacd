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
from hil.verification.verdict import ReportRow, Verdict
from onboard.files import write_atomically


def write_run(verdict: Verdict, out: Path, invert: bool = False) -> Path:
    """With `invert`, JUnit has one test case, which passes if a requirement failed."""
    rows = verdict.rows
    if invert:
        failures = [f"{title}: {detail}" for outcome, title, detail in rows if outcome == "fail"]
        outcome = "pass" if verdict.failed_a_requirement else "fail"
        rows = [
            ReportRow(outcome, "it fails a requirement", "; ".join(failures) or "it failed none")
        ]
    return _write(out, verdict.scenario.name, run_page(verdict), summarise(verdict), rows)


def write_campaign(campaign: Campaign, out: Path) -> Path:
    name = f"{campaign.scenario.name}-campaign"
    return _write(out, name, campaign_page(campaign), summarise_campaign(campaign), campaign.rows)


def _write(out: Path, name: str, page: Page, summary: Any, rows: Sequence[ReportRow]) -> Path:
    write_atomically(out / f"{name}.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    write_atomically(out / f"{name}.xml", junit(name, rows))
    page.write(out / f"{name}.html")
    return out / f"{name}.html"
