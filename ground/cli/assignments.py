"""FIELD=VALUE on a command line."""

from collections.abc import Sequence

from ground.errors import InputError


def parse_assignments(texts: Sequence[str], option: str) -> dict[str, float]:
    """`option` begins the message of an error."""
    given: dict[str, float] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if name in given:
            raise InputError(f"{option}: {name} is given twice")
        try:
            given[name] = float(value.replace("−", "-"))
        except ValueError:
            cause = "write FIELD=VALUE, with a decimal point and no unit"
            raise InputError(f"{option} {text}: {cause}") from None
    return given
