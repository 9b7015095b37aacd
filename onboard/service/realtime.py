"""What the monitor asks of the operating system, and what it tells systemd."""

import ctypes
import gc
import os
import socket
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress

SWITCH_INTERVAL = 50e-6  # s; by default a background thread may hold the interpreter for 5 ms
FEEDS_PER_WATCHDOG_TIMEOUT = 4  # so that one late feed does not cause a restart

_MCL_CURRENT, _MCL_FUTURE, _MCL_ONFAULT = 1, 2, 4


def request_realtime(cpu: int | None, fifo: int | None, lock_memory: bool) -> dict[str, str | None]:
    """Apply the options to this thread and those it starts. Each maps to its refusal, or None."""
    requests: dict[str, Callable[[], None]] = {}
    if cpu is not None:
        requests["affinity"] = lambda: os.sched_setaffinity(0, {cpu})
    if fifo is not None:
        requests["fifo"] = lambda: os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(fifo))
    if lock_memory:
        requests["locked_memory"] = _lock_memory
    return {name: _refusal(request) for name, request in requests.items()}


def reduce_interpreter_pauses() -> None:
    """Turn off the garbage collector, and make background threads yield quickly.

    The loop makes no reference cycles, so reference counting frees all that it allocates.
    """
    gc.disable()
    gc.freeze()
    sys.setswitchinterval(SWITCH_INTERVAL)


def _refusal(request: Callable[[], None]) -> str | None:
    try:
        request()
    except OSError as error:
        return error.strerror or str(error)
    except AttributeError:
        return "not available on this system"
    return None


def _lock_memory() -> None:
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.mlockall(_MCL_CURRENT | _MCL_FUTURE | _MCL_ONFAULT):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class SystemdNotifier:
    """The sd_notify protocol. It does nothing unless systemd set NOTIFY_SOCKET."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog = environment.get("WATCHDOG_USEC", "")
        self._period = (
            int(watchdog) * 1e-6 / FEEDS_PER_WATCHDOG_TIMEOUT if watchdog.isdecimal() else None
        )
        self._due = 0.0

    def notify(self, message: bytes) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message, socket.MSG_DONTWAIT, self._address)

    def feed_watchdog(self, now: float) -> None:
        """Call this from the loop itself, so that a stuck loop is restarted."""
        if self._period and now >= self._due:
            self._due = now + self._period
            self.notify(b"WATCHDOG=1")
