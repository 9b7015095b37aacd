"""The message of a channel that misses its tolerance: where, why, and what to do about it."""

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

from ground.arrays import Array
from ground.study.scaled import state_values
from ground.surrogates.space import InputSpace
from ground.training.breaks import Jump
from ground.training.causes import SPLIT, SWITCH, jump_or_kink, likeliest_cause
from ground.training.hidden_regions import SPANNING, HiddenRegion
from ground.training.trained import TIGHT, Trained
from ground.training.unexplained import WITHHELD

_APART, _MOST_ISLANDS = 0.25, 3  # in spans of the envelope; more islands are named as one
_MOST_LISTED = 8  # variables whose values a message gives


def diagnose(trained: Trained) -> str:
    """What is withheld, and then the largest error elsewhere if that is too large."""
    tolerance, findings = trained.verified.model.space.study.training.tolerance, _withheld(trained)
    if trained.error > tolerance or not findings:
        findings.append(_inaccuracy(trained))
    return "\nAlso, ".join(findings)


def _withheld(trained: Trained) -> list[str]:
    verified, space = trained.verified, trained.verified.model.space
    by_driver: dict[tuple[str, ...], list[HiddenRegion]] = {}
    for region in (region for region in verified.regions if not region.no_answer):
        by_driver.setdefault(tuple(_leading_variable(space, region.probe)), []).append(region)
    findings = [_hidden_mode(regions, verified.moving_jumps) for regions in by_driver.values()]
    if any(region.no_answer for region in verified.regions):
        findings.append(verified.true_model.describe_failed_runs(~verified.calls.answered))
    found = verified.bound.unexplained
    apart = found.sizes >= WITHHELD
    for region in verified.regions:  # a call on its flank is no further cause
        apart &= ~region.adjoins(space.state_of(found.points))
    if found.everywhere > TIGHT * space.study.training.tolerance or apart.any():
        point = found.points[(found.sizes * (1 + apart)).argmax()]
        inputs = zip(space.study.variables, space.model_inputs(point[None])[0], strict=False)
        values = ", ".join(f"{name} = {value:.4g}" for name, value in inputs)
        if len(space.study.random) > _MOST_LISTED:
            values = "".join(f"{name} farthest out" for name in _leading_variable(space, point))
        reach = "It may hold at every state" if found.everywhere else "It was not seen elsewhere"
        remedies, shown = [SPLIT], ""
        accurate = trained.error <= space.study.training.tolerance
        if accurate and (cause := jump_or_kink(verified.model)):
            remedies, shown = cause.remedies, f" {cause.text}"  # no later finding will say it
        findings.append(
            f"a true call contradicts the surrogate at {space.describe(space.state_of(point))}"
            f" ({values}), as another failure mode or a jump would. {reach}, and it has not been "
            f"learnt.{shown} Try to {_steps(trained, remedies, more_calls=True)}."
        )
    return findings


def _leading_variable(space: InputSpace, point: Array) -> list[str]:
    """The one that is farthest out at this point; none in a convex study."""
    pushes = np.abs(point[: len(space.study.random)])
    return [space.study.random[i] for i in np.argsort(-pushes)[:1]]


def _hidden_mode(regions: list[HiddenRegion], jumps: list[Jump]) -> str:
    """Of regions that the same variable drives."""
    region, inside = regions[0], np.vstack([each.inside[each.harmful] for each in regions])
    space = region.space
    names, labels = _leading_variable(space, region.probe), np.ones(len(inside))
    if len(inside) > 1:
        gaps = pdist(region.scaled(inside))
        labels = hierarchy.fcluster(hierarchy.single(gaps), _APART, "distance")
    islands = [_extent(space, inside[labels == label]) for label in np.unique(labels)]
    where = (
        ", and where ".join(islands) if len(islands) <= _MOST_ISLANDS else _extent(space, inside)
    )
    calls = f"{len(inside)} true call(s) there contradict the surrogate"
    if jumps:
        field, place = jumps[0].field, space.value_of(jumps[0].field, jumps[0].below)
        return (
            f"the model jumps near {list(space.study.state)[field]} = {place:.4g}, at an edge that "
            f"moves with another input. It cannot be learnt where {where}: {calls}. Leave that "
            f"region out of [state], or {SWITCH}."
        )
    return (
        f"another failure mode governs where {where}"
        + "".join(f", and {name} drives it most" for name in names)
        + f". It is too small or too steep to be learnt: {calls}. Leave that region out of "
        f"[state], or {SPLIT}."
    )


def _extent(space: InputSpace, states: Array) -> str:
    """The ranges of the fields that these states do not span."""
    spans, parts = np.ptp(space.unit(states), axis=0), []
    values = state_values(space.study, states)
    for (name, field), column, span in zip(space.study.state.items(), values.T, spans, strict=True):
        if span < SPANNING or len(states) < 8:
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
    cause = likeliest_cause(trained, state)
    remedies = _steps(trained, cause.remedies)
    return f"{finding}, at {space.describe(state)}. {cause.text} Try to {remedies}."


def _steps(trained: Trained, steps: list[str], more_calls: bool = False) -> str:
    """`more_calls` would help whatever became of the learning, if they were limited."""
    capped = trained.verified.true_model.evaluator.max_calls is not None
    if (more_calls and capped) or not (trained.verified.converged or trained.limited_by_data):
        steps = ["raise --max-calls" if capped else "raise [training] max_calls", *steps]
    return f"{', '.join(steps)} or loosen [training] tolerance"
