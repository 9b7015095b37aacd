"""Spreading work that is mostly in NumPy and the kernels, which release the GIL, over the cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 4  # each holds a block of work in memory, and more would wait for the GIL


def map_in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`. Each item runs in the caller's context, which holds NumPy's error settings."""
    context = copy_context()
    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as threads:
        yield from threads.map(lambda item: context.copy().run(work, item), items)
