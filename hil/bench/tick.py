"""`Monitor.update` beside OpenTURNS FORM on the same surrogate."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from ground.study import Study
from hil.bench.comparison import Comparison, require_agreement, time_in_turns
from hil.bench.workloads import State, index_only, pack_of, tour, with_points
from hil.budget import UNLIMITED_BUDGET_US
from onboard import Monitor
from onboard.pack.spec import ChannelSpec

POINTS = 128
_STATES = 300
_OUR_REPEATS = 20  # so that each side's turn is long against the clock's and the caches' effects
_SOLVERS = {"Abdo-Rackwitz": ot.AbdoRackwitz, "SQP": ot.SQP, "Cobyla": ot.Cobyla}
_TOLERANCE = 1e-3  # of the peer's solvers; the two sides' β must agree to twice this
_TARGETS = {"Kriging": 1 / 120, "formula": 1 / 50}  # of the peer's time


def compare(study: Study, channel: ChannelSpec) -> Iterator[Comparison]:
    """`study` has independent normal variables and one branch, and `channel` was trained from it.

    OpenTURNS gets the surrogate as its own Gaussian process, and then as one symbolic formula.
    """
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    spec = with_points(index_only(channel), POINTS)
    monitor = Monitor(pack_of(spec), UNLIMITED_BUDGET_US)
    path, (bottom, top) = tour([spec], 20 * _STATES), spec.settings.band
    betas = np.array([monitor.update(state, 0.0).channels[spec.name].beta_form for state in path])
    within = np.flatnonzero((bottom < betas) & (betas < top))[:_STATES]
    states, expected = [path[i] for i in within], betas[within]

    def ours() -> None:
        for state in states * _OUR_REPEATS:
            monitor.update(state, 0.0)

    for form, surrogate in (("Kriging", _as_process(spec)), ("formula", _as_formula(spec))):
        g = ot.ComposedFunction(surrogate, _coordinates(study, spec))
        peers: dict[str, Callable[[], list[float]]] = {
            name: partial(_form, g, solver(), states) for name, solver in _SOLVERS.items()
        }
        for name, peer in peers.items():
            require_agreement(
                f"β of FORM by {name}", np.abs(peer() - expected).max(), 2 * _TOLERANCE
            )
        times = time_in_turns({"ours": ours, **peers}, rounds=5)
        fastest = min(peers, key=times.__getitem__)
        yield Comparison(
            f"Monitor.update, one channel, {POINTS} points or more",
            times["ours"] / len(states) / _OUR_REPEATS,
            f"OpenTURNS FORM, {form}, {fastest}",
            times[fastest] / len(states),
            target=_TARGETS[form],
        )


def _form(g: Any, solver: Any, states: list[State]) -> list[float]:
    """β at each state, each search starting from the last design point."""
    fields = len(states[0])
    variables = g.getInputDimension() - fields
    at_state = ot.ParametricFunction(g, range(variables, variables + fields), [0.0] * fields)
    u, start, betas = ot.RandomVector(ot.Normal(variables)), ot.Point(variables), []
    for error in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(solver, f"setMaximum{error}Error")(_TOLERANCE)
    for state in states:
        at_state.setParameter(list(state.values()))
        solver.setStartingPoint(start)
        failure = ot.ThresholdEvent(ot.CompositeRandomVector(at_state, u), ot.Less(), 0.0)
        analysis = ot.FORM(solver, failure)
        analysis.run()
        result = analysis.getResult()
        start = result.getStandardSpaceDesignPoint()
        betas.append(result.getGeneralisedReliabilityIndex())
    return betas


def _coordinates(study: Study, spec: ChannelSpec) -> Any:
    """From standard normals and the state to q, as in `onboard.kernels.surrogate`."""
    marginals = study.transform().marginals.values()
    names = [f"x{k}" for k in range(len(marginals) + len(spec.fields))]
    inputs = [f"{m.mean} + {m.std} * {name}" for m, name in zip(marginals, names, strict=False)]
    rows = (spec.arrays[name][0] for name in ("shift", "knee", "origin", "stretch"))
    formulas = []
    for x, shift, knee, origin, stretch in zip(inputs + names[len(inputs) :], *rows, strict=True):
        warped = f"asinh(({x} - ({shift})) / {knee})" if knee else f"{x} - ({shift})"
        formulas.append(f"({warped} - ({origin})) * {stretch}")
    return ot.SymbolicFunction(names, formulas)


def _as_formula(spec: ChannelSpec, with_kernels: bool = True) -> Any:
    intercept, slope, points, weights = (
        spec.arrays[name][0] for name in ("intercept", "slope", "points", "weights")
    )
    terms = [f"({intercept})", *(f"({s}) * q{k}" for k, s in enumerate(slope))]
    for point, weight in zip(points.T, weights, strict=True) if with_kernels else ():
        distance = " + ".join(f"(q{k} - ({p}))^2" for k, p in enumerate(point))
        terms.append(f"({weight}) * exp(-({distance}))")
    return ot.SymbolicFunction([f"q{k}" for k in range(len(slope))], [" + ".join(terms)])


def _as_process(spec: ChannelSpec) -> Any:
    """Conditioned on the values that give back the surrogate's weights, nugget allowed for."""
    points = ot.Sample(np.array(spec.arrays["points"][0].T))
    correlation = ot.SquaredExponential([0.5**0.5] * points.getDimension(), [1.0])
    trend = _as_formula(spec, with_kernels=False)
    nuggets = ot.Sample(correlation.getNuggetFactor() * spec.arrays["weights"].T)
    values = _as_formula(spec)(points) + nuggets
    regression = ot.GaussianProcessRegression(points, values, correlation, trend)
    regression.run()
    return regression.getResult().getMetaModel()
