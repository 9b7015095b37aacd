"""Rough terms, which add to a Kriging model's smooth correlation.

A response with kinks is mostly smooth all the same. With one correlation for both parts, the kinks
would shorten every length. So R = smooth + Σ aⱼ Rⱼ, and each Rⱼ has a small amplitude aⱼ and
lengths of its own. Rⱼ is a product of Matérn 3/2 correlations, one for each group of inputs.
"""

import math
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.surrogates.kriging.correlation import correlations, rough_slopes

Groups = tuple[tuple[int, ...], ...]

# Where the likelihood search starts: a small term, with lengths of a few standard deviations.
_FIRST_AMPLITUDE, _FIRST_THETA = 0.02, 0.05
_AMPLITUDE = (1e-14, 1e4)  # of the smooth part's variance
_THETA = (1e-7, 1e3)  # lengths down to a hundredth of a field's range


@dataclass(frozen=True, eq=False)
class RoughTerm:
    groups: Groups
    amplitude: float
    theta: Array  # for each input; those outside the groups play no part

    @classmethod
    def first_guess(cls, groups: Groups, dimension: int) -> "RoughTerm":
        return cls(groups, _FIRST_AMPLITUDE, np.full(dimension, _FIRST_THETA))

    @property
    def axes(self) -> list[int]:
        return [axis for group in self.groups for axis in group]

    @property
    def parameters(self) -> Array:
        """ln a, then ln θ of each input in the groups."""
        return np.log([self.amplitude, *self.theta[self.axes]])

    @property
    def bounds(self) -> Array:
        return np.log([_AMPLITUDE] + [_THETA] * len(self.axes))

    def guesses(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of `parameters` to start from. A term in one input may have a far shorter length
        than its first guess, as a table with many knots has."""
        guesses = np.tile(self.parameters, (count, 1))
        if len(self.axes) == 1:
            guesses += rng.uniform(0, np.log([1 / _FIRST_AMPLITUDE, 1e4]), guesses.shape)
        return guesses

    def with_parameters(self, parameters: Array) -> "RoughTerm":
        theta = self.theta.copy()
        theta[self.axes] = np.exp(parameters[1:])
        return RoughTerm(self.groups, math.exp(parameters[0]), theta)

    def stretched(self, group: tuple[int, ...], inputs: Array) -> Array:
        return inputs[:, group] * np.sqrt(self.theta[list(group)])

    def factors(self, queries: Array, points: Array) -> list[Array]:
        """Each group's correlations, with a row for each query and a column for each point."""
        pairs = [(self.stretched(g, points).T, self.stretched(g, queries)) for g in self.groups]
        return [correlations("rough", np.ascontiguousarray(p), q) for p, q in pairs]

    def __call__(self, queries: Array, points: Array) -> Array:
        return math.prod(self.factors(queries, points), start=np.array(self.amplitude))

    def gradient(self, points: Array, factors: list[Array], m: Array) -> Array:
        """tr(m ∂R) by `parameters`, from the `factors` among the training points."""
        by_theta = []
        for i, group in enumerate(self.groups):
            others = math.prod(factors[:i] + factors[i + 1 :], start=m)
            z = self.stretched(group, points)
            weighted = others * rough_slopes(np.ascontiguousarray(z.T), z)
            np.fill_diagonal(weighted, 0.0)
            by_theta += [*(-2 * (z * (weighted.sum(axis=0)[:, None] * z - weighted @ z)).sum(0))]
        return self.amplitude * np.array([np.vdot(others, factors[-1]), *by_theta])
