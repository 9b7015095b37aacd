"""The C library's files. Their logic is in `c/`, whose templates alone take a pack's data."""

import math
import re
import textwrap
import zlib
from collections.abc import Iterable
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import numpy as np

from ground.arrays import Array
from ground.errors import InputError
from ground.export.exported import Export
from ground.export.names import c_string, distinct, identifier
from ground.export.self_test import self_test_steps
from onboard.pack.spec import Field

DEFAULT_PREFIX = "bw"
_PARTS = ("alarms", "answers", "data", "guards", "headroom", "monitor", "self_test", "table")
LIBRARY = (
    "include/bw_monitor.h",
    "include/bw_pack.h",
    "src/bw_internal.h",
    *(f"src/bw_{part}.c" for part in _PARTS),
)

_PREFIX = re.compile(r"[a-z][a-z0-9]+(_[a-z0-9]+)*")
_LONGEST_PREFIX = 16  # C99 promises to tell linked names apart only by their first 31 characters
_WIDTH = 100


class Macros(NamedTuple):
    """The C names of a pack's parts, without the prefix."""

    fields: list[str]
    phases: list[str]
    channels: list[str]
    modes: list[list[str]]
    headrooms: list[str]

    @classmethod
    def of(cls, export: Export) -> "Macros":
        def named(kind: str, names: Iterable[str]) -> list[str]:
            return distinct(f"{kind}_{identifier(name).upper()}" for name in names)

        specs = export.specs
        modes = iter(named("MODE", (f"{spec.name}_{m}" for spec in specs for m in spec.modes)))
        return cls(
            named("FIELD", (field.name for field in export.fields)),
            named("PHASE", export.phases),
            named("CHANNEL", (spec.name for spec in specs)),
            [[next(modes) for _ in spec.modes] for spec in specs],
            named("HEADROOM", (f"{specs[i].name}_{field}" for i, field in export.headrooms)),
        )


def check_prefix(prefix: str) -> None:
    if not _PREFIX.fullmatch(prefix) or len(prefix) > _LONGEST_PREFIX:
        raise InputError(
            f"the prefix {prefix!r} should be 2 to {_LONGEST_PREFIX} small letters, digits and "
            "inner underscores, and start with a letter"
        )
    if prefix == "fp":
        raise InputError("the prefix 'fp' is taken: math.h has FP_NORMAL")


def prefixed(text: str, prefix: str) -> str:
    """Our own source, or a file's name, with another prefix."""
    spellings = {"bw_": f"{prefix}_", "BW_": f"{prefix.upper()}_"}
    return re.sub("bw_|BW_", lambda found: spellings[found[0]], text)


def library_files(export: Export, prefix: str) -> dict[str, str]:
    """The text of the headers and sources, by path."""
    steps, macros = self_test_steps(export), Macros.of(export)
    data = {"export": export, "steps": steps, "macros": macros, "crc": _tables_crc(export)}
    return source_files(LIBRARY, prefix, **data)


def source_files(paths: Iterable[str], prefix: str, **data: Any) -> dict[str, str]:
    """Files of `c/`, by path. The prefix goes in before the data, so no user's name is changed."""
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters |= {
        "text": c_string,
        "single": _single,
        "singles": _singles,
        "extent": _extent,
        "bits": lambda codes: f"0x{sum(1 << code for code in codes):02X}",
    }
    folder, files = resources.files(__package__) / "c", {}
    for path in paths:
        if (template := folder / f"{path}.jinja").is_file():
            text = environment.from_string(prefixed(template.read_text(), prefix)).render(data)
        else:
            text = prefixed((folder / path).read_text(), prefix)
        files[prefixed(path, prefix)] = text
    return files


def _single(value: float) -> str:
    """The shortest literal that gives the same single."""
    if math.isnan(value):
        return "NAN"
    with np.errstate(over="ignore"):
        rounded = np.float32(value)
    return f"{rounded!s}f" if np.isfinite(rounded) else f"{'-' * (value < 0)}INFINITY"


def _singles(values: Array) -> str:
    text = " ".join(f"{_single(value)}," for value in values.ravel().tolist())
    indent = " " * 4
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _extent(field: Field) -> str:
    if field.values:
        return f"is one of {', '.join(f'{value:.9g}' for value in field.values)}"
    return f"from {field.lower:.9g} to {field.upper:.9g}"


def _tables_crc(export: Export) -> int:
    """In the order in which bw_self_test.c walks them."""
    crc = 0
    for channel in export.channels:
        for table in (channel.bound, channel.answers):
            knots = [part for axis in table.single_axes for part in axis if part is not None]
            for numbers in (*knots, table.values):
                crc = zlib.crc32(numbers.astype("<f4").tobytes(), crc)
    return crc
