"""A Kriging mean as a product of two parts: mean(x, s) = a(x) · b(s).

x are the leading inputs, the variables, and s the rest, the state. Every correlation here factors
between the two, so the mean at many variables for many states is one product of matrices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ground.arrays import Array
from ground.surrogates.kriging.correlation import correlations, rough_slopes
from ground.surrogates.kriging.model import Kriging
from ground.surrogates.kriging.trend import slopes


@dataclass(frozen=True, eq=False)
class Separated:
    """It needs the Gaussian correlation, a trend that is at most linear, and rough terms whose
    groups do not mix variables and state.

    a is the correlations with each point for each term that has variables, then 1, then the
    variables' trend. b is the matching weights, then all that depends on the state alone, then 1.
    """

    kriging: Kriging
    variables: int

    def state_part(self, states: Array) -> Array:
        k, first = self.kriging, self.variables
        inputs = np.zeros((len(states), len(k.theta)))
        inputs[:, first:] = (states - k.centre[first:]) / k.scale[first:]
        queries = (inputs * np.sqrt(k.theta))[:, first:]
        blocks = [correlations("gaussian", k.scaled_points[first:], queries) * k.weights]
        offset = k.coefficients[0] + inputs @ slopes(k.coefficients, len(k.theta))
        for term in k.rough:
            block = np.tile(term.amplitude * k.weights, (len(states), 1))
            for group, factor in zip(term.groups, term.factors(inputs, k.points), strict=True):
                block *= factor if group[0] >= first else 1.0
            if term.axes[0] < first:
                blocks.append(block)
            else:
                offset = offset + block.sum(axis=1)
        return np.column_stack([*blocks, offset, np.ones(len(states))])

    def variable_part(self, x: Array) -> Array:
        inputs, count = self._standardise(x), len(self.kriging.weights)
        part = np.empty((len(x), count * len(self._terms) + 2))
        for i, (root, points) in enumerate(self._terms):
            part[:, i * count : (i + 1) * count] = correlations(
                "rough" if i else "gaussian", points, inputs * root
            )
        part[:, -2], part[:, -1] = 1.0, inputs @ self._slopes
        return part

    def mean_and_gradient(self, x: Array, state_part: Array) -> tuple[Array, Array]:
        """For each row of `x` with its own row of `state_part`. The gradient is by x."""
        inputs, count = self._standardise(x), len(self.kriging.weights)
        mean, gradient = state_part[:, -2] + inputs @ self._slopes, self._slopes
        for i, (root, points) in enumerate(self._terms):
            queries, weights = inputs * root, state_part[:, i * count : (i + 1) * count]
            terms = weights * correlations("rough" if i else "gaussian", points, queries)
            mean = mean + terms.sum(axis=1)
            fall = weights * rough_slopes(points, queries) if i else terms  # −∂/∂(d²)
            gradient = gradient + 2 * root * (fall @ points.T - fall.sum(axis=1)[:, None] * queries)
        return mean, gradient / self.kriging.scale[: self.variables]

    @cached_property
    def _terms(self) -> list[tuple[Array, Array]]:
        """√θ of the variables and the points stretched by it, for the smooth term and then each
        rough one that has variables."""
        k, first = self.kriging, self.variables
        thetas = [k.theta, *(term.theta for term in k.rough if term.axes[0] < first)]
        roots = [np.sqrt(theta[:first]) for theta in thetas]
        return [(root, np.ascontiguousarray((k.points[:, :first] * root).T)) for root in roots]

    @cached_property
    def _slopes(self) -> Array:
        return slopes(self.kriging.coefficients, len(self.kriging.theta))[: self.variables]

    def _standardise(self, x: Array) -> Array:
        return (x - self.kriging.centre[: self.variables]) / self.kriging.scale[: self.variables]
