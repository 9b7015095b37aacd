"""What training and verification report."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from onboard.pack.spec import ChannelSpec

Reporter = Callable[[str], None]


@dataclass(frozen=True)
class Trained:
    """A channel before it is judged against its tolerance. `spec` is None if it fell far short."""

    spec: ChannelSpec | None
    error: float
    worst_state: str
    verification_calls: int
    converged: bool  # learning met its stopping criterion before the calls ran out
    warnings: tuple[str, ...] = ()
    data_error: float = 0.0  # the part of `error` that is the uncertainty of a table of runs


@dataclass(frozen=True)
class ChannelResult:
    """`error` is the largest error in the index that verification found."""

    name: str
    calls: int
    verification_calls: int
    tolerance: float
    method: str | None = None
    error: float | None = None
    converged: bool = False  # learning met its stopping criterion before the calls ran out
    failure: str | None = None  # why the channel cannot be exported
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class TrainingResult:
    """`path` and `digest` are None, and `bytes` is 0, if no pack was written."""

    path: Path | None
    digest: str | None
    bytes: int
    channels: tuple[ChannelResult, ...]
    provisional: Path | None = None  # the best pack so far, if `max_calls` stopped it short

    @property
    def calls(self) -> int:
        return sum(channel.calls for channel in self.channels)

    @property
    def verification_calls(self) -> int:
        return sum(channel.verification_calls for channel in self.channels)
