"""One learning step over a large pool, beside the same step with scikit-learn's `predict`.

The step is that of AK-MCS on the oscillator: count the failures, and find the point of least U.
"""

from functools import partial

import numpy as np

from ground.arrays import Array
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Samples
from ground.learning.pools import MonteCarlo
from ground.learning.recipe import Recipe
from ground.learning.search import Search
from ground.models.evaluator import Evaluator
from ground.problem.problem import Problem
from ground.study import load_study
from ground.surrogates.kriging import Kriging
from hil.bench.comparison import Comparison, require_agreement, time_in_turns
from hil.scenario.schema import STUDIES

_TARGET = 1 / 5  # of the peer's time
_BLOCK = 2048  # scikit-learn is fastest on pieces that stay in the cache


class Step:
    """Our step, on a surrogate that is already fitted."""

    def __init__(self, pool: int, points: int = 128) -> None:
        study = load_study(STUDIES / "oscillator.toml")
        space, rng = ProblemInputs(Problem(study, {}, Evaluator(study))), np.random.default_rng(0)
        recipe = Recipe(size=points, pool=partial(MonteCarlo, size=pool, most=pool))
        responses, self.search = recipe.responses(space), Search(space, recipe, None, rng)
        self.samples = recipe.first_samples(responses, None, rng)
        self.surrogate = recipe.fitter(responses, rng)(self.samples, None)

    def __call__(self) -> tuple[float, Array]:
        review = self.search(self.surrogate, self.samples)
        return review.finding.value, review.wanted[0]


def compare(pool: int = 1_000_000, points: int = 128) -> Comparison:
    ours = Step(pool, points)
    pf, chosen = ours()
    outlook = ours.search.sites[0].outlook
    assert outlook is not None
    peer = _PeerStep(ours.surrogate.emulators[0].best.kriging, ours.samples, outlook.x)
    their_pf, theirs = peer()
    require_agreement("the count of failures", pool * abs(pf - their_pf), 2)
    require_agreement("the chosen point", float(np.abs(chosen - theirs).max()), 0)
    times = time_in_turns({"ours": ours, "peer": peer}, rounds=3)
    work = f"One learning step over a pool of {pool:,}"
    note = f"{points} points, {len(chosen)} inputs; both choose the same point"
    return Comparison(work, times["ours"], "scikit-learn predict", times["peer"], _TARGET, note)


class _PeerStep:
    """A Gaussian process with our model's lengths, level and variance."""

    def __init__(self, kriging: Kriging, samples: Samples, pool: Array) -> None:
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels

        self.pool, self.level = pool, kriging.coefficients[0] / np.sqrt(kriging.variance)
        kernel = kernels.RBF(kriging.scale / np.sqrt(2 * kriging.theta))
        nugget = kriging.cholesky[0, 0] ** 2 - 1
        self.process = GaussianProcessRegressor(kernel, alpha=nugget, optimizer=None)
        self.process.fit(samples.x, samples.y[:, 0] / np.sqrt(kriging.variance) - self.level)

    def __call__(self) -> tuple[float, Array]:
        blocks = np.array_split(self.pool, len(self.pool) // _BLOCK + 1)
        mean, deviation = np.hstack([self.process.predict(x, return_std=True) for x in blocks])
        mean += self.level
        return float((mean <= 0).mean()), self.pool[np.argmin(np.abs(mean) / deviation)]
