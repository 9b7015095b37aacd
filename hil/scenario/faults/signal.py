"""Faults in one field of the state, or in one reading."""

import math
from abc import abstractmethod
from collections.abc import Iterator

from numpy.random import Generator

from hil.scenario.sources.source import Frame
from hil.scenario.tables import Fraction, Number, Timed


class SignalFault(Timed):
    field: str

    @abstractmethod
    def apply(self, frames: Iterator[Frame], rng: Generator) -> Iterator[Frame]:
        """The frames as the fault leaves them."""


class NotANumber(SignalFault):
    probability: Fraction = 1.0

    def apply(self, frames: Iterator[Frame], rng: Generator) -> Iterator[Frame]:
        for frame in frames:
            if self.covers(frame.time) and rng.random() < self.probability:
                frame = frame._replace(state={**frame.state, self.field: math.nan})
            yield frame


class Miscalibration(SignalFault):
    """The field becomes scale · value + bias."""

    scale: Number = 1.0
    bias: Number = 0.0

    def apply(self, frames: Iterator[Frame], rng: Generator) -> Iterator[Frame]:
        for frame in frames:
            if self.covers(frame.time) and self.field in frame.state:
                value = self.scale * frame.state[self.field] + self.bias
                frame = frame._replace(state={**frame.state, self.field: value})
            yield frame


class Freeze(SignalFault):
    """The field sticks at the value that it had when the fault began."""

    def apply(self, frames: Iterator[Frame], rng: Generator) -> Iterator[Frame]:
        stuck = None
        for frame in frames:
            if self.covers(frame.time):
                stuck = frame.state.get(self.field, math.nan) if stuck is None else stuck
                frame = frame._replace(state={**frame.state, self.field: stuck})
            yield frame
