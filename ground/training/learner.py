"""Active learning of a channel's surrogate over its variables and its envelope together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
from scipy import special

from ground.arrays import Array, Indices, Mask
from ground.errors import TrainingError
from ground.learning.loop import Review, Samples, learn
from ground.reliability.quasi_random import sobol
from ground.training.breaks import Break, Kink, crowding_peaks, on_a_jump
from ground.training.budget import MAX_POINTS
from ground.training.calls import Purpose
from ground.training.channel_model import ChannelModel
from ground.training.check_points import CheckPoints
from ground.training.error_bound import roughness
from ground.training.evaluation import TrainingEvaluator
from ground.training.exploration import is_costly
from ground.training.residuals import Residuals
from ground.training.response_fit import SMOOTH, ResponseFit, ResponseFitter, rough_config
from ground.training.results import Reporter
from ground.training.stopping import CHEAP_EVIDENCE, COSTLY_EVIDENCE, StoppingCriterion

Model = TypeVar("Model", bound=ChannelModel)

_SEARCH_STATES = 96  # fresh ones each round, so that the rounds together fill the envelope
_NOISE_SIGMAS = 3.0  # of a call's scatter, which are not held against the surrogate
_SMOOTH_ENOUGH = 0.5  # of the tolerance, for 99% of the calls near the limit state
_ROUGH_FROM = 120  # calls; fewer cannot tell a kink from a bend


class Learner(Generic[Model]):
    """Holds the surrogate and the calls that it is fitted to, and adds calls where its
    uncertainty moves the index most."""

    def __init__(
        self,
        model: Model,
        true_model: TrainingEvaluator,
        rng: np.random.Generator,
        report: Reporter,
    ) -> None:
        self.model, self.true_model, self.rng, self.report = model, true_model, rng, report
        self.space = space = model.space
        self.pinned: Indices = np.empty(0, np.intp)
        self.withheld: Callable[[Array], Mask] = lambda states: np.zeros(len(states), dtype=bool)
        self.focus: Array | None = None  # the states to learn at, if not the whole envelope
        evidence = COSTLY_EVIDENCE if is_costly(space.study) else CHEAP_EVIDENCE
        self.stopping = StoppingCriterion(space.study.training.tolerance, evidence)
        trials = space.region.trial_points(np.random.default_rng(0))
        self._fitter = ResponseFitter(space.warp_options(trials), rng)
        self._asked: CheckPoints | None = None
        self._interrupted = False

    def start(self, most: int) -> None:
        """Fit a Sobol design out to about the middle of the band, over the whole envelope."""
        space, count = self.space, min(self.true_model.first_batch, most)
        unit, top = sobol(count, space.width, self.rng), space.study.monitor.band[1]
        if space.dimension:
            spread = np.clip(0.75 * top / np.sqrt(space.dimension), 1.0, 2.5)
            leading = spread * special.ndtri(0.04 + 0.92 * unit)
        else:
            radius = top * self.rng.uniform(0, 0.75, (count, 1))
            leading = radius * space.region.offsets_inside(4 * unit - 2)
        states = self.rng.permutation(space.states(count, self.rng, overhang=0))
        calls = self.true_model(self.model.complete(leading, states, self.rng), Purpose.LEARNING)
        if calls.answered.sum() < max(count / 4, 4):
            raise TrainingError(self.true_model.describe_failed_runs(~calls.answered))
        self.model = self.fit(np.flatnonzero(calls.answered), afresh=True)

    def fit(self, rows: Indices, afresh: bool, rough: bool | None = None) -> Model:
        """A model of these calls, starting from the present one.

        Rough terms compete if `rough`, and by default if the present model falls short.
        """
        model, calls = self.model, self.true_model.calls
        rows = self._usable(model, rows)
        if rough is None:
            rough = len(rows) >= _ROUGH_FROM and bool(model.selections) and not self.adequate()
        configs = [SMOOTH, *[rough_config(self.space)] * rough]
        everything = model.training_data(calls[rows], np.isin(rows, self.pinned))
        earlier: Sequence[ResponseFit | None] = model.selections or [None for _ in everything]
        selections = [
            self._fitter(data, model.response_knees(r, data.y), configs, previous, afresh)
            for r, (data, previous) in enumerate(zip(everything, earlier, strict=True))
        ]
        return model.with_fits(selections, calls, rows)

    def smooth_model(self) -> Model:
        """The model if the tick can run it, or else a fit to the same calls that it can."""
        model = self.model
        if model.breaks:
            return self.fit_with(breaks=())
        return model if model.smooth else self.fit(model.fitted, afresh=True, rough=False)

    def simplify(self) -> None:
        """Take the smooth model, if it explains every call and keeps well within the tolerance.
        Any other flies as a fine table, which can make a pack a hundred times as large."""
        model, calls = self.model, self.true_model.calls
        only_kinks = all(isinstance(each, Kink) for each in model.breaks)
        if (model.smooth and not model.breaks) or not (only_kinks and self.space.dimension):
            return
        residuals = Residuals.of(smooth := self.smooth_model(), calls)
        error = residuals.typical_error(calls.answered, 0.99) / self.space.study.training.tolerance
        if error < _SMOOTH_ENOUGH and not residuals.surprising.any():
            self.model = smooth

    def fit_with(self, breaks: tuple[Break, ...]) -> Model:
        """A smooth fit with the inputs of these breaks in place of the present ones."""
        model, calls = replace(self.model, breaks=breaks), self.true_model.calls
        rows = self._usable(model, model.fitted)
        pairs = zip(
            model.training_data(calls[rows], np.isin(rows, self.pinned)), model.fits, strict=True
        )
        fits = [self._fitter.with_other_inputs(data, fit.warp) for data, fit in pairs]
        return model.with_fits(fits, calls, rows)

    def try_pieces(self) -> None:
        """Split each branch that falls short into smooth pieces, if that helps."""
        model, residuals = self.model, self.residuals()
        if not self.space.dimension or len(model.fitted) < _ROUGH_FROM:
            return
        errors = residuals.typical_errors(residuals.fitted, 0.98)
        short = errors > self.space.study.training.tolerance / 2
        pairs = zip(model.selections, short, strict=True)
        configs = [SMOOTH, rough_config(self.space)]
        fits = [self._fitter.in_pieces(fit, configs) if wanted else fit for fit, wanted in pairs]
        self.model = model.with_fits(fits, self.true_model.calls, model.fitted)

    def add_pieces(self, rows: Indices, members: Mask) -> bool:
        """Fit these calls too. Those that are marked, by call and branch, begin a piece of that
        branch. Returns whether there were enough for any."""
        model, calls = self.model, self.true_model.calls
        rows = self._usable(model, np.union1d(model.fitted, rows))
        everything = model.training_data(calls[rows], np.isin(rows, self.pinned))
        fits = [
            self._fitter.with_piece(fit, data, np.flatnonzero(own))
            for fit, data, own in zip(model.selections, everything, members[rows].T, strict=True)
        ]
        if not any(fits):
            return False
        kept = [new or old for new, old in zip(fits, model.selections, strict=True)]
        self.model = replace(model, selections=kept)
        self.model = self.fit(rows, afresh=False, rough=True)
        return True

    def residuals(self) -> Residuals:
        return Residuals.of(self.model, self.true_model.calls)

    def learn(self, most: int) -> bool:
        """Add up to `most` calls, and return whether the stopping criterion was met.

        A failed run that matters, or a call that the surrogate misses by far beside a hidden
        region, ends the learning early: it has to be looked into first.
        """
        self._asked, self._interrupted = None, False
        none = Samples(self.true_model.calls.points[:0], np.empty((0, 1)))
        return learn(none, self._call, lambda *_: self.model, self._review, most).converged

    def failed_runs(self) -> Mask:
        """The calls with no answer at which failure would count: within the band, and not where
        the surrogate has the structure failed anyway."""
        calls = self.true_model.calls
        matters = ~calls.answered & ~calls.made_for(Purpose.OUTLINE)
        matters &= self.space.radius(calls.points) < self.space.study.monitor.band[1]
        if matters.any():
            matters[matters] = self.model.margins(calls.points[matters]).min(axis=1) > -0.5
        return matters

    def adequate(self) -> bool:
        """Whether smooth Kriging meets the tolerance with room to spare."""
        residuals = self.residuals()
        error = residuals.typical_error(residuals.fitted)
        return self.model.smooth and error < self.space.study.training.tolerance / 10

    def _usable(self, model: Model, rows: Indices) -> Indices:
        states = self.space.state_of(self.true_model.calls.points[rows])
        return rows[~on_a_jump(model.breaks, states)][-MAX_POINTS:]

    def _call(self, points: Array) -> Array:
        """Call the model, hold the answers against the surrogate that asked, and then refit it."""
        model, known = self.model, len(self.true_model.calls)
        made = self.true_model(points, Purpose.LEARNING)
        assert self._asked is not None
        asked = self._asked[: len(made)]
        misses = asked.own(model.true_margins(made) - model.margins(made.points))
        scatter = _NOISE_SIGMAS * asked.own(model.noise(made.points))
        self.stopping.add(np.abs(asked.shifts(misses - misses.clip(-scatter, scatter))))
        usable, states = made.answered, self.space.state_of(self.true_model.calls.points)
        if self.withheld(states).any():
            usable = usable & ~self.residuals().severe[known:]
        self._interrupted = bool(
            self.failed_runs()[known:].any() or (usable != made.answered).any()
        )
        self.model = self.fit(np.append(model.fitted, known + np.flatnonzero(usable)), afresh=False)
        return misses[:, None]

    def _review(self, model: Model, _: Samples) -> Review[float]:
        calls = self.true_model.calls
        states = self.space.states(_SEARCH_STATES, self.rng, overhang=0.15)
        states = crowding_peaks(model.breaks, states, self.rng)
        if self.focus is not None:
            states = self.rng.choice(self.focus, _SEARCH_STATES)
        if self._interrupted or not len(states := states[~self.withheld(states)]):
            return Review(np.inf, False, calls.points[:0])
        candidates = model.check_points(states, self.rng)
        candidates = candidates[candidates.weight > 1e-3]
        factors = roughness(self.space, calls, self.residuals(), states)[candidates.state]
        deviation = factors * candidates.own(model.deviations(candidates.points))
        error, converged = self.stopping.assess(candidates.errors(2 * deviation), len(model.fitted))
        index = "β" if self.space.dimension else "η"
        self.report(f"{self.true_model.evaluator.calls} calls, error in {index} about {error:.3f}")

        short = candidates.shortlist(deviation)
        avoided = calls.points[~calls.answered & ~calls.made_for(Purpose.OUTLINE)][-100:]
        covariance = model.covariance(np.vstack([candidates.points[short], avoided]))
        factors = np.append(factors[short], np.ones(len(avoided)))
        count = self.true_model.batch(len(model.fitted))
        chosen = candidates[short].diverse(covariance * np.outer(factors, factors), count)
        self._asked = candidates[short[chosen]]
        return Review(error, converged, self._asked.points)
