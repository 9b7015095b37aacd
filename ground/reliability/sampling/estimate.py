"""What the sampling methods share: a goal, a weighted sample and an estimate."""

from collections.abc import Iterator, Sequence, Sized
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from ground.arrays import Array
from ground.errors import BudgetSpent
from ground.reliability.form import Mpp
from ground.reliability.limit_state import is_failure


@dataclass(frozen=True, eq=False)
class Sample:
    """A weighted sample of the standard normal law: P(A) ≈ the sum of the weights in A."""

    u: Array
    g: Array
    weight: Array

    @classmethod
    def join(cls, parts: Sequence["Sample"]) -> "Sample":
        u, g, weight = zip(*((part.u, part.g, part.weight) for part in parts), strict=True)
        return cls(np.vstack(u), np.concatenate(g), np.concatenate(weight))

    def scaled(self, factor: float) -> "Sample":
        return Sample(self.u, self.g, self.weight * factor)

    def failures(self) -> "Sample":
        rows = is_failure(self.g) & (self.weight > 0)
        return Sample(self.u[rows], self.g[rows], self.weight[rows])

    def resampled(self, size: int, rng: np.random.Generator) -> "Sample":
        """At most `size` rows, drawn by weight. A row drawn again weighs that much more."""
        counts = rng.multinomial(size, self.weight / self.weight.sum())
        rows = counts > 0
        return Sample(self.u[rows], self.g[rows], counts[rows] * self.weight.sum() / size)

    def thinned(self, size: int, rng: np.random.Generator) -> "Sample":
        """About `size` rows: a third each of the failures, the nearest misses and the rest.

        Heavy rows are likelier to stay, so that thinning again and again leaves weights even.
        """
        if len(self.g) <= size:
            return self
        order = np.argsort(np.nan_to_num(self.g, nan=-np.inf))
        count, share = int(is_failure(self.g).sum()), max(size // 3, 1)
        strata, parts = np.split(order, [count, count + max(count, share)]), []
        for stratum, power in zip(strata, (1.0, 0.5, 0.5), strict=True):
            odds = self.weight[stratum] ** power + 1e-300
            chance = np.minimum(share * odds / odds.sum(), 1) if len(odds) > share else odds > 0
            passed = np.floor(np.cumsum(chance) + rng.random())  # systematic sampling
            kept = np.diff(passed, prepend=0) > 0
            rows = stratum[kept]
            parts.append(Sample(self.u[rows], self.g[rows], self.weight[rows] / chance[kept]))
        return Sample.join(parts)


@dataclass(frozen=True)
class Goal:
    """When a sampler stops: at this CoV, or after this many evaluations of g."""

    cov: float = 0.01
    samples: int = 1_000_000
    keep: int = 12_000  # the size, roughly, to which the returned sample is thinned

    def reached(self, cov: float, count: int) -> bool:
        """Never in the first twentieth: a rare heavy weight must have its chance to show."""
        return cov <= self.cov and count >= self.samples // 20


@dataclass(frozen=True, eq=False)
class Estimate:
    """`pf` counts undefined points as failures. With no failure seen it is 0 and `cov` infinite."""

    pf: float
    cov: float
    undefined: float  # the part of pf where g is NaN
    sample: Sample
    history: tuple[tuple[int, float, float], ...]  # evaluations, pf and CoV as the run went on
    unseen: float = 1.0  # a 95% bound on the probability of an outcome that no sample showed
    design_points: tuple[Mpp, ...] = ()  # those met on the way


def unseen_after(count: int) -> float:
    """1 − 0.05^(1/n), about 3/n, for n independent samples."""
    return float(-np.expm1(np.log(0.05) / count)) if count else 1.0


@contextmanager
def best_so_far(results: Sized) -> Iterator[None]:
    """Leave the block quietly on `BudgetSpent`, provided that there are `results` by then."""
    with suppress(BudgetSpent):
        yield
    if not results:
        raise BudgetSpent
