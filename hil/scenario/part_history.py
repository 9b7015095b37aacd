"""A study's history fields along the true flight, which no sensor's error or fault has touched."""

from collections.abc import Mapping
from math import isfinite, nan

from ground.study import Study
from ground.training.pack_writer import describe_channel
from onboard.monitor.history import History


class PartHistory:
    """The part is taken to be new."""

    def __init__(self, study: Study) -> None:
        self._history = History([describe_channel(study, "table", {})] if study.history else [])

    @property
    def values(self) -> dict[str, float]:
        """Each field so far, or NaN where it is not known."""
        return {name: nan if x is None else x for name, x in self._history.values.items()}

    def advance(self, state: Mapping[str, float], time: float) -> None:
        finite = {name: float(value) for name, value in state.items() if isfinite(value)}
        self._history.advance(finite, finite, time)
