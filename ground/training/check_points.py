"""Where one true call says the most about a channel's index, and what its answer means."""

from dataclasses import dataclass, fields

import numpy as np

from ground.arrays import Array, Indices, Mask

_SHORTLIST = 400  # candidates whose joint covariance is worked out; its cost goes as the square
_OFF_SURFACE_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class CheckPoints:
    """Points at which one true call checks the surrogate."""

    state: Indices
    case: Indices
    branch: Indices
    u: Array
    g: Array
    gradient_norm: Array  # ‖∇g‖
    weight: Array  # 1 where an error moves the channel's β in full

    def __getitem__(self, rows: Indices | Mask) -> "CheckPoints":
        return CheckPoints(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: list["CheckPoints"]) -> "CheckPoints":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def points(self, cases: Array, states: Array) -> Array:
        """As rows of u, interval offsets and state."""
        return np.hstack([self.u, cases[self.case], states[self.state]])

    @property
    def on_surface(self) -> Mask:
        return np.abs(self.g) < 0.05 * self.gradient_norm

    def errors(self, miss: Array) -> Array:
        """The shifts in β if the true g is higher by `miss`.

        On the limit state it is miss / ‖∇g‖. Elsewhere only a change of sign counts.
        """
        crossing = np.maximum(-np.sign(self.g) * (self.g + miss), 0)
        return self.weight * np.where(self.on_surface, np.abs(miss), crossing) / self.gradient_norm

    def worst_errors(self, miss: Array, deviation: Array) -> Array:
        """`errors` when the true model has a standard deviation of its own, as a table has."""
        return np.maximum(self.errors(miss + 2.5 * deviation), self.errors(miss - 2.5 * deviation))

    def predicted_errors(self, deviation: Array) -> Array:
        """The errors if g is wrong by two standard deviations, the harmful way."""
        return self.errors(-np.where(self.g < 0, -2, 2) * deviation)

    def shortlist(self, deviation: Array) -> Indices:
        """The rows with the largest predicted errors; among equals, those nearest to g = 0."""
        return np.argsort(-self._priority(deviation), kind="stable")[:_SHORTLIST]

    def diverse(self, covariances: list[Array], which: Indices, count: int) -> list[int]:
        """Choose a batch greedily, conditioning the variances on each point that is chosen.

        A point's variance is in `covariances[which]`. Any further rows are places to avoid.
        """
        rows = np.arange(len(self.g))

        def assume_known(i: int) -> None:
            for covariance in covariances:
                if covariance[i, i] > 1e-18:
                    covariance -= np.outer(covariance[i], covariance[i] / covariance[i, i])

        for i in range(len(rows), len(covariances[0])):
            assume_known(i)
        chosen: list[int] = []
        taken = np.zeros(len(rows), dtype=bool)
        while len(chosen) < count and not taken.all():
            variance = np.array([c.diagonal() for c in covariances])[which, rows]
            urgency = self._priority(np.sqrt(np.maximum(variance, 0)))
            chosen.append(best := int(np.where(taken, -1, urgency).argmax()))
            same = (self.state == self.state[best]) & (self.case == self.case[best])
            taken |= same & (np.abs(self.u - self.u[best]).max(axis=1) < 0.05)
            assume_known(best)
        return chosen

    def draw(self, count: int, rng: np.random.Generator) -> "CheckPoints":
        """A sample for verification: most on the limit state, and some that look elsewhere."""
        on, chance = self.on_surface, self.weight + 1e-12
        for part, share in ((on, 1 - _OFF_SURFACE_SHARE), (~on, _OFF_SURFACE_SHARE)):
            chance[part] *= share / max(chance[part].sum(), 1.0)
        return self[rng.choice(len(chance), count, replace=False, p=chance / chance.sum())]

    def _priority(self, deviation: Array) -> Array:
        nearness = deviation / (np.abs(self.g) + self.gradient_norm + deviation)
        return self.predicted_errors(deviation) + 1e-6 * self.weight * nearness
