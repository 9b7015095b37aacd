"""The faults that a scenario can inject."""

from typing import Annotated

from hil.scenario.faults import link, outage, signal
from hil.scenario.structure import Damage
from hil.scenario.tables import Timed, by_kind

Fault = Annotated[
    Timed,
    by_kind(
        {
            "loss": link.Loss,
            "burst": link.Burst,
            "delay": link.Delay,
            "jitter": link.Jitter,
            "reorder": link.Reorder,
            "duplicate": link.Duplicate,
            "corrupt": link.Corrupt,
            "nan": signal.NotANumber,
            "freeze": signal.Freeze,
            "miscalibration": signal.Miscalibration,
            "damage": Damage,
            "link-down": outage.LinkDown,
            "cpu-load": outage.CpuLoad,
            "restart": outage.Restart,
            "command": outage.Command,
        }
    ),
]
