"""Training a channel that publishes η. It depends on the state alone, so the pack is a table."""

from dataclasses import replace

import numpy as np

from ground.arrays import Array
from ground.learning.loop import Review, Samples, learn
from ground.models.evaluator import Evaluator, Responses
from ground.reliability.quasi_random import sobol
from ground.study.expressions import Expression
from ground.surrogates.kriging import Kriging, fit_kriging
from ground.surrogates.space import InputSpace
from ground.training.branches import split_sides
from ground.training.budget import TrainingBudget, worth_tabulating
from ground.training.check_points import CheckPoints
from ground.training.eta_model import OutputModel
from ground.training.evaluation import TrainingEvaluator, as_rows
from ground.training.grid import choose_knots
from ground.training.pack_writer import STORED_CHECKS, describe_channel
from ground.training.results import Reporter, Trained
from ground.training.stopping import StoppingCriterion
from ground.training.verification import cover

_Table = tuple[dict[str, Array], float, Array]  # arrays, largest error, and where that is

_MOST_NODES = 8000
_NO_CASES = np.zeros((1, 0))


def train_eta(evaluator: Evaluator, rng: np.random.Generator, report: Reporter) -> Trained:
    study, space = evaluator.study, InputSpace(evaluator.study)
    learner = _Learner(space, evaluator, rng, report)
    budget = TrainingBudget(learner.true_model)
    learned = learn(learner.initial(budget.points(0)), *learner.parts, budget.points(0))
    model, before = learned.surrogate, evaluator.calls

    report(f"verifying with {budget.checks} fresh points")
    states = space.states(2 * budget.checks, rng)
    check_points = model.check_points(states, rng).draw(budget.checks, rng)
    points = check_points.points(_NO_CASES, states)
    answers = learner.call(points)
    learner.require_answers(learned.samples.plus(points, answers))
    errors = learner.errors(model, check_points, answers)
    spent, worst = evaluator.calls - before, states[check_points.state[errors.argmax()]]
    from_data = errors.max() - learner.errors(model, check_points, answers, own=True).max()
    if errors.max() > worth_tabulating(evaluator):
        where = space.describe(worst)
        return Trained(None, errors.max(), where, spent, learned.converged, data_error=from_data)

    report("building the table")
    arrays, table_error, table_worst = _best_table(model, rng)
    arrays["error"] = np.full(len(arrays["index"]), cover(len(errors)) * errors.max())
    worst = table_worst if table_error > errors.max() else worst
    spec = describe_channel(study, "table", arrays)
    error = float(errors.max()) + table_error
    return Trained(spec, error, space.describe(worst), spent, learned.converged, (), from_data)


def _best_table(model: OutputModel, rng: np.random.Generator) -> _Table:
    """A table of the modes' smooth sides if that gives their η, which it does for a band."""
    study, checks = model.space.study, model.space.states(512, rng)
    expected = model.eta(checks)[0].min(axis=1)
    sides = [split_sides(mode) for mode in study.modes]
    table = _tabulate(model, sides, checks, expected, rng)
    if table[1] > study.training.tolerance / 3 and any(len(split) > 1 for split in sides):
        whole = _tabulate(model, [[mode.g] for mode in study.modes], checks, expected, rng)
        return min(table, whole, key=lambda option: option[1])
    return table


def _tabulate(
    model: OutputModel,
    sides: list[list[Expression]],
    checks: Array,
    expected: Array,
    rng: np.random.Generator,
) -> _Table:
    space, counts = model.space, [len(split) for split in sides]
    band, target = space.study.monitor.band, space.study.training.tolerance / 10
    model = replace(model, limit_states=[side for split in sides for side in split])

    def measure(states: Array) -> Array:
        return model.eta(states)[0]

    def by_mode(values: Array) -> Array:
        return np.maximum.reduceat(values, np.cumsum([0, *counts[:-1]]), axis=1)

    knots = choose_knots(measure, space.envelope, space.states(4, rng), band, target, _MOST_NODES)
    values = measure(knots.nodes)
    found = by_mode(knots.interpolate(values, checks)).min(axis=1)
    gaps = np.abs(found.clip(*band) - expected.clip(*band))
    arrays = {
        **knots.arrays(),
        "index": np.column_stack([by_mode(values).min(axis=1), by_mode(values)]),
        "sides": values,
        "side_mode": np.repeat(np.arange(len(counts)), counts),
        "tier_error": np.full(3, cover(len(gaps)) * gaps.max() + 0.002),
        "check_states": checks[:STORED_CHECKS],
        "check_index": expected[:STORED_CHECKS],
    }
    return arrays, float(gaps.max()), checks[gaps.argmax()]


class _Learner:
    """A sample's y is the point really used, the outputs, and each mode's standard deviation."""

    def __init__(
        self, space: InputSpace, evaluator: Evaluator, rng: np.random.Generator, report: Reporter
    ) -> None:
        self.space, self.rng, self.report = space, rng, report
        used = {name for mode in space.study.modes for name in mode.g.names}
        self.outputs = [
            o for model in space.study.models.values() for o in model.outputs if o in used
        ]
        self.true_model = TrainingEvaluator(space, evaluator, self._read, rng)
        self.parts = (self.call, self._fit, self._review)
        self._stopping = StoppingCriterion(space.study.training.tolerance)
        self._asked: tuple[OutputModel, CheckPoints, int] | None = None

    def initial(self, most: int) -> Samples:
        space, count = self.space, min(self.true_model.first_batch, most)
        offsets = space.region.offsets_inside(
            4 * sobol(count, len(space.study.intervals), self.rng) - 2
        )
        radius = space.study.monitor.band[1] * self.rng.uniform(0, 0.75, (count, 1))
        points = np.hstack([radius * offsets, self.rng.permutation(space.states(count, self.rng))])
        return Samples(points, self.call(points))

    def call(self, points: Array) -> Array:
        return as_rows(*self.true_model(points))

    def errors(
        self, model: OutputModel, check_points: CheckPoints, y: Array, own: bool = False
    ) -> Array:
        """`own` leaves out the uncertainty of a table of runs, which no learning lessens."""
        points, outputs, deviations = self._unpack(y)
        true = model.apply(
            self.space.inputs(points), dict(zip(self.outputs, outputs.T, strict=True))
        )
        rows = (np.arange(len(y)), check_points.branch)
        misses = (true - model.margins(points))[rows]
        return (
            check_points.errors(misses)
            if own
            else check_points.worst_errors(misses, deviations[rows])
        )

    def require_answers(self, samples: Samples) -> None:
        inputs, failed = self.space.inputs(self._unpack(samples.y)[0]), np.isnan(samples.y[:, -1])
        if failed.any():
            raise self.true_model.no_answer(inputs[failed], inputs[~failed])

    def _read(self, responses: Responses) -> Array:
        deviations = self.true_model.evaluator.uncertainty(responses) + 0 * responses.g
        return np.column_stack([*(responses.values[o] for o in self.outputs), deviations])[:, None]

    def _unpack(self, y: Array) -> list[Array]:
        return np.split(y, np.cumsum([len(self.space.names), len(self.outputs)]), axis=1)

    def _fit(self, samples: Samples, previous: OutputModel | None) -> OutputModel:
        self.require_answers(samples)
        points, outputs, _ = self._unpack(samples.y)
        inputs, slack = self.space.inputs(points), np.ones(len(points))

        def fit(name: str, y: Array) -> Kriging:
            last, starts = previous.fits[name] if previous else None, int(len(y) < 100)
            return fit_kriging(
                inputs, y, self.rng, trend="linear", previous=last, starts=starts, slack=slack
            )

        fits = {name: fit(name, outputs[:, i]) for i, name in enumerate(self.outputs)}
        return OutputModel(self.space, fits, [mode.g for mode in self.space.study.modes])

    def _review(self, model: OutputModel, samples: Samples) -> Review[float]:
        if self._asked:
            asker, asked, known = self._asked
            new = samples.y[known:]
            self._stopping.add(self.errors(asker, asked[np.arange(len(new))], new, own=True))
        states = self.space.states(64, self.rng, overhang=0.15)
        check_points = model.check_points(states, self.rng)
        candidates = check_points.points(_NO_CASES, states)
        inputs = self.space.inputs(candidates)
        deviation = model.deviations(inputs, check_points.branch)
        error, converged = self._stopping.assess(
            check_points.predicted_errors(deviation), len(samples.y)
        )
        self.report(f"{self.true_model.evaluator.calls} calls, error in η about {error:.3f}")
        short = check_points.shortlist(deviation)
        covariance = model.covariance(inputs[short], check_points.branch[short])
        count = self.true_model.batch(len(samples.y))
        chosen = short[check_points[short].diverse([covariance], 0 * short, count)]
        self._asked = (model, check_points[chosen], len(samples.y))
        return Review(error, converged, candidates[chosen])
