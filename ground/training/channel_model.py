"""What a β channel and an η channel share: fitted responses, and the margins that follow."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ground.arrays import Array, Indices
from ground.models.evaluator import Evaluator, Responses
from ground.surrogates.piecewise import Piecewise
from ground.surrogates.selection import Data, WarpedKriging
from ground.surrogates.space import InputSpace
from ground.training.breaks import Break, with_break_inputs
from ground.training.calls import Calls
from ground.training.check_points import CheckPoints
from ground.training.response_fit import ResponseFit

_STEP = 1e-6  # of a response's spread, for the derivative of the margins by it


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelModel(ABC):
    """Kriging predicts *latent* responses, and the *margins* follow from those exactly.

    Margins have a column for each branch, fail at or below 0, and are scaled to change by about 1
    for each unit of the index.
    """

    space: InputSpace
    selections: Sequence[ResponseFit] = ()
    scales: Array = field(default_factory=lambda: np.ones(1))
    fitted: Indices = field(default_factory=lambda: np.empty(0, np.intp))  # which of the calls
    breaks: tuple[Break, ...] = ()

    @abstractmethod
    def read(self, evaluator: Evaluator, responses: Responses) -> Array:
        """The readings to keep of some true calls, [call, part, column]."""

    @abstractmethod
    def responses(self, readings: Array) -> list[Array]:
        """What each Kriging model is fitted to."""

    @abstractmethod
    def response_knees(self, response: int, y: Array) -> list[float]:
        """The knees that the response's logarithm may have; 0 is no logarithm."""

    @abstractmethod
    def margins_of(self, points: Array, latents: Array) -> Array: ...

    @abstractmethod
    def data_deviations(self, calls: Calls) -> Array:
        """The standard deviations of the true margins, which only a table of runs has."""

    @abstractmethod
    def gradient_norms(self, points: Array) -> Array:
        """The change in each margin for a unit of the index."""

    @abstractmethod
    def index(self, states: Array, rng: np.random.Generator) -> Array:
        """The channel's index at some states, roughly."""

    @abstractmethod
    def check_points(self, states: Array, rng: np.random.Generator) -> CheckPoints: ...

    @abstractmethod
    def beside(self, points: CheckPoints, rng: np.random.Generator) -> CheckPoints:
        """Another point of the same limit state and flight state, for each."""

    @abstractmethod
    def complete(self, leading: Array, states: Array, rng: np.random.Generator) -> Array:
        """Whole points, from rows of the coordinates that the index measures and of states."""

    def inputs(self, points: Array) -> Array:
        """What the Kriging models are functions of."""
        return with_break_inputs(
            self.breaks, self.space.inputs(points), self.space.state_of(points)
        )

    def training_data(self, calls: Calls, pinned: np.ndarray) -> list[Data]:
        """`pinned` calls must be met closely, however far they lie from the limit state."""
        inputs = self.inputs(calls.points)
        return [Data(inputs, y) for y in self.responses(calls.readings)]

    def with_fits(self, selections: Sequence[ResponseFit], calls: Calls, rows: Indices) -> Self:
        """The model with these fits to some of the calls. Each branch's scale is its median
        gradient norm at the calls near its limit state."""
        model = replace(self, selections=selections, scales=np.ones(1), fitted=rows)
        g, norms = model.true_margins(calls[rows]), model.gradient_norms(calls.points[rows])
        norms = np.nan_to_num(norms) + 1e-4 * np.median(np.abs(g), axis=0) + 1e-150
        weights = 1 / (1 + np.minimum(np.abs(g) / norms, 1e6) ** 2)
        return replace(
            model, scales=np.quantile(norms, 0.5, 0, method="inverted_cdf", weights=weights)
        )

    @property
    def fits(self) -> list[WarpedKriging | Piecewise]:
        return [selection.best for selection in self.selections]

    @property
    def smooth(self) -> bool:
        """Whether each response is one Gaussian Kriging model."""
        return not any(each.pieces or each.whole.best.config.rough for each in self.selections)

    def true_latents(self, calls: Calls) -> Array:
        pairs = zip(self.fits, self.responses(calls.readings), strict=True)
        return _columns([fit.warp.latent(y) for fit, y in pairs], len(calls))

    def true_margins(self, calls: Calls) -> Array:
        """NaN for a failed run."""
        margins = self.margins_of(calls.points, self.true_latents(calls))
        return np.where(calls.answered[:, None], margins, np.nan)

    def mean_latents(self, points: Array) -> Array:
        inputs = self.inputs(points)
        return _columns([fit.mean(inputs) for fit in self.fits], len(points))

    def margins(self, points: Array) -> Array:
        return self.margins_of(points, self.mean_latents(points))

    def latent_deviations(self, points: Array) -> Array:
        inputs = self.inputs(points)
        return _columns([fit.predict(inputs)[1] for fit in self.fits], len(points))

    def deviations(self, points: Array) -> Array:
        """Kriging's own standard deviation of each margin, without the noise."""
        return self.propagate(points, self.latent_deviations(points))

    def noise(self, points: Array) -> Array:
        """The standard deviation by which single calls scatter about each margin."""
        deviations = [fit.noise for fit in self.fits]
        return self.propagate(points, np.tile(deviations, (len(points), 1)))

    def propagate(self, points: Array, deviations: Array) -> Array:
        """The margins' standard deviations, from those of the independent latent responses."""
        return np.sqrt(((self._sensitivities(points) * deviations.T[..., None]) ** 2).sum(axis=0))

    def covariance(self, points: Array) -> Array:
        """The posterior covariance of the margins, by branch, row and row."""
        inputs, slopes = self.inputs(points), self._sensitivities(points)
        total = np.zeros((slopes.shape[2], len(points), len(points)))
        for fit, columns in zip(self.fits, slopes, strict=True):
            covariance = fit.covariance(inputs)
            for b in np.flatnonzero(columns.any(axis=0)):
                total[b] += np.outer(columns[:, b], columns[:, b]) * covariance
        return total

    def _sensitivities(self, points: Array) -> Array:
        """The derivatives of the margins by the latent responses, [response, row, branch]."""
        latents = self.mean_latents(points)
        margins = self.margins_of(points, latents)
        slopes = np.zeros((len(self.fits), *margins.shape))
        for r, step in enumerate(_STEP * (np.abs(latents).max(axis=0, initial=0) + 1e-100)):
            moved = latents + step * (np.arange(len(slopes)) == r)
            slopes[r] = (self.margins_of(points, moved) - margins) / step
        return np.nan_to_num(slopes)


def _columns(columns: list[Array], rows: int) -> Array:
    return np.reshape(columns, (len(columns), rows)).T
