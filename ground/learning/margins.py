"""The modes' margins as Kriging predicts them, with their uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ground.arrays import Array, Indices
from ground.learning.failed_runs import answered
from ground.learning.loop import Samples
from ground.learning.responses import EachMode
from ground.surrogates.selection import Emulator, Form, Logarithms, fit_emulator

_SECANT = 2.0  # standard deviations over which a formula is linearised


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Independent emulators of some responses. Margins have a column for each mode."""

    responses: EachMode
    emulators: tuple[Emulator, ...]
    knees: Array  # see `Logarithms`
    calibrated: bool  # whether to widen the uncertainty by the errors made so far

    @property
    def rival(self) -> "Surrogate":
        return replace(self, emulators=tuple(emulator.rival for emulator in self.emulators))

    def margins(self, x: Array) -> Array:
        inputs = x[:, : self.responses.width]
        fits = [emulator.best for emulator in self.emulators]
        return self.responses.margins(x, [fit.response(fit.mean(inputs)) for fit in fits])

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The margins and their standard deviations."""
        margins, loadings = self._linearise(x)
        return margins, np.sqrt(sum(loading**2 for loading in loadings) + 1e-200)

    def correlation(self, x: Array, modes: Indices) -> Array:
        """The posterior correlation among rows, of one given mode's margin in each."""
        loadings = np.array([each[np.arange(len(x)), modes] for each in self._linearise(x)[1]])
        loadings = np.nan_to_num(loadings / np.sqrt((loadings**2).sum(axis=0) + 1e-200))
        total = np.zeros((len(x), len(x)))
        for emulator, loading in zip(self.emulators, loadings, strict=True):
            if loading.any():
                inputs = x[:, : self.responses.width]
                total += emulator.best.correlation(inputs) * np.outer(loading, loading)
        return total

    def _linearise(self, x: Array) -> tuple[Array, Iterator[Array]]:
        """The margins, and their change for one standard deviation of each response.

        Of the secants on either side, it takes the one that leads closer to a change of sign.
        """
        latent = [
            emulator.best.predict(x[:, : self.responses.width]) for emulator in self.emulators
        ]
        y = [e.best.response(mean) for e, (mean, _) in zip(self.emulators, latent, strict=True)]
        margins = self.responses.margins(x, y)

        def loading(k: int) -> Array:
            emulator, (mean, deviation) = self.emulators[k], latent[k]
            step = _SECANT * deviation * (emulator.overconfidence if self.calibrated else 1.0)
            up, down = (
                self.responses.margins(x, [*y[:k], emulator.best.response(moved), *y[k + 1 :]])
                - margins
                for moved in (mean + step, mean - step)
            )
            nearer = (np.where(margins > 0, up < down, up > down)) | np.isnan(down)
            return np.nan_to_num(np.where(nearer, up, -down), posinf=0, neginf=0) / _SECANT

        return margins, map(loading, range(len(y)))


def fit_surrogate(
    responses: EachMode,
    forms: Sequence[Form],
    samples: Samples,
    previous: Surrogate | None,
    rng: np.random.Generator,
    calibrated: bool = False,
) -> Surrogate:
    """Fit the samples at which the model gave an answer."""
    defined = answered(samples)
    x, y = samples.x[defined], samples.y[defined]
    inputs = x[:, : responses.width]
    knees = previous.knees if previous else _knees(responses, inputs)
    emulators = []
    for k, column in enumerate(y.T):
        logarithms = Logarithms(knees, _logarithmic_sign(responses, x, y, k))
        earlier = previous.emulators[k] if previous else None
        emulators.append(fit_emulator(inputs, column, forms, logarithms, earlier, rng))
    return Surrogate(responses, tuple(emulators), knees, calibrated)


def _knees(responses: EachMode, inputs: Array) -> Array:
    """A small size for each variable that stays clear of zero, and 0 for the other inputs."""
    knees = np.zeros(inputs.shape[1])
    for i, variable in enumerate(responses.space.study.variables.values()):
        sizes = np.sign(inputs[0, i]) * np.append(inputs[:, i], variable.interval or [])
        if sizes.min() > (0 if variable.dist == "lognormal" else 0.05 * sizes.max()):
            knees[i] = 0.01 * min(np.median(sizes), 3 * sizes.min())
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
    trial = sign * np.append(0.05 * sizes.min(), -sizes.max() * np.geomspace(1e-3, 10, 9))
    rows = np.zeros(len(trial), dtype=np.intp)
    varied = [trial if j == k else column[rows] for j, column in enumerate(y.T)]
    margins = responses.margins(x[rows], varied)
    return 0.0 if ((margins[0] > 0) & (margins <= 0)).any() else sign
