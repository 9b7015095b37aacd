"""One flight, step by step: a boosted climb, the separation, and a cruise with pull-ups."""

from sims.flight.plan import Plan, PullUp
from sims.flight.simulator import UNITS, Flight, Sample
