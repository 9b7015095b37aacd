"""Python models with the habits of real solvers, each with its β in closed form.

A model returns a load, which fails at 0 or above. Its variables are standard normal.
"""

from contextlib import contextmanager
from textwrap import dedent

import numpy as np
from scipy import stats
from support.trained import write_study

import ground
from ground.models.evaluator import open_evaluator
from ground.surrogates.space import InputSpace
from ground.training.beta_model import BetaModel
from ground.training.calls import Purpose
from ground.training.procedure import Procedure

index, tail = stats.norm.isf, stats.norm.sf

PRELUDE = """\
import numpy as np
from scipy.special import ndtri


def scatter(*inputs):
    "A standard normal that repeats for the same inputs, as a mesh does."
    phase = sum(x * c for x, c in zip(inputs, (40123.7, 9377.3, 21011.9)))
    return ndtri(np.clip(np.sin(phase) * 31415.9265 % 1, 1e-9, 1 - 1e-9))

"""


def black_box(folder, variables, state, body, extra=""):
    """`state` gives each field's table as text."""
    arguments = ", ".join([*variables, *state])
    (folder / "model.py").write_text(f"{PRELUDE}\ndef load({arguments}):\n    return {body}\n")
    lines = [
        *(f"variables.{name} = NORMAL" for name in variables),
        *(f"state.{name} = {{ {table} }}" for name, table in state.items()),
        'models.fe = { python = "model.py:load", outputs = ["load"] }',
        'modes.strength.g = "-load"',
    ]
    return write_study(folder, "\n".join([*lines, dedent(extra)]))


@contextmanager
def learner_of(study, calls):
    """A learner with a smooth fit to so many calls of a plain design."""
    study, rng = ground.load_study(study), np.random.default_rng(0)
    with open_evaluator(study, ground.Running()) as evaluator:
        model = BetaModel.unfitted(space := InputSpace(study), rng)
        learner = Procedure(model, evaluator, rng, print).learner
        u = rng.uniform(-3, 3, (calls, space.dimension))
        learner.true_model(model.complete(u, space.states(calls, rng, 0), rng), Purpose.LEARNING)
        learner.model = learner.fit(np.arange(calls), afresh=True, rough=False)
        yield learner


def either(*betas):
    """The β of independent modes in series."""
    return index(-np.expm1(sum(stats.norm.logcdf(beta) for beta in betas)))


def judged(monitor, states, exact, band=(0, 6)):
    """How many answers are optimistic, and the share in the band whose bound is within 0.1."""
    optimistic, tight = 0, []
    for i, state in enumerate(states):
        (channel,) = monitor.update(state, 0.01 * i).channels.values()
        beta = exact(**state)
        if channel.beta is not None:
            optimistic += channel.beta - channel.beta_error > np.clip(beta, *band)
        if band[0] < beta < band[1]:
            tight.append(channel.beta is not None and channel.beta_error <= 0.1)
    return optimistic, np.mean(tight)


def uniform_states(count, **ranges):
    rng = np.random.default_rng(11)
    return [{name: rng.uniform(*ends) for name, ends in ranges.items()} for _ in range(count)]
