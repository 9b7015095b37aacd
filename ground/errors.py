"""The errors that users see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class TrainingError(RuntimeError):
    """A channel could not be made accurate enough, so no pack was written."""


class BudgetSpent(Exception):
    """The calls asked for would exceed `max_calls`. None of them was made."""


def suggestion(word: str, known: Iterable[str], most: int = 1) -> str:
    """The end of a message about an unknown word: the closest known ones, or else the choices."""
    names = list(known)
    by_case = {name.lower(): name for name in names}
    if close := difflib.get_close_matches(word.lower(), by_case, n=most):
        return f"; did you mean {' or '.join(repr(by_case[name]) for name in close)}?"
    return f"; expected one of {', '.join(names)}" if 0 < len(names) <= 20 else ""
