"""Analysis of a study at one state."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ground.analysis.methods import analyze


def __getattr__(name: str) -> Any:
    """Import on first use: the learning recipes that `analyze` runs import this package."""
    if name != "analyze":
        raise AttributeError(f"module 'ground.analysis' has no attribute {name!r}")
    from ground.analysis.methods import analyze

    return analyze
