"""A recipe run to a failure probability, and to its bounds over the interval box."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.learning.box_points import PF_FLOOR, BoxPoint
from ground.learning.classification import PoolPrediction, SystemClassifier
from ground.learning.importance_pool import ImportancePool
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import learn
from ground.learning.margins import MarginSurrogate, SurrogateProblem
from ground.learning.pools import POOL_COV
from ground.learning.probes import OPEN_KEY, open_share_warnings
from ground.learning.recipe import Recipe, learning_faults, too_few_answers
from ground.learning.safeguards import UNDEFINED_SHARE
from ground.learning.search import Search
from ground.learning.stops import WORST_ERROR, surrogate_error
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.problem.timeline import timeline_of, with_grid_warning
from ground.reliability.limit_state import system
from ground.reliability.sampling.estimate import Sample
from ground.reliability.sampling.sensitivity import failure_spread

_COV = 0.004  # of the last sampling, by the formula for independent points; Sobol's do better
_MOST_UNDEFINED = 0.1  # of pf, above which the rough outline of that region decides the result
_REMOTE = 5.0  # in u: a least g beyond this lies at the edge of the calls, and is no valley
_KEPT = 12_000  # points of the sample that a result keeps, which bounds its size


@dataclass(frozen=True, eq=False)
class _FinalEstimate:
    """pf at one point of the box, by thorough sampling of the last surrogate."""

    offsets: Array
    pf: float  # with the undefined part
    undefined: float
    sampling_error: float
    pool: PoolPrediction


def failure_probability(recipe: Recipe, problem: Problem, at: Array | None = None) -> Analysis:
    """Learn pf, with its bounds over the interval box unless it is wanted `at` one point of it."""
    if problem.convex:
        raise InputError(
            f"{problem.study.path}: with no random variable there is no probability; "
            "the method active gives the convex index η"
        )
    rng, space = np.random.default_rng(problem.seed), ProblemInputs(problem)
    responses, search = recipe.responses(space), Search(space, recipe, at, rng)
    most = problem.evaluator.affordable(recipe.max_calls)
    if refusal := too_few_answers(samples := recipe.first_samples(responses, at, rng), space):
        return refusal
    learned = learn(samples, responses.call, recipe.fitter(responses, rng), search, most)
    samples = learned.samples
    classifier = search.classifier(learned.surrogate, samples)
    found = [_best_estimate(point, classifier, rng) for point in search.sites]
    middle, worst = found[len(found) // 2], max(found, key=lambda e: e.pf)
    best = min(found, key=lambda e: max(e.pf - e.undefined, 0))
    error, no_failure = surrogate_error(worst.pool), worst.pf < PF_FLOOR
    faults = learning_faults(learned) + _faults(worst, error, search)
    if no_failure and _has_valley(learned.surrogate, samples.answered.x, worst.offsets):
        faults.append("No failure was found, but g has a low point that may hide one.")
    bounded = len(found) > 1 or worst.undefined > 0 or no_failure
    upper = (1.0 if faults else PF_FLOOR) if no_failure else worst.pf
    cov = np.hypot(middle.sampling_error, surrogate_error(middle.pool) / 2)
    details = {"surrogate_error": error}
    if recipe.safeguarded:
        coverage = search.safeguards.coverage(classifier, worst.pool, samples, worst.offsets)
        details[OPEN_KEY] = coverage.open_share(rng)
    result = Analysis(
        converged=not faults,
        warnings=(*faults, *_remarks(worst), *open_share_warnings(details.get(OPEN_KEY, 0.0))),
        pf=None if faults and no_failure else middle.pf,
        cov=float(cov) if np.isfinite(cov) else None,
        pf_lower=max(best.pf - best.undefined, 0.0) if bounded else None,
        pf_upper=upper if bounded else None,
        best_case=problem.case(best.offsets) if len(found) > 1 else {},
        worst_case=problem.case(worst.offsets) if len(found) > 1 else {},
        details=details,
        history=tuple(step for _, step in learned.history),
        training=space.standard(samples.x, middle.offsets),
    )
    return _with_diagnostics(result, middle, rng)


def _best_estimate(
    point: BoxPoint, classifier: SystemClassifier, rng: np.random.Generator
) -> _FinalEstimate:
    """For an extreme, the better of where learning left it and where the mean alone puts it."""
    problem = classifier.surrogate.space.problem
    classify = partial(point.classify, replace(classifier, screened=True))

    def estimate() -> _FinalEstimate:
        own = point.pool
        sampler = own if isinstance(own, ImportancePool) else ImportancePool(problem.dimension, rng)
        pools = sampler.integrate(classify, problem.cov or _COV)
        figures = [(p.pf, p.weights @ p.undefined, p.sampling_error**2 / len(pools)) for p in pools]
        pf, undefined, variance = np.array(figures).mean(axis=0).tolist()
        return _FinalEstimate(point.offsets, pf, undefined, variance**0.5, pools[0])

    first = estimate()
    if point.seeks and point.move(classifier, first.pool, 0.0, rng):
        return max(first, estimate(), key=lambda e: point.seeks * e.pf)
    return first


def _faults(worst: _FinalEstimate, error: float, search: Search) -> list[str]:
    """Why a result cannot be trusted even if its stop rule was met."""
    faults = []
    if not search.recipe.safeguarded and search.pool_error > POOL_COV:
        faults.append("The pool holds too few failures to learn from. Try the method active.")
    elif worst.sampling_error > POOL_COV and min(worst.pf, 1 - worst.pf) >= worst.pool.floor:
        faults.append(f"Sampling the surrogate did not give pf to within {POOL_COV:.0%}.")
    if search.safeguards.contradictions.abandoned:
        faults.append("The model fails at a point where the calls around it predict safety.")
    if error > WORST_ERROR:
        share = "over 100%" if error > 1 else f"{error:.0%}"
        faults.append(f"By its own variance, the surrogate may misjudge pf by {share}.")
    if worst.undefined > _MOST_UNDEFINED * max(worst.pf, PF_FLOOR):
        faults.append("Much of pf lies where calls failed, and few calls outline that region.")
    return faults


def _has_valley(surrogate: MarginSurrogate, x: Array, offsets: Array) -> bool:
    """Whether the call nearest to failure was a likely one, and not one of the remotest."""
    space = surrogate.space
    lowest = system(surrogate.margins(x), space.problem.cut_sets).argmin()
    u = space.standard(x[[lowest]], offsets)[0, : len(space.study.random)]
    return bool(np.linalg.norm(u) < _REMOTE)


def _remarks(worst: _FinalEstimate) -> list[str]:
    remarks = []
    if worst.undefined > UNDEFINED_SHARE * worst.pf:
        remarks.append(
            f"The model is undefined over about {100 * worst.undefined:.2g}% of the probability. "
            "pf and pf_upper count that as failure, and pf_lower does not."
        )
    if worst.pf < PF_FLOOR:
        remarks.append(f"The surrogate puts pf below {PF_FLOOR:g}, where learning stops.")
    return remarks


def _with_diagnostics(result: Analysis, at: _FinalEstimate, rng: np.random.Generator) -> Analysis:
    """Add what the surrogate shows besides pf: a sample, importance factors and pf over time."""
    pool, problem = at.pool, SurrogateProblem.of(at.pool.surrogate)
    g = np.where(pool.undefined, np.nan, pool.mean)
    sample = Sample(pool.u, g, pool.weights).thinned(_KEPT, rng)
    spread = None if pool.mostly_fails else failure_spread(sample.failures())
    importance = {} if spread is None else problem.importance(spread, at.offsets)
    result = replace(result, sample=sample, importance=importance)
    if problem.study.time is None:
        return result
    timeline = timeline_of(
        lambda u, times: problem.over_time(u, at.offsets, times),
        *(sample.thinned(_KEPT // 3, rng), at.pf, problem.times, problem.cut_sets, rng),
    )
    return with_grid_warning(replace(result, timeline=timeline))
