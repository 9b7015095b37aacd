"""The named methods: each paper's, as parts of the one loop, and our own."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from ground.learning.designs import centred_lhs, dalhs
from ground.learning.functions import EFF, NU, H, look_ahead
from ground.learning.importance_pool import ImportancePool
from ground.learning.methods.ego import LEAST_PF, ego
from ground.learning.methods.kriging_eta import convex_eta
from ground.learning.methods.probability import failure_probability
from ground.learning.methods.two_stage import two_stage
from ground.learning.pools import MonteCarlo, SamplerPool
from ground.learning.recipe import Recipe
from ground.learning.responses import smoothest, whole_system
from ground.learning.stops import by_error_bound, by_relative_error
from ground.problem.problem import Problem
from ground.problem.result import Analysis
from ground.reliability.sampling.aptrs import aptrs
from ground.reliability.sampling.subset import subset_simulation
from ground.surrogates.selection import KrigingConfig

Method = Callable[[Problem], Analysis]

_LEAST_NODES = 31  # empirical: more find a sharper peak in time, and take longer to predict
_CONFIGS = (
    KrigingConfig(),
    KrigingConfig(trend="linear"),
    KrigingConfig(trend="linear", logarithmic=True),
    KrigingConfig(family="matern", ridges=1),
    KrigingConfig(trend="quadratic"),
)

AK_MCS = Recipe(responses=whole_system)
AK_SYS = Recipe(by_mean=True)
DALHS_APTRS = replace(
    AK_MCS, design=dalhs, pool=partial(SamplerPool, aptrs), choose=NU, stop=by_error_bound
)
TWO_STAGE = Recipe(radius=1.0, responses=smoothest, configs=_CONFIGS[:3])
SEMI_SURROGATE = Recipe(
    responses=smoothest, configs=_CONFIGS, stop=by_relative_error, calibrated=True
)
ACTIVE = Recipe(
    design=centred_lhs,
    size=10,
    radius=3.5,
    responses=smoothest,
    configs=_CONFIGS,
    pool=ImportancePool,
    choose=look_ahead,
    stop=by_error_bound,
    calibrated=True,
    safeguarded=True,
    lesser_floor=1e-4,
)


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
    """One thread is faster on small matrices, and lets a rerun hit its journal bit for bit."""
    with threadpool_limits(1):
        return analyse(problem)


_PF_RECIPES = {
    "ak-mcs": AK_MCS,
    "ak-mcs-eff": replace(AK_MCS, choose=EFF),
    "ak-mcs-h": replace(AK_MCS, choose=H),
    "ak-mcs-nu": replace(AK_MCS, choose=NU),
    "ak-is": replace(AK_MCS, pool=ImportancePool, stop=by_error_bound),
    "ak-ss": replace(AK_MCS, pool=partial(SamplerPool, subset_simulation), stop=by_error_bound),
    "ak-sys": AK_SYS,
    "dalhs-aptrs": DALHS_APTRS,
    "semi-surrogate": SEMI_SURROGATE,
    "single-loop": replace(SEMI_SURROGATE, responses=whole_system),
}
_METHODS: dict[str, Method] = {
    "active": active,
    **{name: partial(failure_probability, recipe) for name, recipe in _PF_RECIPES.items()},
    "two-stage": partial(two_stage, TWO_STAGE),
    "ego": partial(ego, replace(AK_SYS, pool=partial(MonteCarlo, most=int(100 / LEAST_PF)))),
}
RECIPES: dict[str, Method] = {name: partial(_on_one_thread, m) for name, m in _METHODS.items()}
