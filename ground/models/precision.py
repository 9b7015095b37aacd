"""Noticing a solver that prints too few digits to learn from."""

from collections.abc import Callable, Sequence

import numpy as np

from ground.arrays import Array

_SAMPLE = 16  # answers to judge from: few, so the warning comes early, but not round by chance
_TOO_FEW = 3  # significant digits; rounding to so few about doubles the calls that training needs


class PrecisionCheck:
    """Checks a model's first answers and warns at once, since hours of calls may be ahead."""

    def __init__(self, model: str, outputs: Sequence[str], report: Callable[[str], None]) -> None:
        self._model, self._outputs, self._report = model, outputs, report
        self._rows: list[list[float]] = []
        self.warnings: list[str] = []

    def add(self, values: Array) -> None:
        if len(self._rows) >= _SAMPLE:
            return
        self._rows += [row for row in values[:_SAMPLE].tolist() if np.isfinite(row).all()]
        if len(self._rows) < _SAMPLE:
            return
        for name, column in zip(self._outputs, zip(*self._rows, strict=True), strict=True):
            rounded = all(float(f"{value:.{_TOO_FEW}g}") == value for value in column)
            if rounded and len(set(column)) >= _SAMPLE / 2:  # not a constant or a flag
                self.warnings.append(
                    f"model {self._model} gives {name} to {_TOO_FEW} digits or fewer, which costs "
                    "calls and accuracy; have it print 6"
                )
                self._report(self.warnings[-1])
