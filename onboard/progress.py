"""How a long step says what it is doing. A command shows this, and a library call is silent."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

log = logging.getLogger(__name__)


@contextmanager
def showing_progress(show: Callable[[str], None]) -> Iterator[None]:
    """Pass each line of `log` to `show`."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            with suppress(OSError):  # the work goes on if nobody is reading
                show(record.getMessage())

    handler, level = Handler(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
