"""The name by which ground/training imports `ground.io.expressions`."""

from ground.io.expressions import Expression

__all__ = ["Expression"]
