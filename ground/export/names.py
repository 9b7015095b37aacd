"""Names from a study, made safe for other languages."""

import re
import string
from collections.abc import Iterable

# Nothing here can end a string or a comment in C, or start a trigraph.
_PLAIN_IN_C = frozenset((string.ascii_letters + string.digits + " _-+.,/^%()").encode())


def identifier(name: str) -> str:
    """With only letters, digits and underscores, which C and every XTCE reader take."""
    return re.sub(r"\W", "_", name, flags=re.A)


def claim(wanted: str, taken: set[str]) -> str:
    """Add a name to those that are taken, with a number after it if need be."""
    name, count = wanted, 1
    while name in taken:
        count += 1
        name = f"{wanted}_{count}"
    taken.add(name)
    return name


def distinct(names: Iterable[str]) -> list[str]:
    taken: set[str] = set()
    return [claim(name, taken) for name in names]


def c_string(text: str) -> str:
    """A literal of the text in UTF-8, which may also stand in a comment."""
    escaped = (chr(byte) if byte in _PLAIN_IN_C else f"\\{byte:03o}" for byte in text.encode())
    return f'"{"".join(escaped)}"'
