"""A variable's distribution, from its parameters at one state and one point of the interval box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from ground.io.expressions import Expression
from ground.study import scipy_laws
from ground.study.distributions import Distribution, Truncated
from ground.study.families import NamedLaw
from ground.study.predictive import Fit


@dataclass(frozen=True, eq=False)
class Marginal:
    name: str
    family: str
    bounds: Mapping[str, tuple[float, float]]  # of the parameters that are numbers or intervals
    formulas: Mapping[str, Expression] = field(default_factory=dict)
    constants: Mapping[str, float] = field(default_factory=dict)
    fit: Fit | None = None

    @cached_property
    def fields(self) -> tuple[str, ...]:
        """The state fields on which the distribution depends."""
        names = {name for formula in self.formulas.values() for name in formula.names}
        return tuple(sorted(names.difference(self.constants)))

    def at(self, state: Mapping[str, float], intervals: Mapping[str, float]) -> Distribution:
        """`intervals` has each interval parameter's value, as `b.mean`. Raises `ValueError`."""
        given = {k: intervals.get(f"{self.name}.{k}", ends[0]) for k, ends in self.bounds.items()}
        for key, formula in self.formulas.items():
            given[key] = float(formula({**state, **self.constants}))
            if not abs(given[key]) < 1e150:
                raise ValueError(f"{key} has no finite value")
        try:
            return _cached(self, tuple(given.items()))
        except ValueError as error:
            found = ", ".join(f"{key} is {given[key]:g}" for key in self.formulas)
            raise ValueError(f"{found}: {error}" if found else str(error)) from None


def distribution(
    family: str, parameters: Mapping[str, float], fit: Fit | None = None
) -> Distribution:
    """The law that a study's keys describe. Raises `ValueError`."""
    given = dict(parameters)
    if family == "uniform" and "mean" not in given:  # its bounds are its own parameters
        return NamedLaw.of(family, given)
    lower, upper = given.pop("lower", -math.inf), given.pop("upper", math.inf)
    if fit:
        parent = fit.predictive
    elif family.startswith(scipy_laws.PREFIX):
        parent = scipy_laws.scipy_law(family, given)
    else:
        parent = NamedLaw.of(family, given)
    return parent if math.isinf(lower) and math.isinf(upper) else Truncated(parent, lower, upper)


def at_state(state: Mapping[str, float]) -> str:
    """The start of a message about a fault at this state."""
    return f"at {', '.join(f'{name} = {x:g}' for name, x in state.items())}, " if state else ""


@lru_cache(maxsize=4096)
def _cached(marginal: Marginal, parameters: tuple[tuple[str, float], ...]) -> Distribution:
    return distribution(marginal.family, dict(parameters), marginal.fit)
