"""The condition that every mode of a cut set fails, as a constraint for SLSQP."""

from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.reliability.limit_state import Margins

_WITHIN = 1e-3  # a point this near to a mode's limit state counts as on it


@dataclass(frozen=True, eq=False)
class AllFail:
    """−gᵢ/‖∇gᵢ‖ ≥ 0 for every column, with the norms of the start, so that units do not matter."""

    margins: Margins
    step: float  # of central differences
    scale: Array

    @classmethod
    def near(cls, margins: Margins, start: Array, step: float) -> "AllFail":
        norms = np.linalg.norm(cls(margins, step, np.ones(1)).jacobian(start), axis=1)
        return cls(margins, step, np.where(norms > 0, norms, 1.0))

    def values(self, u: Array) -> Array:
        return -self.margins(u[None])[0] / self.scale

    def jacobian(self, u: Array) -> Array:
        stencil = self.step * np.vstack([np.eye(len(u)), -np.eye(len(u))])
        ahead, behind = np.split(self.margins(u + stencil), 2)
        with np.errstate(invalid="ignore"):
            return (behind - ahead).T / (2 * self.step * self.scale[:, None])


def holds(values: Array, jacobian: Array) -> bool:
    """Whether the point with these values and slopes of `AllFail` fails in every mode."""
    norms = np.linalg.norm(jacobian, axis=1)
    return bool(np.isfinite(norms).all() and (values >= -_WITHIN * norms).all())
