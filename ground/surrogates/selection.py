"""Model selection: Kriging of one response, in whichever configuration cross-validates best.

`analyze`, `train` and tables of runs all choose their surrogates here, by one loss.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ground.arrays import Array, Indices
from ground.surrogates.kriging import Kriging, Trend, fit_kriging, spread
from ground.surrogates.kriging.correlation import Family
from ground.surrogates.kriging.rough import Groups
from ground.surrogates.warps import InputWarp, LogWarp

_ITERATIONS, _WARM_ITERATIONS = 40, 15  # of the likelihood search; θ moves little in one round
_TRIAL_ITERATIONS = 6  # enough to tell whether another warp of one input is better
_QUICK_FIT = 350  # the most points of a full search, since each step costs their cube
_MOST_WARPED = 12  # inputs whose warps are tried one by one, those that matter most
_RECENT = 6  # predictions that judge the variance: more are steadier, but recall a worse model
_LARGEST_RESIDUAL = 5.0  # standard deviations: one surprise must not outweigh all that follows


@dataclass(frozen=True)
class KrigingConfig:
    """A correlation and a trend. A `logarithmic` configuration makes a power law linear."""

    family: Family = "gaussian"
    trend: Trend = "constant"
    ridges: int = 0
    logarithmic: bool = False
    rough: tuple[Groups, ...] = ()
    noisy: bool = False
    handicap: float = 1.0  # how many times smaller its errors must be for it to be chosen


@dataclass(frozen=True)
class Schedule:
    """Comparing all configurations is slow, so in between only the leaders are refitted."""

    growth: float = 1.15  # of the samples, between comparisons
    leaders: int = 2


@dataclass(frozen=True, eq=False)
class Data:
    """What to fit. `distances` are each point's from the limit state, in units of β, if known."""

    x: Array
    y: Array
    distances: Array | None = None

    def __getitem__(self, rows: Indices) -> "Data":
        distances = None if self.distances is None else self.distances[rows]
        return Data(self.x[rows], self.y[rows], distances)

    def sample(self, count: int, rng: np.random.Generator) -> "Data":
        """Up to so many of the points, those near the limit state for preference."""
        if len(self.y) <= count:
            return self
        chance = np.sqrt(self.weights) + 1e-9
        return self[rng.choice(len(chance), count, replace=False, p=chance / chance.sum())]

    @property
    def slack(self) -> Array | None:
        """The relative variance by which a point may be missed. It is steep in the distance, so
        that a kink or a pole far from the limit state does not spoil the fit there."""
        return None if self.distances is None else np.minimum(self.distances / 2, 30) ** 4

    @property
    def weights(self) -> Array:
        """How much each point's error counts in the loss."""
        return np.ones(len(self.y)) if self.distances is None else np.hypot(1, self.distances) ** -2


@dataclass(frozen=True, eq=False)
class WarpedKriging:
    """One configuration fitted to some data. It predicts the latent value."""

    kriging: Kriging
    config: KrigingConfig
    warp: LogWarp
    data: Data

    @property
    def y(self) -> Array:
        return self.data.y

    @property
    def pieces(self) -> list["WarpedKriging"]:
        return [self]

    @property
    def noise(self) -> float:
        """The standard deviation by which single calls scatter."""
        return float(np.sqrt(self.nugget(0.0)))

    def nugget(self, slack: Array | float) -> Array:
        """The variance by which a call with this slack may be missed."""
        k = self.kriging
        return np.asarray(k.variance * (k.noise + k.slack * slack))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.kriging.leave_one_out()

    def mean(self, x: Array) -> Array:
        return self.kriging.mean(self.warp.inputs(x))

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation."""
        mean, variance = self.kriging.predict(self.warp.inputs(x))
        return mean, np.sqrt(variance)

    def covariance(self, x: Array) -> Array:
        """The posterior covariance among rows."""
        warped = self.warp.inputs(x)
        return self.kriging.covariance(warped, warped)

    def correlation(self, x: Array) -> Array:
        deviation = self.predict(x)[1]
        scaled = self.covariance(x) / deviation / deviation[:, None]
        np.fill_diagonal(scaled, 1.0)
        return np.clip(scaled, -1, 1)

    @cached_property
    def loss(self) -> float:
        """−2 ln of the leave-one-out density of y, plus 2 for each ridge parameter as in AIC.

        It includes the Jacobian of the response's warp, so that warps can be compared.
        """
        errors, variances = self.kriging.leave_one_out()
        jacobian = 2 * (self.warp.log_slope(self.y) + np.log(self.config.handicap))
        penalty = 0 if self.kriging.ridges is None else 2 * self.kriging.ridges.size
        terms = np.log(variances) + errors**2 / variances + jacobian
        return float(self.data.weights @ terms + penalty)

    def left_out(self) -> Array:
        """The response at each call, as the other calls predict it."""
        return self.warp.response(self.warp.latent(self.y) - self.kriging.leave_one_out()[0])

    def residuals(self, x: Array, y: Array) -> Array:
        """The sizes of the errors at new points, in predicted standard deviations."""
        mean, deviation = self.predict(x)
        return np.minimum(np.abs(self.warp.latent(y) - mean) / deviation, _LARGEST_RESIDUAL)


@dataclass(frozen=True, eq=False)
class Selection:
    """The best fit of one response, and what it was chosen from."""

    best: WarpedKriging
    fits: Mapping[KrigingConfig, WarpedKriging]  # the latest of each, even if it has fewer samples
    compared_at: int  # the number of samples when all configurations were last fitted
    residuals: Array  # of the latest samples, each as predicted before it was known

    @property
    def ranking(self) -> list[KrigingConfig]:
        """The configurations that were fitted to all the samples, the best first."""
        current = [config for config, fit in self.fits.items() if fit.data is self.best.data]
        return sorted(current, key=lambda config: self.fits[config].loss)

    @property
    def runner_up(self) -> "Selection":
        """With the second best fit in place of the best, if there is one."""
        return replace(self, best=self.fits[self.ranking[:2][-1]])

    @property
    def inflation(self) -> float:
        """The factor on σ that the residuals call for: their root mean square, and at least 1."""
        return max(float(np.mean(self.residuals**2)) ** 0.5, 1.0) if len(self.residuals) else 1.0


def select_kriging(
    x: Array,
    y: Array,
    configs: Sequence[KrigingConfig],
    warp: LogWarp,
    previous: Selection | None,
    rng: np.random.Generator,
    distances: Array | None = None,
    schedule: Schedule = Schedule(),
) -> Selection:
    """Fit the rows so far. Each search starts from the same configuration's fit in `previous`."""
    earlier, residuals, compared_at = {}, np.empty(0), len(y)
    data, candidates = Data(x, y, distances), _suitable(configs, warp, *x.shape)
    if previous:
        if (known := len(previous.best.y)) == len(y) and distances is None:
            return previous
        earlier, latest = dict(previous.fits), previous.best.residuals(x[known:], y[known:])
        residuals = np.append(previous.residuals, latest)[-max(_RECENT, len(latest)) :]
        if len(y) < schedule.growth * previous.compared_at:
            candidates, compared_at = previous.ranking[: schedule.leaders], previous.compared_at
    afresh, fits = not previous or len(y) >= schedule.growth * previous.compared_at, {}
    for config in candidates if np.ptp(y) else configs[:1]:
        own, start = warp if config.logarithmic else LogWarp(np.zeros(0)), earlier.get(config)
        if afresh:
            some = data.sample(_QUICK_FIT, rng)
            start = fit_config(some, config, own, start, rng, 1 + config.ridges, _ITERATIONS)
        fits[config] = (
            start if start and start.data is data else refit(data, config, own, start, rng)
        )
    best = min(fits.values(), key=lambda fit: fit.loss)
    return Selection(best, earlier | fits, compared_at, residuals)


def select_warp(
    data: Data,
    config: KrigingConfig,
    input_options: Sequence[Sequence[InputWarp]],
    response_knees: Sequence[float],
    rng: np.random.Generator,
    start: WarpedKriging | None = None,
) -> WarpedKriging:
    """The fit with the best warp. Each input's options start with none, then its logarithm.

    For each warp of the response, the search starts from no input warped or all, and then changes
    one input at a time while the loss falls. From `start` it is quicker and more local.
    """

    def best_of(warps: list[LogWarp], origin: WarpedKriging | None, steps: int) -> WarpedKriging:
        fits = [fit_config(data, config, w, origin, rng, int(not origin), steps) for w in warps]
        return min(fits, key=lambda fit: fit.loss)

    def descend(best: WarpedKriging) -> WarpedKriging:
        for axis in sorted(np.argsort(-best.kriging.influence, kind="stable")[:_MOST_WARPED]):
            others = [o for o in input_options[axis] if o != best.warp.of_input(axis)]
            if warps := [best.warp.with_input(axis, other) for other in others]:
                best = min(best, best_of(warps, best, _TRIAL_ITERATIONS), key=lambda fit: fit.loss)
        return best

    ends = [[options[:2][i] for options in input_options] for i in (0, -1)]
    if start:
        ends[0] = [start.warp.of_input(axis) for axis in range(len(input_options))]
        warps = [LogWarp.of(inputs, knee) for knee in response_knees for inputs in ends]
        return descend(best_of(warps, start, _WARM_ITERATIONS))
    fresh = (
        best_of([LogWarp.of(e, knee) for e in ends], None, _ITERATIONS) for knee in response_knees
    )
    return min(map(descend, fresh), key=lambda fit: fit.loss)


def refit(
    data: Data,
    config: KrigingConfig,
    warp: LogWarp,
    previous: WarpedKriging | None,
    rng: np.random.Generator,
) -> WarpedKriging:
    """A short search from an earlier fit, which is shorter still on many points."""
    share = min(_QUICK_FIT / len(data.y), 1) ** 2
    return fit_config(data, config, warp, previous, rng, 0, max(round(_WARM_ITERATIONS * share), 3))


def fit_config(
    data: Data,
    config: KrigingConfig,
    warp: LogWarp,
    previous: WarpedKriging | None,
    rng: np.random.Generator,
    starts: int = 0,
    iterations: int = 0,
) -> WarpedKriging:
    """One fit, from `starts` fresh guesses and from `previous`, which may have another warp."""
    x, start = warp.inputs(data.x), previous.kriging if previous else None
    if previous and start and len(warp.knees):  # θ carries over in standard deviations
        same = (warp.knees == previous.warp.knees) & (warp.shifts == previous.warp.shifts)
        start = replace(start, scale=np.where(same, start.scale, spread(x)))
    kriging = fit_kriging(
        x,
        warp.latent(data.y),
        rng,
        trend=config.trend,
        previous=start,
        starts=starts,
        iterations=iterations if np.ptp(data.y) else 0,
        slack=data.slack,
        noisy=config.noisy,
        family=config.family,
        ridges=config.ridges,
        rough=config.rough,
        restricted=True,
    )
    return WarpedKriging(kriging, config, warp, data)


def _suitable(
    configs: Sequence[KrigingConfig], warp: LogWarp, count: int, dimension: int
) -> list[KrigingConfig]:
    """Given two points for each coefficient, a quadratic trend replaces the lower ones.

    Those can win on left-out points, yet away from the calls they fall back to a safe level and
    so understate pf. A logarithmic configuration that would equal a plain one is left out too.
    """
    quadratic = KrigingConfig(trend="quadratic")
    enough = quadratic in configs and count >= (dimension + 1) * (dimension + 2)
    excluded = (KrigingConfig(), KrigingConfig(trend="linear")) if enough else (quadratic,)
    idle = not (warp.sign or warp.knees.any())
    twins = [replace(each, logarithmic=True) for each in configs if idle and not each.logarithmic]
    return [each for each in configs if each not in (*excluded, *twins)]
