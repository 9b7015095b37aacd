"""Training a channel that publishes β: learn, verify, tabulate, calibrate."""

from dataclasses import asdict, dataclass

import numpy as np

from ground.arrays import Array
from ground.models.evaluator import Evaluator
from ground.surrogates.space import InputSpace
from ground.training.budget import TrainingBudget, worth_tabulating
from ground.training.directions import draw_directions, find_centres
from ground.training.evaluation import as_rows
from ground.training.interval_cases import choose_cases
from ground.training.learner import ChannelModel, Learner
from ground.training.pack_writer import STORED_CHECKS, describe_channel
from ground.training.results import Reporter, Trained
from ground.training.sampler import DirectionalSampler
from ground.training.tables import Tabulator
from ground.training.verification import Verification, calibrate, check_surrogate
from onboard.monitor.engine import build_surrogate


@dataclass(frozen=True, eq=False)
class _Verified:
    model: ChannelModel
    cases: Array
    shortfall: float
    checks: Verification
    verification_calls: int
    converged: bool


def train_beta(evaluator: Evaluator, rng: np.random.Generator, report: Reporter) -> Trained:
    study = evaluator.study
    verified = _learn_and_verify(Learner(InputSpace(study), evaluator, rng, report), report)
    model, checks = verified.model, verified.checks
    worst = f"{model.space.describe(checks.states[checks.errors.argmax()])}"
    calls, converged = verified.verification_calls, verified.converged
    from_data = checks.worst - checks.worst_own
    if checks.worst > worth_tabulating(evaluator):
        return Trained(None, checks.worst, worst, calls, converged, data_error=from_data)

    report("building the table")
    tabulator = Tabulator(model, verified.cases, rng)
    table = tabulator()
    at_checks = table.knots.interpolate(table.spread[:, None], checks.states)[:, 0]
    arrays = {
        **table.spec.arrays,
        "error": calibrate(checks.errors, at_checks, table.spread) + verified.shortfall,
        "check_states": tabulator.checks[:STORED_CHECKS],
        "check_index": tabulator.expected[:STORED_CHECKS, 0],
    }
    spec = describe_channel(
        study,
        table.spec.method,
        arrays,
        responses=[asdict(fit.response) for fit in model.fits],
        cases=verified.cases.tolist(),
    )
    if table.error > checks.worst:
        worst = model.space.describe(table.worst_state)
    error = checks.worst + table.error + verified.shortfall
    return Trained(spec, error, worst, calls, converged, table.warnings, from_data)


def _learn_and_verify(learner: Learner, report: Reporter) -> _Verified:
    """Calls that show the surrogate up are not wasted: it learns from them, and is checked anew."""
    true_model, rng, space = learner.true_model, learner.rng, learner.space
    budget, tolerance = TrainingBudget(true_model), space.study.training.tolerance
    samples, wanted = learner.initial(budget.points(0)), 0.7 * tolerance
    while True:
        samples, model, converged = learner.learn(samples, budget.points(len(samples.x)))
        cases, shortfall = _interval_cases(model, report, rng)
        untried = [c for c in cases if not np.isclose(learner.cases, c).all(axis=1).any()]
        if untried:
            learner.cases = np.vstack([learner.cases, untried])
            known = len(samples.x)
            samples, model, converged = learner.learn(samples, budget.points(known))
            if len(samples.x) > known:
                cases, shortfall = _interval_cases(model, report, rng)

        report(f"verifying with {budget.checks} fresh points")
        before = true_model.evaluator.calls
        surrogate = build_surrogate(model.arrays(cases))
        responses = [fit.response for fit in model.fits]
        give_up = wanted if budget.can_go_on(len(samples.x)) else np.inf
        checks = check_surrogate(
            surrogate, responses, cases, true_model, budget.checks, rng, give_up
        )
        spent = true_model.evaluator.calls - before
        if (failed := np.isnan(checks.errors)).any():
            answered = samples.x[~np.isnan(samples.y[:, -1])]
            others = np.vstack([answered, checks.points[~failed]])
            raise true_model.no_answer(space.inputs(checks.points[failed]), space.inputs(others))
        samples = samples.plus(checks.points, as_rows(checks.points, checks.readings))
        if checks.worst_own <= give_up:
            converged &= checks.worst_own <= tolerance
            return _Verified(model, cases, shortfall, checks, spent, converged)
        wanted = 0.85 * tolerance  # what is left may be the solver's noise, which no call removes


def _interval_cases(
    model: ChannelModel, report: Reporter, rng: np.random.Generator
) -> tuple[Array, float]:
    space = model.space
    if not space.study.intervals:
        return np.zeros((1, 0)), 0.0
    report("searching the interval box")
    states = space.states(64, rng, overhang=0.15)
    centres = find_centres(
        model.mpp_search(space.region.offsets_inside(space.region.trial_points(rng)), states), rng
    )
    sampler = DirectionalSampler(space, draw_directions(centres, 256, rng))
    return choose_cases(model, sampler, states, space.study.training.tolerance / 8, rng)
