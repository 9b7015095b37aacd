"""States that a channel has taken, and has not yet had time to solve in full."""

from collections import deque
from typing import NamedTuple

MAX_STATES = 4096  # several times what ZeroMQ queues by default, in about 1 MiB


class Deferred(NamedTuple):
    values: list[float]
    seconds: float  # of the flight that it stands for
    answered: bool  # at a lower tier, so the alarm has seen it


class Backlog:
    """A bounded queue, and the seconds of flight in it."""

    def __init__(self) -> None:
        self.states: deque[Deferred] = deque()
        self.seconds = 0.0

    def add(self, state: Deferred) -> Deferred | None:
        """Returns the oldest state if it had to make room."""
        self.states.append(state)
        self.seconds += state.seconds
        return self.pop() if len(self.states) > MAX_STATES else None

    def pop(self) -> Deferred:
        oldest = self.states.popleft()
        self.seconds = max(0.0, self.seconds - oldest.seconds) if self.states else 0.0
        return oldest

    def clear(self) -> None:
        self.states.clear()
        self.seconds = 0.0
