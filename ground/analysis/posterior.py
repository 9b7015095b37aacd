"""A study's reliability given its sensors' readings, on the true model."""

from dataclasses import replace

import numpy as np
from scipy import special

from ground.analysis.classic import by_sampling
from ground.analysis.effort import ACCEPTED_COV, sampling_goal
from ground.analysis.likelihood import Likelihood
from ground.errors import InputError
from ground.problem.problem import Problem
from ground.problem.readings import Readings
from ground.problem.result import Analysis
from ground.reliability.sampling.updating import updated_failure

_WANTED_COV = 0.03  # about 0.01 of β at β = 3
_SUMMARY_POINTS = 2000  # at which the sensors' faults are averaged
_REMOTE = 6.0  # standard deviations from the prior's middle


def by_updating(problem: Problem, readings: Readings) -> Analysis:
    study, likelihood = problem.study, Likelihood(problem, readings)
    goal = replace(sampling_goal(problem, crude=True), cov=problem.cov or _WANTED_COV)
    rng = np.random.default_rng(problem.seed)
    try:
        found = updated_failure(likelihood, problem.g, problem.dimension, rng, goal)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{readings.path}: {error}; are the units the same?") from None
    columns = problem.physical(found.posterior)
    variables = {
        name: {"mean": float(columns[name].mean()), "std": float(columns[name].std())}
        for name in study.declared
    }
    posterior = Analysis(
        found.cov <= max(problem.cov or ACCEPTED_COV, goal.cov),
        pf=found.pf or None,
        cov=found.cov if found.pf else None,
        variables=variables,
    )
    warnings = [*readings.warnings]
    if not found.pf:
        warnings.append("No failure was found, so pf is below about 1e-20.")
    elif not posterior.converged:
        warnings.append(f"The CoV of pf is still {found.cov:.0%}; raise --samples.")
    if np.linalg.norm(found.posterior.mean(axis=0)) > _REMOTE:
        warnings.append("The readings need a structure that the study all but rules out.")
    if problem.remaining is not None:  # what a limit leaves over is too little for the rest
        return replace(posterior, warnings=tuple(warnings))
    points = rng.choice(found.posterior, _SUMMARY_POINTS)
    faults = special.softmax(likelihood.by_hypothesis(points), axis=1).mean(axis=0)[1:]
    prior = by_sampling(replace(problem, cov=goal.cov), "auto")
    return replace(
        posterior,
        warnings=tuple(warnings),
        sensors={n: {"fault": float(p)} for n, p in zip(readings.values, faults, strict=True)},
        beta_prior=prior.beta if prior.converged else None,
    )
