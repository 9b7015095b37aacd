"""The result of an analysis."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.reliability.sampling.estimate import Sample


@dataclass(frozen=True)
class DesignPoint:
    """A most probable point of failure; for a convex study, the nearest, and `beta` is None."""

    mode: str
    beta: float | None
    x: Mapping[str, float]  # the variables in their own units
    u: tuple[float, ...]  # in standard normal space, or as offsets in the interval box
    importance: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    """The answer after some calls: pf or η, with the band that the method then gave it."""

    calls: int
    value: float
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Timeline:
    """The probability of failure at each time, and of failure at any time up to it."""

    times: tuple[float, ...]
    instant: tuple[float, ...]
    cumulative: tuple[float, ...]
    grid_share: float  # how much of a finer grid's pf the study's grid finds


@dataclass(frozen=True, eq=False)
class Analysis:
    """What does not apply is None or empty. `pf` takes interval inputs at their midpoints."""

    converged: bool
    method: str = ""
    calls: int = 0
    warnings: tuple[str, ...] = ()
    pf: float | None = None
    cov: float | None = None
    pf_lower: float | None = None
    pf_upper: float | None = None
    eta: float | None = None
    design_points: tuple[DesignPoint, ...] = ()
    importance: Mapping[str, float] = field(default_factory=dict)
    modes: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # each one's beta or eta
    best_case: Mapping[str, float] = field(default_factory=dict)  # the intervals at pf_lower
    worst_case: Mapping[str, float] = field(default_factory=dict)  # and at pf_upper
    state: Mapping[str, float] = field(default_factory=dict)
    details: Mapping[str, float] = field(
        default_factory=dict
    )  # figures that only this method gives
    beta_prior: float | None = None  # with readings: the index without them,
    variables: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # mean and std,
    sensors: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # and P(fault)
    timeline: Timeline | None = field(default=None, repr=False)
    history: tuple[Step, ...] = field(default=(), repr=False)
    sample: Sample | None = field(default=None, repr=False)
    training: Array | None = field(default=None, repr=False)  # where a surrogate's calls were, in u

    @property
    def beta(self) -> float | None:
        return _beta(self.pf)

    @property
    def beta_lower(self) -> float | None:
        return _beta(self.pf_upper)

    @property
    def beta_upper(self) -> float | None:
        return _beta(self.pf_lower)

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest pf that this result allows, sampling error aside."""
        lower, upper = (0.0, 1.0) if self.pf is None else (self.pf, self.pf)
        return (
            lower if self.pf_lower is None else self.pf_lower,
            upper if self.pf_upper is None else self.pf_upper,
        )

    @property
    def figures(self) -> dict[str, float]:
        """The headline numbers that apply and are finite, under their JSON keys."""
        keys = ("pf", "beta", "cov", "pf_lower", "pf_upper", "beta_lower", "beta_upper", "eta")
        values = {key: getattr(self, key) for key in (*keys, "beta_prior")}
        return {key: float(x) for key, x in values.items() if x is not None and np.isfinite(x)}

    def as_dict(self) -> dict[str, Any]:
        """What `analyze --json` prints: the keys that apply, and no infinite number."""
        found = {key: getattr(self, key) for key in ("method", "converged", "calls")}
        found |= {"warnings": list(self.warnings), **self.figures}
        found["design_points"] = [
            {key: value for key, value in asdict(point).items() if value not in (None, {})}
            for point in self.design_points
        ]
        maps = ("importance", "modes", "best_case", "worst_case", "state", "details")
        for key in (*maps, "variables", "sensors"):
            if value := getattr(self, key):
                found[key] = dict(value)
        return found | ({"timeline": asdict(self.timeline)} if self.timeline else {})


def _beta(pf: float | None) -> float | None:
    return None if pf is None else float(-special.ndtri(pf)) + 0.0
