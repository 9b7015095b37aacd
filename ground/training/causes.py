"""Why a surrogate is inaccurate. Each cause has its own evidence, and the plainest comes first."""

from typing import NamedTuple

import numpy as np

from ground.arrays import Array
from ground.surrogates.selection import WarpedKriging
from ground.surrogates.space import InputSpace
from ground.training.channel_model import ChannelModel
from ground.training.residuals import Residuals
from ground.training.sharp_features import SharpFeature, sharp_features, slanted_jump
from ground.training.trained import Trained
from onboard.pack.spec import Tier

SPLIT = (
    "have the model return each stress or load case as an output, with a mode for each (if the "
    "component fails only when several do, list those in cut_sets)"
)
SWITCH = "make whatever switches there a state field of its own"

_NARROW = "narrow [state] there"
_OF_THE_STATE = [SWITCH, _NARROW]
_IF_A_MAXIMUM = "give each stress or load case a mode if the model returns the largest of several"
_DOMINANT = 0.7  # of all kinks, for one input to be named; or of the plainest jump, for another
_CHANCE = 3.5  # standard deviations, within which a finding is put down to chance
_CONFIRMED = 0.5  # of the fitted noise, which calls at one state must show for it to be noise


class Cause(NamedTuple):
    text: str
    remedies: list[str]


def likeliest_cause(trained: Trained, state: Array) -> Cause:
    """`state` is where the error or its bound is largest."""
    return (
        _table_of_runs(trained)
        or _table_of_the_pack(trained, state)
        or _noise(trained, explains_all=True)
        or jump_or_kink(trained.verified.model)
        or _rough_input(trained)
        or _noise(trained, explains_all=False)
        or _sharp_in_the_state(trained)
        or _too_few_calls(trained)
    )


def _table_of_runs(trained: Trained) -> Cause | None:
    remedies = ["add rows to the table there", "add rows further out in the variables"]
    cause = Cause("Most of that is the doubt of the table of runs.", remedies)
    return cause if trained.limited_by_data else None


def _table_of_the_pack(trained: Trained, state: Array) -> Cause | None:
    verified, table = trained.verified, trained.table
    added = table.knots.interpolate(table.spec.arrays["error"][:, None], state[None]).item()
    added += table.spec.arrays["tier_error"][Tier.FULL]
    good = verified.verification.worst <= verified.model.space.study.training.tolerance
    if not good or 2 * added < trained.published(state[None])[1].item():
        return None
    text = "The surrogate is good, but the index bends too sharply there for the pack's table."
    return Cause(text, [_NARROW, "split the study into several with fewer state fields"])


def _noise(trained: Trained, explains_all: bool) -> Cause | None:
    """A fit takes for noise whatever it cannot follow. True noise shows over a short step."""
    verified, checks = trained.verified, trained.verified.verification
    grain = np.sqrt(np.mean(checks.grain**2))
    if grain <= _CONFIRMED * np.median(checks.noise) * verified.repeats**0.5:
        return None
    if explains_all and checks.worst_own > _CHANCE * checks.noise.max():
        return None
    if trained.assurance.noise < verified.model.space.study.training.tolerance / 2:
        return None
    return Cause(
        f"The model is noisy: neighbouring calls scatter by {trained.assurance.noise:.2g} in "
        f"the index, and each check averaged only {verified.repeats} of them.",
        ["raise [training] verification_calls", "refine the mesh or print more digits"],
    )


def jump_or_kink(model: ChannelModel) -> Cause | None:
    space = model.space
    found = sharp_features(model, range(len(space.names)))
    if pair := slanted_jump(model, max((each.significance for each in found), default=0.0)):
        names = " and ".join(list(space.study.state)[field] for field in pair)
        return Cause(f"The model jumps at an edge that runs across {names}.", _OF_THE_STATE)
    if not found:
        return None
    plainest = max(found, key=lambda feature: feature.significance)
    plain = [each for each in found if each.significance > _DOMINANT * plainest.significance]
    by_axis = {each.axis: each for each in reversed(plain) if each.shape == plainest.shape}
    places = " and ".join(_place(space, by_axis[axis]) for axis in sorted(by_axis))
    if max(by_axis) < len(space.study.variables):
        return Cause(f"The model has a kink or a jump in the variables, near {places}.", [SPLIT])
    remedies = [_IF_A_MAXIMUM] * (len(by_axis) > 1) + _OF_THE_STATE
    where = " in the state," * (min(by_axis) >= len(space.study.variables))
    return Cause(f"The model has a kink or a jump{where} near {places}.", remedies)


def _place(space: InputSpace, feature: SharpFeature) -> str:
    name, place = space.names[feature.axis], feature.place
    if name in space.study.state:
        place = space.value_of(feature.axis - len(space.study.variables), place)
    elif name in space.study.state_dependent:
        return f"one quantile of {name}"
    return f"{name} = {place:.3g}"


def _rough_input(trained: Trained) -> Cause | None:
    """The input with the largest rough term."""
    model, space = trained.verified.model, trained.verified.model.space
    rough = [each.whole.best for each in model.selections if each.whole.best.config.rough]
    kinks = sum((_kinks(fit)[: len(space.names)] for fit in rough), np.zeros(len(space.names)))
    if kinks.max() <= _DOMINANT * kinks.sum():
        return None
    name = space.names[kinks.argmax()]
    if name in space.study.state:
        return _lookup(name)
    return Cause(f"The model has a kink or a jump in the variables, mostly along {name}.", [SPLIT])


def _kinks(fit: WarpedKriging) -> Array:
    """For each input, the size of the rough terms' kinks: a θ^(3/2) for a Matérn 3/2."""
    sizes = np.zeros(len(fit.kriging.theta))
    for term in fit.kriging.rough:
        sizes[term.axes] += fit.kriging.variance * term.amplitude * term.theta[term.axes] ** 1.5
    return sizes


def _lookup(name: str) -> Cause:
    text = f"The model has kinks or steps along {name}, as a lookup table has."
    return Cause(text, [f"give their places as breaks of {name}", _NARROW])


def _sharp_in_the_state(trained: Trained) -> Cause | None:
    """Calls at one state err alike, or contradictions did not show at other states."""
    verified, checks = trained.verified, trained.verified.verification
    unexplained, worst = verified.bound.unexplained, checks.errors.argmax()
    alike = verified.repeats > 1 and checks.errors[worst] > _CHANCE * checks.scatter[worst]
    local = len(unexplained.sizes) > 0 and not unexplained.everywhere
    if not verified.model.space.study.state or not (alike or local):
        return None
    if name := _field_of_runs(trained):
        return _lookup(name)
    text = "The model changes too sharply with the state there to be followed."
    return Cause(text, [_IF_A_MAXIMUM] * (not verified.model.smooth) + _OF_THE_STATE)


def _field_of_runs(trained: Trained) -> str | None:
    """The one state field along which residuals follow one another, as those of noise do not."""
    model, calls = trained.verified.model, trained.verified.calls
    states, rows = np.unique(model.space.state_of(calls.points), axis=0, return_index=True)
    residuals = Residuals.of(model, calls)
    misses = (residuals.misses * residuals.nearness)[rows]
    ordered = misses[:, misses.std(axis=0).argmax()][states.argsort(axis=0)]
    lagged = (ordered[1:] * ordered[:-1]).sum(axis=0) / ((ordered**2).sum(axis=0) + 1e-300)
    plain = lagged > max(_CHANCE / np.sqrt(len(rows)), (1 - _DOMINANT) * lagged.max())
    return list(model.space.study.state)[lagged.argmax()] if plain.sum() == 1 else None


def _too_few_calls(trained: Trained) -> Cause:
    model, study = trained.verified.model, trained.verified.model.space.study
    if not model.smooth:
        text = "The model has kinks, jumps or noise, in no one input above the others."
        return Cause(text, [SPLIT])
    remedies = [_NARROW, "narrow [monitor] band"]
    if study.random and any(mode.capacity is None for mode in study.modes):
        remedies.insert(0, "state each mode as a capacity and a demand")
    return Cause(f"{len(model.fitted)} calls were too few to learn the model.", remedies)
