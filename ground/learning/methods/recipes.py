"""The named methods: each paper's, as parts of the one loop, and our own."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from ground.errors import InputError
from ground.learning.designs import centred_lhs, dalhs
from ground.learning.functions import EFF, NU, H
from ground.learning.importance_pool import Importance
from ground.learning.lookahead import look_ahead
from ground.learning.methods.ego import RESOLVED, ego
from ground.learning.methods.kriging_eta import convex_eta
from ground.learning.methods.probability import failure_probability
from ground.learning.methods.two_stage import two_stage
from ground.learning.pools import MonteCarlo, Sampled
from ground.learning.recipe import Recipe
from ground.learning.responses import smoothest, whole_system
from ground.learning.stops import by_error_bound, by_relative_error
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.reliability.sampling.aptrs import aptrs
from ground.reliability.sampling.subset import subset_simulation
from ground.surrogates.selection import Form

Method = Callable[[Problem], Analysis]

_LEAST_NODES = 31
_FORMS = (
    Form(),
    Form(trend="linear"),
    Form(trend="linear", logarithmic=True),
    Form(family="matern", ridges=1),
    Form(trend="quadratic"),
)

AK_MCS = Recipe(responses=whole_system)
AK_SYS = Recipe(by_mean=True)
DALHS_APTRS = replace(
    AK_MCS, design=dalhs, pool=partial(Sampled, aptrs), choose=NU, stop=by_error_bound
)
TWO_STAGE = Recipe(radius=1.0, responses=smoothest, forms=_FORMS[:3])
SEMI_SURROGATE = Recipe(responses=smoothest, forms=_FORMS, stop=by_relative_error)
SINGLE_LOOP = replace(SEMI_SURROGATE, responses=whole_system)
ACTIVE = Recipe(
    design=centred_lhs,
    size=10,
    radius=3.5,
    responses=smoothest,
    forms=_FORMS,
    pool=Importance,
    choose=look_ahead,
    stop=by_error_bound,
    wary=True,
    lesser_floor=1e-4,
)
_EGO_INNER = replace(AK_SYS, pool=partial(MonteCarlo, most=int(100 / RESOLVED)))


def method(recipe: Recipe) -> Method:
    """A recipe as a method that gives a probability."""

    def analyse(problem: Problem) -> Analysis:
        if problem.convex:
            raise InputError(
                f"{problem.study.path}: with no random variable there is no probability; "
                "the method active gives the convex index η"
            )
        return failure_probability(recipe, problem)

    return analyse


def active(problem: Problem) -> Analysis:
    """A time node costs a surrogate no call, so a coarse grid is refined."""
    time, notes = problem.study.time, []
    if time and time.nodes < _LEAST_NODES:
        nodes = 1 + (time.nodes - 1) * math.ceil((_LEAST_NODES - 1) / (time.nodes - 1))
        finer = replace(problem.study, time=time.model_copy(update={"nodes": nodes}))
        problem = replace(problem, study=finer)
        notes.append(f"The study's {time.nodes} time nodes are few, so {nodes} were used.")
    found = (convex_eta if problem.convex else failure_probability)(ACTIVE, problem)
    return replace(found, warnings=(*found.warnings, *notes))


def _on_one_thread(analyse: Method, problem: Problem) -> Analysis:
    """Small matrices are faster so, and a rerun asks for the very points that its journal holds."""
    with threadpool_limits(1):
        return analyse(problem)


_METHODS: dict[str, Method] = {
    "active": active,
    "ak-mcs": method(AK_MCS),
    "ak-mcs-eff": method(replace(AK_MCS, choose=EFF)),
    "ak-mcs-h": method(replace(AK_MCS, choose=H)),
    "ak-mcs-nu": method(replace(AK_MCS, choose=NU)),
    "ak-is": method(replace(AK_MCS, pool=Importance, stop=by_error_bound)),
    "ak-ss": method(replace(AK_MCS, pool=partial(Sampled, subset_simulation), stop=by_error_bound)),
    "ak-sys": method(AK_SYS),
    "dalhs-aptrs": method(DALHS_APTRS),
    "two-stage": partial(two_stage, TWO_STAGE),
    "ego": partial(ego, _EGO_INNER),
    "semi-surrogate": method(SEMI_SURROGATE),
    "single-loop": method(SINGLE_LOOP),
}
RECIPES: dict[str, Method] = {name: partial(_on_one_thread, m) for name, m in _METHODS.items()}
