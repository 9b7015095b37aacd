"""The methods by name, and `analyze`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from ground.analysis.classic import by_approximation, by_sampling
from ground.analysis.convex_index import convex_analysis
from ground.analysis.posterior import by_updating
from ground.analysis.samplers import SAMPLERS
from ground.errors import BudgetSpent, InputError, suggestion
from ground.models.evaluator import open_evaluator
from ground.models.options import Running
from ground.problem.budget import CUT_SHORT
from ground.problem.problem import Problem
from ground.problem.readings import Readings, load_readings
from ground.problem.result import Analysis
from ground.study import Study, load_study

Method = Callable[[Problem], Analysis]

_FIT_SIGMAS = 2.0  # a 95% band for the error of a table's fit
CLASSIC: dict[str, Method] = {
    **{name: partial(by_sampling, method=name) for name in SAMPLERS},
    "form": partial(by_approximation, second_order=False),
    "sorm": partial(by_approximation, second_order=True),
}


def analyze(
    study: Study | str | Path,
    method: str = "auto",
    *,
    at: Mapping[str, float] | None = None,
    seed: int = 0,
    cov: float | None = None,
    samples: int | None = None,
    running: Running | None = None,
    readings: str | Path | None = None,
) -> Analysis:
    """The reliability of a study at one state: `at`, with nominal values for the other fields.

    Sampling stops at the coefficient of variation `cov`, or after `samples` points. With a CSV file
    of `readings`, the answer is the posterior's. Raises `InputError` for bad input. A method that
    does not converge says so in its result.
    """
    study = study if isinstance(study, Study) else load_study(study)
    state, method = study.state_at(at or {}), checked_method(study, method, seed, cov, samples)
    taken = checked_readings(study, method, readings)
    with open_evaluator(study, running or Running()) as evaluator:
        return solve(Problem(study, state, evaluator, seed, cov, samples, readings=taken), method)


def checked_readings(study: Study, method: str, path: str | Path | None) -> Readings | None:
    if path is not None and method not in ("auto", "subset"):
        raise InputError(f"readings are taken by the methods auto and subset, and not by {method}")
    return None if path is None else load_readings(study, path)


def checked_method(
    study: Study, method: str, seed: int, cov: float | None, samples: int | None
) -> str:
    """The method's name in its usual spelling. Refuses a method or option that is invalid."""
    name = method.strip().lower().replace("_", "-")
    if name not in CLASSIC and name not in _recipes():
        raise InputError(f"unknown method {method!r}{suggestion(name, [*CLASSIC, *_recipes()])}")
    if not study.random and name in CLASSIC and name not in ("auto", "form"):
        raise InputError(
            f"{study.path}: no variable has a distribution, so there is no probability for "
            f"{name} to estimate; the methods auto and active give the convex index η"
        )
    if seed < 0:
        raise InputError(f"the seed must not be negative, and is {seed}")
    if cov is not None and not 0 < cov < 1:
        raise InputError(f"cov must lie between 0 and 1 (0.02 is 2%), and is {cov:g}")
    if samples is not None and samples < 1:
        raise InputError(f"samples must be at least 1, and is {samples}")
    return name


def solve(problem: Problem, method: str) -> Analysis:
    """Run a checked method, and add what all results share."""
    before = problem.evaluator.calls
    try:
        found = _classic(problem, method) if method in CLASSIC else _recipes()[method](problem)
    except BudgetSpent:
        found = Analysis(False, warnings=(CUT_SHORT,))
    outside = [
        f"{name} lies outside the study's range, {field.range[0]:g} to {field.range[1]:g}."
        for name, field in problem.study.state.items()
        if not field.range[0] <= problem.state[name] <= field.range[1]
    ]
    warnings = [*problem.study.warnings, *found.warnings, *outside, *problem.evaluator.warnings()]
    return replace(
        found,
        method=method,
        calls=problem.evaluator.calls - before,
        warnings=tuple(dict.fromkeys(warnings)),
        state=dict(problem.state),
    )


def _classic(problem: Problem, method: str) -> Analysis:
    """A table of runs is itself a fit, so the method runs again at each edge of its band."""
    if problem.readings:
        return by_updating(problem, problem.readings)
    run = convex_analysis if problem.convex else CLASSIC[method]
    found = run(problem)
    if not problem.evaluator.tables:
        return found
    worse, better = (run(replace(problem, fit_sigmas=k)) for k in (_FIT_SIGMAS, -_FIT_SIGMAS))
    if CUT_SHORT in (*worse.warnings, *better.warnings):
        return replace(found, converged=False, warnings=(CUT_SHORT, *found.warnings))
    if worse.eta is not None and better.eta is not None:
        note = f"The error of the table's fit allows η from {worse.eta:.3g} to {better.eta:.3g}."
        return replace(found, warnings=(*found.warnings, note))
    return replace(
        found,
        pf_lower=min(better.bounds[0], found.bounds[0]),
        pf_upper=max(worse.bounds[1], found.bounds[1]),
        warnings=(*found.warnings, "pf_lower and pf_upper allow for the error of the table's fit."),
    )


def _recipes() -> Mapping[str, Method]:
    """Imported late, since the classic methods have no need of Kriging and its compiler."""
    from ground.learning.methods.recipes import RECIPES

    return RECIPES
