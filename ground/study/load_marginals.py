"""A study file's distributions and correlations, checked over the box and the envelope."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ground.arrays import Array
from ground.errors import InputError, suggestion
from ground.io.expressions import Expression
from ground.io.toml import TomlFile
from ground.study.coupons import read_coupons
from ground.study.marginals import Marginal, at_state
from ground.study.predictive import FITTED, LOGARITHMIC, Fit
from ground.study.schema import StateField, StudyFile, Variable
from ground.study.transform import Transform

_SCANNED = 20_000  # states at which the parameters are worked out, which costs little
_SPREAD = 16  # of them, besides the extremes, at which the distributions are built


def load_marginals(source: TomlFile, file: StudyFile, names: Sequence[str]) -> dict[str, Marginal]:
    """`names` are all that the study declares."""
    marginals = {}
    for name, variable in file.variables.items():
        if not variable.dist:
            continue
        formulas = {key: _formula(source, file, name, key, names) for key in variable.formulas}
        try:
            fit = _fit(source, name, variable)
            marginal = Marginal(
                name, variable.dist, variable.parameters, formulas, file.constants, fit
            )
            _check_marginal(marginal, file.state)
        except InputError:
            raise
        except ValueError as error:
            raise source.error(("variables", name), str(error)) from None
        marginals[name] = marginal
    return marginals


def check_correlations(
    source: TomlFile, file: StudyFile, marginals: Mapping[str, Marginal]
) -> None:
    """Try the middle of the interval box and two corners, at the states most likely to fail."""
    pairs = set()
    for i, correlation in enumerate(file.correlations):
        key, pair = ("correlations", i, "between"), frozenset(correlation.between)
        for name in correlation.between:
            if name not in marginals:
                hint = suggestion(name, marginals)
                raise source.error(key, f"{name!r} is not a variable with a distribution{hint}")
        if len(pair) < 2 or pair in pairs:
            raise source.error(key, "name two different variables, and each pair only once")
        pairs.add(pair)
    involved = {name: marginals[name] for name in sorted(frozenset().union(*pairs))}
    bounds = {f"{n}.{key}": ends for n, m in involved.items() for key, ends in m.bounds.items()}
    states = _testing_states(involved.values(), file.state)
    for state, share in itertools.product(states, (0.5, 0.0, 1.0)):
        case = {name: low + share * (high - low) for name, (low, high) in bounds.items()}
        try:
            Transform.of({n: m.at(state, case) for n, m in involved.items()}, file.correlations, {})
        except ValueError as error:
            raise source.error(["correlations"], f"{at_state(state)}{error}") from None


def _formula(
    source: TomlFile, file: StudyFile, name: str, key: str, names: Sequence[str]
) -> Expression:
    allowed = [*file.state, *file.constants]
    try:
        expression = Expression.parse(file.variables[name].formulas[key])
        for used in sorted(expression.names.difference(allowed)):
            if used in names:
                raise ValueError(
                    f"a parameter may use state fields and constants, and not {used!r}"
                )
            raise ValueError(f"unknown name {used!r}{suggestion(used, allowed)}")
    except ValueError as error:
        raise source.error(("variables", name, key), str(error)) from None
    return expression


def _fit(source: TomlFile, name: str, variable: Variable) -> Fit | None:
    if not variable.data:
        return None
    family, shift = variable.dist or "", variable.parameters.get("shift", (0.0, 0.0))
    if family not in FITTED:
        raise ValueError(
            f"data can be fitted by {', '.join(FITTED)}; for {family}, the uncertainty of a small "
            "sample could not be carried into the tails"
        )
    if variable.shift is not None and family not in LOGARITHMIC:
        raise ValueError(f"a {family} variable takes no shift")
    if "shift" in variable.formulas or shift[0] != shift[1]:
        raise ValueError("with data, shift is a plain number")
    start = shift[0] if family in LOGARITHMIC else -math.inf
    path = source.path.parent / variable.data
    coupons = read_coupons(path, name, variable.column, variable.unit, start)
    least, greatest = coupons.values[0], coupons.values[-1]
    lower, upper = variable.parameters.get("lower"), variable.parameters.get("upper")
    if (lower and least < lower[0]) or (upper and greatest > upper[1]):
        raise ValueError(f"the results, from {least:g} to {greatest:g}, pass lower or upper")
    return Fit.of(family, coupons, shift[0])


def _check_marginal(marginal: Marginal, fields: Mapping[str, StateField]) -> None:
    """Build the distribution at each corner of its intervals, at each testing state."""
    states = _testing_states([marginal], fields)
    names = [f"{marginal.name}.{key}" for key in marginal.bounds]
    if "cov" in marginal.bounds or "cov" in marginal.formulas:
        means = list(marginal.bounds.get("mean", ()))
        if formula := marginal.formulas.get("mean"):
            means = [float(formula({**state, **marginal.constants})) for state in states]
        if any(mean < 0 for mean in means) and any(mean > 0 for mean in means):
            raise ValueError("a mean that may be 0 needs std, not cov")
    corners = list(itertools.product(*map(set, marginal.bounds.values())))
    for state, corner in itertools.product(states, corners):
        try:
            marginal.at(state, dict(zip(names, corner, strict=True)))
        except ValueError as error:
            raise ValueError(f"{at_state(state)}{error}") from None


def _testing_states(
    marginals: Collection[Marginal], fields: Mapping[str, StateField]
) -> list[dict[str, float]]:
    """The states at which a parameter, or the difference or ratio of two of a variable's, is least,
    greatest or undefined, since each rule bounds one of those; and a few others."""
    used = {name: f for name, f in fields.items() if any(name in m.fields for m in marginals)}
    if not used:
        return [{}]
    scan = _scan(list(used.values()))
    columns = dict(zip(used, scan.T, strict=True))
    rows: list[int] = []
    for marginal in marginals:
        given = [
            formula({**columns, **marginal.constants}) for formula in marginal.formulas.values()
        ]
        with np.errstate(all="ignore"):
            paired = [f for a, b in itertools.combinations(given, 2) for f in (a - b, a / b)]
        for values in (*given, *paired):
            rows += [int(np.argmin(values)), int(np.argmax(values))]  # or else the first NaN
    rows += np.random.default_rng(0).integers(len(scan), size=_SPREAD).tolist()
    return [dict(zip(used, scan[row].tolist(), strict=True)) for row in dict.fromkeys(rows)]


def _scan(fields: Sequence[StateField]) -> Array:
    """A grid over the fields or, if that is too large, a sample of its points and its corners."""
    steps = max(int(_SCANNED ** (1 / len(fields)) / 2) * 2 - 1, 5)  # odd, to have the middle
    axes = [_axis(field, steps) for field in fields]
    if math.prod(map(len, axes)) <= 4 * _SCANNED:
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    rng = np.random.default_rng(0)
    draws = [[rng.choice(points, _SCANNED) for points in (axis, axis[[0, -1]])] for axis in axes]
    return np.reshape(draws, (len(axes), -1)).T


def _axis(field: StateField, steps: int) -> Array:
    """Even steps, and the values at which an expression is likely to bend or vanish."""
    special = [x for x in (*field.breaks, 0.0, field.nominal or 0.0) if not field.fault_of(x)]
    return np.unique(field.values or [*np.linspace(*field.range, steps), *special])
