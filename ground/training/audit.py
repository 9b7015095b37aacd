"""Checking a finished pack: against its own stored answers, and against its studies' models."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ground.arrays import Array
from ground.errors import TrainingError
from ground.models.evaluator import Evaluator
from ground.reliability.limit_state import is_failure, system
from ground.study import Study
from ground.surrogates.space import InputSpace
from ground.training.beta_model import BetaModel
from ground.training.budget import TrainingBudget
from ground.training.calls import Calls, Purpose
from ground.training.channel_model import ChannelModel
from ground.training.eta_model import EtaModel, solve_eta
from ground.training.evaluation import TrainingEvaluator
from ground.training.exploration import exploration_calls, exploration_points, special_states
from ground.training.residuals import DATA_SIGMAS
from ground.training.stored_checks import checks_of, true_margins
from ground.training.support import within
from onboard.monitor.solver import ChannelSolver, Solution
from onboard.monitor.stored_answers import compare_stored_answers
from onboard.pack.spec import ChannelSpec, Tier

_ETA_STATES = 8  # each takes a direct search on the true model
_COVERAGE = 0.95  # of the checks, which the published bound must cover
_INSIDE = 0.3  # by which exploration stays within the first-order index, itself only approximate
_NOISE_SIGMAS = 5.0  # and by so much more where calls scatter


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
    errors, covered = compare_stored_answers(ChannelSolver(spec))
    return Audit(
        spec.name, "stored answers", bool(covered.all()), 0, errors.max(), float(covered.mean())
    )


def audit_model(spec: ChannelSpec, evaluator: Evaluator, rng: np.random.Generator) -> Audit:
    """Fresh true calls: on the pack's limit state, and wherever it says that nothing fails."""
    study = evaluator.study
    if spec.training.get("study", {}).get("digest") != study.digest:
        note = f"{study.path} is not the study that this channel was trained from; train again"
        return Audit(spec.name, "true model", False, note=note)
    state = {f.name: within(study.state[f.name], f.lower, f.upper) for f in spec.fields}
    space = InputSpace(replace(study, state=state, monitor=spec.settings))  # a table narrows both
    model = BetaModel.unfitted(space, rng) if study.random else EtaModel.unfitted(space)
    true_model = TrainingEvaluator(space, evaluator, partial(model.read, evaluator), rng)
    if isinstance(model, BetaModel):
        model = replace(model, cases=model.cases[:1])
        states, errors = _beta_errors(spec, model, true_model)
    else:
        states, errors = _eta_errors(spec, true_model)
    bounds = np.array([answer.beta_error for answer in _published(spec, states)])
    errors = np.where(bounds < spec.error_limit, np.nan_to_num(errors, nan=np.inf), 0.0)
    coverage = float((errors <= bounds).mean())
    passed = coverage >= _COVERAGE and _tolerable(errors, bounds, study)
    note = f"the largest error is at {space.describe(states[errors.argmax()])}"
    if spec.sensors and isinstance(model, BetaModel):
        posteriors_pass, of_posteriors = _audit_posteriors(spec, model, true_model)
        passed, note = passed and posteriors_pass, f"{note}; {of_posteriors}"
    if refutation := _refutation(spec, model, true_model):
        passed, note = False, refutation
    return Audit(spec.name, "true model", passed, evaluator.calls, errors.max(), coverage, note)


def _tolerable(errors: Array, bounds: Array, study: Study) -> bool:
    """Whether each error is within its bound or the tolerance."""
    return bool((errors <= bounds.clip(study.training.tolerance)).all())


def _audit_posteriors(
    spec: ChannelSpec, model: BetaModel, true_model: TrainingEvaluator
) -> tuple[bool, str]:
    """Whether they pass, and what was found. They are too few to be held to a coverage."""
    from ground.training.sensors.audit import posterior_errors  # it has kernels of its own

    try:
        errors, bounds = posterior_errors(spec, model, true_model)
    except TrainingError as error:
        return False, f"with readings, {error}"
    if not len(errors):
        return True, "no simulated posterior has its beta in the band"
    return _tolerable(errors, bounds, model.space.study), (
        f"over {len(errors)} simulated posteriors the largest is {errors.max():.4f}, "
        f"{(errors <= bounds).mean():.0%} within the bound"
    )


def _beta_errors(
    spec: ChannelSpec, model: BetaModel, true_model: TrainingEvaluator
) -> tuple[Array, Array]:
    """Each check's state and error. It is NaN where a run that matters had no answer."""
    space, repeats = model.space, spec.training.get("assurance", {}).get("calls_per_check", 1)
    count = max(TrainingBudget(true_model).checks // repeats, 1)
    checks = checks_of(spec, model, count, repeats, true_model.rng)
    made = true_model(checks.points, Purpose.VERIFICATION)

    def margins(sigmas: float) -> Array:
        readings = made.readings.copy()
        readings[:, 1] += sigmas * readings[:, 2]
        moved = replace(made, readings=readings)
        return checks.own(true_margins(spec.training["responses"], model, moved))

    excused = ~made.answered & (space.radius(made.points) >= spec.settings.band[1])
    shifts = [checks.shifts(margins(k) - checks.g) for k in (-DATA_SIGMAS, DATA_SIGMAS)]
    means = np.where(excused, 0.0, shifts).reshape(2, -1, repeats).mean(axis=2)
    return space.state_of(checks.points[::repeats]), np.abs(means).max(axis=0)


def _eta_errors(spec: ChannelSpec, true_model: TrainingEvaluator) -> tuple[Array, Array]:
    space = true_model.space
    states = space.states(_ETA_STATES, true_model.rng)
    true = solve_eta(space, partial(_eta_margins, true_model), len(spec.modes), states).eta
    found = np.array([answer.beta for answer in _published(spec, states)])
    return states, np.abs(found - true.min(axis=1).clip(*spec.settings.band))


def _eta_margins(true_model: TrainingEvaluator, points: Array) -> Array:
    space = true_model.space
    return true_model.evaluator(dict(zip(space.names, space.inputs(points).T, strict=True))).g


def _refutation(spec: ChannelSpec, model: ChannelModel, true_model: TrainingEvaluator) -> str:
    """The pack says that nothing fails nearer to the origin than its index. Calls in every
    direction, just inside that, test it with no help from the surrogate."""
    space, rng = model.space, true_model.rng
    count = exploration_calls(space.study)
    states = np.vstack([special_states(space, count, rng), space.states(count, rng, overhang=0)])
    answers, noise = _published(spec, states), spec.training.get("assurance", {}).get("noise", 0)
    claims = np.array([min(a.beta, a.beta_form) - a.beta_error for a in answers])
    radii = claims - _INSIDE - _NOISE_SIGMAS * noise
    rows = np.flatnonzero(radii > 0)
    if not len(rows := rows[: true_model.affordable(len(rows))]):
        return ""
    points = exploration_points(model, states[rows], 0, rng, alone=True)
    points = space.at_radius(points, radii[rows])
    if isinstance(model, BetaModel):
        failed = _fails(model, true_model(points, Purpose.EXPLORATION))
    else:
        failed = is_failure(system(_eta_margins(true_model, points), space.study.cut_sets))
    if not failed.any():
        return ""
    worst = rows[failed][claims[rows[failed]].argmax()]
    return (
        f"the true model fails or has no answer at {failed.sum()} of {len(rows)} points that the "
        f"pack calls safe; at {space.describe(states[worst])} it does so at a distance of "
        f"{radii[worst]:.2f}, where the pack's index is {answers[worst].beta:.2f}"
    )


def _fails(model: BetaModel, calls: Calls) -> np.ndarray:
    margins = calls.readings[:, 0] - calls.readings[:, 1] - model.thresholds(calls.points)
    return is_failure(system(margins, model.cut_sets))


def _published(spec: ChannelSpec, states: Array) -> list[Solution]:
    solver = ChannelSolver(spec)
    return [solver.solve(state, Tier.FULL, spec.settings.warning) for state in states]
