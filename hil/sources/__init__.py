"""Where a scenario's states come from."""

from typing import Annotated

from hil.sources.feed import Source
from hil.sources.flight import OurFlight
from hil.sources.log import Log
from hil.sources.profile import Profile
from hil.sources.x15 import X15
from hil.tables import by_kind

AnySource = Annotated[
    Source, by_kind({"flight": OurFlight, "profile": Profile, "log": Log, "jsbsim": X15})
]
