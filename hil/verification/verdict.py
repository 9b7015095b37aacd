"""Judging a run by its scenario's requirements."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ground.analysis.registry import checked_method
from ground.errors import InputError
from ground.models.evaluator import open_evaluator
from ground.models.options import Running
from ground.study import Study
from hil.rig.harness import Run
from hil.scenario.requirements import (
    Accuracy,
    NoMissedAlarm,
    ReferenceSettings,
    Requirement,
    Stays,
    TrueModelRequirement,
)
from hil.scenario.schema import Scenario
from hil.scenario.structure import true_variables
from hil.verification.checks import Finding, check_requirement
from hil.verification.reference import Reference
from hil.verification.true_history import true_states
from hil.verification.true_model import true_index
from hil.verification.true_posterior import TruePosterior


class ReportRow(NamedTuple):
    """One row of a report. The outcome is pass, fail or skip."""

    outcome: str
    title: str
    detail: str


@dataclass(frozen=True)
class Check:
    """A requirement's finding. The kind "run" is for a fault of the run as a whole."""

    kind: str
    title: str
    finding: Finding

    @property
    def outcome(self) -> str:
        return {True: "pass", False: "fail", None: "skip"}[self.finding.passed]


@dataclass(frozen=True)
class Verdict:
    scenario: Scenario
    run: Run
    references: Mapping[str, Reference]
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.outcome != "fail" for check in self.checks)

    @property
    def failed_a_requirement(self) -> bool:
        """Whether the run went to its end, and a requirement that it put to the test failed."""
        findings = [check.finding for check in self.checks if check.outcome == "fail"]
        failed = any(finding.exercised and finding.judged for finding in findings)
        return failed and all(check.kind != "run" for check in self.checks)

    @property
    def rows(self) -> list[ReportRow]:
        return [
            ReportRow(check.outcome, check.title, check.finding.detail) for check in self.checks
        ]


def check_studies(scenario: Scenario, studies: Sequence[Study]) -> None:
    """Refuse, before anything is flown, a comparison with a true model that is not named."""
    names = [study.name for study in studies]
    for study in studies:
        if method := scenario.file.reference.get(study.name, ReferenceSettings()).method:
            try:
                checked_method(study, method, 0, None, None)
            except InputError as error:
                raise scenario.origin.error(("reference", study.name), str(error)) from None
    for i, requirement in enumerate(scenario.file.requirements):
        if isinstance(requirement, TrueModelRequirement) and requirement.channel not in names:
            cause = f"the true model of {requirement.channel!r} is its study, and [monitor] "
            cause += f"studies has {', '.join(names) or 'none'}"
            raise scenario.origin.error(("requirements", i, "channel"), cause)


def judge(
    scenario: Scenario,
    run: Run,
    studies: Sequence[Study],
    in_campaign: bool = False,
    progress: Callable[[str], None] = lambda _: None,
) -> Verdict:
    """A requirement that the flight did not put to the test fails, with two exceptions.

    It is skipped in a campaign, where other flights may test it, and where the scenario itself
    forbids the alarm that would test it.

    With sensors, alarms are judged on the scenario's own structure. No posterior could match that
    closely, so accuracy is judged on `beta_prior`.
    """
    file, trace, prior_trace = scenario.file, run.trace, run.trace.without_readings()
    references, priors, checks = {}, {}, []
    with threadpool_limits(1), ExitStack() as models:
        for study in studies:
            if study.name in trace.tracks:
                settings = scenario.file.reference.get(study.name, ReferenceSettings())
                evaluator = models.enter_context(open_evaluator(study, Running(journal=False)))
                solve = partial(true_index, evaluator, settings)
                states = true_states(study, trace)
                known = partial(true_variables, file.structure, file.faults, study.name)
                arguments = study.name, solve, settings.points, states
                references[study.name] = priors[study.name] = Reference(trace, *arguments, known)
                if study.sensors:
                    posterior = TruePosterior(scenario, trace, evaluator, settings.samples, known)
                    references[study.name] = Reference(trace, *arguments, known, posterior)
                    priors[study.name] = Reference(prior_trace, *arguments)
        for number, requirement in enumerate(file.requirements, 1):
            progress(f"requirement {number} of {len(file.requirements)}")
            if isinstance(requirement, Accuracy):
                finding = check_requirement(requirement, prior_trace, priors)
            else:
                finding = check_requirement(requirement, trace, references)
            if not finding.exercised and (in_campaign or _alarm_forbidden(scenario, requirement)):
                finding = replace(finding, passed=None)
            checks.append(Check(requirement.kind, requirement.title, finding))
    if run.abort:
        checks.append(Check("run", "the run goes to its end", Finding(False, run.abort)))
    elif all(check.outcome == "skip" and check.finding.exercised for check in checks):
        checks.append(Check("run", "something is judged", Finding(False, "all were skipped")))
    return Verdict(scenario, run, references, tuple(checks))


def _alarm_forbidden(scenario: Scenario, requirement: Requirement) -> bool:
    return isinstance(requirement, NoMissedAlarm) and any(
        isinstance(other, Stays) and other.forbids(requirement)
        for other in scenario.file.requirements
    )
