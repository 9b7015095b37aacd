"""The ground side: studies, reliability analysis, training and the station."""

import importlib
from typing import TYPE_CHECKING, Any

from ground.errors import InputError, TrainingError
from ground.extras import needs_extra

if TYPE_CHECKING:
    from ground.analysis.registry import analyze
    from ground.models.exchange import RunsWanted
    from ground.models.options import Running
    from ground.study import load_study
    from ground.training.pipeline import train

__all__ = ["InputError", "Running", "RunsWanted", "TrainingError", "analyze", "load_study", "train"]

_HOMES = {
    "Running": "models.options",
    "RunsWanted": "models.exchange",
    "analyze": "analysis.registry",
    "load_study": "study",
    "train": "training.pipeline",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a plain install can say which extra it lacks."""
    if name not in _HOMES:
        raise AttributeError(f"module 'ground' has no attribute {name!r}")
    with needs_extra("ground"):
        return getattr(importlib.import_module(f"ground.{_HOMES[name]}"), name)
