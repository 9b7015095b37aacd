"""Where a scenario's states come from."""

from typing import Annotated

from hil.scenario.sources.flight import SimulatedFlight
from hil.scenario.sources.logged import Log
from hil.scenario.sources.profile import Profile
from hil.scenario.sources.source import Source
from hil.scenario.sources.x15 import X15
from hil.scenario.tables import by_kind

AnySource = Annotated[
    Source, by_kind({"flight": SimulatedFlight, "profile": Profile, "log": Log, "jsbsim": X15})
]
