"""Outlining the states in which the true model does something that the surrogate does not.

One call that contradicts the surrogate shows that such a region exists, but not how far it
reaches, and a call that agrees may only have missed the mode. So the variables are set where the
mode shows most plainly, and held there. Each call then says of its state alone: inside or outside.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ground.arrays import Array, Mask
from ground.surrogates.kriging import fit_kriging
from ground.surrogates.space import InputSpace
from ground.training.calls import Calls, Purpose
from ground.training.channel_model import ChannelModel
from ground.training.evaluation import TrainingEvaluator
from ground.training.probes import plainest
from ground.training.residuals import HARMFUL, Residuals

FIRST_CALLS = 32  # at even states, which show whether a region is a small part of the envelope
SPANNING = 0.8  # of a field's range: a region that reaches so far does not depend on that field

_MARGIN = 2.0  # a state is cleared only if a call outside is this many times nearer than any inside
_LEAST_WEIGHT = 0.08  # of a field that seems not to matter, against the one that matters most
_FLANK = 0.1  # of a field's range
_CANDIDATES = 4096
_SETTLED = 0.01  # of the envelope: the share still in doubt at which outlining stops


@dataclass(frozen=True, eq=False)
class HiddenRegion:
    """States that calls have shown to be inside or outside. The rest go by the nearest of each."""

    space: InputSpace
    probe: Array  # the variables' part of every call
    no_answer: bool  # the model has no answer there, as against a different one
    inside: Array
    outside: Array
    harmful: Mask  # of `inside`: whether the difference reaches the limit state within the band

    @property
    def share(self) -> float:
        """Of the calls so far, those that showed a harmful difference."""
        return int(self.harmful.sum()) / (len(self.inside) + len(self.outside))

    @property
    def is_a_strip(self) -> bool:
        """Whether it spans every field but one."""
        spans = np.ptp(self.space.unit(self.inside), axis=0)
        return bool((spans < SPANNING).sum() <= 1)

    def covers(self, states: Array) -> Mask:
        """Where no number can be given."""
        return self._nearer(states, *self._sides) & self.harmful.any()

    def holds(self, states: Array) -> Mask:
        """Where the model may differ, harmfully or not."""
        return self._nearer(states, self.inside, self.outside)

    def reaches(self, states: Array) -> Mask:
        """Either of those."""
        return self.covers(states) | self.holds(states)

    def adjoins(self, states: Array) -> Mask:
        """Near enough for a contradiction to be this region's mode, on its flank."""
        return self._distances(states, self.inside) < _FLANK

    def next_states(self, count: int, rng: np.random.Generator) -> Array:
        """States in doubt, each as far as can be from all that are known. None once few are."""
        states = self.space.states(_CANDIDATES, rng, overhang=0.03)
        inside, outside = (self._distances(states, known) for known in self._sides)
        doubtful = (inside < _MARGIN * outside) & (outside < _MARGIN * inside)
        if doubtful.mean() < _SETTLED:
            return states[:0]
        states, gaps = states[doubtful], np.minimum(inside, outside)[doubtful]
        chosen: list[int] = []
        scaled = self.scaled(states)
        while len(chosen) < count and gaps.max() > 0:
            chosen.append(best := int(gaps.argmax()))
            gaps = np.minimum(gaps, cdist(scaled, scaled[[best]])[:, 0])
        return states[chosen]

    def visit(
        self, states: Array, model: ChannelModel, true_model: TrainingEvaluator
    ) -> "HiddenRegion":
        """The region after a call at each of these states."""
        points = np.hstack([np.tile(self.probe, (len(states), 1)), states])
        made = true_model(points, Purpose.OUTLINE, retries=int(self.no_answer))
        differs = harmful = ~made.answered
        if not self.no_answer:
            residuals, new = Residuals.of(model, true_model.calls), slice(-len(made), None)
            lowest = np.minimum(residuals.true, residuals.predicted)[new]
            reaching = np.asarray(((residuals.excess[new] > 0) & (lowest < HARMFUL)).any(axis=1))
            kept = made.answered
            states, differs, harmful = states[kept], residuals.surprising[new][kept], reaching[kept]
        return replace(
            self,
            inside=np.vstack([self.inside, states[differs]]),
            outside=np.vstack([self.outside, states[~differs]]),
            harmful=np.append(self.harmful, harmful[differs]),
        )

    def scaled(self, states: Array) -> Array:
        """In spans of the envelope, with the fields that matter less to this region shrunk."""
        return self.space.unit(states) * self._weights

    @property
    def _sides(self) -> tuple[Array, Array]:
        """What the outline divides: the harmful from the rest, or until there is any, all that
        differs from the rest."""
        if not self.harmful.any():
            return self.inside, self.outside
        return self.inside[self.harmful], np.vstack([self.outside, self.inside[~self.harmful]])

    def _nearer(self, states: Array, inside: Array, outside: Array) -> Mask:
        """Whether no call outside clears each state. Far beyond the gaps in the outline, it need
        only be the nearest: there the exploration speaks, as for the rest of the envelope."""
        gap = np.median(self._distances(inside, outside)) if len(inside) else 0.0
        cleared = self._distances(states, outside)
        reach = np.maximum(_MARGIN * np.minimum(cleared, gap + _SETTLED), cleared)
        return np.asarray(self._distances(states, inside) < reach)

    @cached_property
    def _weights(self) -> Array:
        """How fast the answer changes along each field, by the lengths of Kriging through it."""
        x = self.space.unit(np.vstack(self._sides))
        if min(map(len, self._sides)) < 3:
            return np.ones(x.shape[1])
        labels = (np.arange(len(x)) < len(self._sides[0])).astype(float)
        fit = fit_kriging(x, labels, np.random.default_rng(0), starts=1, family="rough", noisy=True)
        weights = np.sqrt(fit.theta) / fit.scale
        return np.maximum(weights / weights.max(), _LEAST_WEIGHT)

    def _distances(self, states: Array, known: Array) -> Array:
        if not len(known):
            return np.full(len(states), np.inf)
        return np.asarray(KDTree(self.scaled(known)).query(self.scaled(states))[0])


def region_of(
    call: Calls, model: ChannelModel, true_model: TrainingEvaluator
) -> HiddenRegion | None:
    """The region around one call that contradicts the surrogate, before it is outlined.

    None if the difference is harmless at the call, and gone where the structure comes to fail.
    """
    space, fields = model.space, len(model.space.study.state)
    state, own = space.state_of(call.points), call.points[0, : call.points.shape[1] - fields]
    region = HiddenRegion(space, own, not call.answered[0], state, state[:0], np.ones(1, bool))
    if region.no_answer:
        return region
    probe = plainest(call, model, true_model, space.study.monitor.band[1] + 1)[: len(own)]
    empty = replace(region, probe=probe, inside=state[:0], harmful=region.harmful[:0])
    if len((shown := empty.visit(state, model, true_model)).inside):
        return shown
    margins = np.minimum(model.true_margins(call), model.margins(call.points))
    return region if margins.min() < HARMFUL else None
