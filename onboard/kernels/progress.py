"""Saying which kernel is being compiled, and how far along that is."""

import math
from time import monotonic
from typing import Any

from numba.core import event

from onboard.kernels.linking import Kernel
from onboard.progress import log

INTERVAL = 3.0  # s between lines: enough to show life, and few for a log


def log_compiling() -> None:
    """From now on. A kernel that comes from the cache is not mentioned."""
    event.register("numba:compile", _Listener())


class _Listener(event.Listener):  # type: ignore[misc]
    """Numba compiles under one lock, so events nest and come from one thread at a time."""

    def __init__(self) -> None:
        self._open: list[Any] = []  # the function that Python called, its callee, and so on
        self._last_line = -math.inf

    def on_start(self, started: Any) -> None:
        self._open.append(started.data["dispatcher"])
        self._report()

    def on_end(self, ended: Any) -> None:
        if len(self._open) > 1:
            self._report()
        del self._open[-1:]

    def _report(self) -> None:
        entry = self._open[0]
        if isinstance(entry, Kernel) and monotonic() >= self._last_line + INTERVAL:
            self._last_line = monotonic()
            callees, function = entry.callees(), entry.py_func
            name = f"{function.__module__}.{function.__name__}"
            done = sum(callee.is_lowered for callee in callees)
            log.info("compiling %s: function %d of %d", name, done + 1, len(callees) + 1)
