"""Active learning of a channel's surrogate over its variables and its envelope together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ground.arrays import Array
from ground.learning.loop import Review, Samples, learn
from ground.models.evaluator import Evaluator, Responses
from ground.reliability.quasi_random import sobol
from ground.surrogates.space import InputSpace
from ground.surrogates.warps import candidate_warps
from ground.training.branch_fit import BranchFit, BranchFitter
from ground.training.branches import Branch, split_modes
from ground.training.check_points import CheckPoints
from ground.training.evaluation import TrainingEvaluator, as_rows
from ground.training.mpp_search import MppSearch
from ground.training.results import Reporter
from ground.training.stopping import StoppingCriterion
from onboard.monitor.engine import build_surrogate

_SEARCH_STATES = 96  # fresh ones each round, so that the rounds together fill the envelope


def branch_evaluator(
    space: InputSpace, evaluator: Evaluator, rng: np.random.Generator
) -> tuple[list[Branch], TrainingEvaluator]:
    """The branches, and an evaluator for each one's capacity, demand and standard deviation."""
    study = space.study
    least = space.extent(8.0, space.region.trial_points(np.random.default_rng(0)))[0]
    values = dict(zip(space.names, least, strict=True)) | dict(study.constants)
    branches = split_modes(study, [name for name, value in values.items() if value > 0])

    def read(responses: Responses) -> Array:
        defined = np.where(np.isnan(responses.g).any(axis=1), np.nan, 0.0)
        unsure = evaluator.uncertainty(responses)
        values = responses.values
        parts = [
            [b.capacity(values) + defined, b.demand(values) + defined, unsure[:, b.mode]]
            for b in branches
        ]
        return np.transpose(parts, (2, 1, 0))

    return branches, TrainingEvaluator(space, evaluator, read, rng)


@dataclass(frozen=True, eq=False)
class ChannelModel:
    """The fitted branches of a channel."""

    space: InputSpace
    branches: Sequence[Branch]
    fits: Sequence[BranchFit]

    def arrays(self, cases: Array) -> dict[str, Array]:
        """The pack's surrogate arrays, at these interval offsets."""
        rows = [fit.arrays() for fit in self.fits]
        modes = np.array([branch.mode for branch in self.branches])
        scales = np.array([fit.response.scale for fit in self.fits])
        thresholds = self.space.thresholds()[modes] / scales[:, None, None]
        return {
            **{name: np.array([row[name] for row in rows]) for name in rows[0]},
            **self.space.case_arrays(cases),
            "thresholds": thresholds if self.space.fuzzy else thresholds[:0],
            "mode": modes,
        }

    def mpp_search(self, cases: Array, states: Array) -> MppSearch:
        return MppSearch(build_surrogate(self.arrays(cases)), states, self.space.study.monitor.band)

    def deviations(self, check_points: CheckPoints, inputs: Array) -> Array:
        """Kriging's own standard deviation at each point."""
        deviation = np.empty(len(inputs))
        for b, fit in enumerate(self.fits):
            deviation[check_points.branch == b] = fit.predict(inputs[check_points.branch == b])[1]
        return deviation


class Learner:
    """Adds true calls where the surrogate's uncertainty moves β the most.

    A sample's y is the point really used, then the branches' capacities, demands and deviations.
    """

    def __init__(
        self, space: InputSpace, evaluator: Evaluator, rng: np.random.Generator, report: Reporter
    ) -> None:
        self.space, self.rng, self.report = space, rng, report
        self.branches, self.true_model = branch_evaluator(space, evaluator, rng)
        trial = space.region.trial_points(rng)
        self.cases = space.region.offsets_inside(trial)
        warps, marginals = candidate_warps(space, trial), space.study.transform().marginals
        spreads = np.array([marginals[n].std if n in marginals else 0.0 for n in space.names])
        modes = space.study.modes
        self._fitters = [
            BranchFitter(warps, spreads, modes[b.mode].fuzzy is not None, rng)
            for b in self.branches
        ]
        self._asked: tuple[ChannelModel, CheckPoints, int] | None = None
        self._stopping = StoppingCriterion(space.study.training.tolerance)
        self._model: ChannelModel | None = None
        self._fitted = 0

    def initial(self, most: int) -> Samples:
        """A Sobol design out to about the middle of the band, over the whole envelope."""
        space = self.space
        count = min(self.true_model.first_batch, most)
        unit = sobol(count, space.dimension + len(space.envelope[0]), self.rng)
        spread = min(0.75 * space.study.monitor.band[1] / np.sqrt(space.dimension), 2.5)
        u = max(spread, 1.0) * special.ndtri(0.04 + 0.92 * unit[:, : space.dimension])
        lower, upper = space.envelope
        states = lower + (upper - lower) * unit[:, space.dimension :]
        points = np.hstack([u, self.rng.choice(self.cases, count), states])
        return Samples(points, self.call(points))

    def call(self, points: Array) -> Array:
        return as_rows(*self.true_model(points))

    def learn(self, samples: Samples, most: int) -> tuple[Samples, ChannelModel, bool]:
        self._asked = None
        learned = learn(samples, self.call, self._fit, self._review, most)
        return learned.samples, learned.surrogate, learned.converged

    def _unpack(self, y: Array) -> tuple[Array, Array]:
        points, readings = np.split(y, [-3 * len(self.branches)], axis=1)
        return points, readings.reshape(len(y), 3, -1)

    def _fit(self, samples: Samples, _: ChannelModel | None) -> ChannelModel:
        if self._model and self._fitted == len(samples.y):
            return self._model
        points, readings = self._unpack(samples.y)
        inputs, good = self.space.inputs(points), ~np.isnan(readings[:, 0, 0])
        if good.sum() < max(len(good) / 2, 3):
            raise self.true_model.no_answer(inputs[~good], inputs[good])
        before = self._model.fits if self._model else [None] * len(self.branches)
        fits = [
            fitter(inputs[good], readings[good, 0, b], readings[good, 1, b], before[b])
            for b, fitter in enumerate(self._fitters)
        ]
        self._model, self._fitted = ChannelModel(self.space, self.branches, fits), len(samples.y)
        return self._model

    def _review(self, model: ChannelModel, samples: Samples) -> Review[float]:
        points, readings = self._unpack(samples.y)
        undefined = self._harmless_failed_runs(model, points, readings)
        self._score_last_batch(points, readings)
        states = self.space.states(_SEARCH_STATES, self.rng, overhang=0.15)
        check_points = model.mpp_search(self.cases, states).check_points(self.rng)
        check_points = check_points[check_points.weight > 1e-3]
        candidates = check_points.points(self.cases, states)
        inputs = self.space.inputs(candidates)
        deviation = model.deviations(check_points, inputs)
        uncertainty = check_points.predicted_errors(deviation)

        error, converged = self._stopping.assess(uncertainty, len(points))
        self.report(f"{self.true_model.evaluator.calls} calls, error in β about {error:.3f}")

        short = check_points.shortlist(deviation)
        covariances = [fit.covariance(np.vstack([inputs[short], undefined])) for fit in model.fits]
        count = self.true_model.batch(len(points))
        chosen = short[check_points[short].diverse(covariances, check_points.branch[short], count)]
        self._asked = (model, check_points[chosen], len(points))
        return Review(error, converged, candidates[chosen])

    def _score_last_batch(self, points: Array, readings: Array) -> None:
        """New calls were held out from the surrogate that asked for them, at its worst places."""
        if self._asked is None:
            return
        model, check_points, known = self._asked
        new = len(points) - known
        check_points, inputs = check_points[np.arange(new)], self.space.inputs(points[-new:])
        misses = [
            fit.response(*readings[-new:, :2, b].T) - fit.predict(inputs)[0]
            for b, fit in enumerate(model.fits)
        ]
        self._stopping.add(
            check_points.errors(np.array(misses)[check_points.branch, np.arange(new)])
        )

    def _harmless_failed_runs(self, model: ChannelModel, points: Array, readings: Array) -> Array:
        """The inputs with no answer, provided that none of them could be counted as safe."""
        inputs, failed = self.space.inputs(points), np.isnan(readings[:, 0, 0])
        if failed.any():
            radius = np.linalg.norm(self.space.split(points[failed])[0], axis=1)
            g = np.min([fit.predict(inputs[failed])[0] for fit in model.fits], axis=0)
            if ((radius < self.space.study.monitor.band[1]) & (g > -0.5)).any():
                raise self.true_model.no_answer(inputs[failed], inputs[~failed])
        return inputs[failed]
