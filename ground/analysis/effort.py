"""How many points to sample: empirical, and set by the study, never by the clock."""

from ground.problem.problem import Problem
from ground.reliability.sampling.estimate import Goal

ACCEPTED_COV = 0.05  # counts as converged unless the user gave a CoV; about 0.015 of β at β = 3


def sampling_goal(problem: Problem, crude: bool = False) -> Goal:
    """Formulas are known to be cheap, so they get more samples than a model of unknown cost.

    A `crude` method wastes nothing on a search, and needs many more for the same CoV.
    """
    if problem.study.models:
        cov, samples = 0.01, 500_000
    else:
        cov = 0.004 if problem.dimension <= 10 else 0.008
        samples = min(4_000_000, 100_000_000 // (problem.dimension + 10))
    samples = max(samples * (4 if crude else 1) // max(len(problem.times) // 5, 1), 100_000)
    return Goal(problem.cov or cov, problem.samples or samples)


def retry_goal(problem: Problem) -> Goal | None:
    """What `auto` may spend on a model that proves hard, unless the user has set a limit."""
    models = problem.study.models.values()
    if not models or problem.samples or problem.remaining is not None:
        return None
    goal = sampling_goal(problem)
    return Goal(goal.cov, goal.samples * (4 if all(model.vectorized for model in models) else 2))
