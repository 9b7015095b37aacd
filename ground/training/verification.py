"""Measuring a surrogate's error in the index, by true calls that it has never seen."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from ground.arrays import Array, Mask
from ground.surrogates.space import InputSpace
from ground.training.breaks import on_a_jump
from ground.training.calls import Purpose
from ground.training.channel_model import ChannelModel
from ground.training.check_points import CheckPoints
from ground.training.evaluation import TrainingEvaluator
from ground.training.exploration import states_around_surprises
from ground.training.residuals import DATA_SIGMAS

GOOD_CHECK = 0.7  # of the tolerance, which leaves the rest to the table

_STAGE = 30  # calls between looks at the errors, so that a poor surrogate wastes few
_WITH_A_TWIN, _TWIN_STEP = 6, 0.03  # so many calls can spare one for a step this short
_NAMED_REPEATS = 2  # checks at each state of `must_check`


@dataclass(frozen=True, eq=False)
class Verification:
    """One row for each check. A check is the mean of `repeats` calls along one limit state."""

    states: Array
    errors: Array  # of the surrogate, in the index
    data_errors: Array  # of a table of runs behind it
    noise: Array  # the standard deviation that scatter alone gives the check, as fitted
    scatter: Array  # the standard deviation among the check's own calls; 0 if it has one
    grain: Array  # the same between two that lie close together: noise has it, and a kink does not

    def __getitem__(self, rows: Mask) -> "Verification":
        return Verification(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def worst(self) -> float:
        return float((self.errors + self.data_errors).max(initial=0.0))

    @property
    def worst_own(self) -> float:
        return float(self.errors.max(initial=0.0))

    @property
    def worst_state(self) -> Array:
        return self.states[(self.errors + self.data_errors).argmax()]


def directed_states(
    space: InputSpace, surprises: Array, count: int, rng: np.random.Generator
) -> Array:
    """Where to check, besides `count` random states: at `must_check`, and around the states of
    calls that once contradicted the surrogate."""
    named = space.named_states(space.study.training.must_check * _NAMED_REPEATS, rng)
    return np.vstack([named, states_around_surprises(space, surprises, count, rng)])


def choose_checks(
    model: ChannelModel,
    named: Array,
    count: int,
    repeats: int,
    withheld: Callable[[Array], Mask],
    rng: np.random.Generator,
) -> tuple[CheckPoints, int]:
    """The points that matter most at the `named` states, and then a draw over the envelope; and how
    many the first are."""
    states = np.vstack([named, model.space.states(max(2 * count, 64), rng)])
    points = model.check_points(states, rng)
    points = points[~(withheld(states) | on_a_jump(model.breaks, states))[points.state]]
    merit = points.weight * (1 + points.on_surface - points.displaced) + 1e-3 * rng.random(
        len(points)
    )
    rows = [np.flatnonzero(points.state == i) for i in range(len(named))]
    first = points[np.array([own[merit[own].argmax()] for own in rows if len(own)], np.intp)]
    rest = points[points.state >= len(named)]
    drawn = rest.draw(max(count - len(first), count // 2), repeats, rng)
    return CheckPoints.join([first, drawn]), len(first)


def verify(
    model: ChannelModel,
    checks: CheckPoints,
    repeats: int,
    true_model: TrainingEvaluator,
    give_up: float = np.inf,
) -> Verification:
    """On the limit state, the true g / ‖∇g‖ is the error in the index. β is a mean over the limit
    state, so scatter and the small errors beside kinks average out of it. With `repeats` above 1
    they average out of each check too, while an error that belongs to the state stays.

    The calls go in stages. Once an error is above `give_up`, the rest would be wasted.
    """
    size = max(true_model.whole_rounds(max(_STAGE, 4 * true_model.evaluator.batch)) // repeats, 1)
    stages: list[Verification] = []
    for start in range(0, len(checks), size):
        some = checks[start : start + size]
        some = some[: true_model.affordable(len(some) * repeats) // repeats]
        if len(some):
            stages.append(_stage(model, some, repeats, true_model))
        if not len(some) or stages[-1].worst_own > give_up:
            break
    columns = ([getattr(stage, f.name) for stage in stages] for f in fields(Verification))
    return Verification(*map(np.concatenate, columns))


def _stage(
    model: ChannelModel, checks: CheckPoints, repeats: int, true_model: TrainingEvaluator
) -> Verification:
    states = model.space.state_of(checks.points)
    if repeats > 1:
        checks = model.beside(checks[np.repeat(np.arange(len(checks)), repeats)], true_model.rng)
    if twins := repeats >= _WITH_A_TWIN:
        first = checks.points[::repeats, : model.space.width]
        step = _TWIN_STEP * true_model.rng.choice([-1.0, 1.0], first.shape)
        checks.points[1::repeats] = checks.points[::repeats]
        checks.points[1::repeats, : model.space.width] += step
    made = true_model(checks.points, Purpose.VERIFICATION)
    misses = checks.own(model.true_margins(made) - model.margins(made.points))
    answers = made.answered.reshape(-1, repeats).sum(axis=1)

    def mean(values: Array) -> Array:
        total = np.where(made.answered, values, 0.0).reshape(-1, repeats).sum(axis=1)
        return (total / np.maximum(answers, 1))[answers > 0]

    shifts = checks.shifts(misses)
    variance = np.maximum(mean(shifts**2) - mean(shifts) ** 2, 0) * repeats / max(repeats - 1, 1)
    grain = np.sqrt(variance)
    if twins:
        grain = np.nan_to_num(np.abs(shifts[1::repeats] - shifts[::repeats]))[answers > 0] / 2**0.5
    return Verification(
        states[answers > 0],
        np.abs(mean(shifts)),
        mean(checks.errors(DATA_SIGMAS * checks.own(model.data_deviations(made)))),
        mean(checks.errors(checks.own(model.noise(made.points)))) / np.sqrt(answers[answers > 0]),
        np.sqrt(variance),
        grain,
    )
