"""History fields as a pack describes them: what each is worked out from, and how."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

MAX_TOKENS = 256  # of a program: bounds the time that one state takes
MAX_INPUTS = 16
MAX_SOURCE_LENGTH = 2000
# Below 1, a growing range could lower the sum. The flattest S-N curves, of composites, are near 20.
EXPONENTS = (1.0, 40.0)

_UNARY = "negative abs sqrt exp log log10 sin cos tan sinh cosh tanh radians degrees asin acos atan"
_BINARY = "add subtract multiply divide power mod atan2 hypot min max lt le gt ge eq ne"
# A program's operations, and how many values each takes from the stack.
OPERATIONS = (
    {f"{name}()": 1 for name in _UNARY.split()}
    | {f"{name}()": 2 for name in _BINARY.split()}
    | {"where()": 3}
)

Token = float | str  # a number, a name or an operation


@dataclass(frozen=True)
class HistorySpec:
    """A field that the monitor works out from a source, which `program` gives in postfix order.

    A rainflow field is Σ count × range^`exponent` over the source's cycles above `gate`. A lag
    follows the source with `time_constant`, from `initial` or else from the first reading.
    """

    name: str
    kind: Literal["rainflow", "lag"]
    source: str  # in words, with its units
    program: tuple[Token, ...]
    exponent: float = 1.0
    gate: float = 0.0
    time_constant: float = 1.0  # s
    initial: float | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names that the source reads."""
        names = (t for t in self.program if isinstance(t, str) and t not in OPERATIONS)
        return tuple(dict.fromkeys(names))

    @property
    def definition(self) -> str:
        """What the value means. It is carried only to a field that has the same definition."""
        if self.kind == "rainflow":
            return f"rainflow of {self.source} with exponent {self.exponent:.15g}"
        return f"lag of {self.source}"

    def check(self) -> None:
        """Raises ValueError unless the kernels can run it."""
        if len(self.program) > MAX_TOKENS:
            raise ValueError(f"its source has more than {MAX_TOKENS} numbers, names and operations")
        if not (0 < len(self.source) <= MAX_SOURCE_LENGTH and self.source.isprintable()):
            raise ValueError(f"its source should be 1 to {MAX_SOURCE_LENGTH} printable characters")
        if not 1 <= len(self.inputs) <= MAX_INPUTS:
            raise ValueError(f"its source should read 1 to {MAX_INPUTS} fields")
        if unknown := [name for name in self.inputs if not name.isidentifier()]:
            raise ValueError(f"its source has the unknown operation {unknown[0]!r:.80}")
        depth = 0
        for token in self.program:
            depth += 1 - (OPERATIONS.get(token, 0) if isinstance(token, str) else 0)
            if depth < 1:
                raise ValueError(f"its source gives {token} too few values")
        if depth != 1:
            raise ValueError("its source does not end on one value")
        low, high = EXPONENTS
        if not (low <= self.exponent <= high and self.gate >= 0 and self.time_constant > 0):
            raise ValueError("its exponent, gate or time constant is out of range")


def merge(specs: Iterable[HistorySpec]) -> dict[str, HistorySpec]:
    """The fields of several channels by name. Channels that use one name share one field."""
    merged: dict[str, HistorySpec] = {}
    for spec in specs:
        if merged.setdefault(spec.name, spec) != spec:
            raise ValueError(f"two channels define the history field {spec.name!r} differently")
    return merged
