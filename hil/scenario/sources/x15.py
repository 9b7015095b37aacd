"""JSBSim's X-15, dropped with full tanks and flown at full thrust along a pitch schedule."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from ground.errors import InputError
from ground.extras import needs_extra
from ground.io.toml import TomlTable
from hil.scenario.sources.profile import Schedule, value_at
from hil.scenario.sources.source import Frame, Source, SourceContext
from hil.scenario.tables import Positive

_LONGEST_STEP = 0.005  # s, of the simulation and of the pitch loop
_FULL_TANKS = {"propulsion/tank[0]/contents-lbs": 9470, "propulsion/tank[1]/contents-lbs": 8236}
_ELEVATOR_LIMIT = 0.26  # rad
_POSITIONS = np.linspace(-_ELEVATOR_LIMIT, 0.6, 44)  # rad; where the stick's gain is measured
# Radians of elevator for each rad, rad/s and rad·s of pitch error. They are empirical.
_PITCH_GAIN, _PITCH_RATE_GAIN, _PITCH_INTEGRAL_GAIN = 3.0, 0.5, 0.6


class Property(TomlTable):
    """A JSBSim property that is sent as a state field."""

    property: str
    unit: str = ""


_STANDARD_FIELDS = {
    "altitude": Property(property="position/h-sl-ft", unit="ft"),
    "velocity": Property(property="velocities/vt-fps", unit="ft/s"),
    "mach": Property(property="velocities/mach"),
    "alpha": Property(property="aero/alpha-deg", unit="deg"),
    "pitch": Property(property="attitude/theta-deg", unit="deg"),
    "elevator": Property(property="fcs/elevator-pos-deg", unit="deg"),
    "dynamic_pressure": Property(property="aero/qbar-psf", unit="lbf/ft**2"),
    "load_factor": Property(property="accelerations/Nz"),
    "mass": Property(property="inertia/weight-lbs", unit="lb"),
}


class X15(Source):
    """The aircraft is read from the installed `jsbsim` package. Altitude in m, pitch in degrees."""

    duration: Positive = 95.0
    altitude: Positive = 13700.0
    mach: Positive = 0.8
    pitch: Schedule = ((10.0, 10.0), (20.0, 30.0), (40.0, 30.0), (55.0, 4.0))
    fields: dict[str, Property] = Field(default_factory=dict)

    @property
    def length(self) -> float:
        return self.duration

    def frames(self, context: SourceContext) -> Iterator[Frame]:
        fields = _STANDARD_FIELDS | self.fields
        context.units = {name: field.unit for name, field in fields.items()}
        steps = math.ceil(1 / context.rate / _LONGEST_STEP)
        aircraft = self._release(1 / context.rate / steps)
        for name, field in self.fields.items():
            if not aircraft.get_property_manager().hasNode(field.property):
                raise InputError(f"source.fields.{name}: JSBSim has no {field.property!r}")
        pilot = _PitchHold(aircraft, self._release(_LONGEST_STEP))
        for time in context.times(self.duration):
            yield Frame(time, {name: aircraft[field.property] for name, field in fields.items()})
            target = math.radians(value_at(self.pitch, time))
            for _ in range(steps):
                pilot.steer(target)
                aircraft.run()

    def _release(self, step: float) -> Any:
        with needs_extra("jsbsim"):
            import jsbsim
        jsbsim.FGJSBBase().debug_lvl = 0
        # JSBSim's own search for its aircraft fails if it is installed outside site-packages.
        home = Path(jsbsim.__file__).parent
        aircraft = jsbsim.FGFDMExec(str(home) if (home / "aircraft").is_dir() else None)
        aircraft.load_model("X15")
        aircraft.set_dt(step)
        start = {"ic/h-sl-ft": self.altitude / 0.3048, "ic/mach": self.mach, "ic/alpha-deg": 5}
        for name, value in (start | _FULL_TANKS).items():
            aircraft[name] = value
        aircraft.run_ic()
        aircraft["propulsion/set-running"] = -1
        aircraft["fcs/throttle-cmd-norm"] = 1
        return aircraft


class _PitchHold:
    """A PID loop that asks for an elevator angle.

    The stick's gain grows tenfold with the elevator's position. It is measured on a `spare`
    aircraft, and divided out.
    """

    def __init__(self, aircraft: Any, spare: Any) -> None:
        self._aircraft = aircraft
        self._integral = 0.0
        self._gains = []
        spare["fcs/elevator-cmd-norm"] = 1.0
        for position in _POSITIONS:
            spare["fcs/elevator-pos-rad"] = position
            spare.run()
            self._gains.append(spare["fcs/pitch-scheduled-gain-1"])

    def steer(self, target: float) -> None:
        aircraft = self._aircraft
        gain = np.interp(aircraft["fcs/elevator-pos-rad"], _POSITIONS, self._gains)
        error = aircraft["attitude/theta-rad"] - target
        damping = _PITCH_RATE_GAIN * aircraft["velocities/q-rad_sec"]
        elevator = _PITCH_GAIN * error + damping + self._integral
        if abs(elevator) < _ELEVATOR_LIMIT:
            self._integral += _PITCH_INTEGRAL_GAIN * error * aircraft.get_delta_t()
        aircraft["fcs/elevator-cmd-norm"] = min(max(elevator / gain, -1.0), 1.0)
