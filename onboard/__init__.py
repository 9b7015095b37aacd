"""The part of betawatch that flies: a pack in, and an estimate of reliability for each state."""

from typing import TYPE_CHECKING

from onboard.estimate import Alarm, ChannelEstimate, Estimate, Status
from onboard.pack.reader import PackError

if TYPE_CHECKING:
    from onboard.monitor.monitor import Monitor
else:

    def __getattr__(name: str) -> type:
        """Load Numba only for programs that run a monitor, not for those that talk to one."""
        if name != "Monitor":
            raise AttributeError(f"module 'onboard' has no attribute {name!r}")
        from onboard.monitor.monitor import Monitor

        return Monitor


__all__ = ["Alarm", "ChannelEstimate", "Estimate", "Monitor", "PackError", "Status"]
