"""Counting a model's failed runs, and naming the region of inputs in which they lie."""

import math
from collections.abc import Sequence

import numpy as np

from ground.arrays import Array

_KEPT = 2000  # failed points, and answered ones, from which a region is named; it bounds memory
_FEWEST = 4  # failed runs for a region; bounds fit tightly round any smaller set
_CHANCE = 1e-6  # the significance level; small, because the region is fitted to the same runs


class FailedRunLog:
    def __init__(self, name: str, inputs: Sequence[str]) -> None:
        self.name, self.inputs = name, inputs
        self.calls = self.failed = 0
        self.cause = ""  # of the first failed run that gave one
        self._points: dict[bool, list[Array]] = {True: [], False: []}

    def add(self, points: Array, values: Array, cause: str = "") -> None:
        failed = np.any(np.isnan(values), axis=1)
        count = int(np.count_nonzero(failed))
        if count and self.failed < _KEPT:
            self._points[True].append(points[failed][:_KEPT])
        if self.calls - self.failed < _KEPT:
            self._points[False].append(points[:_KEPT][~failed[:_KEPT]])
        self.calls, self.failed = self.calls + len(points), self.failed + count
        self.cause = self.cause or cause

    def region(self) -> str | None:
        """Bounds on the inputs that hold all f failed runs, unless chance could explain them.

        With a answered runs, i of them within the bounds, runs that fail at random would all lie
        there with the hypergeometric probability C(f + i, f) / C(f + a, f).
        """
        if not 0 < self.failed < self.calls:
            return None
        failed, answered = (np.vstack(self._points[sort]) for sort in (True, False))
        region, inside = name_region(self.inputs, failed, answered)
        orders = math.comb(len(failed) + len(answered), len(failed))
        chance = math.comb(len(failed) + inside, inside) / orders
        clear = len(failed) >= _FEWEST and inside <= len(failed) / 2 and chance < _CHANCE
        return region if clear else None

    def warnings(self) -> list[str]:
        if not self.failed:
            return []
        region = self.region()
        return [
            f"model {self.name} gave no answer in {self.failed:,} of {self.calls:,} calls"
            + (f", all in the region {region}" if region else "")
            + ", and none of those counts as safe"
            + (f". The first: {self.cause}" if self.cause else "")
        ]


def name_region(names: Sequence[str], failed: Array, answered: Array) -> tuple[str, int]:
    """Up to three bounds that hold for every failed row, each chosen to exclude the most answered
    rows, and the number of answered rows that remain inside."""
    bounds: list[str] = []
    while len(answered) and len(bounds) < 3 and names:
        options = {
            text: keeps
            for name, bad, good in zip(names, failed.T, answered.T, strict=True)
            for text, keeps in (
                (f"{name} ≥ {bad.min():.4g}", good >= bad.min()),
                (f"{name} ≤ {bad.max():.4g}", good <= bad.max()),
            )
        }
        best = min(options, key=lambda text: options[text].sum())
        if options[best].all():
            break
        bounds.append(best)
        answered = answered[options[best]]
    return " and ".join(bounds) or "every point tried", len(answered)
