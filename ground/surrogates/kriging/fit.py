"""Maximum-likelihood fitting: Sobol multi-start with analytic gradients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import linalg, optimize
from scipy.stats import qmc

from ground.arrays import Array
from ground.surrogates.kriging.correlation import Family, correlations, slopes
from ground.surrogates.kriging.model import Kriging, stretch
from ground.surrogates.kriging.rough import Groups, RoughTerm
from ground.surrogates.kriging.trend import Trend, basis, supported

_JITTER = 2e-14  # times the number of points: keeps R positive definite with repeated points
_THETA = (1e-7, 1e2)  # correlation lengths from 3,000 down to 0.1 standard deviations of an input
_NUGGET = (1e-14, 1e1)  # of the process variance: from rounding error to almost nothing but noise
_RIDGE_UNIT = 0.1  # makes a step in a ridge count about as much as one in ln θ
_RIDGE = (-100.0, 100.0)  # in those units, which gives the same shortest length as θ has


def fit_kriging(
    x: Array,
    y: Array,
    rng: np.random.Generator,
    *,
    trend: Trend = "constant",
    previous: Kriging | None = None,
    starts: int = 3,
    iterations: int = 60,
    slack: Array | None = None,
    noisy: bool = False,
    family: Family = "gaussian",
    ridges: int = 0,
    rough: Sequence[Groups] = (),
    restricted: bool = False,
) -> Kriging:
    """Fit finite `y` at the rows of `x`.

    The search for θ runs from `previous`, if given, and from the best `starts` of a Sobol scan.
    With `previous`, `starts=0` and `iterations=0`, θ is kept.

    The model interpolates unless it is `noisy`, which fits one noise variance for all points, or
    has `slack`, which fits another in proportion to each point's own. `ridges` oblique directions
    are fitted beside θ, for a response that bends along a combination of inputs, and `rough` terms
    for one with kinks. The `restricted` likelihood (Patterson and Thompson 1971) allows for the
    fitted trend, and so does not understate σ² on few points.
    """
    centre, scale = x.mean(axis=0), spread(x)
    points = (x - centre) / scale
    slack = np.zeros(len(y)) if slack is None else slack
    trend = supported(trend, points)
    restricted &= len(y) > 1
    terms = tuple(RoughTerm.first_guess(groups, x.shape[1]) for groups in rough)
    likelihood = _Likelihood(
        centre, scale, points, y, trend, slack, noisy, family, ridges, terms, restricted
    )
    bounds = np.log([_THETA] * x.shape[1] + [_NUGGET])
    bounds = np.vstack([bounds, *[_RIDGE] * (x.shape[1] * ridges), *[np.log(_NUGGET)] * noisy])
    bounds = np.vstack([bounds, *(term.bounds for term in terms)])
    guesses = likelihood.scan(rng, max(starts, previous is None))
    if previous is not None:
        guesses.append(np.clip(likelihood.resume(previous), *bounds.T))
    if iterations:
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-6, "maxls": 10}
        guesses = [
            optimize.minimize(
                likelihood, guess, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            ).x
            for guess in guesses
        ]
    return min((likelihood.solve(guess)[0] for guess in guesses), key=lambda m: m.deviance)


def spread(x: Array) -> Array:
    """Each column's standard deviation, or 1 if it is constant."""
    return np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """The deviance n ln σ² + ln|R| by (ln θ, ln slack, ridges, ln noise, rough terms).

    If restricted, n is less the number of trend coefficients, and ln|FᵀR⁻¹F| is added. If noisy,
    2 Σ ln(1 + θ) is added: a short length can mimic noise, and this settles the tie for noise.
    """

    centre: Array
    scale: Array
    points: Array
    y: Array
    trend: Trend
    slack: Array
    noisy: bool
    family: Family
    ridges: int
    rough: tuple[RoughTerm, ...]
    restricted: bool

    def scan(self, rng: np.random.Generator, keep: int) -> list[Array]:
        """The best of 16 guesses: Σθ spans 3.5 decades, each axis 1.5 more, and the slack 8."""
        if not keep:
            return []
        dimension = self.points.shape[1]
        unit = qmc.Sobol(dimension + 2, rng=rng).random_base2(4)
        decades = -2.5 + 3.5 * unit[:, :1] + 1.5 * (unit[:, 2:] - 0.5) - np.log10(dimension)
        guesses = np.log(10) * np.column_stack([decades, -10 + 8 * unit[:, 1]])
        if self.ridges:
            oblique = rng.standard_normal((len(unit), dimension * self.ridges))
            guesses = np.hstack([guesses, oblique * 10 ** (decades[:, :1] / 2) / _RIDGE_UNIT])
        if self.noisy:  # from none to nothing but noise
            guesses = np.column_stack([guesses, np.log(10) * (-10 + 10 * unit[::-1, 1])])
        for term in self.rough:
            guesses = np.hstack([guesses, term.guesses(len(unit), rng)])
        return sorted(guesses, key=lambda guess: self.solve(guess)[0].deviance)[:keep]

    def resume(self, previous: Kriging) -> Array:
        """The parameters of an earlier fit, in this one's scale."""
        ratio = self.scale / previous.scale
        parts = [np.log([*(previous.theta * ratio**2), previous.slack])]
        if previous.ridges is not None:
            parts.append((previous.ridges * ratio[:, None] / _RIDGE_UNIT).ravel())
        parts.append(np.log([previous.noise] * self.noisy))
        parts += [replace(term, theta=term.theta * ratio**2).parameters for term in previous.rough]
        return np.concatenate(parts)

    def solve(self, parameters: Array) -> tuple[Kriging, Array, list[list[Array]]]:
        """The model with these parameters, its smooth correlations and its rough terms' factors."""
        count, dimension = self.points.shape
        sizes = [dimension, 1, dimension * self.ridges, self.noisy]
        sizes += [len(term.parameters) for term in self.rough]
        logs, slack, oblique, noise, *others = np.split(parameters, np.cumsum(sizes)[:-1])
        theta, slack, noise = np.exp(logs), np.exp(slack[0]), np.exp(noise).sum()
        rough = tuple(term.with_parameters(p) for term, p in zip(self.rough, others, strict=True))
        ridges = _RIDGE_UNIT * oblique.reshape(dimension, -1) if self.ridges else None
        scaled = stretch(self.points, theta, ridges)
        r = correlations(self.family, np.ascontiguousarray(scaled.T), scaled)
        factors = [term.factors(self.points, self.points) for term in rough]
        terms = (t.amplitude * reduce(np.multiply, f) for t, f in zip(rough, factors, strict=True))
        cholesky = _factor(sum(terms, r), slack * self.slack + noise)
        both = np.column_stack([basis(self.trend, self.points), self.y])
        whitened = linalg.lapack.dtrtrs(cholesky, both, lower=1)[0]
        q, t = np.linalg.qr(whitened[:, :-1])
        projection = q.T @ whitened[:, -1]
        residual = whitened[:, -1] - q @ projection
        rounding = 1e-24 * float(self.y @ self.y) / count + 1e-300
        free = count - len(t) * self.restricted
        variance = float(residual @ residual) / free + rounding
        determinant = np.log(np.diag(cholesky)).sum()
        if self.restricted:
            determinant += np.log(np.abs(np.diag(t))).sum()
        thetas = np.concatenate([theta, *(term.theta[term.axes] for term in rough)])
        determinant += np.log1p(thetas).sum() * self.noisy
        model = Kriging(
            centre=self.centre,
            scale=self.scale,
            points=self.points,
            theta=theta,
            slack=float(slack),
            trend=self.trend,
            coefficients=np.linalg.solve(t, projection),
            weights=linalg.lapack.dtrtrs(cholesky, residual, lower=1, trans=1)[0],
            variance=variance,
            deviance=float(free * np.log(variance) + 2 * determinant),
            cholesky=cholesky,
            q=q,
            t=t,
            family=self.family,
            ridges=ridges,
            rough=rough,
            noise=float(noise),
        )
        return model, r, factors

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """The deviance per point and its gradient, tr((R⁻¹ − w wᵀ/σ²) ∂R)."""
        model, r, factors = self.solve(parameters)
        lower = linalg.lapack.dpotri(model.cholesky, lower=1)[0]
        m = lower + lower.T - np.outer(model.weights, model.weights / model.variance)
        if self.restricted:
            fitted = linalg.lapack.dtrtrs(model.cholesky, model.q, lower=1, trans=1)[0]
            m -= fitted @ fitted.T
        np.fill_diagonal(m, diagonal := np.diag(m) - np.diag(lower))
        later = [np.array([model.noise * diagonal.sum()] * self.noisy)]
        for term, its_factors in zip(model.rough, factors, strict=True):
            penalty = np.append(0, self._penalty_slopes(term.theta[term.axes]))
            later.append(term.gradient(self.points, its_factors, m) + penalty)
        m *= slopes(self.family, model.scaled_points.T, r)
        np.fill_diagonal(m, 0.0)
        moments = self.points.T @ (m.sum(axis=0)[:, None] * self.points - m @ self.points)
        by_theta = -2 * model.theta * np.diag(moments) + self._penalty_slopes(model.theta)
        gradient = np.append(by_theta, model.slack * diagonal @ self.slack)
        if model.ridges is not None:
            gradient = np.append(gradient, -4 * _RIDGE_UNIT * moments @ model.ridges)
        return model.deviance / len(self.y), np.concatenate([gradient, *later]) / len(self.y)

    def _penalty_slopes(self, theta: Array) -> Array:
        return 2 * theta / (1 + theta) * self.noisy


def _factor(r: Array, nugget: Array) -> Array:
    """The Cholesky factor, with as little jitter as makes one exist."""
    for jitter in _JITTER * len(r) * 100.0 ** np.arange(7):
        matrix = r.copy()
        matrix.flat[:: len(r) + 1] += nugget + jitter
        cholesky, indefinite = linalg.lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if not indefinite:
            return cholesky
    raise np.linalg.LinAlgError("the training inputs are not finite")
