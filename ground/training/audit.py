"""Checking a finished pack: against its own stored answers, and against its studies' models."""

from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array
from ground.models.evaluator import Evaluator
from ground.surrogates.space import InputSpace
from ground.training.branch_fit import Response
from ground.training.budget import TrainingBudget
from ground.training.eta_model import solve_eta
from ground.training.learner import branch_evaluator
from ground.training.verification import check_surrogate
from onboard.monitor.solver import ChannelSolver
from onboard.pack.spec import ChannelSpec, Tier

_ETA_STATES = 8  # each takes a direct search on the true model
_COVERAGE = 0.95  # of the checks, which the published bound must cover


@dataclass(frozen=True)
class Audit:
    """`coverage` is the share of checks whose error the published error bound covered."""

    name: str
    against: str  # "stored answers" or "true model"
    passed: bool
    calls: int = 0
    error: float | None = None
    coverage: float | None = None
    note: str = ""


def audit_stored(spec: ChannelSpec) -> Audit:
    """Does this machine's monitor give the answers that the ground worked out?"""
    found, bounds = _published(spec, spec.arrays["check_states"])
    errors = np.abs(found - spec.arrays["check_index"].clip(*spec.settings.band))
    covered = errors <= bounds
    return Audit(
        spec.name, "stored answers", bool(covered.all()), 0, errors.max(), float(covered.mean())
    )


def audit_model(spec: ChannelSpec, evaluator: Evaluator, rng: np.random.Generator) -> Audit:
    """Fresh true-model calls, which also show a model that has changed since training."""
    study = evaluator.study
    if spec.training.get("study", {}).get("digest") != study.digest:
        note = f"{study.path} is not the study that this channel was trained from; train again"
        return Audit(spec.name, "true model", False, note=note)
    ranges = {field.name: {"range": (field.lower, field.upper)} for field in spec.fields}
    state = {name: field.model_copy(update=ranges[name]) for name, field in study.state.items()}
    space = InputSpace(
        replace(study, state=state, monitor=spec.settings)
    )  # a table may narrow both
    if spec.index == "beta":
        _, true_model = branch_evaluator(space, evaluator, rng)
        responses = [Response(**entry) for entry in spec.training["responses"]]
        cases, count = np.array(spec.training["cases"]), study.training.verification_calls
        count = count if evaluator.max_calls is None else TrainingBudget(true_model).checks
        surrogate = ChannelSolver(spec).engine.surrogate
        checks = check_surrogate(surrogate, responses, cases, true_model, count, rng)
        states, errors = checks.states, checks.errors
        _, bounds = _published(spec, states)
    else:

        def margins(points: Array) -> Array:
            return evaluator(dict(zip(space.names, space.inputs(points).T, strict=True))).g

        states = space.states(_ETA_STATES, rng)
        found, bounds = _published(spec, states)
        true = solve_eta(space, margins, len(study.modes), states)[0].min(axis=1)
        errors = np.abs(found - true.clip(*spec.settings.band))
    errors = np.nan_to_num(errors, nan=np.inf)
    coverage = float((errors <= bounds).mean())
    passed = (
        coverage >= _COVERAGE and (errors <= np.maximum(bounds, study.training.tolerance)).all()
    )
    note = f"the largest error is at {space.describe(states[errors.argmax()])}"
    return Audit(
        spec.name, "true model", bool(passed), evaluator.calls, errors.max(), coverage, note
    )


def _published(spec: ChannelSpec, states: Array) -> tuple[Array, Array]:
    channel = ChannelSolver(spec)
    solutions = [channel.solve(state, Tier.FULL, spec.settings.warning) for state in states]
    return np.array([s.beta for s in solutions]), np.array([s.beta_error for s in solutions])
