"""The flight of the notional hypersonic vehicle in `sims`."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from ground.errors import InputError
from ground.io.toml import TomlTable
from ground.io.units import conversion
from hil.scenario.sources.source import Frame, Source, SourceContext
from hil.scenario.tables import Magnitude, Number, Positive, Seconds
from sims.flight import UNITS, Flight, Plan, PullUp


class Manoeuvre(TomlTable):
    """A pull-up; `start` counts from the start of the cruise."""

    start: Seconds
    duration: Positive = PullUp.duration
    load_factor: Number = PullUp.load_factor


class Limiter(TomlTable):
    """Keeps alpha `margin` degrees short of where a channel's headroom runs out."""

    channel: str
    margin: Magnitude = 0.5

    def alpha_limit(self, context: SourceContext) -> float | None:
        """The highest alpha that the newest estimate allows, or None if it has no numbers."""
        if context.latest is None:
            return None
        headroom = context.latest["channels"].get(self.channel, {}).get("headroom", {})
        if "alpha" not in headroom:
            raise InputError(f"source.limiter: no channel {self.channel!r} has headroom on alpha")
        if (up := headroom["alpha"]["up"]) is None:
            return None
        to_degrees = conversion(context.pack_fields["alpha"].unit or "deg", "deg")
        return to_degrees(context.latest["state"]["alpha"] + up) - self.margin


class SimulatedFlight(Source):
    """An optional climb and separation, then `cruise` seconds of level flight with pull-ups."""

    ascent: bool = False
    cruise: Seconds
    gust: Magnitude = Plan.gust
    pull_ups: tuple[Manoeuvre, ...] = ()
    limiter: Limiter | None = None

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        self.plan(seed=0)
        return self

    @property
    def closed_loop(self) -> bool:
        return self.limiter is not None

    @property
    def length(self) -> float:
        return self.plan(seed=0).duration

    def plan(self, seed: int) -> Plan:
        pull_ups = tuple(PullUp(m.start, m.duration, m.load_factor) for m in self.pull_ups)
        return Plan(self.ascent, self.cruise, pull_ups, self.gust, seed)

    def frames(self, context: SourceContext) -> Iterator[Frame]:
        plan = self.plan(context.seed)
        flight, alpha_limit = Flight(plan), None
        context.units = dict(UNITS)
        for time in context.times(plan.duration):
            if self.limiter and (allowed := self.limiter.alpha_limit(context)) is not None:
                alpha_limit = allowed
            try:
                sample = flight.step(1 / context.rate, alpha_limit) if time else flight.sample
            except ValueError as error:
                raise InputError(f"source: {error}") from None
            context.separation = flight.separation
            yield Frame(time, sample.state, sample.phase)
