"""Judging a flown scenario by its requirements."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ground.analysis.registry import checked
from ground.errors import InputError
from ground.models.evaluator import open_evaluator
from ground.models.options import Running
from ground.study import Study
from hil.rig.harness import Flown
from hil.scenario.schema import Scenario
from hil.verification.reference import Reference
from hil.verification.requirements import Evidence, Finding
from hil.verification.requirements.truth import TruthRequirement
from hil.verification.true_model import Method, true_index


class Line(NamedTuple):
    """One row of a report. The outcome is pass, fail or skip."""

    outcome: str
    title: str
    detail: str


@dataclass(frozen=True)
class Check:
    kind: str
    title: str
    finding: Finding

    @property
    def outcome(self) -> str:
        return {True: "pass", False: "fail", None: "skip"}[self.finding.passed]


@dataclass(frozen=True)
class Verdict:
    scenario: Scenario
    flown: Flown
    references: Mapping[str, Reference]
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.outcome != "fail" for check in self.checks)

    @property
    def failed_fairly(self) -> bool:
        """Whether it failed by a requirement, in a run that was whole."""
        return not self.passed and all(check.kind != "run" for check in self.checks)

    @property
    def lines(self) -> list[Line]:
        return [Line(check.outcome, check.title, check.finding.detail) for check in self.checks]


def check_studies(scenario: Scenario, studies: Sequence[Study]) -> None:
    """Refuse, before anything is flown, a comparison with a true model that is not named."""
    names = [study.name for study in studies]
    for study in studies:
        if method := scenario.file.reference.get(study.name, Method()).method:
            try:
                checked(study, method, 0, None, None)
            except InputError as error:
                raise scenario.origin.error(("reference", study.name), str(error)) from None
    for i, requirement in enumerate(scenario.file.requirements):
        if isinstance(requirement, TruthRequirement) and requirement.channel not in names:
            cause = f"the true model of {requirement.channel!r} is its study, and [monitor] "
            cause += f"studies has {', '.join(names) or 'none'}"
            raise scenario.origin.error(("requirements", i, "channel"), cause)


def judge(scenario: Scenario, flown: Flown, studies: Sequence[Study]) -> Verdict:
    trace, references = flown.trace, {}
    with threadpool_limits(1), ExitStack() as models:
        for study in studies:
            if study.name in trace.tracks:
                method = scenario.file.reference.get(study.name, Method())
                evaluator = models.enter_context(open_evaluator(study, Running(journal=False)))
                solve = partial(true_index, evaluator, method)
                references[study.name] = Reference(trace, study.name, solve, method.points)
        evidence = Evidence(trace, references)
        checks = [Check(r.kind, r.title, r.judge(evidence)) for r in scenario.file.requirements]
    if flown.abort:
        checks.append(Check("run", "the run goes to its end", Finding(False, flown.abort)))
    elif all(check.outcome == "skip" for check in checks):
        checks.append(Check("run", "something is judged", Finding(False, "all were skipped")))
    return Verdict(scenario, flown, references, tuple(checks))
