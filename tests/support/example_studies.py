"""Plain quasi-Monte Carlo on the example studies."""

from functools import cache
from pathlib import Path

from scipy.stats import norm, qmc

import sims
from ground.models.evaluator import Evaluator
from ground.study.load import load_study


@cache
def example(name):
    return load_study(Path(sims.__file__).parent / "studies" / f"{name}.toml")


def normal_sample(dimension, power):
    return norm.ppf(qmc.Sobol(dimension, seed=0).random_base2(power))


def margins(study, points, state=None, **fixed):
    """The least g over the modes at standard normal points, by default in the nominal state."""
    state = study.state_at({k: v for k, v in (state or {}).items() if k in study.state})
    return Evaluator(study)(study.transform().to_physical(points) | state | fixed).g.min(axis=1)


def failure_probability(study, points, state=None, **fixed):
    return (margins(study, points, state, **fixed) <= 0).mean()
