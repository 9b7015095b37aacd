"""Telling a user which extra to install. This module needs no dependency itself."""

from collections.abc import Iterator
from contextlib import contextmanager


class MissingExtra(ImportError):
    """A package is missing, and the message names the extra that brings it."""


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Wrap imports of optional packages."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"{error.name} is not installed: this needs the [{extra}] extra. "
            f'In the betawatch source folder, run: pip install ".[{extra}]"'
        ) from None
