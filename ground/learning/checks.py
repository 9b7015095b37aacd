"""The calls that a search makes to test its surrogate, besides those that refine it."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ground.arrays import Array, Mask
from ground.learning.classification import Judge, Outlook
from ground.learning.failed_runs import answered
from ground.learning.inputs import ProblemInputs
from ground.learning.loop import Samples
from ground.learning.probes import probes

UNDEFINED_SHARE = 0.01  # of pf, up to which it matters little where the model is undefined
_MOST_RETRIES = 16  # once a region of failed calls is proven
_FAR = 0.5  # of a typical margin
_INWARD = np.array([1.0, 0.85, 0.7, 0.55])
_DISPUTED = 0.03  # of pf
_AUDITS = 3


@dataclass(eq=False)
class Checks:
    """Each method returns the calls that it wants, and none once it is content."""

    space: ProblemInputs
    rng: np.random.Generator
    retried: int = 0
    probed: int = 0
    followed: set[int] = field(default_factory=set)

    def retries(self, judge: Judge, outlook: Outlook) -> Array:
        """Calls that find out whether failed calls mark a region, if that would matter."""
        rows = np.flatnonzero(outlook.undefined & (outlook.weights > 0))
        x = outlook.inputs(rows)
        covered, proven = judge.undefined.covers(x), judge.undefined.proven
        x, weights = x[covered], outlook.weights[rows[covered]]
        matters = weights.sum() > UNDEFINED_SHARE * outlook.scale
        if not matters or (proven and self.retried >= _MOST_RETRIES):
            return x[:0]
        tests = judge.undefined.tests(x, weights, self.space.problem.evaluator.batch, self.rng)
        self.retried += len(tests) * proven
        return tests

    def probes(self, judge: Judge, outlook: Outlook, samples: Samples, offsets: Array) -> Array:
        """Probes reach as far as a region that would add a tenth to pf."""
        space, random = self.space, len(self.space.study.random)
        most = 4 + random // 3 + len(samples.x) // 20 - self.probed
        if most <= 0 or outlook.mostly_fails:
            return samples.x[:0]

        def inputs(u: Array) -> Array:
            return space.inputs(np.pad(u, [(0, 0), (0, space.problem.fuzzy)]), offsets)

        def is_safe(u: Array) -> Mask:
            return judge(inputs(u))[0].mean > 0

        visited = np.clip(space.standard(samples.x, offsets)[:, :random], -10, 10)
        radius = -special.ndtri(0.1 * outlook.scale)
        x = inputs(probes(visited, radius, is_safe, most, self.rng))
        self.probed += len(x)
        return space.at_time(x, judge(x)[0].time) if len(x) else x

    def follow_ups(self, judge: Judge, samples: Samples, offsets: Array) -> Array:
        """Calls around one that failed by far where the others foretell safety, and inwards of it.

        A surrogate can pass through such a call with a spike, and learn nothing of its mode.
        """
        space, x = self.space, samples.x[answered(samples)]
        margins = judge.surrogate.responses.margins
        fits = [emulator.best for emulator in judge.surrogate.emulators]
        true, foretold = margins(x, [f.y for f in fits]), margins(x, [f.left_out() for f in fits])
        far = foretold - true > _FAR * np.quantile(np.abs(true), 0.75, axis=0)
        lone = np.flatnonzero((far & (true <= 0) & (foretold > 0)).any(axis=1))
        if not (new := set(lone.tolist()) - self.followed):
            return x[:0]
        self.followed.add(row := min(new))
        u = _INWARD[:, None] * np.clip(space.standard(x[[row]], offsets), -10, 10)
        u += self.rng.standard_normal(u.shape)
        return space.at_time(space.inputs(u, offsets), x[row, len(space.names) - 1])

    def audits(self, outlook: Outlook) -> Array:
        """Calls where the surrogate is sure and its rival disagrees, if that is much of pf.

        Learning calls where the variance is large, so it never tests a variance that is too small.
        """
        sure = np.flatnonzero((np.abs(outlook.verdicts.index) > 2) & ~outlook.undefined)
        x = outlook.inputs(sure)
        theirs = outlook.surrogate.rival.margins(x)[np.arange(len(x)), outlook.verdicts.mode[sure]]
        weights = outlook.weights[sure] * ((theirs <= 0) != outlook.failed[sure])
        if weights.sum() < _DISPUTED * outlook.scale:
            return x[:0]
        return x[np.unique(self.rng.choice(len(x), _AUDITS, p=weights / weights.sum()))]
