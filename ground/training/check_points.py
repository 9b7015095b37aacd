"""Where one true call says the most about a channel's index, and what its answer means."""

from dataclasses import dataclass, fields

import numpy as np

from ground.arrays import Array, Indices, Mask

MODE_WEIGHT = 0.3  # of an error in the index of a mode that does not govern, and raises no alarm

_ON_SURFACE = 0.05  # in the index: a point this near the limit state counts as on it
_SHORTLIST = 400  # candidates whose joint covariance is worked out; its cost goes as the square
_OFF_SURFACE_SHARE = 0.15  # of a verification's points, where there are enough on the limit state


@dataclass(frozen=True, eq=False)
class CheckPoints:
    """Points at which one true call checks the surrogate of one branch."""

    points: Array
    state: Indices  # which of the searched states each belongs to
    branch: Indices
    g: Array
    gradient_norm: Array
    weight: Array  # 1 where an error moves the channel's index in full
    displaced: Mask  # along the limit state, away from a design point

    def __len__(self) -> int:
        return len(self.g)

    def __getitem__(self, rows: Indices | Mask | slice) -> "CheckPoints":
        return CheckPoints(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: list["CheckPoints"]) -> "CheckPoints":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def on_surface(self) -> Mask:
        return np.abs(self.g) < _ON_SURFACE * self.gradient_norm

    def own(self, by_branch: Array) -> Array:
        """From a column for each branch, each point's own."""
        return by_branch[np.arange(len(self)), self.branch]

    def shifts(self, miss: Array) -> Array:
        """The changes in the index if the true g is higher by `miss`.

        On the limit state that is miss / ‖∇g‖. Elsewhere only a change of sign counts.
        """
        side = np.where(self.g < 0, -1.0, 1.0)
        crossing = side * np.minimum(side * (self.g + miss), 0)
        return self.weight * np.where(self.on_surface, miss, crossing) / self.gradient_norm

    def errors(self, size: Array) -> Array:
        """The errors in the index if g is wrong by `size`, the harmful way."""
        return np.abs(self.shifts(np.where(self.g < 0, size, -size)))

    def shortlist(self, deviation: Array) -> Indices:
        """The rows with the largest predicted errors; among equals, those nearest to g = 0."""
        return np.argsort(-self._priority(deviation), kind="stable")[:_SHORTLIST]

    def diverse(self, covariance: Array, count: int) -> list[int]:
        """Choose a batch greedily, conditioning the covariance on each point that is chosen.

        It is indexed by branch, row and row, since one call answers every branch. Rows beyond
        these points' are places to avoid.
        """
        rows = np.arange(len(self))

        def assume_known(i: int) -> None:
            for matrix in covariance:
                if matrix[i, i] > 1e-18:
                    matrix -= np.outer(matrix[i], matrix[i] / matrix[i, i])

        for i in range(len(rows), covariance.shape[1]):
            assume_known(i)
        chosen: list[int] = []
        taken = np.zeros(len(rows), dtype=bool)
        while len(chosen) < count and not taken.all():
            deviation = np.sqrt(np.maximum(covariance[self.branch, rows, rows], 0))
            chosen.append(best := int(np.where(taken, -1, self._priority(deviation)).argmax()))
            near = np.abs(self.points - self.points[best]).max(axis=1) < _ON_SURFACE
            taken |= near & (self.state == self.state[best])
            assume_known(best)
        return chosen

    def draw(self, count: int, repeats: int, rng: np.random.Generator) -> "CheckPoints":
        """A sample for verification, by weight: most on the limit state, and some off it.

        Where each check is to be the mean of several calls around its point, none is displaced.
        """
        on, chance = self.on_surface, self.weight * ~(self.displaced & (repeats > 1)) + 1e-12
        for part, share in ((on, 1 - _OFF_SURFACE_SHARE), (~on, _OFF_SURFACE_SHARE)):
            chance[part] *= share / max(chance[part].sum(), 1.0)
        count = min(count, len(self))
        return self[rng.choice(len(chance), count, replace=False, p=chance / chance.sum())]

    def _priority(self, deviation: Array) -> Array:
        nearness = deviation / (np.abs(self.g) + self.gradient_norm + deviation)
        return self.errors(2 * deviation) + 1e-6 * self.weight * nearness
