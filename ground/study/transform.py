"""The Nataf transform between independent standard normals and a study's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy
from scipy import linalg

from ground.arrays import Array
from ground.study.distributions import GRID, WEIGHTS, Distribution
from ground.study.schema import Correlation

_TERMS = 120  # of Mehler's series: enough for a density with corners, or a lognormal's cov of 100


@dataclass(frozen=True, eq=False)
class Transform:
    """xᵢ = Fᵢ⁻¹(Φ(zᵢ)) with z = L u, at one point of the interval box and one state."""

    marginals: Mapping[str, Distribution]
    cholesky: Array
    fixed: Mapping[str, float]  # the interval variables' values

    @classmethod
    def of(
        cls,
        marginals: Mapping[str, Distribution],
        correlations: Sequence[Correlation],
        fixed: Mapping[str, float],
    ) -> "Transform":
        """Raises `ValueError` if no joint distribution has these correlations."""
        names = {name: i for i, name in enumerate(marginals)}
        stated, copula = np.eye(len(names)), np.eye(len(names))
        if not correlations:
            return cls(marginals, copula, fixed)
        for correlation in correlations:
            i, j = (names[name] for name in correlation.between)
            stated[i, j] = stated[j, i] = correlation.pearson or correlation.spearman or 0.0
            copula[i, j] = copula[j, i] = _copula_entry(marginals, correlation)
        try:
            return cls(marginals, linalg.cholesky(copula, lower=True), fixed)
        except np.linalg.LinAlgError:
            raise ValueError(_why_no_copula(stated, copula)) from None

    @property
    def dimension(self) -> int:
        return len(self.marginals)

    def to_physical(self, u: Array) -> dict[str, Array]:
        """A column for every variable, random or interval, from rows of `u`."""
        z = self.cholesky @ u.T
        columns = {n: d.from_normal(z[i]) for i, (n, d) in enumerate(self.marginals.items())}
        return columns | {name: np.full(len(u), value) for name, value in self.fixed.items()}

    def to_standard(self, columns: Mapping[str, Array]) -> Array:
        z = np.array([d.to_normal(columns[name]) for name, d in self.marginals.items()])
        return linalg.solve_triangular(self.cholesky, z, lower=True).T


def _copula_entry(marginals: Mapping[str, Distribution], correlation: Correlation) -> float:
    """A rank correlation r needs ρ = 2 sin(πr/6), whatever the marginals."""
    if not correlation.pearson:
        return float(2 * np.sin(np.pi / 6 * (correlation.spearman or 0.0)))
    a, b = correlation.between
    try:
        for name in (a, b):
            if not marginals[name].moments:
                raise ValueError(
                    f"the tails of {name} are too heavy for a variance, and so for a Pearson "
                    "correlation; give spearman"
                )
        return copula_correlation(marginals[a], marginals[b], correlation.pearson)
    except ValueError as error:
        raise ValueError(f"between {a} and {b}, {error}") from None


def _why_no_copula(stated: Array, copula: Array) -> str:
    if np.linalg.eigvalsh(stated)[0] <= 1e-12:
        return "these correlations cannot all hold: their matrix is not positive definite"
    return (
        "the matrix of these correlations is valid, but the normal copula that would give them to "
        "these distributions does not exist: the copula's matrix has the eigenvalue "
        f"{np.linalg.eigvalsh(copula)[0]:.3g}, and needs all positive; weaken the correlations"
    )


@lru_cache(maxsize=4096)
def copula_correlation(first: Distribution, second: Distribution, pearson: float) -> float:
    """The normal copula's ρ that gives two marginals this Pearson correlation.

    It solves Mehler's formula, pearson = Σ aₖ bₖ ρᵏ over k ≥ 1, where a and b are the coefficients
    of the standardised marginals in the orthonormal Hermite polynomials.
    """
    if first.is_normal and second.is_normal:
        return pearson
    products, powers = _hermite_series(first) * _hermite_series(second), np.arange(1, _TERMS + 1)

    def resulting(rho: float) -> float:
        return float(products @ rho**powers)

    least, most = resulting(-1.0), resulting(1.0)
    if not least < pearson < most:
        word, limit = ("least", least) if pearson <= least else ("greatest", most)
        raise ValueError(
            f"a Pearson correlation of {pearson:g} cannot exist for these distributions; "
            f"the {word} possible is {limit:.4g}"
        )
    return float(scipy.optimize.brentq(lambda rho: resulting(rho) - pearson, -1, 1, xtol=1e-13))


@lru_cache(maxsize=1024)
def _hermite_series(marginal: Distribution) -> Array:
    return _weighted_hermite() @ ((marginal.from_normal(GRID) - marginal.mean) / marginal.std)


@cache
def _weighted_hermite() -> Array:
    """Rows of Heₖ(z) / √k! from k = 1, times the weights of the grid."""
    rows = [WEIGHTS, GRID * WEIGHTS]
    for k in range(1, _TERMS):
        rows.append((GRID * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return np.array(rows[1:])
