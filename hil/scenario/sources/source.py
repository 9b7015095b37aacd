"""What the bench tells a source of states, and what it gets back."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ground.io.toml import TomlTable
from onboard.pack.spec import Field
from onboard.transport.wire import Message
from sims.separation.record import Separation


class Frame(NamedTuple):
    """The vehicle's true state at one moment, before any sensor or fault."""

    time: float
    state: Mapping[str, float]
    phase: str | None = None


@dataclass
class SourceContext:
    """What a source is told about a run. It fills in `units`, `notes` and `separation`."""

    rate: float
    seed: int
    folder: Path  # that paths in the scenario are relative to
    pack_fields: Mapping[str, Field]  # the state fields that the monitor reads
    latest: Message | None = None  # the newest estimate, for a source that closes the loop
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    separation: Separation | None = None

    def times(self, duration: float) -> Iterator[float]:
        """The time of each frame, from 0 to `duration`."""
        return (index / self.rate for index in range(int(duration * self.rate + 1e-9) + 1))


class Source(TomlTable):
    """A scenario's `[source]`."""

    kind: str

    @property
    def closed_loop(self) -> bool:
        """Whether frames depend on the latest estimate, so that they cannot be worked out ahead."""
        return False

    @property
    def length(self) -> float | None:
        """Seconds of flight, if known before it is flown."""
        return None

    @abstractmethod
    def frames(self, context: SourceContext) -> Iterator[Frame]:
        """The flight, in order of time from 0."""
