"""The active-learning loop that every recipe and all training share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ground.arrays import Array, Mask
from ground.errors import BudgetSpent

Surrogate = TypeVar("Surrogate")
Finding = TypeVar("Finding")


@dataclass(frozen=True, eq=False)
class Samples:
    """Points and the true model's responses there, a row each. NaN marks a failed run."""

    x: Array
    y: Array

    @property
    def has_answer(self) -> Mask:
        return np.asarray(np.isfinite(self.y).all(axis=1))

    @property
    def answered(self) -> "Samples":
        return Samples(self.x[self.has_answer], self.y[self.has_answer])

    def plus(self, x: Array, y: Array) -> "Samples":
        return Samples(np.vstack([self.x, x]), np.vstack([self.y, y]))


@dataclass(frozen=True, eq=False)
class Review(Generic[Finding]):
    """What a surrogate implies, whether that is good enough, and where to call next if not."""

    finding: Finding
    converged: bool
    wanted: Array


@dataclass(frozen=True, eq=False)
class Learned(Generic[Surrogate, Finding]):
    samples: Samples
    surrogate: Surrogate
    history: tuple[tuple[int, Finding], ...]  # the number of samples and the finding, each round
    converged: bool


def learn(
    samples: Samples,
    call: Callable[[Array], Array],
    fit: Callable[[Samples, Surrogate | None], Surrogate],
    review: Callable[[Surrogate, Samples], Review[Finding]],
    max_samples: int,
) -> Learned[Surrogate, Finding]:
    """Fit, review and call until the review converges. Running out of calls is not convergence."""
    history: list[tuple[int, Finding]] = []
    surrogate = fit(samples, None)
    while True:
        latest = review(surrogate, samples)
        history.append((len(samples.x), latest.finding))
        wanted = latest.wanted[: max(max_samples - len(samples.x), 0)]
        if latest.converged or not len(wanted):
            break
        try:
            samples = samples.plus(wanted, call(wanted))
        except BudgetSpent:
            break
        surrogate = fit(samples, surrogate)
    return Learned(samples, surrogate, tuple(history), latest.converged)
