"""The true model's index along a flight, worked out only at the frames that are asked for."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ground.arrays import Array, Indices, Mask
from hil.rig.trace import Trace

TrueIndex = Callable[[Mapping[str, float]], float]
"""The worst-case β or η of a state; NaN if the analysis does not converge."""
PosteriorIndex = Callable[[int, Mapping[str, float], float], float]
"""The same, given the readings up to a frame, to be compared with a limit."""


class NotConverged(Exception):
    """The true model gave no index at a frame that a requirement depends on."""


class Reference:
    """One channel's true index. `values` holds each frame that has been analysed.

    `states` are the frames' own by default. A channel with history fields needs them added.
    `known` gives the variables whose true values at a time are to be solved with. `posterior` is
    for a channel with sensors.
    """

    def __init__(
        self,
        trace: Trace,
        channel: str,
        solve: TrueIndex,
        points: int,
        states: Sequence[Mapping[str, float]] = (),
        known: Callable[[float], Mapping[str, float]] = lambda time: {},
        posterior: PosteriorIndex | None = None,
    ) -> None:
        self.values: dict[int, float] = {}
        self._trace = trace
        self._channel = channel
        description = trace.tracks[channel].description
        self._fields = description["fields"] | description.get("history", {})
        self._known = known
        self._states = states or [frame.state for frame in trace.frames]
        self._solve = solve
        self._posterior = posterior
        self._points = points
        self._solved: dict[tuple[float, ...], float] = {}

    @cached_property
    def applies(self) -> Mask:
        return self._trace.applies(self._channel)

    def at(self, frame: int) -> float:
        state = self._state(frame) | dict(self._known(self._trace.times[frame]))
        if (key := tuple(state.values())) not in self._solved:
            self._solved[key] = self._solve(state)
        self.values[frame] = self._converged(self._solved[key], frame, state)
        return self.values[frame]

    def readings_show(self, frame: int, limit: float) -> bool:
        """Whether the index is at or below `limit` for one who knows only the readings so far."""
        if self._posterior is None:
            return False
        state = self._state(frame)
        return self._converged(self._posterior(frame, state, limit), frame, state) <= limit

    def select_frames(self, span: Mask) -> list[int]:
        """The frames to judge a span by: its ends, the monitor's lowest, and a spread of others."""
        frames = np.flatnonzero(span & self.applies)
        if not frames.size:
            return []
        reported = self._trace.by_frame(self._trace.tracks[self._channel].worst)
        lowest = np.nan_to_num(reported[frames], nan=np.inf).argmin()
        chosen = [*frames[[0, -1, lowest]], *np.intersect1d(frames, self._spread_frames)]
        return sorted(set(map(int, chosen)))

    def crossings(self, frames: list[int], threshold: float) -> list[int]:
        """Each frame at which the index falls to `threshold`, by bisection between `frames`."""
        usable, found = np.flatnonzero(self.applies), []
        for above, under in pairwise(np.searchsorted(usable, frames).tolist()):
            if self.at(int(usable[above])) > threshold >= self.at(int(usable[under])):
                while under - above > 1:
                    middle = (above + under) // 2
                    is_under = self.at(int(usable[middle])) <= threshold
                    above, under = (above, middle) if is_under else (middle, under)
                found.append(int(usable[under]))
        return found

    def _state(self, frame: int) -> dict[str, float]:
        return {name: self._states[frame][name] for name in self._fields}

    def _converged(self, index: float, frame: int, state: Mapping[str, float]) -> float:
        if math.isnan(index):
            raise NotConverged(
                f"the true model's analysis did not converge at {self._trace.times[frame]:g} s, "
                f"in {state}; give more samples or another method under [reference]"
            )
        return index

    @cached_property
    def _spread_frames(self) -> list[int]:
        """Half even in time, and half spread over the states, so that brief extremes are met."""
        frames = np.flatnonzero(self.applies)
        flown = (self._states[frame] for frame in frames.tolist())
        states = [[state[name] for name in self._fields] for state in flown]
        widths = [field["upper"] - field["lower"] for field in self._fields.values()]
        even = spread(np.arange(frames.size), (self._points + 1) // 2)
        return frames[_farthest_first(np.array(states) / widths, even, self._points)].tolist()


def spread(items: Indices, count: int) -> list[int]:
    """At most `count` of the items, evenly spaced from the first to the last."""
    places = np.linspace(0, items.size - 1, min(count, items.size)).round().astype(int)
    return items[places].tolist()


def _farthest_first(points: Array, start: list[int], count: int) -> list[int]:
    """Add to `start` the point farthest from those chosen, up to `count` (Gonzalez 1985)."""
    chosen: list[int] = []
    distance = np.full(len(points), np.inf)
    while len(chosen) < len(start) or (len(chosen) < count and distance.max() > 0):
        chosen.append(start[len(chosen)] if len(chosen) < len(start) else int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen
