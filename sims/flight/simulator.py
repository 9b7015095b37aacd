"""The flight as its user steps it: phases, the separation, and the state that studies name."""

import math
from dataclasses import dataclass

import numpy as np

from sims.arrays import Array
from sims.flight.equations import (
    ELEVATOR,
    RELEASE_ALPHA,
    TEMPERATURE_RISE,
    THROTTLE,
    PhaseSettings,
    Readings,
    advance,
)
from sims.flight.gusts import draw_gusts
from sims.flight.plan import Plan
from sims.rigid_body import Inertia
from sims.separation.record import Separation, separate
from sims.separation.stages import Release
from sims.vectors import pitched
from sims.vehicle.design import INERTIA, TRIM_ALTITUDE, TRIM_VELOCITY
from sims.vehicle.trim import balancing_elevator, trim

UNITS = {
    "altitude": "m",
    "velocity": "m/s",
    "mach": "",
    "dynamic_pressure": "Pa",
    "alpha": "deg",
    "sideslip": "deg",
    "roll": "deg",
    "pitch": "deg",
    "pitch_rate": "deg/s",
    "climb_rate": "m/s",
    "load_factor": "",
    "elevator": "deg",
    "throttle": "",
    "temperature_rise": "K",
    "excitation": "Hz",
}
_IN_DEGREES = [field for field, unit in UNITS.items() if unit.startswith("deg")]

# The ascent is the top of a boosted arc. The booster adds thrust and inertia, but no air load.
START_ALTITUDE, START_VELOCITY, START_CLIMB_RATE = 31.0e3, 2080.0, 152.0
STACK = Inertia(4 * INERTIA.mass, (4 * INERTIA.moments[0], 8e6, 8e6))
BOOST = 1.0e6
LEVELLING_TIME = 4.0  # s; the cruise holds the altitude that this much more climb would reach

# The fuel pump shakes the heated beam, the faster the more fuel it moves.
PUMP_IDLE, PUMP_GAIN = 240.0, 30.0
START_TEMPERATURE_RISE = 20.0


@dataclass(frozen=True)
class Sample:
    """The flight at one moment. `state` has the fields of `UNITS`."""

    time: float
    phase: str
    state: dict[str, float]


class Flight:
    """A flight under way. `sample` is its present state, and `separation` is set at release.

    Making one compiles all that its steps will run. It cruises on past the plan's end.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.separation: Separation | None = None
        self._time = 0.0
        self._state = _ascent_start() if plan.ascent else _cruise_start()
        self._gusts = draw_gusts(plan.gust, np.random.default_rng(plan.seed))
        self._settings = self._settings_for(plan.phase(0.0)[0])
        self.sample = self._sample(advance(0.0, 0.0, self._state, self._settings, math.inf))
        if plan.ascent:
            separate(Release())  # compiled now, and not in the middle of a paced flight

    def step(self, dt: float, alpha_limit: float | None = None) -> Sample:
        """Fly on for `dt` seconds. In cruise, α is held at or under `alpha_limit` degrees."""
        if not 0 < dt < math.inf:
            raise ValueError(f"a step must be a positive number of seconds, not {dt}")
        if alpha_limit is not None and math.isnan(alpha_limit):
            raise ValueError("the alpha limit is not a number")
        limit = math.inf if alpha_limit is None else math.radians(alpha_limit)
        end = self._time + dt
        while self._time < end:
            phase_end = self.plan.phase(self._time)[1]
            stop = phase_end if end > phase_end - 1e-9 else end
            readings = advance(self._time, stop, self._state, self._settings, limit)
            self._time = stop
            self.sample = self._sample(readings)
            if stop == phase_end:
                self._begin(self.sample)
        return self.sample

    def _begin(self, now: Sample) -> None:
        self._settings = self._settings_for(now.phase)
        if now.phase == "separation":
            shared = {name: now.state[name] for name in Release._fields if name in now.state}
            self.separation = separate(Release(**shared))

    def _settings_for(self, phase: str) -> PhaseSettings:
        _, _, down, north, east, sink = self._state[:6].tolist()
        cruise = self.plan.cruise_start
        pull_ups = [(cruise + p.start, p.duration, p.load_factor) for p in self.plan.pull_ups]
        return PhaseSettings(
            cruising=phase == "cruise",
            inertia=STACK if phase == "ascent" else INERTIA,
            boost=BOOST if phase == "ascent" else 0.0,
            altitude=-down - LEVELLING_TIME * sink,
            velocity=math.hypot(north, east, sink),
            pull_ups=np.array(pull_ups, dtype=float).reshape(-1, 3),
            gusts=self._gusts,
        )

    def _sample(self, readings: Readings) -> Sample:
        if not math.isfinite(readings.load_factor):
            raise ValueError(f"the vehicle left controlled flight at {self._time:.2f} s")
        throttle = float(self._state[THROTTLE])
        state = readings._asdict() | {
            "elevator": float(self._state[ELEVATOR]),
            "throttle": throttle,
            "temperature_rise": float(self._state[TEMPERATURE_RISE]),
            "excitation": PUMP_IDLE + PUMP_GAIN * throttle,
        }
        state |= {field: math.degrees(state[field]) for field in _IN_DEGREES}
        return Sample(self._time, self.plan.phase(self._time)[0], state)


def _ascent_start() -> Array:
    path = math.asin(START_CLIMB_RATE / START_VELOCITY)
    elevator = balancing_elevator(START_ALTITUDE, START_VELOCITY, RELEASE_ALPHA)
    return _start(START_ALTITUDE, START_VELOCITY, path, RELEASE_ALPHA, (elevator, 0.0))


def _cruise_start() -> Array:
    level = trim(TRIM_ALTITUDE, TRIM_VELOCITY)
    return _start(TRIM_ALTITUDE, TRIM_VELOCITY, 0.0, level.alpha, (level.elevator, level.throttle))


def _start(
    altitude: float, speed: float, path: float, alpha: float, controls: tuple[float, float]
) -> Array:
    velocity = speed * math.cos(path), 0.0, -speed * math.sin(path)
    body = (0.0, 0.0, -altitude), velocity, pitched(path + alpha), (0.0, 0.0, 0.0)
    return np.concatenate([*body, controls, [START_TEMPERATURE_RISE]])
