"""Why a channel misses its tolerance, where, and what to do about it."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from ground.arrays import Array
from ground.study.scaled import state_values
from ground.surrogates.selection import WarpedKriging
from ground.surrogates.space import InputSpace
from ground.training.hidden_regions import HiddenRegion
from ground.training.residuals import Residuals
from ground.training.trained import TIGHT, Trained
from ground.training.unexplained import WITHHELD

_SPLIT = (
    "have the model return each stress or load case as an output, with a mode for each (if the "
    "component fails only when several do, list those in cut_sets)"
)
_APART, _MOST_ISLANDS = 0.25, 3  # in spans of the envelope; more islands are named as one
_MOST_LISTED = 8  # variables whose values a message gives
_DOMINANT = 0.7  # of all kinks, for one input to be named
_SCATTER_SIGMAS = 3.5  # standard deviations, within which a finding is put down to chance


def diagnose(trained: Trained) -> str:
    """What is withheld, and then the largest error elsewhere if that is too large."""
    tolerance, findings = trained.verified.model.space.study.training.tolerance, _withheld(trained)
    if trained.error > tolerance or not findings:
        findings.append(_inaccuracy(trained))
    return "\nAlso, ".join(findings)


def _withheld(trained: Trained) -> list[str]:
    verified, space = trained.verified, trained.verified.model.space
    findings = [_hidden_mode(r) for r in verified.regions if not r.no_answer]
    if any(region.no_answer for region in verified.regions):
        findings.append(verified.true_model.describe_failed_runs(~verified.calls.answered))
    found = verified.bound.unexplained
    if found.everywhere > TIGHT * space.study.training.tolerance or (found.sizes >= WITHHELD).any():
        point = found.points[found.sizes.argmax()]
        inputs = zip(space.study.variables, space.model_inputs(point[None])[0], strict=False)
        values = ", ".join(f"{name} = {value:.4g}" for name, value in inputs)
        if len(space.study.random) > _MOST_LISTED:
            values = "".join(f"{name} farthest out" for name in _leading_variable(space, point))
        reach = "It may hold at every state" if found.everywhere else "Other states do not show it"
        findings.append(
            f"a true call contradicts the surrogate at {space.describe(space.state_of(point))}"
            f" ({values}), as another failure mode or a jump would. {reach}, and it has not been "
            f"learnt. Try to {_steps(trained, [_SPLIT])}."
        )
    return findings


def _leading_variable(space: InputSpace, point: Array) -> list[str]:
    """The one that is farthest out at this point; none in a convex study."""
    pushes = np.abs(point[: len(space.study.random)])
    return [space.study.random[i] for i in np.argsort(-pushes)[:1]]


def _hidden_mode(region: HiddenRegion) -> str:
    space, inside = region.space, region.inside[region.harmful]
    names, labels = _leading_variable(space, region.probe), np.ones(len(inside))
    if len(inside) > 1:
        gaps = pdist(region.scaled(inside))
        labels = hierarchy.fcluster(hierarchy.single(gaps), _APART, "distance")
    islands = [_extent(space, inside[labels == label]) for label in np.unique(labels)]
    where = (
        ", and where ".join(islands) if len(islands) <= _MOST_ISLANDS else _extent(space, inside)
    )
    return (
        f"another failure mode governs where {where}"
        + "".join(f", and {name} drives it most" for name in names)
        + f". It sets in too steeply to be learnt: {len(inside)} true call(s) there contradict the "
        f"surrogate. Leave that region out of [state], or {_SPLIT}."
    )


def _extent(space: InputSpace, states: Array) -> str:
    """The ranges of the fields that these states do not span."""
    spans, parts = np.ptp(space.unit(states), axis=0), []
    values = state_values(space.study, states)
    for (name, field), column, span in zip(space.study.state.items(), values.T, spans, strict=True):
        if span < 0.8 or len(states) < 8:
            ends = dict.fromkeys(f"{end:.4g}" for end in (column.min(), column.max()))
            parts.append(f"{name} is {' to '.join(ends)} {field.unit}".strip())
    return " and ".join(parts) or f"the state is near {space.describe(states[0])}"


def _inaccuracy(trained: Trained) -> str:
    verified, space = trained.verified, trained.verified.model.space
    study, checks = space.study, verified.verification
    index, tolerance = "beta" if study.random else "eta", study.training.tolerance
    state = trained.table.worst_state if trained.table.error > checks.worst else checks.worst_state
    finding = (
        f"its error in {index} reaches {trained.error:.3g}, above the tolerance of {tolerance:g}"
    )
    if trained.error <= tolerance:
        state = trained.states[np.where(trained.in_band, trained.bounds, 0).argmax()]
        loose = 1 - trained.assurance.tight_share
        finding = (
            f"its error bound is over {TIGHT * tolerance:g} at {loose:.0%} of states, and widest"
        )
    cause, steps = _cause(trained, state)
    return f"{finding}, at {space.describe(state)}. {cause} Try to {_steps(trained, steps)}."


def _cause(trained: Trained, state: Array) -> tuple[str, list[str]]:
    verified, space = trained.verified, trained.verified.model.space
    checks, narrow = verified.verification, "narrow [state] there"
    if trained.limited_by_data:
        steps = ["add rows to the table there", "add rows further out in the variables"]
        return "Most of that is the doubt of the table of runs.", steps
    if trained.table.error > checks.worst and verified.converged:
        cause = "The surrogate is good, but the index bends too sharply there for the pack's table."
        return cause, [narrow, "split the study into several with fewer state fields"]
    if checks.worst_own < _SCATTER_SIGMAS * checks.noise.max():
        cause = (
            f"The model is noisy: neighbouring calls scatter by {trained.assurance.noise:.2g} in "
            f"the index, and each check averaged only {verified.repeats} of them."
        )
        return cause, [
            "raise [training] verification_calls",
            "refine the mesh or print more digits",
        ]
    if (axis := _kinked_input(trained)) is not None:
        name = space.names[axis]
        if name in space.study.state:
            cause = f"The model has kinks or steps along {name}, as a lookup table has."
            return cause, [f"give their places as breaks of {name}", narrow]
        return f"The model has a kink or a jump in the variables, mostly along {name}.", [_SPLIT]
    steps = [narrow, "narrow [monitor] band"]
    if space.study.random and any(mode.capacity is None for mode in space.study.modes):
        steps.insert(0, "state each mode as a capacity and a demand")
    if not verified.model.smooth:
        return "The model has kinks, jumps or noise, in no one input above the others.", [_SPLIT]
    return f"{len(verified.model.fitted)} calls were too few to learn the model.", steps


def _kinked_input(trained: Trained) -> int | None:
    """The input with the largest rough term. A smooth fit takes kinks for noise, but its residuals
    then follow one another along that input, as those of noise do not."""
    model, calls = trained.verified.model, trained.verified.calls
    if rough := [each.whole.best for each in model.selections if each.whole.best.config.rough]:
        kinks = np.sum([*map(_kinks, rough)], axis=0)
        if kinks.max() > _DOMINANT * kinks.sum():
            return int(kinks.argmax())
    residuals = Residuals.of(model, calls)
    misses = residuals.misses * residuals.nearness
    ordered = misses[:, misses.std(axis=0).argmax()][model.space.inputs(calls.points).argsort(0)]
    lagged = (ordered[1:] * ordered[:-1]).sum(axis=0) / ((ordered**2).sum(axis=0) + 1e-300)
    return int(lagged.argmax()) if lagged.max() > _SCATTER_SIGMAS / np.sqrt(len(calls)) else None


def _kinks(fit: WarpedKriging) -> Array:
    """For each input, the size of the rough terms' kinks: a θ^(3/2) for a Matérn 3/2."""
    sizes = np.zeros(len(fit.kriging.theta))
    for term in fit.kriging.rough:
        sizes[term.axes] += fit.kriging.variance * term.amplitude * term.theta[term.axes] ** 1.5
    return sizes


def _steps(trained: Trained, steps: list[str]) -> str:
    if not trained.verified.converged and not trained.limited_by_data:
        capped = trained.verified.true_model.evaluator.max_calls is not None
        steps = ["raise --max-calls" if capped else "raise [training] max_calls", *steps]
    return f"{', '.join(steps)} or loosen [training] tolerance"
