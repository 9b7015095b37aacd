"""How well a surrogate explains each true call, when it may not use that call itself."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ground.arrays import Array, Mask
from ground.training.breaks import on_a_jump
from ground.training.calls import Calls
from ground.training.channel_model import ChannelModel

DATA_SIGMAS = 2.5  # of a table of runs' own deviation, which count as its error
SEVERE = 0.5  # in the index: a miss that changes pf several times over
HARMFUL = 1.0  # in the index: a difference this near the limit state may move it

_SURPRISING = 5.0  # robust standard deviations; a normal error passes this once in 2 million
_FORGIVEN = 0.15  # of a call's distance from the limit state: a miss that cannot bring it near
_ASTONISHING = 50.0  # standard deviations: where the fit is otherwise this exact, none is forgiven
_LEAST_HINT = 0.05  # in the index, which is well above a solver's rounding
_NORMAL_MEDIAN = 0.6745  # of |z| for a standard normal
_DEEP = 3.0  # in the index: so far inside the failure region, nothing depends on the margin


@dataclass(frozen=True, eq=False)
class Residuals:
    """Margins by call and branch. A fitted call is predicted by leaving it out."""

    true: Array
    predicted: Array
    deviation: Array  # that Kriging expects of the difference
    allowed: Array  # the difference that would not matter
    fitted: Mask

    @classmethod
    def of(cls, model: ChannelModel, calls: Calls) -> "Residuals":
        points, fitted = calls.points, np.isin(np.arange(len(calls)), model.fitted)
        true, inputs = model.true_margins(calls), model.inputs(points[~fitted])
        true[on_a_jump(model.breaks, model.space.state_of(points))] = np.nan
        latents, variances = model.true_latents(calls), np.zeros((len(calls), len(model.fits)))
        others = model.training_data(calls[~fitted], np.zeros(len(inputs), dtype=bool))
        for r, (fit, data) in enumerate(zip(model.fits, others, strict=True)):
            slack = 0.0 if data.slack is None else np.nan_to_num(data.slack)
            errors, variances[model.fitted, r] = fit.leave_one_out()
            latents[model.fitted, r] -= errors
            latents[~fitted, r], deviation = fit.predict(inputs)
            variances[~fitted, r] = deviation**2 + fit.nugget(slack)
        allowed = model.space.study.training.tolerance + _FORGIVEN * np.abs(true)
        allowed += DATA_SIGMAS * model.data_deviations(calls)
        deviation = model.propagate(points, np.sqrt(variances)) + 1e-12
        return cls(true, model.margins_of(points, latents), deviation, allowed, fitted)

    @cached_property
    def misses(self) -> Array:
        """Negative where the structure is less safe than predicted, and 0 for a failed run."""
        return np.nan_to_num(self.true - self.predicted)

    @cached_property
    def scores(self) -> Array:
        """The misses in standard deviations, scaled so that the fitted calls' median is normal."""
        scores = np.abs(self.misses) / self.deviation
        return scores / (np.median(scores[self.fitted], axis=0) / _NORMAL_MEDIAN + 1e-3)

    @cached_property
    def nearness(self) -> Array:
        """1 on the limit state, falling with the distance from it."""
        return np.nan_to_num(1 / (1 + np.minimum(np.abs(self.true), 1e6) ** 2))

    @cached_property
    def excess(self) -> Array:
        """By how much each miss passes what is allowed, where it is also far larger than Kriging
        expects. It is 0 where a call is safer than predicted and both are clearly safe."""
        could_matter = np.maximum(self.true, self.predicted) > -_DEEP
        could_matter &= (self.misses < 0) | (self.predicted < _DEEP)
        counts = could_matter & (self.scores > _SURPRISING)
        unforgiven = (self.scores > _ASTONISHING) & (self.misses < 0)
        allowed = self.allowed - unforgiven * _FORGIVEN * np.abs(self.true)
        return np.where(counts, np.maximum(np.abs(self.misses) - allowed, 0), 0.0)

    def excess_below(self, top: float) -> Array:
        """The excess of those margins that lie under the top of the band, truly or as predicted."""
        return np.where(np.minimum(self.true, self.predicted) < top, self.excess, 0.0)

    @property
    def surprising(self) -> Mask:
        return np.asarray(self.excess.max(axis=1) > 0)

    @property
    def could_harm(self) -> Mask:
        """Not a margin that is safer than predicted, where the prediction was clearly safe too."""
        return (self.misses < 0) | (self.predicted < HARMFUL)

    @property
    def severe(self) -> Mask:
        return np.asarray(((self.excess > SEVERE) & self.could_harm).any(axis=1))

    @property
    def dangerous(self) -> Mask:
        """Missed severely by a margin that is near failure or past it, and was thought safer."""
        unsafe = (self.misses < 0) & (self.true < HARMFUL)
        return np.asarray(((self.excess > SEVERE) & unsafe).any(axis=1))

    @property
    def mistaken(self) -> Mask:
        """Missed by enough to move the limit state, however unsure Kriging was."""
        lowest, highest = (pick(self.true, self.predicted) for pick in (np.minimum, np.maximum))
        missed = np.abs(self.misses) > self.allowed
        return np.asarray((missed & (lowest < HARMFUL) & (highest > -_DEEP)).any(axis=1))

    @property
    def lower(self) -> Mask:
        """By call and branch: whether it is less safe than predicted, beyond Kriging's doubt."""
        return (self.misses < -_LEAST_HINT) & (self.scores > _SURPRISING)

    @property
    def hints(self) -> Array:
        """By how much each call is less safe than predicted, if that is far more than Kriging
        expects. Unlike `excess`, it forgives nothing for the distance from the limit state."""
        odd = (self.misses < -_LEAST_HINT) & (self.scores > 2 * _SURPRISING) & (self.true > -_DEEP)
        return np.where(odd, -self.misses, 0.0).max(axis=1)

    def typical_errors(self, rows: Mask, share: float = 0.9) -> Array:
        """By branch, the miss that this share of those calls near the limit state keep within."""
        misses, weights = np.abs(self.misses[rows]), self.nearness[rows] ** 2 + 1e-30
        return np.quantile(misses, share, 0, method="inverted_cdf", weights=weights)

    def typical_error(self, rows: Mask, share: float = 0.9) -> float:
        return float(self.typical_errors(rows, share).max())
