"""The set that interval inputs may take: a product of ellipsoids and segments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special
from scipy.stats import qmc

from ground.arrays import Array

Groups = Sequence[tuple[tuple[int, ...], Array]]
"""As `Study.interval_groups`: each group's axes and the matrix A, with offsets = A · v."""


@dataclass(frozen=True, eq=False)
class Region:
    """In the coordinates v, each group is a unit ball."""

    matrix: Array
    together: Array  # 1 where two axes are of one group

    @classmethod
    def of(cls, groups: Groups) -> "Region":
        size = sum(len(axes) for axes, _ in groups)
        matrix, together = np.zeros((size, size)), np.zeros((size, size))
        for axes, block in groups:
            matrix[np.ix_(axes, axes)], together[np.ix_(axes, axes)] = block, 1
        return cls(matrix, together)

    @property
    def dimension(self) -> int:
        return len(self.matrix)

    def offsets(self, v: Array) -> Array:
        return v @ self.matrix.T

    def coordinates(self, offsets: Array) -> Array:
        return linalg.solve(self.matrix, offsets.T).T

    def norms(self, v: Array) -> Array:
        """For each axis, the norm of its group."""
        return np.sqrt(v**2 @ self.together)

    def gauge(self, v: Array) -> Array:
        """maxᵢ‖vᵢ‖: the scale at which the region just reaches v."""
        return self.norms(v).max(axis=-1)

    def project(self, v: Array) -> Array:
        """The nearest point of the region."""
        return v / np.maximum(self.norms(v), 1)

    def farthest(self, direction: Array) -> Array:
        """The point of the region that lies farthest in this direction."""
        return direction / np.maximum(self.norms(direction), 1e-300)

    def surface(self, v: Array) -> Array:
        """Where the ray through v leaves the region."""
        return v / np.maximum(self.gauge(v), 1e-300)[..., None]

    def scan(self, count: int) -> Array:
        """The centre, some extreme points, and points spread through the inside."""
        spread = even_normals(count, self.dimension)
        extremes = np.unique(self.farthest(np.vstack([spread, -spread])[::4]).round(12), axis=0)
        if self.dimension <= 4:
            corners = np.indices([2] * self.dimension).reshape(self.dimension, -1).T * 2 - 1
            extremes = np.unique(
                np.vstack([extremes, self.project(corners.astype(float))]).round(12), axis=0
            )
        sizes = self.together.sum(axis=0)
        radii = special.gammainc(sizes / 2, self.norms(spread) ** 2 / 2) ** (1 / sizes)
        return np.vstack([np.zeros(self.dimension), extremes, radii * self.farthest(spread)])


def even_normals(count: int, dimension: int) -> Array:
    """Standard normal points from a scrambled Sobol sequence, the same on every call."""
    points = qmc.Sobol(dimension, rng=0).random_base2(max(count - 1, 1).bit_length())
    return special.ndtri(points[:count].clip(1e-12, 1 - 1e-12))
