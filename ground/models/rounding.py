"""Checking that a template's formats hand the solver the values that were meant."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.io.expressions import Expression
from ground.models.template import Placeholder
from ground.reliability.quasi_random import sobol, sobol_normals
from ground.study import Study

# The rounding allowed, in standard deviations. With normal variables, it moves β by about as much.
MAX_ROUNDING = 0.01
# For a value whose spread is unknown or nil, as a share of its size: the same, at a cov of 5%.
MAX_RELATIVE_ROUNDING = 5e-4

_STATES, _POINTS = 16, 64  # of the sample from which spreads are taken
_TAIL = 4.0  # standard deviations to which each variable is tried before any run


class RoundingCheck:
    """Tries each placeholder on a sample of the study when made, and then on each call's points.

    Raises `InputError` for a value that overflows its field or is rounded too much.
    """

    def __init__(self, study: Study, placeholders: Sequence[tuple[str, Placeholder]]) -> None:
        self._fields = list(
            {(p.expression, p.format): (w, p) for w, p in placeholders[::-1]}.values()
        )
        self._fields.reverse()
        self._spreads: dict[str, float] = {}
        self._largest: dict[str, float] = {}
        samples = list(_samples(study)) if placeholders else []
        centred = [sample | _middles(study) for sample in samples]
        for where, part in self._fields:
            expression = Expression.parse(part.expression)
            if not expression.names <= samples[0].keys():  # it takes another model's output
                continue
            values, nominal = _values(expression, samples), _has_nominal(study)
            # β is taken at one point of the box, so a wide interval must not hide the scatter.
            scatter = _scatter(_values(expression, centred), nominal) or _scatter(values, nominal)
            self._spreads[part.expression] = scatter or _spread(values[:, 0])
            # A state is not rounded until it is asked for: an analysis may use only round ones.
            exact = not scatter and not expression.names.isdisjoint(study.varying)
            self._check(where, part, values.ravel(), only_width=exact)

    def __call__(self, values: Mapping[str, Array]) -> None:
        """`values` holds each expression's values, under its text."""
        for where, part in self._fields:
            self._check(where, part, values[part.expression])

    def _check(
        self, where: str, part: Placeholder, values: Array, only_width: bool = False
    ) -> None:
        values = np.unique(values[np.isfinite(values)])
        spread = self._spreads.get(part.expression, 0.0)
        largest = max(self._largest.get(part.expression, 0.0), np.abs(values).max(initial=0.0))
        self._largest[part.expression] = largest
        allowed = MAX_ROUNDING * spread or MAX_RELATIVE_ROUNDING * largest
        place = f"{where}, line {part.line}: {{{{ {part.expression} : {part.format.text} }}}}"
        try:
            errors = np.abs([part.format.read_back(value) - value for value in values.tolist()])
        except ValueError as error:
            advice = _advice(part, "a wider field")
            raise InputError(f"{place}: {error}; {advice}, or no width in free format") from None
        if not only_width and errors.max(initial=0.0) > allowed:
            value = float(values[errors.argmax()])
            limit = f"{MAX_ROUNDING:.0%} of its spread, {spread:.3g}"
            raise InputError(
                f"{place}: {value:.12g} is written as {part.format.write(value).strip()}, which "
                f"is off by more than {limit if spread else f'{MAX_RELATIVE_ROUNDING:.2%}'}; "
                + _advice(part, "more digits")
            )


def _advice(part: Placeholder, remedy: str) -> str:
    width = part.format.width
    if width and width >= 4 and part.format.exponent_mark is None:
        return f"use fit{width} or nastran{width}, which pack the most digits, or {remedy}"
    return f"use {remedy}"


def _values(expression: Expression, samples: Sequence[Mapping[str, Array]]) -> Array:
    return np.array([np.broadcast_to(expression(sample), sample[""].shape) for sample in samples])


def _middles(study: Study) -> dict[str, Array]:
    box = study.interval_values(np.zeros((1, len(study.intervals))))
    return {name: values for name, values in box.items() if name in study.variables}


def _samples(study: Study) -> Iterator[dict[str, Array]]:
    """For each state, _POINTS typical points and then each variable's tails. "" holds zeros."""
    size = len(study.random)
    u = np.vstack([sobol_normals(_POINTS, size), _TAIL * np.eye(size), -_TAIL * np.eye(size)])
    box = study.interval_values(2 * sobol(len(u), len(study.intervals), 1) - 1)
    intervals = {name: values for name, values in box.items() if name in study.variables}
    for state in _states(study):
        fields = {name: state[name] for name in study.state}
        fixed = {"": 0.0, **study.constants, **state}
        columns = {name: np.full(len(u), value) for name, value in fixed.items()}
        if size:
            columns |= study.transform(state=fields).to_physical(u)
        yield columns | intervals


def _states(study: Study) -> Iterator[dict[str, float]]:
    """The nominal state if there is one, two corners of the envelope, and states spread over it."""
    ranges = {name: field.range for name, field in study.state.items()}
    ranges |= {study.time.name: study.time.range} if study.time else {}
    if _has_nominal(study):
        yield {name: ends[1] for name, ends in ranges.items()} | study.state_at({})
    for shares in (*sobol(_STATES, len(ranges), 0), *np.outer([0, 1], np.ones(len(ranges)))):
        state = {}
        for share, (name, (lower, upper)) in zip(shares, ranges.items(), strict=True):
            listed = study.state[name].values if name in study.state else None
            value = min(lower + share * (upper - lower), upper)
            state[name] = listed[round(share * (len(listed) - 1))] if listed else float(value)
        yield state
        if not ranges:
            return


def _has_nominal(study: Study) -> bool:
    return bool(study.state) and all(field.nominal is not None for field in study.state.values())


def _scatter(values: Array, nominal_first: bool) -> float:
    """The spread at a fixed state: the median over states, or the nominal's if that is less."""
    spreads = [_spread(row[:_POINTS]) for row in values]
    typical = float(np.median([spread for spread in spreads if spread] or [0.0]))
    return min(typical, spreads[0] or math.inf) if nominal_first else typical


def _spread(values: Array) -> float:
    """Half the span of the middle 68%: a normal's standard deviation, whatever the tails are."""
    values = values[np.isfinite(values)]
    if not len(values) or not np.ptp(values):
        return 0.0
    return float(np.ptp(np.quantile(values, [0.16, 0.84])) / 2 or values.std())
