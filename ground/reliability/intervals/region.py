"""The set that interval inputs may take: a product of ellipsoids and segments."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from ground.arrays import Array
from ground.reliability.quasi_random import sobol, sobol_normals

Groups = Sequence[tuple[tuple[int, ...], Array]]
"""As `Study.interval_groups`: each group's axes and the matrix A, with offsets = A · v."""

_MOST_CORNERS = 32  # they double with each axis, so beyond this they are sampled


@dataclass(frozen=True, eq=False)
class Region:
    """*Offsets* run from −1 to 1 over each interval. In the *coordinates* v, each group is a unit
    ball. Methods take and give coordinates unless their names or arguments say offsets.
    """

    matrix: Array
    same_group: Array  # 1 where two axes are of one group

    @classmethod
    def of(cls, groups: Groups) -> "Region":
        size = sum(len(axes) for axes, _ in groups)
        matrix, same_group = np.zeros((size, size)), np.zeros((size, size))
        for axes, block in groups:
            matrix[np.ix_(axes, axes)], same_group[np.ix_(axes, axes)] = block, 1
        return cls(matrix, same_group)

    @property
    def dimension(self) -> int:
        return len(self.matrix)

    def offsets(self, v: Array) -> Array:
        return v @ self.matrix.T

    def coordinates(self, offsets: Array) -> Array:
        return linalg.solve(self.matrix, offsets.T, check_finite=False).T

    def norms(self, v: Array) -> Array:
        """For each axis, the norm of its group."""
        return np.sqrt(v**2 @ self.same_group)

    def gauge(self, v: Array) -> Array:
        """maxᵢ‖vᵢ‖: the scale at which the region just reaches v."""
        return self.norms(v).max(axis=-1)

    def project(self, v: Array) -> Array:
        """The nearest point of the region."""
        return v / np.maximum(self.norms(v), 1)

    def farthest(self, direction: Array) -> Array:
        """The point of the region that lies farthest in this direction."""
        return direction / np.maximum(self.norms(direction), 1e-300)

    def support(self, direction: Array) -> Array:
        """Σᵢ‖dᵢ‖: the most that a linear function with gradient d gains over the region."""
        return (direction * self.farthest(direction)).sum(axis=-1)

    def surface(self, v: Array) -> Array:
        """Where the ray through v leaves the region."""
        return v / np.maximum(self.gauge(v), 1e-300)[..., None]

    def scale(self, offsets: Array) -> Array:
        """The factor by which the region must grow to reach each row of offsets."""
        return self.gauge(self.coordinates(offsets))

    def offsets_inside(self, v: Array) -> Array:
        """The offsets of v, or of the nearest point of the region if v lies outside."""
        return self.offsets(self.project(v))

    def offsets_from_cube(self, cube: Array) -> Array:
        """Offsets for rows in [−1, 1]: each group's cube is shrunk radially onto its ball."""
        largest = (np.abs(cube)[:, None] * self.same_group).max(axis=-1, initial=0)
        return self.offsets(self.farthest(cube) * largest)

    def trial_points(self, rng: np.random.Generator) -> Array:
        """The centre, the corners of the cube round the region, and 8 points on a grid of ⅛."""
        if not self.dimension:
            return np.zeros((1, 0))
        if 2**self.dimension <= _MOST_CORNERS:
            corners = self._corners()
        else:
            corners = np.sign(sobol(_MOST_CORNERS, self.dimension, rng) - 0.5)
        inside = np.round(16 * sobol(8, self.dimension, rng) - 8) / 8
        return np.vstack([np.zeros(self.dimension), corners, inside])

    def scan(self, count: int) -> Array:
        """The centre, some extreme points, and `count` points spread uniformly inside.

        For a normal vector z in a group of k axes, the radius is Fχ²(‖z‖²; k)^(1/k).
        """
        z = sobol_normals(count, self.dimension)
        extremes = self.farthest(np.vstack([z, -z])[::4])
        if 2**self.dimension < _MOST_CORNERS:
            extremes = np.vstack([extremes, self.project(self._corners())])
        extremes, sizes = np.unique(extremes.round(12), axis=0), self.same_group.sum(axis=0)
        radii = special.chdtr(sizes, self.norms(z) ** 2) ** (1 / sizes)
        return np.vstack([np.zeros(self.dimension), extremes, radii * self.farthest(z)])

    def _corners(self) -> Array:
        return np.array(list(itertools.product((-1.0, 1.0), repeat=self.dimension)))
