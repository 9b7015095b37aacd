"""A recipe run to a failure probability, and to its bounds over the interval box."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ground.arrays import Array
from ground.learning.checks import UNDEFINED_SHARE
from ground.learning.classification import SURE, Judge, Outlook
from ground.learning.failed_runs import answered
from ground.learning.importance_pool import Importance
from ground.learning.inputs import ProblemInputs
from ground.learning.lookahead import surrogate_error
from ground.learning.loop import Samples, learn
from ground.learning.margins import Surrogate
from ground.learning.pools import GOAL
from ground.learning.recipe import Recipe, TooFewAnswers, doubts
from ground.learning.search import FLOOR, Search, Site
from ground.learning.surrogate_problem import Emulated
from ground.learning.worst_case import locate
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.problem.timeline import judged_grid, over_time
from ground.reliability.limit_state import system
from ground.reliability.sampling.estimate import Sample
from ground.reliability.sampling.sensitivity import failure_spread

_COV = 0.004  # of the last sampling, by the formula for independent points; Sobol's do better
_WORST_ERROR = 0.1  # the bound on the surrogate's error above which no result has converged
_MOST_UNDEFINED = 0.1  # of pf
_REMOTE = 5.0  # standard deviations
_KEPT = 12_000


@dataclass(frozen=True, eq=False)
class Measure:
    """pf at one point of the box, by thorough sampling of the last surrogate."""

    offsets: Array
    pf: float  # with the undefined part
    undefined: float
    sampling_error: float
    surrogate_error: float
    outlook: Outlook

    @classmethod
    def at(cls, site: Site, judge: Judge, cov: float, rng: np.random.Generator) -> "Measure":
        dimension = judge.surrogate.responses.space.problem.dimension
        pool = site.pool if isinstance(site.pool, Importance) else Importance(dimension, rng)
        looks = pool.integrate(partial(site.look, judge.within(SURE)), cov)
        return cls(
            site.offsets,
            float(np.mean([look.pf for look in looks])),
            float(np.mean([look.weights @ look.undefined for look in looks])),
            float(np.sqrt(np.mean([look.sampling_error**2 for look in looks]) / len(looks))),
            surrogate_error(looks[0]),
            looks[0],
        )

    @property
    def defined(self) -> float:
        return max(self.pf - self.undefined, 0.0)

    @property
    def negligible(self) -> bool:
        """Whether the rarer outcome is too rare to be told from nothing."""
        return min(self.pf, 1 - self.pf) < self.outlook.floor


def failure_probability(recipe: Recipe, problem: Problem, at: Array | None = None) -> Analysis:
    """Learn pf, with its bounds over the interval box unless it is wanted `at` one point of it."""
    rng = np.random.default_rng(problem.seed)
    space = ProblemInputs(problem)
    responses, search = recipe.responses(space), Search(space, recipe, at, rng)
    most = space.affordable(recipe.max_calls)
    try:
        samples = recipe.first_samples(responses, at, rng)
    except TooFewAnswers as error:
        return Analysis(False, warnings=(str(error),), pf_lower=0.0, pf_upper=1.0)
    learned = learn(samples, responses.call, recipe.fitter(responses, rng), search, most)
    judge = search.judge(learned.surrogate, learned.samples)
    measures = [_measure(site, judge, problem.cov or _COV, rng) for site in search.sites]
    middle = measures[len(measures) // 2]
    worst, best = max(measures, key=lambda m: m.pf), min(measures, key=lambda m: m.defined)
    faults = doubts(learned, space) + _faults(worst, search, recipe)
    if worst.pf < FLOOR and _has_valley(learned.surrogate, learned.samples, worst.offsets):
        faults.append("No failure was found, but g has a low point that may hide one.")
    bounded = len(measures) > 1 or worst.undefined > 0 or worst.pf < FLOOR
    upper = worst.pf if worst.pf >= FLOOR else 1.0 if faults else FLOOR
    cov = np.hypot(middle.sampling_error, middle.surrogate_error / 2)
    result = Analysis(
        converged=not faults,
        warnings=(*faults, *_remarks(worst)),
        pf=None if faults and worst.pf < FLOOR else middle.pf,
        cov=float(cov) if np.isfinite(cov) else None,
        pf_lower=best.defined if bounded else None,
        pf_upper=upper if bounded else None,
        best_case=problem.case(best.offsets) if len(measures) > 1 else {},
        worst_case=problem.case(worst.offsets) if len(measures) > 1 else {},
        details={"surrogate_error": worst.surrogate_error},
        history=tuple(step for _, step in learned.history),
        training=space.standard(learned.samples.x, middle.offsets),
    )
    return _illustrated(result, middle, rng)


def _measure(site: Site, judge: Judge, cov: float, rng: np.random.Generator) -> Measure:
    """For an extreme, the better of where learning left it and where the mean alone puts it."""
    measure = Measure.at(site, judge, cov, rng)
    if not site.seeks:
        return measure
    if not site.move(locate(judge, measure.outlook, site.offsets, site.seeks, 0.0, rng)):
        return measure
    return max(measure, Measure.at(site, judge, cov, rng), key=lambda m: site.seeks * m.pf)


def _faults(worst: Measure, search: Search, recipe: Recipe) -> list[str]:
    """Why a result cannot be trusted even if its stop rule was met."""
    faults = []
    if not recipe.wary and search.pool_error > GOAL:
        faults.append("The pool holds too few failures to learn from. Try the method active.")
    elif worst.sampling_error > GOAL and not worst.negligible:
        faults.append("Sampling the surrogate did not give pf to within 5%.")
    if worst.surrogate_error > _WORST_ERROR:
        share = "over 100%" if worst.surrogate_error > 1 else f"{worst.surrogate_error:.0%}"
        faults.append(f"By its own variance, the surrogate may misjudge pf by {share}.")
    if worst.undefined > _MOST_UNDEFINED * max(worst.pf, FLOOR):
        faults.append("Much of pf lies where calls failed, and few calls outline that region.")
    return faults


def _has_valley(surrogate: Surrogate, samples: Samples, offsets: Array) -> bool:
    """Whether the call nearest to failure was a likely one, and not one of the remotest."""
    space, x = surrogate.responses.space, samples.x[answered(samples)]
    lowest = system(surrogate.margins(x), space.problem.parallel).argmin()
    u = space.standard(x[[lowest]], offsets)[0, : len(space.study.random)]
    return bool(np.linalg.norm(u) < _REMOTE)


def _remarks(worst: Measure) -> list[str]:
    remarks = []
    if worst.undefined > UNDEFINED_SHARE * worst.pf:
        remarks.append(
            f"The model is undefined over about {100 * worst.undefined:.2g}% of the probability. "
            "pf and pf_upper count that as failure, and pf_lower does not."
        )
    if worst.pf < FLOOR:
        remarks.append(f"The surrogate puts pf below {FLOOR:g}, where learning stops.")
    return remarks


def _illustrated(result: Analysis, middle: Measure, rng: np.random.Generator) -> Analysis:
    """With what the surrogate shows besides pf: a sample, importance factors and pf over time."""
    outlook = middle.outlook
    problem = Emulated.by(outlook.surrogate)
    g = np.where(outlook.undefined, np.nan, outlook.verdicts.mean)
    sample = Sample(outlook.u, g, outlook.weights).thinned(_KEPT, rng)
    spread = None if outlook.mostly_fails else failure_spread(sample.failures())
    importance = {} if spread is None else problem.importance(spread, middle.offsets)
    result = replace(result, sample=sample, importance=importance)
    if problem.study.time is None:
        return result
    timeline = over_time(
        lambda u, times: problem.over_time(u, middle.offsets, times),
        *(sample.thinned(_KEPT // 3, rng), middle.pf, problem.times, problem.parallel, rng),
    )
    return judged_grid(replace(result, timeline=timeline))
