"""Limit states in standard normal space whose pf has a closed form or is a 1-D integral."""

import numpy as np
from scipy import integrate, special, stats

PHI = special.ndtr


def over(law, conditional):
    """E[conditional(x)] for x of this law, by quadrature."""
    x = np.linspace(law.ppf(1e-18), law.isf(1e-18), 40_001)
    return integrate.simpson(law.pdf(x) * conditional(x), x=x)


def diagonal(u):
    """The coordinate along the main diagonal, which is itself a standard normal."""
    return u.sum(axis=1) / np.sqrt(u.shape[1])


def radius(u):
    return np.linalg.norm(u, axis=1)


def any_of(*probabilities):
    """The probability of the union of independent events."""
    return -np.expm1(np.log1p(-np.array(probabilities)).sum())


def islands(u):
    centres = np.array([[4, 0], [-3, 3], [0, -4.2]])
    return np.min([radius(u - centre) for centre in centres], axis=0) - 0.4


def rotated(u):
    size = u.shape[1]
    return u @ np.linalg.qr(np.random.default_rng(1).standard_normal((size, size)))[0]


# name: (dimension, g, pf)
PROBLEMS = {
    "even odds": (3, diagonal, 0.5),
    "nearly sure": (4, lambda u: diagonal(u) - 4.5, PHI(4.5)),
    "one variable": (1, lambda u: 6 - np.abs(u[:, 0]), 2 * PHI(-6)),
    "plane in 100": (100, lambda u: 6 - diagonal(u), PHI(-6)),
    "two sides in 100": (100, lambda u: 5.5 - np.abs(diagonal(u)), 2 * PHI(-5.5)),
    "pass or fail": (5, lambda u: np.where(diagonal(u) > 5.5, -1.0, 1.0), PHI(-5.5)),
    "pass or fail in 50": (
        50,
        lambda u: np.where(np.abs(diagonal(u)) > 4.5, 0, 1.0),
        2 * PHI(-4.5),
    ),
    "staircase": (6, lambda u: 4.5 - np.floor(diagonal(u)), PHI(-5)),
    "outside a circle": (2, lambda u: 6.3 - radius(u), stats.chi(2).sf(6.3)),
    "outside a sphere in 10": (10, lambda u: 7.5 - radius(u), stats.chi(10).sf(7.5)),
    "outside a sphere in 100": (100, lambda u: 14 - radius(u), stats.chi(100).sf(14)),
    "inside a sphere in 30": (30, lambda u: radius(u) - 2.2, stats.chi(30).cdf(2.2)),
    "thin ring": (
        2,
        lambda u: np.abs(radius(u) - 4) - 0.01,
        stats.chi(2).sf(3.99) - stats.chi(2).sf(4.01),
    ),
    "thin slab": (8, lambda u: np.abs(diagonal(u) - 3) - 1e-3, PHI(-2.999) - PHI(-3.001)),
    "thin slab in 60": (60, lambda u: np.abs(diagonal(u) - 2) - 1e-4, PHI(-1.9999) - PHI(-2.0001)),
    "small ball": (6, lambda u: radius(u - 1.5) - 0.7, stats.ncx2(6, 13.5).cdf(0.49)),
    "islands": (2, islands, sum(stats.ncx2(2, c).cdf(0.16) for c in (16, 18, 4.2**2))),
    "corner of 10": (10, lambda u: 1.1 - u.min(axis=1), PHI(-1.1) ** 10),
    "corner of 30": (30, lambda u: -u.min(axis=1), 0.5**30),
    "40 faces": (20, lambda u: 5.5 - np.abs(rotated(u)).max(axis=1), any_of(*[2 * PHI(-5.5)] * 20)),
    "100 faces": (100, lambda u: 5.5 - u.max(axis=1), any_of(*[PHI(-5.5)] * 100)),
    "misleading slope": (
        10,
        lambda u: np.minimum(0.6 - 0.1 * u[:, 0], np.where(u[:, 1] < 4.4, 5, 4.5 - u[:, 1])),
        any_of(PHI(-6), PHI(-4.5)),
    ),
    "cliff beside a plane in 40": (
        40,
        lambda u: np.where(u[:, 1] < -4.8, -1, 4.8 - u[:, 0]),
        any_of(PHI(-4.8), PHI(-4.8)),
    ),
    "slab beside a plane": (
        4,
        lambda u: np.minimum(100 * (np.abs(u[:, 0] - 3) - 1e-3), 4.3 - u[:, 1]),
        any_of(PHI(-2.999) - PHI(-3.001), PHI(-4.3)),
    ),
    "bowl in 100": (
        100,
        lambda u: 0.1 * radius(u[:, 1:]) ** 2 - 4.5 - u[:, 0],
        over(stats.chi2(99), lambda x: PHI(4.5 - 0.1 * x)),
    ),
    "dome in 20": (
        20,
        lambda u: 9 - 0.15 * radius(u[:, 1:]) ** 2 - u[:, 0],
        over(stats.chi2(19), lambda x: PHI(0.15 * x - 9)),
    ),
    "saddle in 40": (
        40,
        lambda u: 45 - (u[:, :20] ** 2).sum(axis=1) + (u[:, 20:] ** 2).sum(axis=1),
        over(stats.chi2(20), lambda x: stats.chi2(20).sf(45 + x)),
    ),
    "waves": (
        2,
        lambda u: 5 + np.sin(8 * u[:, 1]) - u[:, 0],
        over(stats.norm(), lambda x: PHI(-5 - np.sin(8 * x))),
    ),
    "product": (
        2,
        lambda u: 17 - u[:, 0] * u[:, 1],
        over(stats.chi(1), lambda x: PHI(-17 / x)),
    ),
    "sum of 100 exponentials": (
        100,
        lambda u: 165 + special.log_ndtr(u).sum(axis=1),
        stats.gamma(100).sf(165),
    ),
    "narrow wedge": (
        2,
        lambda u: 3 + 50 * np.abs(u[:, 1]) - u[:, 0],
        over(stats.chi(1), lambda x: PHI(-3 - 50 * x)),
    ),
    "two corners in 20": (
        20,
        lambda u: np.minimum(3.5 - u[:, :2].min(axis=1), np.maximum(4 + u[:, 2], 3 + u[:, 3])),
        PHI(-3.5) ** 2 + PHI(-4) * PHI(-3),
    ),
    "3 of 10": (10, lambda u: 3.3 - np.sort(u)[:, -3], stats.binom(10, PHI(-3.3)).sf(2)),
    "undefined far out": (
        3,
        lambda u: np.where(u[:, 1] < -4.7, np.nan, 4.7 - u[:, 0]),
        2 * PHI(-4.7),
    ),
    "noisy plane": (10, lambda u: 5 - diagonal(u) + 0.01 * np.sin(1e4 * u[:, 0]), PHI(-5)),
    "steep scale": (3, lambda u: np.exp(40) - np.exp(8 * diagonal(u)), PHI(-5)),
}
