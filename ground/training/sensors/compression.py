"""A sensor's Kriging model as a short sum of products, h(u, state) = Σ aᵣ(state) ψᵣ(u).

Over a sample of structures and states, h is a matrix of low rank. A few of its columns, the
*anchors*, give the shapes ψ, and a few of its rows, the *features*, give the amplitudes a: a
skeleton decomposition, chosen by pivoted QR. Variables that vary in flight go with the state, and
are then averaged out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ground.arrays import Array, Indices, Mask
from ground.reliability.quasi_random import sobol_normals
from ground.surrogates.kriging.trend import slopes
from ground.surrogates.selection import WarpedKriging
from ground.surrogates.space import InputSpace
from ground.training.sensors.fit import resolution
from onboard.pack.layout import LIMITS
from onboard.pack.sensors import SensorSpec

_STRUCTURES, _STATES, _SCATTER = 256, 128, 32
_WIDENING = 1.5  # of the prior, so that the sample holds structures which it finds unlikely
_SCATTER_KEPT = 0.99  # of the variance that varying variables give a reading
_LEAST_ERROR = 1e-3  # of the resolution; it keeps the posterior's precision finite
_THINNING = 0.2  # of the accuracy, as the largest error, so that it adds next to nothing
_LANES = 16  # points, the stride of a vectorised loop
_CONDITION = 1e-10  # bounds the cancellation among the weights
_ABSURD_SIGMAS = 20.0  # of noise and bias, beyond the predictions' range and as much again


@dataclass(frozen=True, eq=False)
class Sample:
    """Structures, varying variables and states, as the inputs of a sensor's surrogate."""

    lasting: Array  # [structure, variable]
    varying: Array  # [draw, variable]
    is_lasting: Mask
    states: Array
    state_errors: int  # how many variables follow these in the pack

    @classmethod
    def of(cls, space: InputSpace, rng: np.random.Generator) -> "Sample":
        study, transform = space.study, space.study.transform()
        scatters = np.array([name in study.scattering for name in study.variables])
        u = _WIDENING * sobol_normals(_STRUCTURES, len(scatters))
        v = np.zeros((1, len(scatters)))
        if scatters.any():  # in opposite pairs, and with exactly the right second moments
            half = sobol_normals(_SCATTER // 2, int(scatters.sum()) + 1)[:, 1:]
            left, _, right = np.linalg.svd(half, full_matrices=False)
            v = np.zeros((_SCATTER, len(scatters)))
            v[:, scatters] = np.vstack([left, -left]) @ right * np.sqrt(len(half))
        return cls(
            space.variables(transform, u)[:, : len(study.declared)],
            space.variables(transform, v)[:, : len(study.declared)],
            ~scatters[: len(study.declared)],
            space.states(_STATES if study.state else 1, rng),
            len(study.state_errors),
        )


def compress(
    fit: WarpedKriging, spec: SensorSpec, sample: Sample, accuracy: float
) -> dict[str, Array]:
    """One sensor's arrays, without the prefix of their names. What is dropped is within `accuracy`
    resolutions, as a root mean square, unless that would take too many terms."""
    parts = _Parts.of(fit, sample)
    h = parts.predictions()
    structures, draws, states = h.shape
    scale = float(np.sqrt(np.mean(resolution(spec, h) ** 2)))
    columns, rows = h.reshape(structures, -1), h.reshape(-1, states)

    # The shapes are mixtures of the anchors, turned to their principal axes.
    anchors, basis, upper = _skeleton(columns, accuracy * scale, LIMITS["sensor rank"])
    left, sizes, right = np.linalg.svd(basis.T @ columns, full_matrices=False)
    spreads = sizes / np.sqrt(h.size) + 1e-100
    amplitudes = right.reshape(-1, draws, states) * np.sqrt(draws * states)
    mixing = np.linalg.lstsq(upper, left * sizes, rcond=None)[0].T / np.sqrt(draws * states)

    # The amplitudes, and their scatter over the draws, are mixtures of the features.
    features, *_ = _skeleton(rows.T, accuracy * scale / 4, LIMITS["sensor features"])
    wanted = np.concatenate([amplitudes.mean(axis=1)[None], _scatter(amplitudes, spreads)])
    by_feature = np.linalg.lstsq(rows[features].T, wanted.reshape(-1, states).T, rcond=None)[0]
    by_feature = by_feature.T.reshape(*wanted.shape[:2], -1)

    rebuilt = columns[:, anchors] @ mixing.T @ by_feature[0] @ rows[features]
    error = float(np.sqrt(np.mean((rebuilt - h.mean(axis=1)) ** 2)))
    error = np.hypot(error, np.sqrt(np.mean((fit.left_out() - fit.y) ** 2)))
    ends = _plausible_readings(spec, h, fit.y)

    arrays = parts.arrays(np.divmod(anchors, states), np.divmod(features, draws))
    slope = np.hypot(h.std() + np.abs(h).mean(), knee) if (knee := fit.warp.response_knee) else 1.0
    shape_points = _thin(arrays, parts, _THINNING * accuracy * scale / slope)
    unseen = [parts.variables] * sample.state_errors
    return {
        **arrays,
        "warps": np.insert(arrays["warps"], unseen, 0.0, axis=1),
        "points": np.insert(arrays["points"], unseen, 0.0, axis=0),
        "mixing": mixing,
        "amplitudes": by_feature,
        "spreads": spreads,
        "scales": np.array([fit.warp.response_knee, max(error, _LEAST_ERROR * scale), *ends]),
        "sizes": np.array([len(fit.y), len(anchors), len(features), shape_points]),
    }


def stack(sensors: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """The pack's arrays. Each sensor's are padded with zeros to the size of the largest."""
    stacked = {}
    for name in sensors[0]:
        shape = np.max([each[name].shape for each in sensors], axis=0)
        padded = [np.pad(s[name], [(0, n) for n in shape - s[name].shape]) for s in sensors]
        stacked[f"sensor_{name}"] = np.array(padded)
    return stacked


def _plausible_readings(spec: SensorSpec, sampled: Array, called: Array) -> tuple[float, float]:
    """The least and the greatest that are not absurd."""
    errors = _ABSURD_SIGMAS * (spec.noise + spec.bias) + spec.gain * np.abs(sampled).max()
    margin, known = np.ptp(sampled) + errors, np.append(sampled, called)
    return known.min() - margin, known.max() + margin


def _skeleton(matrix: Array, error: float, most: int) -> tuple[Indices, Array, Array]:
    """The fewest columns whose span leaves this root mean square error; and their Q and R."""
    basis, upper, order = linalg.qr(matrix, mode="economic", pivoting=True)
    left_over = np.sqrt(np.cumsum((upper**2).sum(axis=1)[::-1])[::-1] / matrix.size)
    rank = int(np.clip((left_over > max(error, 1e-10 * left_over[0])).sum(), 1, most))
    return order[:rank].astype(np.intp), basis[:, :rank], upper[:rank, :rank]


def _thin(arrays: dict[str, Array], parts: "_Parts", tolerance: float) -> int:
    """Give the shapes as few points as keep their latent values within `tolerance` at every
    sampled structure and every call, and return how many. Most points are there for the state,
    and the shapes are evaluated many times in a tick.
    """
    points, shapes, variables = arrays["points"], arrays["shapes"], parts.variables
    own = points[:variables]
    at_calls = np.exp(-((own[:, :, None] - own[:, None]) ** 2).sum(axis=0))
    basis = np.vstack([parts.correlations[0], at_calls])
    wanted, order = basis @ shapes[:, 1:].T, linalg.qr(basis, mode="r", pivoting=True)[1]
    for count in range(_LANES, len(order), _LANES):
        kept = basis[:, order[:count]]
        weights = np.linalg.lstsq(kept, wanted, rcond=_CONDITION)[0]
        if np.abs(kept @ weights - wanted).max() <= tolerance:
            shapes[:, 1:] = np.pad(weights.T, [(0, 0), (0, len(order) - count)])
            points[:variables] = own[:, order]
            return count
    return len(order)


def _scatter(amplitudes: Array, spreads: Array) -> Array:
    """The amplitudes' principal components over the draws, scaled so that their squares add up to
    the variance."""
    draws = amplitudes.shape[1]
    deviations = (amplitudes - amplitudes.mean(axis=1, keepdims=True)).swapaxes(0, 1)
    weighted = (deviations * spreads[:, None]).reshape(draws, -1)
    variances, directions = (part[..., ::-1] for part in np.linalg.eigh(weighted @ weighted.T))
    if variances[0] <= 0:
        return deviations[:0]
    shares = np.cumsum(variances) / variances.sum()
    count = min(int(np.searchsorted(shares, _SCATTER_KEPT)) + 1, LIMITS["sensor components"] - 1)
    components = np.tensordot(directions[:, :count].T, deviations, axes=1)
    return np.asarray(components / np.sqrt(draws * shares[count - 1]))


@dataclass(frozen=True, eq=False)
class _Parts:
    """The Kriging mean's factors: for structures, draws and states, the correlations with each
    point and the share of the trend."""

    fit: WarpedKriging
    variables: int
    kept: Mask  # the inputs that the tick evaluates
    correlations: list[Array]
    trends: list[Array]

    @classmethod
    def of(cls, fit: WarpedKriging, sample: Sample) -> "_Parts":
        k, fields = fit.kriging, sample.states.shape[1]
        lasting = np.append(sample.is_lasting, np.zeros(fields, bool))
        state = np.arange(len(lasting)) >= len(sample.is_lasting)
        groups = [
            (lasting, sample.lasting[:, sample.is_lasting]),
            (~lasting & ~state, sample.varying[:, ~sample.is_lasting]),
            (state, sample.states),
        ]
        correlations, trends = [], []
        for axes, values in groups:
            x = np.zeros((len(values), len(axes)))
            x[:, axes] = values
            inputs = ((fit.warp.inputs(x) - k.centre) / k.scale)[:, axes]
            squares = (inputs[:, None] - k.points[:, axes]) ** 2
            correlations.append(np.exp(-squares @ k.theta[axes]))
            trends.append(inputs @ slopes(k.coefficients, len(axes))[axes])
        return cls(fit, len(sample.is_lasting), lasting | state, correlations, trends)

    def predictions(self) -> Array:
        """[structure, draw, state]."""
        k, (first, second, third), (a, b, c) = self.fit.kriging, self.correlations, self.trends
        latent = (first[:, None] * second * k.weights) @ third.T
        return self.fit.warp.response(
            latent + k.coefficients[0] + a[:, None, None] + b[:, None] + c
        )

    def arrays(self, anchors: Sequence[Indices], features: Sequence[Indices]) -> dict[str, Array]:
        """`anchors` are draws and states, and `features` are structures and draws."""
        k, warp, root = self.fit.kriging, self.fit.warp, np.sqrt(self.fit.kriging.theta)

        def folded(group: int, first: Indices, second: Indices) -> Array:
            (a, b), (s, t) = self.correlations[group : group + 2], self.trends[group : group + 2]
            offsets = k.coefficients[0] + s[first] + t[second]
            return np.column_stack([offsets, k.weights * a[first] * b[second]])

        trend = slopes(k.coefficients, len(root)) / root
        warps = [np.broadcast_to(warp.shifts, root.shape), warp.knees, k.centre, root / k.scale]
        return {
            "warps": np.array([*warps, trend]) * self.kept,
            "points": k.scaled_points * self.kept[:, None],
            "shapes": folded(1, *anchors),
            "features": folded(0, *features),
        }
