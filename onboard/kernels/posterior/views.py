"""The posterior's answer: the lowest β of the views.

So readings from before a change, and the sensors that are not in doubt, can always lower β, and
nothing else can raise it above what they support.
"""

import math
from typing import NamedTuple

from onboard.kernels.jit import Array
from onboard.kernels.normal import clip, reliability_index
from onboard.kernels.posterior.hypotheses import bounded_tail, likeliest, mixed_tail, weigh
from onboard.kernels.posterior.jit import internal, kernel
from onboard.kernels.posterior.likelihood import whiten
from onboard.kernels.posterior.linear import copy_matrix
from onboard.kernels.posterior.memory import (
    ENDED,
    EPOCHS,
    FAULT,
    FORMER,
    NOW,
    PRESENT,
    PROBABILITY,
    UNDOUBTED,
    VERIFIED,
    VIEWS,
    Posterior,
)
from onboard.kernels.posterior.prediction import shapes_at
from onboard.kernels.posterior.readings import (
    blame_changes,
    has_readings,
    is_absurd,
    is_broken,
    is_erratic,
    is_unconfirmed,
)
from onboard.kernels.surrogate import condition

_NO_DOUBT, _SUSPECTED, _UNCONFIRMED, _FAULTY = range(4)
_DOUBTED = 0.95  # the probability of a fault from which a sensor may no longer raise β
# Views tie where β is beyond its limit. The later one, which trusts less, then stands.
_TIE = 0.999
_HEALED = 3.0  # a change that cuts pf by this factor was a sensor's, since no structure heals


class Index(NamedTuple):
    """β is not clipped to the band. It must not be published unless it is `verified`."""

    beta: float
    form: float
    amplification: float
    verified: bool
    lowest: int  # the view that gave it


@internal
def fault_probability(p: Posterior, i: int) -> float:
    """A sensor that has given itself away casts no suspicion on the others."""
    if _is_faulty(p, i):
        return 1.0
    if not p.used[PRESENT, i]:
        return p.sensors.data_sheet[i, FAULT]
    view = UNDOUBTED if _any_is_faulty(p) else PRESENT
    return p.fits[view, 1 + i, PROBABILITY]


@internal
def _is_faulty(p: Posterior, i: int) -> bool:
    return is_broken(p, i) or is_erratic(p, i)


@internal
def _any_is_faulty(p: Posterior) -> bool:
    """Among the sensors that the present view has readings of."""
    found = False
    for i in range(len(p.misfits)):
        found |= p.used[PRESENT, i] > 0 and _is_faulty(p, i)
    return found


@internal
def _doubt(p: Posterior, i: int) -> int:
    """Only the sensors in the gravest doubt are left out, since they may be what disagrees with
    the rest."""
    if not p.used[PRESENT, i]:
        return _NO_DOUBT
    if _is_faulty(p, i):
        return _FAULTY
    if is_unconfirmed(p, i):
        return _UNCONFIRMED
    return _SUSPECTED if p.fits[PRESENT, 1 + i, PROBABILITY] >= _DOUBTED else _NO_DOUBT


@kernel
def refresh(p: Posterior) -> None:
    """Bring each view's modes up to date with its readings."""
    sensors, fresh = len(p.misfits), p.stale[PRESENT]
    for epoch in range(EPOCHS):
        if p.stale[epoch]:
            p.stale[epoch] = 0
            for i in range(sensors):
                p.used[epoch, i] = p.readings.counts[epoch, i] > 0.0
                if p.used[epoch, i]:
                    whiten(p, epoch, i)
            weigh(p, epoch)
    first = likeliest(p, PRESENT)
    if fresh and p.sensors.amplitudes.shape[1] > 1 and p.fits[PRESENT, first, VERIFIED]:
        for i in range(sensors):
            shapes_at(p, i, p.peaks[PRESENT, first], p.readings.shapes[i])
    gravest = _SUSPECTED
    for i in range(sensors):
        gravest = max(gravest, _doubt(p, i))
    for i in range(sensors):
        used = 0 if _doubt(p, i) == gravest else p.used[PRESENT, i]
        p.stale[UNDOUBTED] |= fresh or used != p.used[UNDOUBTED, i]
        p.used[UNDOUBTED, i] = used
    if p.stale[UNDOUBTED] and _applies(p, UNDOUBTED):
        p.stale[UNDOUBTED] = 0
        for i in range(sensors):
            copy_matrix(p.whitened[PRESENT, i], p.whitened[UNDOUBTED, i])
        weigh(p, UNDOUBTED)


@kernel
def posterior_index(p: Posterior, slot: int, state: Array, harmless: float) -> Index:
    """The answer at `state`, after `refresh`. Each mode's β is left in `modes`.

    Where pf is below `harmless`, β may be only a lower bound, and `modes` mean nothing.
    """
    condition(p.surrogate, state)
    if has_readings(p, ENDED):
        _keep_the_worse(p, slot)
    broken, refuted, absurd, others = _broken_sensors(p)
    # With no other sensor to say so, an absurd reading may be a structure that is breaking.
    verified = others or not absurd
    pf, form, amplification, lowest = -1.0, math.nan, math.nan, PRESENT
    with_doubted = without_doubted = 0.0
    for mode in range(len(p.modes)):
        p.modes[mode] = 0.0
    for view in range(VIEWS):
        if not _applies(p, view):
            continue
        tail = bounded_tail(p, slot, view, harmless)
        if view == PRESENT and broken and others and (refuted or not tail.verified):
            continue  # a broken sensor's last word is let go only if it makes no sense
        if view == FORMER and slot == NOW and tail.pf > _HEALED * pf > 0.0:
            blame_changes(p)
        with_doubted = tail.pf if view == PRESENT else with_doubted
        without_doubted = tail.pf if view == UNDOUBTED else without_doubted
        verified &= tail.verified
        for mode in range(len(p.modes)):
            p.modes[mode] = max(p.modes[mode], p.scratch.modes[mode])
        if tail.pf > _TIE * pf:
            pf, form, amplification, lowest = max(pf, tail.pf), tail.form, tail.amplification, view
    if slot == NOW:
        p.flattered[0] = without_doubted > _TIE * with_doubted
    beta = clip(reliability_index(pf), p.limits[0], p.limits[1]) if pf > 0.0 else math.nan
    for mode in range(len(p.modes)):
        p.modes[mode] = beta if len(p.modes) == 1 else reliability_index(p.modes[mode])
    return Index(beta, form, amplification, verified and pf > 0.0, lowest)


@internal
def _broken_sensors(p: Posterior) -> tuple[bool, bool, bool, bool]:
    """Whether one is in the present view, whether the rest refute such a one, whether any reads
    absurdly, and whether there are readings that are not in doubt."""
    broken = refuted = absurd = others = False
    for i in range(len(p.misfits)):
        if p.used[PRESENT, i] and is_broken(p, i):
            broken, refuted = True, refuted or p.fits[PRESENT, 1 + i, PROBABILITY] >= _DOUBTED
        absurd |= is_absurd(p, i)
        others |= p.used[UNDOUBTED, i] > 0
    return broken, refuted, absurd, others


@internal
def _applies(p: Posterior, view: int) -> bool:
    if view != UNDOUBTED:
        return view == PRESENT or has_readings(p, view)
    in_doubt = False
    for i in range(len(p.misfits)):
        in_doubt |= p.used[PRESENT, i] != p.used[UNDOUBTED, i]
    return in_doubt


@internal
def _keep_the_worse(p: Posterior, slot: int) -> None:
    """Of two earlier epochs, keep the one with the higher pf here, if it can be verified."""
    r, former, ended = p.readings, mixed_tail(p, slot, FORMER), mixed_tail(p, slot, ENDED)
    for i in range(len(p.misfits)):
        if ended.verified and former.verified and ended.pf > former.pf:
            copy_matrix(r.sums[ENDED, i], r.sums[FORMER, i])
            r.counts[FORMER, i], p.stale[FORMER] = r.counts[ENDED, i], 1
        r.counts[ENDED, i] = 0.0
    refresh(p)
