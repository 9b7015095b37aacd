"""The page that `train --report` writes, for a reviewer to sign."""

from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from ground.report import curves
from ground.report import training_plots as plots
from ground.report.data_fits import add_fits
from ground.report.page import Page
from ground.training.calls import Purpose
from ground.training.importance import variable_importance
from ground.training.residuals import Residuals
from ground.training.results import ChannelResult, TrainingResult
from ground.training.trained import TIGHT, Trained
from onboard.pack.reader import read_pack


def training_page(result: TrainingResult, trained: Sequence[Trained], seed: int) -> Page:
    """`trained` lacks any channel whose training broke off."""
    pack = result.path or result.provisional
    names = ", ".join(channel.name for channel in result.channels)
    page = Page(f"Training of {names}", f"seed {seed}, betawatch {version('betawatch')}")
    if result.path:
        page.notice(f"Every channel meets its tolerance, and is in {result.path.name}.", "good")
    elif pack:
        page.notice(f"A channel misses its tolerance, so {pack.name} is only provisional.", "bad")
    else:
        page.notice("A channel misses its tolerance, and no pack was written.", "bad")
    by_name = {each.spec.name: each for each in trained}
    for channel in result.channels:
        page.heading(f"Channel {channel.name}")
        for finding in (channel.failure or "").splitlines():
            page.notice(finding, "bad")
        for warning in channel.warnings:
            page.notice(warning)
        if channel.name in by_name:
            _add_channel(page, channel, by_name[channel.name])
    page.heading("Review")
    studies = [each.verified.model.space.study for each in trained]
    rows = [(f"SHA-256 of the meaning of {study.path.name}", study.digest) for study in studies]
    rows += [(f"Digest of {pack.name}", read_pack(pack).digest)] if pack else []
    page.table(("Item", "Value"), [*rows, ("Reviewer", ""), ("Date and signature", "")])
    return page


def _add_channel(page: Page, channel: ChannelResult, trained: Trained) -> None:
    verified, model = trained.verified, trained.verified.model
    residuals, pairs = Residuals.of(model, verified.calls), plots.plotted_fields(trained)
    if trained.assurance.withheld_share:
        page.text(
            "The figures below are for the states that have a number. Elsewhere the index may be "
            "anything. That part is grey on the maps, and reaches beyond the calls that showed the "
            "fault: to where others cleared the state, and then to the table's next knot."
        )
    page.facts(
        {
            "largest error": f"{trained.error:.3f}",
            "tolerance": f"{channel.tolerance:g}",
            "calls to learn": f"{channel.calls:,}",
            "calls to check": f"{channel.verification_calls:,}",
            "method in flight": channel.method,
        }
    )
    page.table(("What was shown", "Figure"), _findings(trained))
    for fields in pairs:
        page.figures(*plots.envelope_figures(trained, fields))
    if pairs:
        page.text(
            "Each plot shows the pack's table: the lowest index and the widest bound over a sample "
            "of the other fields and the interval box. Grey, or a gap, is where it gives no number."
            " On a map, the darkest orange is any bound above twice the tolerance, however wide."
        )
    page.figures(
        plots.calls_figure(trained, residuals, pairs[0] if pairs else ()),
        plots.prediction_figure(trained, residuals),
    )
    page.text(
        "A margin is g in units of the index, and fails at or below 0. A call that the surrogate "
        "was fitted to is predicted with that call left out. Far from 0, a miss does no harm."
    )
    importance = variable_importance(model, np.random.default_rng(0))
    page.figures(plots.checks_figure(trained), curves.importance(importance))
    if trained.assurance.withheld_share:
        page.text(
            "Importance is of the modes that were learnt. Where there is no number, other "
            "variables may govern."
        )
    add_fits(page, model.space.study)


def _findings(trained: Trained) -> list[tuple[str, str]]:
    shown, verified = trained.assurance, trained.verified
    study, sure = verified.model.space.study, f"{trained.assurance.confidence:.0%} confidence"
    outline = int(verified.calls.made_for(Purpose.OUTLINE).sum())
    return [
        ("Checks on the limit state", f"{shown.checks}, of {shown.calls_per_check} call(s) each"),
        (f"States at which the bound holds, with {sure}", f"at least {shown.covered_percent:g}%"),
        ("Points explored, at even states and in every direction", f"{shown.exploration_calls}"),
        ("States named in must_check", f"{len(study.training.must_check)}"),
        (
            f"Envelope that a mode not yet found could govern, with {sure}",
            f"at most {shown.hidden_percent:g}%",
        ),
        (
            f"States in the band with a bound within {TIGHT * study.training.tolerance:g}",
            f"{shown.tight_share:.1%}",
        ),
        ("Envelope with no number", f"{shown.withheld_share:.1%}"),
        ("Points called to outline contradictions", f"{outline}"),
        ("Scatter of single calls, in the index", f"{shown.noise:.3f}"),
    ]
