"""The modes' margins as Kriging predicts them, with their uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array, Indices
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Samples
from ground.learning.responses import EachMode
from ground.problem.problem import Problem
from ground.surrogates.selection import KrigingConfig, LogWarp, Selection, select_kriging

_SECANT = 2.0  # standard deviations over which a formula is linearised: as far as U = 2 looks
_NEAR_ZERO = 0.05  # of a quantity's observed size: any smaller, and its sign may change
_KNEE = 0.01  # of a variable's typical size, so that its warp is a logarithm wherever it is likely


@dataclass(frozen=True, eq=False)
class MarginSurrogate:
    """Independent Kriging models of some responses. Margins have a column for each mode."""

    space: ProblemInputs
    responses: EachMode
    emulators: tuple[Selection, ...]  # one for each response
    knees: Array  # see `LogWarp`
    calibrated: bool  # whether to widen the uncertainty by the errors made so far

    @property
    def runner_up(self) -> "MarginSurrogate":
        return replace(self, emulators=tuple(each.runner_up for each in self.emulators))

    def margins(self, x: Array) -> Array:
        inputs, fits = x[:, : self.responses.width], [each.best for each in self.emulators]
        return self.responses.margins(x, [fit.warp.response(fit.mean(inputs)) for fit in fits])

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The margins and their standard deviations."""
        margins, loadings = self._linearise(x)
        return margins, np.sqrt(sum(loading**2 for loading in loadings) + 1e-200)

    def correlation(self, x: Array, modes: Indices) -> Array:
        """The posterior correlation among rows, of one given mode's margin in each."""
        loadings = np.array([each[np.arange(len(x)), modes] for each in self._linearise(x)[1]])
        loadings = np.nan_to_num(loadings / np.sqrt((loadings**2).sum(axis=0) + 1e-200))
        total, inputs = np.zeros((len(x), len(x))), x[:, : self.responses.width]
        for selection, loading in zip(self.emulators, loadings, strict=True):
            if loading.any():
                total += selection.best.correlation(inputs) * np.outer(loading, loading)
        return total

    def _linearise(self, x: Array) -> tuple[Array, Iterator[Array]]:
        """The margins, and the loadings: their change for one standard deviation of each response.

        Of the secants on either side, it takes the one that leads closer to a change of sign.
        """
        latent = [each.best.predict(x[:, : self.responses.width]) for each in self.emulators]
        warps = [each.best.warp for each in self.emulators]
        y = [warp.response(mean) for warp, (mean, _) in zip(warps, latent, strict=True)]
        margins = self.responses.margins(x, y)

        def loading(k: int) -> Array:
            mean, deviation = latent[k]
            step = _SECANT * deviation * (self.emulators[k].inflation if self.calibrated else 1.0)
            up, down = (
                self.responses.margins(x, [*y[:k], warps[k].response(moved), *y[k + 1 :]]) - margins
                for moved in (mean + step, mean - step)
            )
            nearer = (np.where(margins > 0, up < down, up > down)) | np.isnan(down)
            return np.nan_to_num(np.where(nearer, up, -down), posinf=0, neginf=0) / _SECANT

        return margins, map(loading, range(len(y)))


@dataclass(frozen=True, eq=False, kw_only=True)
class SurrogateProblem(Problem):
    """A problem whose model is a surrogate, so that the classic methods can run on it."""

    surrogate: MarginSurrogate

    @classmethod
    def of(cls, surrogate: MarginSurrogate) -> "SurrogateProblem":
        real = surrogate.space.problem
        return cls(real.study, real.state, real.evaluator, real.seed, surrogate=surrogate)

    def over_time(self, u: Array, offsets: Array | None, times: Array) -> Array:
        space = self.surrogate.space
        x = space.inputs(u, space.middle if offsets is None else offsets)
        return self.surrogate.margins(space.paths(x, times)).reshape(len(u), len(times), -1)


def fit_surrogate(
    responses: EachMode,
    configs: Sequence[KrigingConfig],
    samples: Samples,
    previous: MarginSurrogate | None,
    rng: np.random.Generator,
    calibrated: bool = False,
) -> MarginSurrogate:
    """Fit the samples at which the model gave an answer."""
    x, y = samples.answered.x, samples.answered.y
    inputs, selections = x[:, : responses.width], []
    knees = previous.knees if previous else _knees(responses, inputs)
    for k, column in enumerate(y.T):
        warp = LogWarp(knees, _logarithmic_sign(responses, x, y, k))
        earlier = previous.emulators[k] if previous else None
        selections.append(select_kriging(inputs, column, configs, warp, earlier, rng))
    return MarginSurrogate(responses.space, responses, tuple(selections), knees, calibrated)


def _knees(responses: EachMode, inputs: Array) -> Array:
    """A small size for each variable that stays clear of zero, and 0 for the other inputs."""
    knees = np.zeros(inputs.shape[1])
    for i, variable in enumerate(responses.space.study.variables.values()):
        sizes = np.sign(inputs[0, i]) * np.append(inputs[:, i], variable.interval or [])
        if sizes.min() > (0 if variable.dist == "lognormal" else _NEAR_ZERO * sizes.max()):
            knees[i] = _KNEE * min(np.median(sizes), 3 * sizes.min())
    return knees


def _logarithmic_sign(responses: EachMode, x: Array, y: Array, k: int) -> float:
    """The sign of response k if its logarithm may be modelled, else 0.

    A logarithm can never predict a change of sign, so none may be needed to reach a limit state:
    no mode may change between a small value of this sign and any value of the other.
    """
    sign = float(np.sign(y[0, k]))
    if not (sign * y[:, k] > 0).all():
        return 0.0
    sizes = np.abs(y[:, k])
    trial = sign * np.append(_NEAR_ZERO * sizes.min(), -sizes.max() * np.geomspace(1e-3, 10, 9))
    rows = np.zeros(len(trial), dtype=np.intp)
    varied = [trial if j == k else column[rows] for j, column in enumerate(y.T)]
    margins = responses.margins(x[rows], varied)
    return 0.0 if ((margins[0] > 0) & (margins <= 0)).any() else sign
