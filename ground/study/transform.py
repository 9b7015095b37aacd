"""The Nataf transform between independent standard normals and a study's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, optimize

from ground.arrays import Array
from ground.study.distributions import Distribution

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(64)  # Gauss-Hermite, for a standard normal
_WEIGHTS /= _WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class Transform:
    """xᵢ = Fᵢ⁻¹(Φ(zᵢ)) with z = L u, at one point of the interval box."""

    marginals: Mapping[str, Distribution]
    cholesky: Array
    fixed: Mapping[str, float]  # the interval variables' values

    @classmethod
    def of(
        cls,
        marginals: Mapping[str, Distribution],
        pearson: Sequence[tuple[str, str, float]],
        fixed: Mapping[str, float],
    ) -> "Transform":
        """Raises `ValueError` if no joint distribution has these correlations."""
        names = list(marginals)
        copula = np.eye(len(names))
        for a, b, value in pearson:
            i, j = names.index(a), names.index(b)
            try:
                copula[i, j] = copula[j, i] = copula_correlation(marginals[a], marginals[b], value)
            except ValueError as error:
                raise ValueError(f"between {a} and {b}, {error}") from None
        try:
            return cls(marginals, linalg.cholesky(copula, lower=True), fixed)
        except np.linalg.LinAlgError:
            raise ValueError(
                "these correlations cannot all hold: their matrix is not positive definite"
            ) from None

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


@lru_cache(maxsize=4096)
def copula_correlation(first: Distribution, second: Distribution, pearson: float) -> float:
    """The normal copula's ρ that gives two marginals this Pearson correlation.

    It solves pearson = E[a(Z₁) b(ρZ₁ + √(1 − ρ²) Z₂)], with a and b the standardised marginals.
    """
    if first.family == second.family == "normal":
        return pearson
    a = _WEIGHTS * (first.from_normal(_NODES) - first.mean) / first.std

    def resulting(rho: float) -> float:
        z = rho * _NODES[:, None] + np.sqrt(1 - rho**2) * _NODES
        return float(a @ ((second.from_normal(z) - second.mean) / second.std) @ _WEIGHTS)

    least, most = resulting(-1.0), resulting(1.0)
    if not least < pearson < most:
        word, limit = ("least", least) if pearson <= least else ("greatest", most)
        raise ValueError(
            f"a Pearson correlation of {pearson:g} cannot exist for these distributions; "
            f"the {word} possible is {limit:.4g}"
        )
    return float(optimize.brentq(lambda rho: resulting(rho) - pearson, -1, 1, xtol=1e-13))
