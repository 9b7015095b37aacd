"""What the check of one requirement found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """`passed` is None if the requirement is skipped.

    `exercised` is false if the flight never brought about the event that it tests. `judged` is
    false if there was nothing to judge by, so that a failure says nothing about the monitor.
    """

    passed: bool | None
    detail: str
    measured: float | None = None
    exercised: bool = True
    judged: bool = True
